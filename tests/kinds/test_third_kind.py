"""One line that names a new kind is enough for everything above the kinds to work with it."""

import dataclasses
import itertools
import pickle
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env

import matchgym
from matchgym import InputError, agents, wrappers
from matchgym._core.rulebook import LogNeeds
from matchgym._experiments.describe import description_text
from matchgym._model.arrivals import facts_of
from matchgym._model.differences import differences
from matchgym._runs.models import SETUP, model_factory
from matchgym._runs.normalizers import NORMALIZER, normalizer_of
from matchgym.agents._base.policy import kept_settings
from tests.kinds import auction
from tests.kinds.auction import NETWORK, SELL, WAIT
from tests.support import assert_same, make, play

pytestmark = pytest.mark.filterwarnings("ignore:overflow encountered")  # SplitMix64, in NumPy


@pytest.fixture(autouse=True)
def with_the_new_kind_and_no_plan(monkeypatch):
    auction.install(monkeypatch)
    monkeypatch.setattr(
        matchgym.Network, "plan", property(lambda _: pytest.fail("asked for a plan"))
    )


def choosy(env):
    return lambda obs: SELL if obs[1] + obs[2] > 10 else WAIT


class ChoosyInBatches:
    def __init__(self, env):
        pass

    def predict(self, obs):
        return np.where(obs[:, 1] + obs[:, 2] > 10, SELL, WAIT)


def test_the_environment_has_its_actions_and_observations():
    env = make(NETWORK, render_mode="ansi", on_illegal="raise")
    assert (env.action_space.n, env.observation_space.shape) == (2, (4,))
    check_env(make(NETWORK), skip_render_check=True)
    first, _ = env.reset(seed=0)
    with pytest.raises(InputError, match=r"action 0 \(sell\) is illegal"):
        env.step(SELL)
    second = env.step(WAIT)[0]
    assert env.render() == "held: 1"
    assert pickle.loads(pickle.dumps(env)).step(SELL)[1] == first[2] + second[2]


def test_the_vector_environment_and_its_wrapper_equal_the_single_ones():
    native = wrappers.vector.OfflineRegret(
        gym.make_vec("DynamicMatching-v0", 3, network=NETWORK, horizon=5)
    )
    singles = gym.vector.SyncVectorEnv(
        [lambda: wrappers.OfflineRegret(make(NETWORK, horizon=5))] * 3
    )
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    for actions in np.random.default_rng(0).integers(2, size=(20, 3)):
        assert_same(native.step(actions), singles.step(actions))


def test_compare_agrees_with_brute_force_by_every_road(tmp_path):
    policies = {"shipped": "max-reward", "plain": choosy, "batched": ChoosyInBatches}
    result = matchgym.compare(NETWORK, policies, horizon=8)
    table, env = result.table(), make(NETWORK, horizon=8)
    best, greedy = [], []
    for seed in result.seeds:
        bids = np.array([step[0][2] for step in play(env, agents.MaxReward(env), seed)])
        sales = [np.array(one) for one in itertools.product((0, 1), repeat=7)]
        best.append(
            max(one @ (bids[1:] + bids[:-1]) for one in sales if not (one[1:] & one[:-1]).any())
        )
        greedy.append(bids.sum())
    assert table.reward["shipped"] == pytest.approx(np.mean(greedy))
    assert (table.reward + table.final_regret).tolist() == pytest.approx([np.mean(best)] * 3)
    assert table.reward["plain"] == table.reward["batched"] < table.reward["shipped"]

    result.save(tmp_path)
    assert str(matchgym.load_result(tmp_path)) == str(result)
    assert "6 episodes of 8 bids" in str(result) and "Bids are from 1 to 9." in result.notes


def test_its_defaults_and_refusals_reach_the_user(tmp_path):
    result = matchgym.compare(NETWORK, optimum=False)
    assert result.notes[0] == "Left out: lq needs a market of interchangeable types."
    result.save(tmp_path / "result")
    swept = matchgym.sweep(
        {"networks": [NETWORK], "episodes": 6, "horizons": 30}, tmp_path, workers=1
    )
    assert swept.table().reward[0] == result.table().reward["max-reward"]
    assert "Policies that apply: max-reward." in description_text(result.network)
    for refused in (
        lambda: wrappers.DualRegret(make(NETWORK)),
        lambda: result.plot("fluid"),
        lambda: matchgym.learn(NETWORK),
    ):
        with pytest.raises(InputError, match="no plan"):
            refused()


