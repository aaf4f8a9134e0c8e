"""The rules of a market with a clock, against a plain model of individuals and closed forms."""

import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.stats import kstest

from matchgym import InputError, compare, load_network, read_arrivals, wrappers
from matchgym.agents import StaticPriority
from tests.support import MODES, assert_same, make, timed_log, timed_network


def plain_steps(market, rows, settings, queues):
    """Each step as (time, agent in the arrival's place, is a last call, is an arrival)."""
    events = [(time, 0, k) for k, (_, time, _) in enumerate(rows)]
    events += [(leaves, 2, k) for k, (*_, leaves) in enumerate(rows)]
    if tick := settings["tick"]:
        events += [(k * tick, 1, -1) for k in range(math.ceil(rows[0][1] / tick), 99)]
    for time, order, k in sorted(events):
        if order == 2:
            if k not in queues[rows[k][0]]:
                continue
            queues[rows[k][0]].remove(k)
        if order < 2 or settings["last_call"]:
            yield time, k, order == 2, order == 0
        if order == 0 and k == len(rows) - 1:
            return


@pytest.mark.parametrize("mode", MODES)
def test_the_environment_follows_the_plain_rules(mode):
    for seed in range(60):
        rng, market = np.random.default_rng(seed), timed_network(seed, (1, 2, 3))
        (log, rows), (n, d) = timed_log(market, seed, 40), market.matrix.shape
        flags = dict(
            zip(
                ("last_call", "multi_match", "discard"),
                rng.random(3) < (0.5, 0.5, 0.2),
                strict=True,
            )
        )
        settings = flags | {"tick": [None, 1, 1.5][seed % 3]}
        env, queues = make(market, observation=mode, **settings), [[] for _ in range(n)]
        obs, info = env.reset(options={"arrivals": log})
        joined, ended, paid, total, over = set(), {}, 0, 0, False
        for now, k, last_call, arrives in plain_steps(market, rows, settings, queues):
            kind = rows[k][0] if k >= 0 else None
            near = np.ones(n, bool)
            if "local" in mode:
                own = (
                    market.matrix[:, market.matrix[kind] > 0] - np.eye(n)[kind][:, None]
                    if k >= 0
                    else np.zeros((n, 1))
                )
                near = own.any(axis=1)
            while True:
                shown = np.minimum([len(q) for q in queues], 99 if "lengths" in mode else 1) * near
                ages = [
                    now - rows[q[0]][1] if q and "lengths" in mode else 0 for q in queues
                ] * near
                hot = np.arange(n) == (kind if k >= 0 else -1)
                phase = now % 6 / 6 if market.cycle else 0
                assert not over and info["time"] == now
                assert obs == pytest.approx(np.hstack([shown, hot, ages, last_call, phase]))
                legal = [*((shown + hot)[:, None] >= market.matrix).all(axis=0), True]
                assert info["action_mask"].tolist() == legal
                action = rng.choice(np.flatnonzero(legal)) if rng.random() < 0.6 else d
                obs, reward, _, over, info = env.step(action)
                total += reward
                if action < d:
                    paid += market.rewards[action]
                    need = market.matrix[:, action] - hot * (market.matrix[:, action] > 0)
                    k = -1 if k >= 0 and market.matrix[kind, action] else k
                    for i in np.repeat(range(n), need):
                        ended[queues[i].pop(0)] = now
                if action == d or not settings["multi_match"]:
                    break
            if (
                arrives
                and k >= 0
                and not (settings["discard"] and market.plan.under_demanded[kind])
            ):
                queues[kind].append(k)
                joined.add(k)
        waits = [(rows[k][0], min(ended.get(k, rows[k][2]), now) - rows[k][1]) for k in joined]
        assert over and info["period"] == len(rows)
        assert total == pytest.approx(
            paid - sum(market.holding_costs[i] * wait for i, wait in waits)
        )


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("seed", range(6))
def test_the_vector_environment_equals_the_single_one(mode, seed):
    market = timed_network(seed, (2, 3) if seed == 5 else (2,))
    settings = {
        "network": market,
        "horizon": 9 if seed == 5 else 45,
        "last_call": seed % 2 == 1,
        "tick": 0.7,
    }
    ours = gym.make_vec("DynamicMatching-v0", 3, autoreset_mode=mode, **settings)
    ours = wrappers.vector.QueueCost(wrappers.vector.OfflineRegret(ours))
    single = [lambda: wrappers.QueueCost(wrappers.OfflineRegret(make(**settings)))] * 3
    theirs, rng = gym.vector.SyncVectorEnv(single, autoreset_mode=mode), np.random.default_rng(seed)
    options = {"queues": [20, *[1] * (len(market.types) - 1)]} if seed < 3 else None
    assert_same(ours.reset(seed=seed, options=options), theirs.reset(seed=seed, options=options))
    for actions in rng.integers(len(market.matches) + 1, size=(250, 3)):
        assert_same(ours.step(actions), theirs.step(actions))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", MODES)
