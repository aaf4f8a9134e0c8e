import copy
import hashlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

from matchgym import InputError, load_network
from matchgym.agents import MaxReward
from matchgym.wrappers import FluidRegret, OfflineRegret, QueueCost, RegretReward
from tests.support import MODES, ROOT, assert_same, make, network, python

IMPATIENT = load_network("decoy").with_types(patience=8, holding_cost=0.1).to_dict()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "settings",
    [{}, {"network": "balanced"}, {"network": IMPATIENT, "multi_match": True, "horizon": None}],
)
def test_gymnasiums_checker_passes(mode, settings):
    check_env(make(observation=mode, **settings).unwrapped)


def trajectory(mode):
    """A digest of two episodes with a fixed rule for actions, legal and not."""
    found = {}
    for name, settings in {
        "tree8": {},
        "impatient": {"network": IMPATIENT, "multi_match": True, "discard": False},
    }.items():
        env, steps = make(observation=mode, horizon=150, **settings), []
        for seed in (7, None):
            obs, info = env.reset(seed=seed)
            while info["period"] < 150:
                legal, t = np.flatnonzero(info["action_mask"]), len(steps)
                obs, reward, *_, info = env.step(legal[t % len(legal)] if t % 5 else t % 3)
                steps.append([*obs.tolist(), round(reward, 9), *info["action_mask"].tolist()])
        found[name] = {
            "step 40": steps[40],
            "sha256": hashlib.sha256(repr(steps).encode()).hexdigest(),
        }
    return found


@pytest.mark.parametrize("mode", MODES)
def test_v0_keeps_its_golden_trajectory(mode):
    """If this fails, behaviour has changed, and needs a new id."""
    assert trajectory(mode) == json.loads((ROOT / "tests/fixtures/golden.json").read_text())[mode]


def test_the_module_prefix_works_in_a_fresh_process():
    code = "import gymnasium as g; print(g.make('matchgym:DynamicMatching-v0').reset()[0].shape)"
    assert python("-c", code).stdout == "(16,)\n"


def test_returns_are_plain_new_and_alike():
    env = FluidRegret(OfflineRegret(make(horizon=20)))
    results = [env.reset(seed=2**64 - 1, options={"minari_autoseed": False})]
    for _ in range(20):
        obs, reward, terminated, truncated, info = env.step(
            env.action_space.sample(mask=results[-1][1]["action_mask"])
        )
        assert (type(reward), terminated, type(truncated)) == (float, False, bool)
        assert truncated == (info["period"] == 20) and not info["illegal"]
        assert env.action_masks().dtype == bool
        assert env.action_masks().tolist() == info["action_mask"].tolist()
        results.append((obs, info))
    shapes = {
        repr([(key, type(v), np.shape(v), np.asarray(v).dtype) for key, v in info.items()])
        for _, info in results
    }
    assert len(shapes) == 1
    parts = [part for obs, info in results for part in (obs, info["action_mask"])]
    assert not any(np.shares_memory(a, b) for k, a in enumerate(parts) for b in parts[:k])


@pytest.mark.parametrize("market", ["paw", IMPATIENT])
def test_a_spec_goes_through_json(market):
    env = QueueCost(RegretReward(OfflineRegret(make(market, horizon=9)), "fluid", "level"), 0.9)
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert_same(env.reset(seed=3), again.reset(seed=3))
    for action in [4, 4, 4, 0, 1, 2, 3, 4, 0]:
        assert_same(env.step(action), again.step(action))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(clone):
    env = OfflineRegret(make(IMPATIENT, horizon=60, render_mode="rgb_array"))
    env.reset(seed=0)
    for t in range(30):
        env.step(t % 6)
    env.render()
    twin = clone(env)
    for t in range(30):
        assert_same(env.step(t % 6), twin.step(t % 6))
    assert_same(env.reset(), twin.reset())


def test_a_seed_fixes_the_arrivals_whatever_the_agent_does():
    def arrivals(market, actions, seed=5):
        env = make(market, horizon=50)
        env.reset(seed=seed)
        seen = [env.step(actions(t))[0][4:].argmax() for t in range(50)]
        return [*seen, env.reset()[0][4:].argmax()]

    waiting = arrivals("decoy", lambda t: 5)
    assert waiting == arrivals(IMPATIENT, lambda t: t % 5) != arrivals("decoy", lambda t: 5, 6)


def test_a_replay_sets_the_horizon_for_one_episode():
    env = make(network({"a": 1, "b": 2}, {"ab": 3}), horizon=2)
    obs, _ = env.reset(options={"arrivals": ["b", 0, "a"], "queues": {"a": 1}})
    assert obs.tolist() == [1, 0, 0, 1]
    steps = [env.step(0) for _ in range(3)]
    assert [(step[1], step[3]) for step in steps] == [(3, False), (0, False), (0, True)]
    assert steps[-1][0].tolist() == [2, 0, 0, 0]
    with pytest.raises(gym.error.ResetNeeded):
        env.step(1)
    env.reset()
    assert [env.step(1)[3], env.step(1)[3]] == [False, True]


