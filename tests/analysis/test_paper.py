import itertools

import numpy as np
import pytest

from matchgym import InputError, agents, generators, load_network
from matchgym.analysis import (
    bounds,
    check_consistency,
    check_sufficient_condition,
    drift,
    regret_curve,
    truncated_systems,
)
from tests.support import network


def test_bounds_by_hand():
    found = bounds("path4")  # r_max = 3, n = 4, ε = 0.1 and depth 3
    assert found.regret == pytest.approx({"sp": 3 * 16 * 8 / 0.1 * 11, "rg": 3 * 3 * 16 / 0.1})
    assert found.path_queues == pytest.approx({"1": 10, "2": 20, "3": 3 * 0.35 / 0.01 + 20})
    assert found.from_queues(2) == 24
    assert bounds("decoy").regret == pytest.approx({"rg": 3 * 3 * 16 / 0.1})  # not 3.2: redundant


@pytest.mark.parametrize(
    "market", ["balanced", "kidney", "trio", load_network("path4").with_types(patience=9)]
)
def test_no_bound_is_given_outside_its_assumptions(market):
    found = bounds(market)
    assert not found.regret and not found.path_queues and found.missing["rg"]
    with pytest.raises(InputError, match="does not apply"):
        found.from_queues(1)


@pytest.mark.parametrize("name", ["path4", "path5"])
def test_exact_curves_stay_under_the_bounds(name):
    found, curve = bounds(name), regret_curve(name, "sp", 1000)
    assert (curve.mean_queues[:, :3] <= list(found.path_queues.values())).all()
    lemma = found.from_queues(curve.mean_queues.sum(axis=1).max())
    assert curve.fluid_regret.max() <= lemma <= found.regret["sp"]


@pytest.mark.parametrize("name", ["path5", "paw", "cycle5"])
def test_lq_and_every_static_order_are_consistent(name):
    orders = itertools.permutations(range(len(load_network(name).matches)))
    static = [lambda env, order=order: agents.StaticPriority(env, order) for order in orders]
    for policy in ["lq", *static]:
        assert check_consistency(name, policy, 3)
        assert check_sufficient_condition(name, policy, 3)


class Example1:
    """On a path: the lower neighbour first if queue 1 is empty, and the higher one otherwise."""

    def __init__(self, env):
        self.n = len(env.network.types)

    def probabilities(self, obs):
        j = int(obs[self.n :].argmax())
        sides = [(j - 1, j - 1), (j + 1, j)][:: -1 if obs[0] else 1]
        possible = (m for i, m in sides if 0 <= i < self.n and obs[i])
        return np.eye(self.n)[next(possible, self.n - 1)]


def test_example_1_is_caught_with_a_witness():
    path = generators.path(7, 0.02)
    found = check_consistency(path, Example1)
    assert not found and not check_sufficient_condition(path, Example1)
    witness = found.witness
    before = np.abs(np.subtract(witness.queues, witness.other_queues)).sum()
    assert (witness.limit, witness.value) == (before, before + 2)


def test_rg_is_not_consistent():
    """A far queue shifts RG's odds between 3 and 5 for an arrival of type 6."""
    witness = check_consistency("tree8", "rg").witness
    assert (witness.queues, witness.arrival) == ((0, 0, 1, 0, 1, 0, 0, 0), 5)
    assert witness.other_queues == (1, 0, 1, 0, 1, 0, 0, 0)
    step = 0.05 / 8
    odds = [(0.07 + k * step) / (0.13 + (k + 1) * step) for k in (1, 2)]
    assert witness.value == pytest.approx(1 + 2 * (odds[1] - odds[0]))


def test_proposition_4_needs_a_greedy_policy():
    with pytest.raises(InputError, match="not greedy"):
        check_sufficient_condition("path4", "children-first")


def test_drift_by_hand():
    for policy in ("sp", "rg"):  # both functions are q² here, and q rises with chance 0.4
        found = drift("pair", policy, queues=[[0, 0], [5, 0]])
        assert found.lyapunov.tolist() == [0, 25]
        assert found.drift == pytest.approx([0.4, 0.4 * 11 - 0.6 * 9])
    # f is 2, 0 and 3 for types 2, 3 and 4; type 2's α is 1 + (0.35 − 0.2) / 0.1.
    assert drift("path4", "sp", queues=[2, 0, 1, 0]).lyapunov == pytest.approx([2.5 * 4 + 9])
    with pytest.raises(InputError, match="valid states"):
        drift("path4", "sp", queues=[1, 1, 0, 0])


def test_the_drift_bounds_hold_near_and_far():
    for seed in range(12):
        tree, graph = generators.tree(4 + seed % 4, 0.02, seed), generators.graph(6, 0.02, seed)
        for market, policy in ((tree, "sp"), (tree, "rg"), (graph, "rg")):
            near = drift(market, policy)
            far = drift(market, policy, queues=near.queues[1:] * 10**5)
            assert near.holds and far.holds and (far.drift < 0).all()
            assert (far.sharper_bound <= far.bound + 1e-6).all()  # Lemma 11


def test_truncated_systems_by_hand():
    found = truncated_systems("path4", arrivals=list("21"))
    assert found.original[:, :2].tolist() == [[0, 0], [0, 1], [0, 0]]
    assert found.truncated[1][:, :2].tolist() == [[0, 0], [0, 0], [1, 0]]


def test_proposition_3_holds():
    assert all(truncated_systems(generators.path(3 + s, 0.02, s), 500, s).holds for s in range(6))
    with pytest.raises(InputError, match="not one path"):
        truncated_systems("tree8")


def test_proposition_1_needs_a_strict_inequality():
    """At a distance of exactly ε the basis stays optimal, but a basic variable can reach 0."""
    assert load_network("pair").plan.epsilon == pytest.approx(0.2)
    assert network({"a": 0.4, "b": 0.6 - 0.2}, {"ab": 1}).plan.slack.tolist() == [0, 0]
