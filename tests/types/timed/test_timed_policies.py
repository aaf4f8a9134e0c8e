"""Policies with a clock, the online bound, and the report."""

import inspect
import itertools
import re

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, agents, analysis, compare, load_network, read_arrivals, sweep
from matchgym._policies.shipped import SHIPPED
from matchgym.wrappers import OfflineRegret
from tests.policies import NEED_A_CLOCK, NEED_DEPARTURES, NEED_TREES, REFUSE_A_CLOCK, TIMED
from tests.support import brute_force, make, play, timed_log, timed_network
from tests.types.timed.test_timed_rules import single

RUNS = [name for name in TIMED if name not in NEED_TREES]
TAXIS = {
    "time_unit": "minute",
    "types": {
        "taxi": {"rate": 1, "patience": 10},
        "near": {"rate": 2, "patience": 2},
        "far": {"rate": 2, "patience": 2},
    },
    "matches": [{"types": ["taxi", "near"], "reward": 1}, {"types": ["taxi", "far"], "reward": 5}],
}


def matches_made(kind, rows, settings, **arguments):
    frame = pd.DataFrame(rows, columns=["type", "time", "stay"])
    env, log = make(TAXIS, **settings), read_arrivals(frame, TAXIS, stay_column="stay")
    agent, (obs, info), made, over = (
        kind(env, **arguments),
        env.reset(options={"arrivals": log}),
        [],
        False,
    )
    while not over:
        action, time = agent.act(obs), info["time"]
        obs, _, _, over, info = env.step(action)
        made += [(time, action)] * (action < 2)
    return made


ROWS = [("taxi", 0, 4), ("near", 1, 9), ("far", 2.5, 9), ("near", 20, 0)]


def test_each_policy_acts_at_its_own_moment():
    assert matches_made(agents.MaxReward, ROWS, {}) == [(1, 0)]
    assert matches_made(agents.Threshold, ROWS, {}) == [(2.5, 1)]
    assert matches_made(agents.Patient, ROWS, {"last_call": True}) == [(4, 1)]
    assert matches_made(agents.MatchRun, ROWS, {"tick": 2, "multi_match": True}) == [(2, 0)]
    assert matches_made(agents.MatchRun, ROWS, {"tick": 3, "multi_match": True}, interval=3) == [
        (3, 1)
    ]
    assert matches_made(agents.Threshold, [*ROWS[:2], ROWS[3]], {"last_call": True}) == [(4, 0)]


def test_a_match_run_makes_a_best_set():
    for seed in range(25):
        market = timed_network(seed, (1, 2, 3)).with_types(holding_cost=0)
        env, best, n = (
            make(market, tick=1.5, multi_match=True, horizon=40),
            brute_force(market),
            len(market.types),
        )
        steps = play(env, agents.MatchRun(env), seed)
        due = None
        for obs, action, reward, _, _ in steps:
            if not obs[n : 2 * n].any():
                due = (best(tuple(obs[:n].astype(int))) if due is None else due) - reward
                if action == len(market.matches):
                    assert due == pytest.approx(0, abs=1e-9)
                    due = None


@pytest.mark.parametrize("name", RUNS)
def test_a_compiled_episode_replays_in_the_plain_environment(name):
    seeded = "seed" in inspect.signature(SHIPPED[name]).parameters
    for seed in range(12):
        market = timed_network(seed)
        settings = {"last_call": True} if seed % 2 else {"multi_match": seed % 4 == 2}
        settings["play_out"] = seed % 3 > 0
        log = timed_log(market, seed, 60)[0] if seed % 5 == 0 else None
        result = compare(
            market, name, horizon=60, episodes=2, checkpoints=60, arrivals=log, **settings
        )
        found, curves = result.to_dict()["policies"][name], []
        env = OfflineRegret(
            make(market, horizon=60, on_illegal="raise", **settings | found["settings"])
        )
        for own in result.seeds:
            ends = {}
            for *_, info in play(
                env, SHIPPED[name](env, **{"seed": own} if seeded else {}), own, arrivals=log
            ):
                ends.setdefault(info["period"], info["offline_regret"])
            curves.append([ends[t] for t in range(1, 61)])
        assert found["offline_regret"]["mean"] == pytest.approx(np.mean(curves, axis=0), abs=1e-9)
        assert np.min(curves) >= 0


