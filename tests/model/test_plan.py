import numpy as np
import pytest
from scipy.optimize import linprog

from matchgym import InputError, Network, generators, load_network
from matchgym._model.forest import grow_forest
from tests.reference import PLANS, VALUES_OUT_OF_GENERAL_POSITION
from tests.support import network, random_network


@pytest.mark.parametrize(("name", "value", "epsilon", "rates", "slack", "prices"), PLANS)
def test_reference_plans(name, value, epsilon, rates, slack, prices):
    plan = load_network(name).plan
    found = [plan.value, plan.epsilon, *plan.match_rates, *plan.slack, *plan.prices]
    assert found == pytest.approx([value, epsilon, *rates, *slack, *prices], abs=1e-6)
    assert plan.gpg is True
    assert plan.active.tolist() == [rate > 0 for rate in rates]
    assert plan.under_demanded.tolist() == [left > 0 for left in slack]


@pytest.mark.parametrize(("name", "value"), VALUES_OUT_OF_GENERAL_POSITION)
def test_ties_and_degeneracy(name, value):
    plan = load_network(name).plan
    assert plan.value == pytest.approx(value, abs=1e-6)
    assert plan.gpg is False
    assert (plan.epsilon > 0) == (name == "kidney")


def test_a_tie_is_broken_towards_a_basis_that_is_not_degenerate():
    # Matching all of a with b is optimal and degenerate; sharing a with c is not.
    assert network({"a": 2, "b": 2, "c": 3}, {"ab": 1, "ac": 1}).plan.epsilon > 0.1


@pytest.mark.parametrize("sizes", [(2,), (1, 2, 3)])
def test_random_plans_are_complete_optimal_bases(sizes):
    for seed in range(60):
        market = random_network(seed, sizes)
        plan = market.plan
        matrix = market.matrix
        n = len(market.types)
        highs = linprog(-market.rewards, A_ub=matrix, b_ub=market.rates)
        assert plan.value == pytest.approx(-highs.fun)
        assert plan.prices @ market.rates == pytest.approx(plan.value)
        assert (plan.prices @ matrix >= market.rewards - 1e-9).all()
        assert matrix @ plan.match_rates + plan.slack == pytest.approx(market.rates)
        basis = np.hstack([matrix[:, plan.active], np.eye(n)[:, plan.under_demanded]])
        assert basis.shape == (n, n) and np.linalg.matrix_rank(basis) == n


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_plan_ignores_the_scale_of_rewards(scale):
    for market in [*map(load_network, ("kidney", "kidney3")), *map(random_network, range(30))]:
        plan = market.plan
        scaled = Network.from_matrix(market.matrix, market.rates, market.rewards * scale).plan
        assert scaled.active.tolist() == plan.active.tolist()
        assert scaled.gpg == plan.gpg
        assert scaled.prices / scale == pytest.approx(plan.prices)


def test_differences_below_a_solvers_tolerance_count():
    plan = network({"a": 1, "b": 2, "c": 2}, {"ab": 1, "ac": 1 + 1e-10}).plan
    assert plan.gpg and plan.active.tolist() == [False, True]
    assert network({"a": 1, "b": 1 + 2e-10}, {"ab": 1}).plan.epsilon == pytest.approx(1e-10, 1e-4)


@pytest.mark.parametrize("shape", ["graph", "odd_cycle", "path", "tree"])
@pytest.mark.parametrize("epsilon", [0.05, 1e-6])
def test_generators_hit_the_gap(shape, epsilon):
    generate = getattr(generators, shape)
    for seed in range(10):
        market = generate(7, epsilon, seed)
        assert market.plan.gpg and market.plan.epsilon == pytest.approx(epsilon, rel=1e-8)
        assert grow_forest(market).has_odd_cycle == (shape in ("odd_cycle", "graph"))
        assert market == generate(7, epsilon, seed) != generate(7, epsilon, seed + 1)


def test_generators_refuse_the_impossible():
    with pytest.raises(InputError, match="1/9"):
        generators.path(5, 0.2)
    with pytest.raises(InputError, match="odd size"):
        generators.odd_cycle(4, 0.01)
