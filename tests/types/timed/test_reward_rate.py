"""The reward for a unit of time, against closed forms."""

import pandas as pd
import pytest

from matchgym import agents, compare, read_arrivals


def market(reward=3, cycle=None, **own):
    network = {"time_unit": "day", "types": {"a": {"rate": 10, **own}}}
    network["matches"] = [{"types": ["a", "a"], "reward": reward}]
    return network | ({"cycle": cycle} if cycle else {})


def figures(network, policy, **arguments):
    return compare(network, policy, optimum=False, **arguments).table().iloc[0]


@pytest.mark.parametrize("reward", [3, "3 + 0 * random()"], ids=["types", "individuals"])
def test_it_is_net_of_holding_costs(reward):
    """One agent waits for a share 10 / (10 + 10 + 5) of the time."""
    network = market(reward, patience=0.2, holding_cost=2)
    row = figures(network, "max-reward", horizon=2000, episodes=50)
    assert abs(row.reward_rate - 0.4 * (10 * 3 - 2)) < 3 * row.reward_rate_stderr < 0.1


def test_it_leaves_out_the_start_and_playing_out():
    """Each last call takes two agents. The first comes after 20 days."""
    row = figures(market(patience=20, stay="fixed"), "patient", horizon=4000, episodes=40)
    assert row.reward_rate == pytest.approx(15, abs=3 * row.reward_rate_stderr)
    assert row.reward_by_horizon / 400 < 15 - 5 * row.reward_rate_stderr


@pytest.mark.parametrize("interval", [70, 130])
def test_it_does_not_depend_on_where_the_batches_fall(interval):
    policy = f"match-run(interval={interval})"
    row = figures(market(), policy, horizon="400 days", episodes=40)
    assert row.reward_rate == pytest.approx(15, rel=0.02)


def test_one_batch_after_the_warm_up_gives_no_long_run_rate():
    row = figures(market(), "match-run(interval=190)", horizon="400 days", episodes=40)
    assert pd.isna(row.reward_rate)


def test_closed_hours_count():
    network = market(rate=[400, 0, 0, 0], cycle={"length": 4, "slots": 4})
    row = figures(network, "max-reward", horizon="1 cycle", episodes=10)
    assert row.reward_rate == pytest.approx(150)
    assert pd.isna(figures(network, "max-reward", horizon=200, episodes=10).reward_rate)


@pytest.mark.parametrize("policy", ["max-reward", "match-run(interval=0.01)"])
@pytest.mark.parametrize("warm_up", [0, 2500])
def test_a_part_of_a_cycle_goes_by_the_clock(policy, warm_up):
    """Days have 1,900 arrivals and 100 in turn, so 2,950 take two days and a half."""
    network = market(rate=[1900, 100], cycle={"length": 2, "slots": 2})
    size = {"horizon": warm_up + 2950, "warm_up": warm_up, "episodes": 20}
    rate = figures(network, policy, **size).reward_rate
    assert rate == pytest.approx(1.5 * 2950 / 2.5, rel=0.03)


def test_the_key_says_if_it_is_over_whole_cycles():
    network = market(rate=[19, 1], cycle={"length": 2, "slots": 2})
    for days, words in [(4, "over 2 whole cycles from the start"), (3, "to the last arrival")]:
        result = compare(network, "max-reward", horizon=f"{days} days", warm_up=0, episodes=2)
        assert words in " ".join(str(result).split())


def test_there_is_none_without_a_batch_or_with_costs_that_grow():
    size = {"horizon": 400, "episodes": 10}
    assert pd.isna(figures(market(), "match-run(interval=1000)", **size).reward_rate)
    network = market()
    network["types"]["b"] = {"rate": 1}
    assert figures(network, "max-reward", **size).reward_rate == pytest.approx(15, rel=0.03)
    network["types"]["b"]["holding_cost"] = 1
    assert pd.isna(figures(network, "max-reward", **size).reward_rate)


def test_a_log_has_its_own_times():
    frame = pd.DataFrame({"type": "a", "time": [5, 6, 8, 9, 15]})
    log = read_arrivals(frame, market(holding_cost=0.5))
    policies = {"compiled": "max-reward", "python": lambda env: agents.MaxReward(env).act}
    result = compare(log.network, policies, arrivals=log)
    assert result.table().reward_rate.tolist() == pytest.approx([(6 - 1) / 10] * 2)
    assert "reward a day" in str(result)
    late = figures(log.network, "max-reward", arrivals=log, warm_up=2)
    assert late.reward_rate == pytest.approx((3 - 0.5) / 9)