def test_every_agent_is_accounted_for_by_every_road():
    class Batched:
        def __init__(self, env):
            self.predict = agents.MaxReward(env).predict

    policies = {
        "compiled": "max-reward",
        "batched": Batched,
        "plain": lambda env: agents.MaxReward(env).act,
    }
    for seed in range(8):
        market = timed_network(seed)
        whole_episodes = {"horizon": 50, "episodes": 3, "warm_up": 0, "play_out": False}
        data = compare(market, policies, last_call=seed % 2 == 0, **whole_episodes).to_dict()
        first, *others = data["policies"].values()
        matched = np.multiply([share or 0 for share in first["matched_share"]], first["arrived"])
        assert sum(first["arrived"]) == pytest.approx(50)
        assert matched == pytest.approx(50 * market.matrix @ first["match_rates"])
        waited = np.multiply([wait or 0 for wait in first["mean_wait"]], first["arrived"])
        assert waited == pytest.approx(np.multiply(first["mean_queues"], first["duration"]))
        for other, key in itertools.product(
            others, ("mean_wait", "wait_p90", "matched_share", "duration")
        ):
            assert other[key] == pytest.approx(first[key])


def test_the_report_is_in_the_users_terms():
    frame = pd.DataFrame(ROWS, columns=["type", "time", "stay"])
    result = compare(
        TAXIS, ["max-reward", "patient"], arrivals=read_arrivals(frame, TAXIS, stay_column="stay")
    )
    assert result.table().share_of_optimum.tolist() == [0.2, 1]
    by_type = result.type_table()[["matched_share", "mean_wait", "wait_p90"]]
    assert by_type.xs("patient", level="policy").to_numpy().tolist() == [
        [1, 4, 4],
        [0, 4.5, 9],
        [1, 1.5, 1.5],
    ]
    points = [tuple(bar[0].get_xydata()[0]) for bar in result.plot_waits().axes[0].containers]
    assert np.array(points[-3:]) == pytest.approx(np.array([(4, 100), (4.5, 100), (1.5, 100)]))
    assert (
        "patient has the most reward" in str(result)
        and max(map(len, str(result).splitlines())) <= 80
    )


def refusal(name, network):
    """What a policy says of a network, or nothing if it runs there."""
    try:
        compare(network, name, horizon=5, episodes=1)
    except InputError as error:
        return str(error)
    return ""


@pytest.mark.parametrize("name", SHIPPED)
def test_policies_say_why_they_do_not_run(name):
    timed, untimed = refusal(name, TAXIS), refusal(name, "path4")
    for list_name, listed, said, words in (
        ("REFUSE_A_CLOCK", REFUSE_A_CLOCK, timed, r"does not run with a clock: \w+"),
        ("NEED_A_CLOCK", NEED_A_CLOCK, untimed, "needs a timed network"),
        ("NEED_DEPARTURES", NEED_DEPARTURES, untimed, "needs agents who leave"),
    ):
        assert bool(re.search(words, said)) == (name in listed), (
            f"{name} belongs in {list_name}, in tests/policies.py, if and only if it says {words!r}"
        )


def test_a_match_run_refuses_a_tick_that_is_not_its_interval():
    with pytest.raises(InputError, match=r"tick=3\.0"):
        agents.MatchRun(make(TAXIS, tick=2, multi_match=True), interval=3)


def test_the_online_bound_has_its_reference_values():
    assert analysis.bounds(single("exponential")).online == pytest.approx(2 * 1.5 / 4)
    kidney = load_network("kidney").with_types(patience=20)
    assert 5000 * analysis.bounds(kidney).online == pytest.approx(3044.5, abs=0.05)
    result = compare(kidney, "max-reward", horizon=5000, episodes=50, discard=False)
    assert result.to_dict()["online_bound"] == pytest.approx(3044.5, abs=0.05)
    assert result.table().reward.item() == pytest.approx(2829, abs=20) and "online bound" in str(
        result
    )


def test_the_online_bound_is_absent_where_it_does_not_hold():
    for market, why in (
        (single("fixed"), "fixed"),
        ("rides", "cycle"),
        (load_network("trio").with_types(patience=5), "two"),
    ):
        assert (
            analysis.bounds(market).online is None
            and why in analysis.bounds(market).missing["online"]
        )
    size = {"horizon": 50, "episodes": 2}
    assert compare(TAXIS, "threshold", **size).to_dict()["online_bound"]
    assert compare(TAXIS, "patient", **size).to_dict()["online_bound"] is None


def test_no_policy_beats_the_online_bound():
    for seed in (1, 2, 4, 5, 7, 8):
        market = timed_network(seed, (1, 2)).with_types(stay="exponential")
        if np.isfinite(market.patience).any():
            result = compare(
                market,
                ["max-reward", "threshold", "match-run"],
                horizon=4000,
                episodes=10,
                optimum=False,
            )
            table = result.table()
            assert (table.reward < result.to_dict()["online_bound"] + 4 * table.reward_stderr).all()


def test_a_sweep_of_intervals_plots_reward_against_waiting(tmp_path):
    policies = [f"match-run(interval={k})" for k in (0.2, 5)]
    result = sweep({"networks": [TAXIS], "policies": policies, "episodes": 5}, tmp_path, workers=1)
    quick, slow = result.type_table().query("type == 'far'").mean_wait
    assert quick < slow and "of optimum" in str(result)
    assert "mean wait of each type, in minutes" in result.plot().axes[0].get_xlabel()
