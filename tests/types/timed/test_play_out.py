"""An episode that goes on after its last arrival."""

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, read_arrivals, wrappers
from tests.support import assert_same, make, timed_network

MARKET = {
    "time_unit": "minute",
    "types": {
        "a": {"rate": 1, "patience": 9, "holding_cost": 0.5},
        "b": {"rate": 1, "holding_cost": 0.25},
    },
    "matches": [{"types": ["a", "b"], "reward": 10}],
}
# The two of type b never leave.
ROWS = [("b", 1, None), ("a", 2, 6), ("b", 3, None), ("a", 4, 1)]
WAIT = 1


def replayed(**settings):
    log = read_arrivals(
        pd.DataFrame(ROWS, columns=["type", "time", "stay"]), MARKET, stay_column="stay"
    )
    env = wrappers.OfflineRegret(make(MARKET, play_out=True, **settings))
    return env, *env.reset(options={"arrivals": log})


def describe(obs, info):
    who = "ab"[obs[2:4].argmax()] if obs[2:4].any() else "tick"
    return info["time"], f"last call {who}" if obs[6] else who


@pytest.mark.parametrize(
    ("settings", "after_the_arrivals", "end"),
    [
        ({}, [], 8),
        ({"tick": 4}, [(4, "tick"), (8, "tick"), (12, "tick")], 12),
        (
            {"last_call": True},
            [(5, "last call a"), (8, "last call a"), (8, "last call b"), (8, "last call b")],
            8,
        ),
        (
            {"last_call": True, "tick": 5},
            [
                (5, "tick"),
                (5, "last call a"),
                (8, "last call a"),
                (10, "tick"),
                *[(10, "last call b")] * 2,
            ],
            10,
        ),
    ],
)
def test_the_steps_and_costs_of_a_policy_that_only_waits(settings, after_the_arrivals, end):
    env, obs, info = replayed(**settings)
    steps, periods, total, over = [], [], 0, False
    while not over:
        steps.append(describe(obs, info))
        obs, reward, _, over, info = env.step(WAIT)
        periods.append(info["period"])
        total += reward
    assert steps == [(1, "b"), (2, "a"), (3, "b"), (4, "a"), *after_the_arrivals]
    assert periods == [1, 2, 3, *[3] * len(after_the_arrivals), 4]
    assert total == pytest.approx(-0.5 * (6 + 1) - 0.25 * (end - 1 + end - 3))
    assert (info["time"], info["offline_regret"]) == pytest.approx((end, 20 - total))


def test_matches_at_the_last_calls_count_towards_the_last_period():
    env, obs, info = replayed(last_call=True)
    over = False
    while not over:
        obs, _, _, over, info = env.step(0 if obs[6] else WAIT)
    costs = 0.5 * (6 + 1) + 0.25 * (4 + 5)
    assert (info["period"], info["offline_regret"]) == pytest.approx((4, costs))


@pytest.mark.parametrize("patience", [1e9, 1e30])
def test_a_patience_written_for_never_does_not_tick_for_ever(patience):
    market = {
        **MARKET,
        "types": {name: {"rate": 1, "patience": patience, "stay": "fixed"} for name in "ab"},
    }
    env = make(market, horizon=5, tick=1, last_call=True, play_out=True)
    env.reset(seed=0)
    assert any(env.step(WAIT)[3] for _ in range(40))


@pytest.mark.parametrize("seed", range(6))
def test_it_changes_nothing_before_the_last_arrival_and_the_vector_agrees(seed):
    market, rng = timed_network(seed), np.random.default_rng(seed)
    settings = {"horizon": 12, "last_call": seed % 2 == 0, "tick": [None, 0.7, 2][seed % 3]}
    native = gym.make_vec("DynamicMatching-v0", 2, network=market, play_out=True, **settings)
    singles = gym.vector.SyncVectorEnv([lambda: make(market, play_out=True, **settings)] * 2)
    plain, over = make(market, **settings), False
    assert_same(native.reset(seed=0), singles.reset(seed=0))
    plain.reset(seed=0)
    for actions in rng.integers(len(market.matches) + 1, size=(150, 2)):
        step = native.step(actions)
        assert_same(step, singles.step(actions))
        if not over:
            obs, _, _, over, _ = plain.step(actions[0])
            assert over or obs.tolist() == step[0][0].tolist()


def test_it_needs_a_clock():
    with pytest.raises(InputError, match="play_out needs a timed network"):
        make("paw", play_out=True)


def test_compare_plays_a_log_out_as_if_it_went_on_with_nobody_to_match():
    rewards = {("a", "a"): 3, ("b", "b"): 3, ("a", "b"): 2}
    network = {
        "time_unit": "day",
        "types": {"a": {"rate": 1}, "b": {"rate": 1}},
        "matches": [{"types": list(pair), "reward": reward} for pair, reward in rewards.items()],
    }
    rows = pd.DataFrame({"time": range(60), "type": ["a", "b"] * 30, "stay": 30})
    padded = pd.concat([rows, pd.DataFrame({"time": [500], "type": ["a"], "stay": [0]})])

    def earned(table, **settings):
        log = read_arrivals(table, network, stay_column="stay")
        policies = ["max-reward", "patient", "match-run(interval=7)"]
        return compare(network, policies, arrivals=log, **settings).table()["reward"]

    assert earned(rows).tolist() == earned(padded, play_out=False).tolist()
    assert earned(rows)["patient"] == 90 > earned(rows, play_out=False)["patient"]


def test_a_short_tick_does_not_escape_holding_costs():
    network = {
        "time_unit": "day",
        "types": {
            k: {"rate": 1, "patience": 1e4, "stay": "fixed", "holding_cost": 1} for k in "ab"
        },
        "matches": [{"types": ["a", "b"], "reward": 1}],
    }
    log = read_arrivals(pd.DataFrame({"time": [0, 1, 2], "type": list("aab")}), network)
    table = compare(network, ["max-reward", "match-run(interval=0.01)"], arrivals=log).table()
    assert table["reward"].tolist() == pytest.approx([1 - 2 - 1e4] * 2)