FIRST_MATCH, *OTHER_MATCHES = NETWORK["matches"]
NEW_KEYS = {
    "highest_bid": {"highest_bid": 5},
    "quirks": {"types": {"bidder": {"rate": 1.0, "quirks": {"age": "30", "name": "'x'"}}}},
    "unless": {"matches": [FIRST_MATCH | {"unless": "a.age > 20"}, *OTHER_MATCHES]},
}


@pytest.mark.parametrize("key", NEW_KEYS)
def test_a_key_that_the_parser_takes_is_kept_everywhere(key, tmp_path):
    data = NETWORK | NEW_KEYS[key]
    network, plain = matchgym.Network(data), matchgym.Network(NETWORK)
    assert network.to_dict() == data
    assert network != plain and differences(network, plain) == [key]

    network.save(tmp_path / "auction.toml")
    matchgym.compare(network, "max-reward").save(tmp_path / "result")
    copies = {
        pickle.loads(pickle.dumps(network)),
        network.with_types(holding_cost=0),
        matchgym.load_network(tmp_path / "auction.toml"),
        matchgym.load_result(tmp_path / "result").network,
    }
    assert copies == {network}


def test_a_sweep_runs_again_when_only_a_new_key_has_changed(tmp_path):
    rewards = []
    for highest_bid in (9, 1):
        study = {"networks": [NETWORK | {"highest_bid": highest_bid}], "horizons": 30}
        rewards.append(matchgym.sweep(study, tmp_path, workers=1).table().reward[0])
    assert rewards[0] > rewards[1] == 30


LOG = pd.DataFrame(
    {"type": ["bidder", "nobody", "bidder", "bidder"], "time": [3, 0, 1, 2], "bid": [7, 9, 1, 2]}
)


@pytest.mark.filterwarnings("ignore:.*skipped 1 of 4")
def test_the_columns_that_it_asks_for_reach_its_replay_in_order(tmp_path):
    LOG.assign(tip=1).to_csv(tmp_path / "log.csv")
    for source, bids in ((LOG, [1, 2, 7]), (tmp_path / "log.csv", [2, 3, 8])):
        log = matchgym.read_arrivals(source, NETWORK, skip_invalid=True)
        steps = play(make(NETWORK), agents.MaxReward(make(NETWORK)), 0, arrivals=log)
        assert [obs[2] for obs, *_ in steps] == bids
        table = matchgym.compare(NETWORK, ["max-reward", choosy], arrivals=log).table()
        assert table.reward["max-reward"] == bids[0] + bids[1]
        assert (table.reward + table.final_regret).tolist() == [bids[1] + bids[2]] * 2


def test_the_kind_and_not_the_time_unit_chooses_how_times_are_read(monkeypatch):
    timed, rows = NETWORK | {"time_unit": "minute"}, LOG.drop(1)
    assert matchgym.read_arrivals(rows, timed).times is None
    needs = LogNeeds(exact_times=True, optional_columns=("bid", "time"))
    monkeypatch.setattr(auction.AuctionRulebook, "log_needs", lambda self, network: needs)
    log = matchgym.read_arrivals(rows.assign(stay=5), timed, stay_column="stay")
    assert log.times.tolist() == [1, 2, 3]
    columns = {name: column.tolist() for name, column in facts_of(log).columns.items()}
    assert columns == {"bid": ["1", "2", "7"], "time": ["1", "2", "3"]}


def test_its_fitter_is_given_its_own_replay_of_a_log(monkeypatch):
    class Fitter(auction.AuctionFitter):
        def fit(self, sample, kept=()):
            assert sample.replay.tolist() == [1, 2, 7]
            return sample.network.with_types(rate=1)

    monkeypatch.setattr(auction, "KIND", dataclasses.replace(auction.KIND, fitter=Fitter()))
    assert matchgym.read_arrivals(
        LOG.drop(1), NETWORK | {"types": {"bidder": {}}}
    ).network.has_rates


class ChoosyModel:
    """It has the shape of a Stable-Baselines3 model, which was last given ``last``."""

    def __init__(self, env, last=None):
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self._last_obs = last

    def predict(self, obs, deterministic=False):
        return np.where(obs[:, 1] + obs[:, 2] > 10, SELL, WAIT), None