def test_the_space_does_not_depend_on_the_horizon():
    assert make(horizon=5).observation_space == make(horizon=None).observation_space


def test_a_refused_step_changes_nothing():
    env = make("pair", on_illegal="raise")
    with pytest.raises(gym.error.ResetNeeded):
        env.step(0)
    env.reset(options={"arrivals": [0, 1]})
    with pytest.raises(InputError, match=r"action 0 \(1 \+ 2\) is illegal"):
        env.step(0)
    for action in (-1, 2, 0.5, None, "1"):
        with pytest.raises(InputError, match="from 0 to 1"):
            env.step(action)
    assert env.step(np.array(1))[4]["period"] == 1


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"observation": "lenghts"}, {}, "mean 'lengths'"),
        ({"horizn": 5}, {}, "mean 'horizon'"),
        ({"horizon": 0}, {}, "horizon must be"),
        ({"discard": "no"}, {}, "True or False"),
        (
            {"network": {"types": ["a"], "matches": [{"types": ["a"], "reward": 1}]}},
            {},
            "no arrival",
        ),
        ({}, {"arrivals": [0, 8]}, r"arrivals\[1\].*0 to 7"),
        ({}, {"arrivals": []}, "non-empty"),
        ({}, {"queues": [1, 2]}, "8 lengths"),
        ({}, {"queues": {"1": -1}}, "length for '1'"),
        ({}, {"arivals": [0]}, "mean 'arrivals'"),
    ],
)
def test_bad_arguments_name_the_cause(settings, options, message):
    with pytest.raises(InputError, match=message):
        make(**settings).reset(options=options)


def test_degeneracy_is_said_once(caplog):
    market = network({"x": 1, "y": 1}, {"xy": 1})
    make(market), make(market)
    assert caplog.text.count("√t") == 1


def test_text_shows_the_queues_the_arrival_and_the_last_match():
    env = make(network({"a": 1, "\x1b": 2}, {"a\x1b": 3}), render_mode="ansi")
    env.reset(options={"arrivals": [1, 0], "queues": [3, 0]})
    env.step(0)
    assert env.render().splitlines() == [
        r"period 1   arrival: a   last match: a + \x1b",
        "queues:",
        "  a    2 ## <- arrival",
        r"  \x1b    0",
        "matches:",
        r"   0: a + \x1b pays 3 <- last",
    ]


@pytest.mark.parametrize("market", ["kidney", "trio", network({"$": 1}, {"$$": 1})])
def test_pictures_follow_the_state(market):
    env = make(market, render_mode="rgb_array")
    env.reset(seed=0)
    first = env.render()
    env.step(env.action_space.n - 1)
    assert first.shape == (480, 640, 3) and first.dtype == np.uint8
    assert (env.render() != first).any()
    env.reset(seed=0)
    assert (env.render() == first).all()


@pytest.mark.parametrize("clock", [{}, {"time_unit": "hour"}])
def test_a_large_network_is_planned_only_when_something_uses_the_plan(clock, monkeypatch):
    def no_plan(*_):
        raise LookupError

    monkeypatch.setattr("matchgym._model.network.solve_plan", no_plan)
    matches = [{"types": [str(i), str(i + 1)], "reward": 1} for i in range(600)]
    network = {"types": {str(i): 1 for i in range(601)}, "matches": matches, **clock}
    env = OfflineRegret(make(network, discard=False, horizon=500))
    policy = MaxReward(env)
    obs, _ = env.reset(seed=0)
    earned = 0
    for _ in range(500):
        obs, reward, _, _, info = env.step(policy.act(obs))
        earned += reward
    assert 0 <= info["offline_regret"] < earned
    with pytest.raises(LookupError):
        make(network, discard=True)


def test_a_large_networks_caveats_are_logged_only_if_it_is_planned_anyway(caplog):
    names = [f"u{i}" for i in range(502)]
    matches = [{"types": names[i : i + 2], "reward": 1} for i in range(501)]
    large = {"types": dict.fromkeys(names, 1), "matches": matches}
    make(large, discard=False)
    assert not caplog.text
    make(large)
    assert caplog.text.count("degenerate") == 1


def test_rewards_too_far_apart_are_refused_even_with_no_plan():
    names = [f"t{i}" for i in range(502)]
    matches = [{"types": names[:2], "reward": 1e-6}, {"types": names[2:4], "reward": 1e6}]
    with pytest.raises(InputError, match="the limit is a ratio"):
        make({"types": dict.fromkeys(names, 1), "matches": matches}, discard=False)
