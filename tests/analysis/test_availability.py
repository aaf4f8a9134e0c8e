"""Tables of availability: a user's own, and the best that is found."""

import itertools

import numpy as np
import pytest

import matchgym
from matchgym import InputError, agents, analysis, compare, load_network
from matchgym.agents import AvailabilityTable
from tests.support import make


def rule_of(network, policy_class):
    """What a shipped policy does, as a plain function."""
    policy = policy_class(make(network=network, observation="availability"))
    n = len(load_network(network).types)
    return lambda available, arrival: policy.probabilities(
        np.append(available, np.arange(n) == arrival)
    )


def table(rule, **arguments):
    return lambda env: AvailabilityTable(env, rule, **arguments)


def test_a_table_of_sp_is_sp_in_a_comparison_and_with_queues():
    both = {"sp": "sp", "table": table(rule_of("tree8", agents.StaticPriority))}
    for queues in (None, [3] * 7 + [0]):
        rewards = compare("tree8", both, episodes=20, queues=queues).table().reward
        assert rewards["sp"] == rewards["table"]


def test_a_table_of_rg_has_its_long_run_and_draws_by_its_chances():
    own = table(rule_of("path4", agents.RandomizedGreedy))
    exact = analysis.long_run("path4", own).fluid_regret
    assert exact == pytest.approx(analysis.long_run("path4", "rg").fluid_regret)
    row = compare("path4", own, horizon=200_000, episodes=20).table().iloc[0]
    assert abs(row.settled_regret - exact) < 4 * row.settled_stderr < 0.04 * exact
    consistency = [analysis.check_consistency("path4", one).holds for one in (own, "rg")]
    assert consistency[0] == consistency[1]


def test_a_local_table_is_shown_only_the_arrivals_neighbours():
    asked = []

    def waits(available, arrival):
        asked.append((arrival, *np.flatnonzero(available)))
        return 3

    AvailabilityTable(make(network="path4", observation="local_availability"), waits)
    assert sorted(asked) == [
        (0,),
        (0, 1),
        (1,),
        (1, 0),
        (1, 0, 2),
        (1, 2),
        (2,),
        (2, 1),
        (3,),
        (3, 2),
    ]


@pytest.mark.parametrize(
    ("network", "rule", "cause"),
    [
        ("pair", lambda available, arrival: 0, "when 1 arrives and nobody waits.*not there"),
        ("pair", lambda available, arrival: 2, "from 0 to 1, not 2"),
        ("pair", lambda available, arrival: [0, 0.5], "2 chances that sum to 1"),
        ("pair", None, "rule is a function"),
        ("graph20", lambda available, arrival: 0, "at most 300,000 rows"),
        ("pooling", lambda available, arrival: 0, "interchangeable types"),
    ],
)
def test_a_bad_rule_is_refused_with_its_cause(network, rule, cause):
    with pytest.raises(InputError, match=cause):
        AvailabilityTable(make(network=network), rule)


@pytest.mark.parametrize(("network", "regret"), [("path4", 3.8290), ("triangle", 2.8275)])
def test_the_best_table_found_may_wait(network, regret):
    """The values are from another implementation of the same search."""
    best = analysis.optimal(network, observation="availability")
    assert best.fluid_regret == pytest.approx(regret, abs=2e-4) and best.tried_waiting
    assert analysis.long_run(network, best.policy).fluid_regret == pytest.approx(best.fluid_regret)
    assert analysis.optimal(network).fluid_regret < best.fluid_regret


def test_no_greedy_local_table_beats_the_best_found():
    """By brute force over the arrivals' orders of preference."""
    network = load_network("path4")
    options = [
        itertools.permutations(m for m, types in enumerate(network.match_types) if i in types)
        for i in range(4)
    ]

    def regret(orders):
        def rule(available, arrival):
            for m in orders[arrival]:
                if available[sum(network.match_types[m]) - arrival]:
                    return m
            return 3

        try:
            return analysis.long_run(network, table(rule)).fluid_regret or np.inf
        except analysis.TooLarge:
            return np.inf

    best = analysis.optimal(network, observation="local_availability")
    assert best.fluid_regret <= min(map(regret, itertools.product(*options))) + 1e-6
    assert "When 2 arrives:\n  if 1 is waiting: match 1 + 2" in str(best)


def test_learn_finds_that_table_and_saves_it(tmp_path):
    learned = matchgym.learn("path4", observation="availability", budget=0.1)
    learned.save(tmp_path)
    loaded = matchgym.load_policy(tmp_path)
    assert analysis.long_run("path4", loaded).fluid_regret == pytest.approx(3.8290, abs=2e-4)
    assert loaded.explain() == str(analysis.optimal("path4", observation="availability").policy)


def test_on_a_larger_network_it_explains_with_no_counts():
    text = matchgym.learn("graph20", observation="availability", budget=0.05).explain()
    assert "[k]" not in text and "of each waiting" not in text
