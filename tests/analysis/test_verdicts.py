"""Exact analysis gives a right answer, or says that it cannot."""

import itertools

import numpy as np
import pytest
from scipy.stats import binom

from matchgym import InputError, agents, compare, load_network
from matchgym.analysis import TooLarge, bounds, long_run, optimal, regret_curve
from tests.analysis.test_exact import Rule
from tests.support import network, random_network


@pytest.mark.parametrize("riders", [3.5, 4, 5])
def test_the_optimum_on_pooled_rides_beats_a_threshold_rule(riders):
    market = network({"d": 3, "r": riders}, {"dr": 1.5, "drr": 2.5})

    def threshold(queues, arrival):
        d, r = queues + np.eye(2)[arrival]
        return 1 if d >= 1 and r >= 2 else 0 if d >= 3 and r >= 1 else 2

    best = optimal(market)
    assert (
        best.error < 1e-3 and best.fluid_regret <= long_run(market, Rule(threshold, 3)).fluid_regret
    )
    far = compare(market, "optimal", queues=[0, 500], horizon=20_000, episodes=20).table()
    assert far.final_regret.item() < 20


def test_a_large_reserve_is_not_called_unstable():
    keeps = Rule(lambda queues, arrival: int(queues[0] <= 2500), 2)
    assert long_run("pair", keeps).fluid_regret == pytest.approx(2502)


def test_a_queue_with_no_drift_is_undecided(monkeypatch):
    monkeypatch.setattr("matchgym._core.chains.stationary._LONGEST_CAP", 600)

    class Hesitant:
        def probabilities(self, obs):
            return np.array([2 / 3, 1 / 3]) if obs[3] else np.array([0, 1.0])

    with pytest.raises(TooLarge, match="undecided"):
        long_run("pair", Hesitant())


def test_a_growing_queue_of_price_0_leaves_regret_bounded():
    found = long_run("path4", "sp", discard=False)
    assert found.stable and found.fluid_regret == pytest.approx(
        long_run("path4", "sp").fluid_regret
    )
    assert np.isinf(found.mean_queues).tolist() == [False, False, False, True]
    simulated = compare("path4", "max-weight", horizon=20_000, episodes=300).table().iloc[0]
    assert long_run("path4", "max-weight").fluid_regret == pytest.approx(
        simulated.settled_regret, abs=4 * simulated.settled_stderr
    )


def test_a_large_reward_elsewhere_does_not_hide_a_loss():
    data = load_network("decoy").to_dict()
    more = {"types": ["x", "y"], "reward": 1e9}
    found = long_run(
        {"types": data["types"] | {"x": 1e-3, "y": 0.1}, "matches": [*data["matches"], more]},
        "max-reward",
    )
    assert found.fluid_regret is None and found.regret_per_period > 1e-3


def test_any_memory_is_refused_before_any_search(monkeypatch):
    monkeypatch.setattr("matchgym._core.chains.space.Space.widen", None)

    class Counting:
        calls = itertools.count()

        def probabilities(self, obs):
            return np.eye(2)[int(next(self.calls) % 3 == 0)]

    for market, policy in (
        ("pair", Counting()),
        ("graph100", "fcfm"),
        ("paw", "primal-dual"),
        ("paw", "egpd"),
    ):
        with pytest.raises(InputError, match="no memory"):
            long_run(market, policy)


def test_departures_match_the_birth_death_chain():
    market = network({"a": {"rate": 2, "patience": 10, "holding_cost": 0.05}, "b": 3}, {"ab": 1})
    k = np.arange(60)
    step = 0.4 * np.eye(60)[np.minimum(k + 1, 59)] + 0.6 * np.eye(60)[np.maximum(k - 1, 0)]
    law = np.linalg.matrix_power(step @ binom.pmf(k, k[:, None], 0.9), 2000)[0]
    found, reward = long_run(market, "lq"), 0.6 * (1 - law[0]) - 0.05 * law @ k
    assert found.reward_per_period == pytest.approx(reward) and found.fluid_regret is None
    assert found.regret_per_period == pytest.approx(0.4 - reward)
    assert found.mean_queues[0] == pytest.approx(law @ k)
    assert np.diff(regret_curve(market, "lq", 300).reward)[-1] == pytest.approx(reward)


def test_holding_costs_alone_cost_the_mean_queue():
    market = load_network("pair").with_types(holding_cost=0.1)
    assert long_run(market, "lq").reward_per_period == pytest.approx(0.4 - 0.1 * 2)
    assert optimal(market).reward_per_period == pytest.approx(0.2, abs=1e-6)
    assert not long_run(market, "lq", discard=False).stable


@pytest.mark.parametrize("discard", [True, False])
def test_the_optimum_with_departures_lies_between_the_baselines_and_the_online_bound(discard):
    for seed in range(8):
        market = random_network(seed, types=(2, 4), density=0.7).with_types(
            patience=2 + seed, holding_cost=0.1 * (seed % 3)
        )
        best = optimal(market, discard=discard)
        greedy = long_run(market, "max-reward", discard=discard).reward_per_period
        assert (
            greedy - 1e-6 <= best.reward_per_period <= bounds(market).online + 1e-6
            and best.error < 1e-4
        )
    row = (
        compare(market, agents.Optimal, horizon=20_000, episodes=30, discard=discard)
        .table()
        .iloc[0]
    )
    assert row.reward == pytest.approx(20_000 * best.reward_per_period, abs=4 * row.reward_stderr)
