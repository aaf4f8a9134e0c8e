"""A market of individuals keeps Gymnasium's contract, singly and as a vector."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode, SyncVectorEnv

import matchgym
from matchgym import InputError, wrappers
from matchgym._individuals.rules.tables import profiles
from tests.individuals import plain
from tests.support import MODES, assert_same, make

NAMED = ("pooling", "matchmaking", "random-graph", "kidney-exchange")


@pytest.mark.parametrize("network", [*NAMED, plain.dispatch()], ids=[*NAMED, "dispatch"])
def test_the_checker_has_no_complaint(network):
    with warnings.catch_warnings(action="error"):
        check_env(make(network, last_call=True, render_mode="ansi").unwrapped)


@pytest.mark.parametrize("autoreset", list(AutoresetMode))
@pytest.mark.parametrize("case", range(4))
def test_a_vector_equals_single_environments_step_for_step(autoreset, case):
    rng = np.random.default_rng(case)
    kidney = matchgym.load_network("kidney-exchange").to_dict()
    data = [plain.lobby(), plain.dispatch(fails=0.2), plain.lobby(), kidney][case]
    settings = {
        "network": data,
        "observation": MODES[case],
        "horizon": 25,
        "offers": 3,
        "last_call": case > 0,
        "play_out": case > 1,
        "tick": [None, None, 1.5, 200][case],
    }
    native = gym.make_vec("DynamicMatching-v0", 3, autoreset_mode=autoreset, **settings)
    native = wrappers.vector.OfflineRegret(native)
    singles = SyncVectorEnv(
        [lambda: wrappers.OfflineRegret(make(**settings))] * 3, autoreset_mode=autoreset
    )

    def reset(seed, **options):
        found = native.reset(seed=seed, options=dict(options))
        assert_same(found, singles.reset(seed=seed, options=dict(options)))

    reset(case, queues=[30] * len(data["types"]))  # more than there is room for at first
    for t in range(300):
        if t == 150:
            native = copy.deepcopy(native)
        actions = np.minimum(rng.integers(8, size=3), 3)
        found = native.step(actions)
        assert_same(found, singles.step(actions))
        if autoreset is AutoresetMode.DISABLED and found[3].any():
            reset(None, reset_mask=found[3])


@pytest.mark.parametrize("seed", range(4))
def test_a_vector_replays_a_log_in_some_of_its_markets(seed):
    data, table = plain.random_market(seed)
    _, other_table = plain.random_market(seed + 2, rows=30)
    native = gym.make_vec("DynamicMatching-v0", 2, network=data)
    singles = SyncVectorEnv([lambda: make(data)] * 2)
    for options in (
        {"arrivals": plain.read(data, other_table)},
        {"arrivals": plain.read(data, table), "reset_mask": np.array([False, True])},
    ):
        assert_same(
            native.reset(seed=0, options=dict(options)),
            singles.reset(seed=0, options=dict(options)),
        )
        for t in range(10):
            actions = np.full(2, 32 if t % 3 else 0)
            assert_same(native.step(actions), singles.step(actions))


def test_a_pickle_made_mid_episode_goes_on_alike():
    env = wrappers.OfflineRegret(make("matchmaking", last_call=True))
    env.reset(seed=0)
    for _ in range(50):
        env.step(32)
    other = pickle.loads(pickle.dumps(env))
    for _ in range(50):
        assert_same(env.step(0), other.step(0))


def test_every_policy_meets_the_same_agents():
    def arrivals(action):
        env = make(plain.dispatch(fails=0.5))
        env.reset(seed=3)
        steps = [env.step(action) for _ in range(100)]
        return [(step[4]["time"], *env.unwrapped.parts(step[0])["agent_x"]) for step in steps]

    assert arrivals(0) == arrivals(32)


@pytest.mark.parametrize(
    ("data", "traits"), [(plain.dispatch(), ["x", "fare"]), (plain.lobby(), ["skill", "region"])]
)
def test_profiles_for_prices_are_those_of_the_observation(data, traits):
    env = make(data, last_call=True)
    obs, _ = env.reset(seed=0)
    markets = env.unwrapped.markets
    checked = 0
    for _ in range(100):
        obs = env.step(32)[0]
        _, offers, turn = env.unwrapped.pool()
        parts = env.unwrapped.parts(obs)
        shown = np.column_stack([parts[f"partner_{name}"] for name in ("type", "wait", *traits)])
        for a, b, action in offers[["a", "b", "action"]][offers["action"] >= 0].tolist():
            own = profiles(markets.rules, markets.state, 0)[a + b - turn]
            assert own.tolist() == shown[action].tolist()
            checked += 1
    assert checked > 100


def test_a_dict_observation_has_the_parts_by_name():
    env = wrappers.DictObservation(make(plain.lobby(), offers=4))
    obs, _ = env.reset(seed=0, options={"queues": [9]})
    assert obs in env.observation_space
    assert obs["partner_region"].shape == (4, 2)
    assert obs["offer_reward"].tolist() == sorted(obs["offer_reward"], reverse=True)
    assert obs["offer_reward"][0] > 0


@pytest.mark.parametrize(
    "use",
    [
        lambda: wrappers.FluidRegret(make("pooling")),
        lambda: wrappers.DualRegret(make("pooling")),
        lambda: wrappers.QueueCost(make("pooling")),
        lambda: make("pooling", discard=True),
        lambda: make("pooling", active_only=True),
        lambda: make("pooling", multi_match=True),
        lambda: matchgym.load_network("pooling").plan,
        lambda: matchgym.analysis.bounds("pooling"),
    ],
)
def test_what_belongs_to_types_says_so(use):
    with pytest.raises(InputError, match="individuals"):
        use()


def test_what_belongs_to_individuals_says_so():
    env = make("rides")
    obs, _ = env.reset(seed=0)
    for use in (
        env.unwrapped.pool,
        lambda: env.unwrapped.parts(obs),
        lambda: make("rides", offers=4),
        lambda: matchgym.compare("rides", by="x"),
    ):
        with pytest.raises(InputError, match=r"individuals|market of types"):
            use()


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", NAMED)
def test_a_network_comes_back_from_its_file(name, suffix, tmp_path):
    network = matchgym.load_network(name)
    network.save(tmp_path / f"copy.{suffix}")
    assert matchgym.load_network(tmp_path / f"copy.{suffix}") == network
    assert network != matchgym.load_network(plain.lobby())
