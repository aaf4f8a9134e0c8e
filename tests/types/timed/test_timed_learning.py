"""What ``learn`` returns where the market has a clock."""

import re

import numpy as np
import pytest

from matchgym import compare, learn, load_policy
from tests.support import make


def evening_peak(scale):
    """Cars last half a day, so from the afternoon they are best kept for the dear riders."""
    return {
        "time_unit": "hour",
        "cycle": {"length": 24, "slots": 12},
        "types": {
            "car": {"rate": 2 * scale, "patience": 12},
            "cheap": {"rate": 3 * scale, "patience": 0},
            "dear": {"rate": [0] * 9 + [6 * scale, 0, 0], "patience": 0},
        },
        "matches": [
            {"types": ["car", "cheap"], "reward": 1},
            {"types": ["car", "dear"], "reward": 4},
        ],
    }


def test_a_thick_market_is_learned_and_tested_over_whole_cycles():
    market = evening_peak(300)
    policy = learn(market, budget=2, last_call=False, horizon=500)
    assert "of 39,600 arrivals" in str(policy)
    size = {"horizon": "3 days", "episodes": 3, "optimum": False}
    rewards = compare(market, [policy, "threshold", "max-reward"], **size).table()["reward"]
    assert rewards["learned"] > 0.998 * rewards["threshold"] > 1.3 * rewards["max-reward"]


def test_the_explanation_shows_how_the_policy_changes_through_the_cycle():
    policy = learn(evening_peak(1), budget=3, last_call=False)
    table = policy.preferences().set_index(["arrival", "partners"])
    needs = table.loc[("cheap", "car"), "needs_by_slot"]
    assert needs[11] is not None and (needs[8] or np.inf) > needs[11]
    assert table.loc[("dear", "car"), "needs_by_slot"][9] == 1

    agent = policy(make(policy.network, **policy.settings))
    for slot, count in enumerate(needs):
        for cars in {1, (count or 100) - 1, count or 100} - {0}:
            obs = [cars, 0, 0, 0, 1, 0, 0, 0, 0, 0, (slot + 0.2) / 12]
            assert (agent.act(obs) == 0) == (count is not None and cars >= count)
    rows = [line for line in policy.explain().split("\n") if line.startswith(("cheap", "car"))]
    assert len(rows) == 2 and "from 00:00 " in rows[1]
    assert "nobody: it waits" in rows[0]  # riders never wait for a car


def test_an_arrivals_last_call_is_explained_beside_it():
    lines = learn(evening_peak(1), budget=0.01, last_call=True).explain().split("\n")
    arrivals = [line.split()[0] for line in lines if line.startswith(("car", "cheap", "dear"))]
    assert arrivals == ["car", "cheap", "cheap,", "dear", "dear,"]


def test_with_availability_the_explanation_of_a_cycle_has_no_counts():
    policy = learn(evening_peak(1), budget=0.3, last_call=False, observation="availability")
    words = set(policy.explain().replace(";", " ").split())
    assert {"from", "always", "never"} <= words and not {"if", "wait", "each"} & words


def test_a_shipped_policy_that_is_better_is_what_is_returned(tmp_path):
    """With next to no training, nothing comes near waiting for the last call."""
    types = {name: {"rate": 1, "patience": 20} for name in "abcd"}
    matches = [{"types": [name] * 3, "reward": 9} for name in "abcd"]
    matches += [{"types": list(pair), "reward": 5} for pair in ("ab", "cd", "ac", "bd")]
    market = {"time_unit": "day", "types": types, "matches": matches}
    learn(market, budget=0.01).save(tmp_path)
    policy = load_policy(tmp_path)
    assert policy.to_dict()["rule"] == {"family": "shipped", "name": "patient"}
    assert policy.verdict.startswith("Training found nothing better than patient")
    assert "shipped policy patient" in policy.explain() and "a + a" in policy.explain()
    rewards = compare(market, [policy, "patient"], episodes=3, optimum=False).table()["reward"]
    assert rewards["learned"] == rewards["patient"]


@pytest.mark.parametrize("last_call", [False, True])
def test_no_shipped_policy_with_the_same_settings_earns_more(last_call):
    """Rewards are tied and stays fixed, where first come, first matched is hard to beat."""
    types = {
        k: {"rate": rate, "patience": 3, "stay": "fixed"}
        for k, rate in zip("abc", (1, 2, 1), strict=True)
    }
    matches = [{"types": list(pair), "reward": 1} for pair in ("ab", "bc")]
    market = {"time_unit": "day", "types": types, "matches": matches}
    policy = learn(market, budget=0.01, last_call=last_call)
    rivals = ["fcfm", "lq", "max-reward", "max-weight", "threshold"]
    rewards = compare(market, [policy, *rivals], optimum=False).table()["reward"]
    assert rewards["learned"] > 0.999 * rewards.max()


def test_without_last_calls_it_says_what_they_would_bring():
    """With last calls, the poorer match is made only by an agent who would otherwise be lost."""
    market = {
        "time_unit": "minute",
        "types": {name: {"rate": 0.5, "patience": 4} for name in "ab"},
        "matches": [
            {"types": ["a", "a"], "reward": 3},
            {"types": ["b", "b"], "reward": 3},
            {"types": ["a", "b"], "reward": 2},
        ],
    }
    verdict = learn(market, budget=1, last_call=False, horizon=2000).verdict
    own, with_them = (
        float(re.search(rf"{words} ([\d,.]*\d)", verdict)[1].replace(",", ""))
        for words in ("reward of", "is better, at")
    )
    assert "with last_call=True" in verdict and 1.02 * own < with_them < 3000
    assert "last_call" not in learn(market, budget=0.05, horizon=200).verdict


@pytest.mark.parametrize(("patience", "has_rate"), [(1, True), (1000, False)])
def test_the_closing_test_gives_a_rate_only_for_a_settled_market(patience, has_rate):
    network = {
        "time_unit": "minute",
        "types": {"taxi": {"rate": 1, "patience": 0}, "rider": {"rate": 3, "patience": patience}},
        "matches": [{"types": ["taxi", "rider"], "reward": 1}],
    }
    assert ("a minute" in str(learn(network, budget=0.01, horizon=400))) == has_rate
