"""The interval that match-run has when it is given none."""

import itertools

import numpy as np
import pandas as pd
import pytest

from matchgym import compare, read_arrivals

QUICK = {"optimum": False, "workers": 1}


def market(types, rewards):
    matches = [{"types": list(names), "reward": reward} for names, reward in rewards.items()]
    return {"time_unit": "minute", "types": types, "matches": matches}


ALIKE_PAY_MORE = {"aa": 3, "bb": 3, "ab": 1}
MARKETS = {
    "thin": market(
        {"a": {"rate": 0.2, "patience": 2}, "b": {"rate": 0.2, "patience": 2}}, {"ab": 1}
    ),
    "very thin": market({k: {"rate": 0.2, "patience": 0.5} for k in "ab"}, {"ab": 1}),
    "fixed": market(
        {k: {"rate": 1, "patience": 30, "stay": "fixed"} for k in "ab"}, ALIKE_PAY_MORE
    ),
    "costly": market(
        {k: {"rate": 1, "patience": 900, "holding_cost": 0.1} for k in "ab"}, ALIKE_PAY_MORE
    ),
    "two scales": market(
        {
            "a": {"rate": 1, "patience": 200},
            "b": {"rate": 1, "patience": 200},
            "c": {"rate": 0.05, "patience": 0.1},
        },
        ALIKE_PAY_MORE | {"ac": 2},
    ),
    "lobby": market(
        {"a": {"rate": 9, "patience": 1}, "b": {"rate": 5, "patience": 1}},
        {"aaaa": 4, "bbbb": 4, "aabb": 2},
    ),
}


def beside_others(network, intervals, **arguments):
    policies = ["match-run", *(f"match-run(interval={interval})" for interval in intervals)]
    return compare(network, policies, **QUICK, **arguments)


@pytest.mark.parametrize("name", MARKETS)
def test_no_other_interval_earns_much_more(name):
    intervals = np.geomspace(0.008, 80, 13).round(3)
    rewards = beside_others(MARKETS[name], intervals, horizon=4000, episodes=8).table()["reward"]
    assert rewards["match-run"] > 0.985 * rewards.max()


def test_runs_may_keep_in_step_with_a_cycle():
    rates = {"a": [2, 0], "b": [2, 0], "c": [0, 2]}
    types = {k: {"rate": rate, "patience": 150, "stay": "fixed"} for k, rate in rates.items()}
    network = market(types, {"ab": 1, "bc": 5}) | {"cycle": {"length": 144, "slots": 2}}
    rewards = beside_others(network, [72, 144], horizon="8 cycles", episodes=6).table()["reward"]
    assert rewards["match-run"] > 0.985 * rewards.max()


def test_a_logs_own_stays_count():
    """The network says that nobody leaves, and in the log nobody stays for long."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {"time": rng.exponential(1, 3000).cumsum(), "stay": rng.uniform(1, 3, 3000)}
    )
    network = market({"a": {"rate": 1}}, {"aa": 1})
    log = read_arrivals(rows.assign(type="a"), network, stay_column="stay")
    result = beside_others(network, [0.05, 0.2, 1, 5], arrivals=log, episodes=1)
    assert result.table()["reward"]["match-run"] > 0.985 * result.table()["reward"].max()


@pytest.mark.parametrize(("step", "at_a_time"), [(1, 1), (7, 30), (11, 0.2), (1 / 24, 3)])
def test_with_times_in_whole_steps_it_meets_those_who_cannot_wait(step, at_a_time):
    """A run at every step serves each task at once, as there are workers enough from the start."""
    times = step * np.random.default_rng(0).integers(1, 600 / at_a_time, 600)
    rows = pd.DataFrame(
        {"time": np.append(np.zeros(600), times), "type": ["w"] * 600 + ["t"] * 600}
    )
    log = read_arrivals(rows, market({"w": {}, "t": {"patience": 0}}, {"wt": 1}))
    result = compare(log.network, "match-run", arrivals=log, episodes=1, **QUICK)
    assert result.table()["reward"].item() == 600


def test_where_nobody_leaves_it_waits_for_the_best_partners():
    """One run after the last arrival earns the optimum. An earlier one uses up odd agents."""
    names = "abcdefghijkl"
    alike = {name * 2: 10 for name in names}
    unlike = {one + other: 1 for one, other in itertools.combinations(names, 2)}
    network = market({name: {"rate": 1} for name in names}, alike | unlike)
    rewards = beside_others(network, [100], horizon=100, episodes=20).table()["reward"]
    assert rewards["match-run"] > 0.985 * rewards.max()


def test_the_choice_does_not_depend_on_the_arrivals_that_are_reported():
    def tick(seed):
        result = compare(
            MARKETS["costly"], "match-run", horizon=1000, episodes=1, seed=seed, **QUICK
        )
        return result.to_dict()["policies"]["match-run"]["settings"]["tick"]

    assert len({tick(seed) for seed in range(6)}) == 1


@pytest.mark.parametrize("patience", [0, 1e-30, 1e-4])
def test_where_one_side_cannot_wait_it_is_left_out_or_explained(patience):
    types = {"a": {"rate": 3, "patience": 30}, "b": {"rate": 1, "patience": patience}}
    network = market(types, {"ab": 1})
    assert list(compare(network, episodes=2, **QUICK).to_dict()["left_out"]) == ["match-run"]
    assert "only at set times" in " ".join(compare(network, "match-run", episodes=2, **QUICK).notes)


@pytest.mark.parametrize("times", [[3], [3, 3, 3], [0, 1e-8], [0, 1e7]])
def test_a_log_with_hardly_any_span_or_rows(times):
    network = market({"a": {"rate": 1}}, {"aa": 1})
    log = read_arrivals(pd.DataFrame({"time": times, "type": "a"}), network)
    assert compare(network, "match-run", arrivals=log).table()["reward"].item() == len(times) // 2
