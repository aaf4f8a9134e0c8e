"""When a forecast from a table begins, and the span that it covers."""

import pandas as pd
import pytest

from matchgym import InputError, agents, compare, hindsight, read_arrivals, read_pool
from tests.support import make, play

ORGANS = {
    "time_unit": "day",
    "types": {"patient": {"rate": 1, "holding_cost": 0.01}, "organ": {"rate": 1, "patience": 0}},
    "matches": [{"types": ["organ", "patient"], "reward": 5}],
}
OF_INDIVIDUALS = ORGANS | {
    "matches": [{"types": ["organ", "patient"], "reward": "5 + 0 * random()"}]
}
RUSH = {
    "time_unit": "minute",
    "cycle": {"length": 1440, "slots": 2},
    "types": {"p": {"rate": [1.9, 0.1], "patience": 1000}},
    "matches": [{"types": ["p", "p"], "reward": 1}],
}
LIST = pd.DataFrame({"id": ["P-17"], "type": "patient", "time": "2025-03-02"})
NEXT = pd.DataFrame({"id": ["K9", "K10"], "type": "organ", "time": ["2026-06-11", "2026-06-25"]})
POLICIES = {"compiled": "max-reward", "python": lambda env: agents.MaxReward(env).act}


@pytest.mark.parametrize("network", [ORGANS, OF_INDIVIDUALS], ids=["types", "individuals"])
def test_a_table_and_a_log_together_are_refused(network):
    both = {
        "queues": read_pool(LIST, network),
        "arrivals": read_arrivals(NEXT, network, simulate=[]),
    }
    with pytest.raises(InputError, match="Put them in the log"):
        compare(network, POLICIES, **both)
    with pytest.raises(InputError, match="Put them in the log"):
        make(network).reset(options=both)


def test_a_forecast_begins_at_its_point_of_the_cycle():
    waiting = pd.DataFrame({"type": ["p"], "time": "2026-06-03 12:50"})
    pool = read_pool(waiting, RUSH, now="2026-06-03 13:00")
    result = compare(RUSH, POLICIES, queues=pool, horizon="2 hours", episodes=100, optimum=False)
    assert "of 12 arrivals" in str(result)
    for policy in result.to_dict()["policies"].values():
        assert policy["duration"] == pytest.approx(120, abs=10)

    env = make(RUSH, horizon=5)
    list(play(env, agents.MaxReward(env), seed=0, queues=pool))
    assert hindsight(env).agents.came.iloc[0] == 13 * 60


def test_a_tables_dates_are_on_the_forecasts_clock():
    types = {"p": {"rate": [1.9, 0.1], "traits": {"due": "uniform(0, 1)"}}}
    matches = [{"types": ["p", "p"], "reward": "1 + abs(a.due - b.due)"}]
    network = RUSH | {"types": types, "matches": matches}
    waiting = pd.DataFrame({"type": ["p"], "time": "2026-06-03 13:00", "due": "2026-06-03 14:00"})
    env = make(network, horizon=5)
    env.reset(seed=0, options={"queues": read_pool(waiting, network)})
    assert env.unwrapped.pool().agents["due"][0] == 14 * 60


def test_no_figure_hangs_on_where_a_quarterly_run_falls():
    policies = {"quarterly": "match-run(interval=90)", "daily": "match-run(interval=1)"}
    size = {"queues": LIST, "episodes": 20, "optimum": False}
    result = compare(ORGANS, policies, horizon="90 days", baseline="quarterly", **size)
    figures = result.table()[["reward_rate", "reward_by_horizon"]]
    assert figures.loc["quarterly"].isna().all() and figures.loc["daily"].notna().all()
    assert "reward_rate" not in result.difference_table().to_string()

    env = make(ORGANS, horizon=180)
    ends = []
    for seed in result.to_dict()["seeds"]:
        env.reset(seed=seed, options={"queues": read_pool(LIST, ORGANS)})
        ends.append([env.step(1)[4]["time"] for _ in range(180)][-1])
    assert min(ends) < 90 < max(ends)
    assert f"The last came after {min(ends):.3g} to {max(ends):.3g} days" in " ".join(result.notes)