RAW = np.array([[1, 9, 2, -7]], np.float32)
SCALED = np.array([[1, 1.2, -0.8, -1.5]], np.float32)


def test_an_observation_may_go_as_low_as_the_rulebook_says_and_no_lower():
    env = make(NETWORK)
    assert RAW[0] in env.observation_space and SCALED[0] not in env.observation_space
    policy = agents.MaxReward(env)
    assert policy.act(RAW[0]) == SELL
    with pytest.raises(InputError, match=r"from -9 to 2\^53, not -10"):
        policy.act([1, 9, 2, -10])
    with pytest.raises(InputError, match=r"from 0 to 2\^53, not -1"):
        policy.act([1, -1, 2, 3])


def test_a_negative_observation_is_not_taken_for_a_scaled_one():
    env = make(NETWORK)
    table = matchgym.compare(NETWORK, {"model": ChoosyModel(env, RAW), "plain": choosy}).table()
    assert table.reward["model"] == table.reward["plain"]
    with pytest.raises(InputError, match="trained on scaled observations"):
        matchgym.compare(NETWORK, ChoosyModel(env, SCALED))

    normalizer = SimpleNamespace(norm_obs=True)
    for last, expected in ((RAW, None), (SCALED, normalizer)):
        in_dict = {"action_mask": np.ones((1, 2)), "observation": last}
        for model in (ChoosyModel(env, last), ChoosyModel(wrappers.DictObservation(env), in_dict)):
            setattr(model, NORMALIZER, normalizer)
            assert normalizer_of(model) is expected


def test_a_trained_policy_keeps_a_new_setting():
    env = make(NETWORK).unwrapped
    env.settings = auction.SettingsWithReserve(discard=False)
    trained = dataclasses.replace(
        env.settings, reserve=3, horizon=5, on_illegal="raise", play_out=True
    )
    model = ChoosyModel(env)
    setattr(model, SETUP, env.markets.setup._replace(settings=trained))
    with pytest.raises(InputError, match=r"with reserve=3$"):
        model_factory(model)(env)
    assert list(kept_settings(trained)) == [
        "discard",
        "multi_match",
        "last_call",
        "reserve",
    ]


def test_matches_are_counted_by_the_networks_match_and_not_by_action():
    found = matchgym.compare(NETWORK, "max-reward", horizon=8).to_dict()["policies"]["max-reward"]
    assert (found["match_rates"], found["matched_share"]) == ([0, 0, 0.5], [1])


def test_a_dict_observation_has_its_named_parts_and_so_has_a_model_trained_on_one():
    env = wrappers.DictObservation(make(NETWORK))
    env.reset(options={"arrivals": [9, 2, 5]})
    obs = env.step(WAIT)[0]
    assert obs in env.observation_space
    assert (obs["bids"].tolist(), obs["rise"].tolist()) == ([[9], [2]], [-7])
    with pytest.raises(InputError, match="'bids' names a part"):
        wrappers.DictObservation(make(NETWORK), key="bids")
    stacked = wrappers.DictObservation(gym.wrappers.FrameStackObservation(make(NETWORK), 2))
    assert stacked.reset()[0].keys() == {"observation", "action_mask"}

    class ModelOfParts(ChoosyModel):
        def predict(self, obs, deterministic=False):
            return np.where(obs["bids"].sum(axis=(1, 2)) > 10, SELL, WAIT), None

    table = matchgym.compare(NETWORK, {"model": ModelOfParts(env), "plain": choosy}).table()
    assert table.reward["model"] == table.reward["plain"]


@pytest.mark.parametrize(
    ("memory", "fault"),
    [
        (np.zeros(3), "leading axis of 1"),
        (np.zeros(()), "leading axis of 1"),
        (np.full((1, 3), -1), "start as zeros"),
        (np.ones(1, [("bid", int)]), "start as zeros"),
        (auction.Rules(0), "arrays and NamedTuples"),
    ],
)
def test_a_rule_refuses_a_memory_that_cannot_be_repeated_or_reset(memory, fault):
    with pytest.raises((ValueError, TypeError), match=fault):
        auction.SellAtOnce(make(NETWORK).unwrapped.markets.setup, memory)
