"""What a default comparison spends on a thick market, before it runs any policy."""

import numpy as np
import pandas as pd
import pytest

import matchgym
from matchgym._learning.price_search import _size_for_threshold
from matchgym.engine._individuals import hindsight
from tests.support import make

RIDERS = {"patience": 5, "stay": "fixed", "traits": {"x": "uniform(0, 1)"}}
NEAR = "abs(a.x - b.x) < 0.05"


def shared_rides(rate):
    return {
        "time_unit": "minute",
        "types": {"rider": {"rate": rate, **RIDERS}},
        "matches": [
            {"types": ["rider"] * 2, "when": NEAR, "reward": 1},
            {"types": ["rider"] * 3, "when": f"{NEAR} and abs(a.x - c.x) < 0.05", "reward": 3},
        ],
    }


def listed(env, arrivals, most_seconds=np.inf):
    markets = env.unwrapped.markets
    network = markets.setup.network
    return hindsight.list_episode(network, markets.rules, markets.state, 0, arrivals, most_seconds)


@pytest.fixture
def agents_welcomed(monkeypatch):
    """How far the listing had got after each call of its kernel. The calls are short."""
    done = []
    go_on = hindsight._go_on

    def one_at_a_time(rules, pool, work, logged, counters, agents, is_given, at_start, so_far):
        few = agents[: so_far + 20]
        result = go_on(rules, pool, work, logged, counters, few, is_given, at_start, so_far)
        done.append(result[0])
        return result

    monkeypatch.setattr(hindsight, "_go_on", one_at_a_time)
    return done


def test_a_steady_market_that_would_take_too_long_is_given_up_early(agents_welcomed):
    env = make(shared_rides(10))
    env.reset(seed=0)
    seconds = listed(env, 2000).seconds
    assert listed(env, 2000, 1.3 * seconds) is not None
    assert listed(env, 2000, 0.7 * seconds) is None
    assert agents_welcomed[-1] < 700  # at 1,400 the time would have run out


def test_a_log_that_begins_with_a_rush_is_not_judged_by_it(agents_welcomed):
    times = np.append(np.linspace(0, 1, 100), 10 + np.arange(900))
    log = matchgym.read_arrivals(pd.DataFrame({"time": times, "type": "rider"}), shared_rides(1))
    env = make(log.network)
    env.reset(seed=0, options={"arrivals": log})
    assert listed(env, 1000, 1.1 * listed(env, 1000).seconds) is not None


def test_with_threes_the_trial_climbs_from_frequent_runs_to_the_best_interval():
    def reward(policy):
        result = matchgym.compare(shared_rides(6), policy, horizon=3000, episodes=2, optimum=False)
        return result.table().reward.item()

    rewards = [reward(f"match-run(interval={interval})") for interval in (0.7, 2, 3, 5)]
    assert rewards[0] < 0.95 * max(rewards)
    assert reward("match-run") > 0.99 * max(rewards)


def test_threshold_is_tuned_on_fewer_stays_only_where_arrivals_are_costly():
    kidney = matchgym.load_network("kidney-exchange")  # about 296 arrive in a stay
    assert _size_for_threshold(kidney) == (pytest.approx(8 * 296, rel=0.01), 2)
    thick = kidney.with_types(patience={"pair": 730, "altruist": 360})
    assert _size_for_threshold(thick) == (pytest.approx(4 * 592, rel=0.01), 1)