def test_gymnasiums_checker_passes(mode):
    check_env(make("rides", observation=mode, last_call=True, tick=2).unwrapped)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically_as_its_lines_grow(clone):
    env = wrappers.OfflineRegret(make("kidney-days", horizon=120))
    env.reset(seed=0)
    for _ in range(10):
        env.step(45)
    twin = clone(env)
    for t in range(110):
        assert_same(env.step(45 - t % 9), twin.step(45 - t % 9))


def single(stay, rate=2.0, patience=0.75):
    types = {"a": {"rate": rate, "patience": patience, "stay": stay}}
    return {"time_unit": "hour", "types": types, "matches": [{"types": ["a", "a"], "reward": 1}]}


@pytest.mark.parametrize(
    ("stay", "exact"), [("exponential", 1.5 / 4), ("fixed", 1 - 1 / (2 - math.exp(-1.5)))]
)
def test_greedy_has_its_closed_form(stay, exact):
    row = compare(single(stay), "max-reward", horizon=20_000, episodes=40, optimum=False).table()
    assert row.reward.item() / 20_000 == pytest.approx(
        exact, abs=4 * row.reward_stderr.item() / 20_000
    )


def test_waits_have_their_closed_forms():
    for stay, longest in (("exponential", 0.75 * math.log(10)), ("fixed", 0.75)):
        result = compare(
            single(stay),
            lambda env: StaticPriority(env, []),
            horizon=50_000,
            episodes=4,
            optimum=False,
        )
        found = result.type_table()[["matched_share", "mean_wait", "wait_p90"]]
        assert found.iloc[0].tolist() == pytest.approx([0, 0.75, longest], rel=0.012)
        assert result.table().mean_queue.item() == pytest.approx(1.5, rel=0.01)


def test_arrivals_are_poisson_at_each_slots_rates_whatever_the_policy_does():
    types = {"a": {"rate": [3, 0, 1], "patience": 2}, "b": {"rate": [1, 0, 0.5], "patience": 1}}
    market = {
        "time_unit": "day",
        "cycle": {"length": 6, "slots": 3},
        "types": types,
        "matches": [{"types": ["a", "b"], "reward": 1}],
    }

    def path(action):
        env = make(market, horizon=None)
        env.reset(seed=1)
        steps = [env.step(action) for _ in range(12_000)]
        return np.array([[info["time"], obs[3]] for obs, *_, info in steps]).T

    times, is_b = path(0)
    assert (np.array([times, is_b]) == path(1)).all()
    mass = times // 6 * 11 + np.interp(times % 6, [0, 2, 4, 6], [0, 8, 8, 11])
    assert kstest(np.diff(mass), "expon").pvalue > 1e-3
    assert not ((times % 6 > 2) & (times % 6 < 4)).any()
    assert [is_b[times % 6 < 2].mean(), is_b[times % 6 > 4].mean()] == pytest.approx(
        [1 / 4, 1 / 3], abs=0.025
    )
    assert load_network(market).rates == pytest.approx([4 / 5.5, 1.5 / 5.5])


def test_a_stay_that_ends_as_another_arrives_is_exact_in_seconds():
    """In floating point, 10 s and five minutes are not 310 s for every start."""
    market = single("fixed", patience=5) | {"time_unit": "minute"}
    seconds = [t + gap for t in range(1, 60_000, 601) for gap in (0, 300)]
    frame = pd.DataFrame(
        {"time": pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds, "s"), "type": "a"}
    )
    row = compare(market, "max-reward", arrivals=frame).table().iloc[0]
    assert (row.reward, row.final_regret) == (100, 0)


def test_text_and_pictures_show_the_clock():
    env = make(single("fixed"), last_call=True, render_mode="ansi")
    env.reset(
        options={
            "arrivals": read_arrivals(pd.DataFrame({"time": [1, 9], "type": "a"}), single("fixed"))
        }
    )
    env.step(1)
    assert env.render().startswith("hour 1.75   last call: a")
    env = make("rides", render_mode="rgb_array")
    env.reset(seed=0)
    assert env.render().shape == (480, 640, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time_unit": "minutes"}, "mean 'minute'"),
        ({"types": {"a": {"rate": [1, 2]}}}, "type 'a'.*needs a time_unit and a cycle"),
        (
            {"cycle": {"length": 5, "slots": 3}, "types": {"a": [1, 2]}},
            "type 'a'.*2 values.*3 slots",
        ),
        ({"cycle": {"length": 0, "slots": 3}}, "cycle: length"),
        ({"time_unit": None}, "patience is a mean stay"),
        (
            {"time_unit": None, "types": {"a": {"rate": 1, "stay": "fixed"}}},
            "stay needs a timed network",
        ),
        ({"time_unit": None, "cycle": {"length": 5, "slots": 1}}, "cycle needs a timed network"),
    ],
)
def test_a_bad_timed_network_names_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        load_network(single("fixed") | change)


def test_the_clock_is_not_mixed_with_what_has_none(tmp_path):
    for setting in ({"tick": 1}, {"last_call": True}):
        with pytest.raises(InputError, match="needs a timed network"):
            make("paw", **setting)
    with pytest.raises(InputError, match="have no times"):
        make("rides").reset(options={"arrivals": [0, 1]})
    for name in ("a.toml", "a.json"):
        load_network("rides").save(tmp_path / name)
        assert load_network(tmp_path / name) == load_network("rides")
