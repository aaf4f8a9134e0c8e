"""Tables of availability: a user's own, and the best that is found."""

import itertools
import json

import numpy as np
import pytest

import matchgym
from matchgym import InputError, agents, analysis, compare, load_network
from matchgym._core.chains import size
from matchgym._core.settings import Settings
from matchgym._kinds import make_setup
from matchgym._types.learning.learner import TypeLearner
from matchgym.agents import AvailabilityTable
from tests.support import make, noted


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


def test_the_best_table_is_random_where_that_is_better():
    best = analysis.optimal("cycle5", observation="availability")
    assert best.fluid_regret < 5.2188 and "draw among match" in str(best)

    def likeliest(available, arrival):
        return best.policy.rule(available, arrival).argmax()

    assert analysis.long_run("cycle5", table(likeliest)).fluid_regret > best.fluid_regret + 1e-3


def test_it_says_if_only_greedy_tables_were_tried(monkeypatch):
    monkeypatch.setattr(size, "MOST_STATES", 500)
    best = analysis.optimal("path4", observation="availability")
    assert not best.tried_waiting and "among the greedy ones" in str(best)
    assert best.fluid_regret == pytest.approx(3.9714, abs=2e-4)


def test_a_tiny_regret_is_printed_with_its_digits():
    tiny = {"types": {"a": 2, "b": 3}, "matches": [{"types": ["a", "b"], "reward": 1e-6}]}
    assert "regret is 2.0000e-06" in str(analysis.optimal(tiny, observation="availability"))


def test_with_no_best_table_the_advice_is_to_learn():
    with pytest.raises(analysis.TooLarge, match=r"use learn$"):
        analysis.optimal("trio", observation="availability")


def test_a_comparison_says_what_a_table_sees_and_was_made_for():
    best = analysis.optimal("path4", observation="availability")
    other = load_network("path4").with_types(rate={"3": 0.5})
    own = table(rule_of("path4", agents.StaticPriority))
    result = compare(other, {"best": best.policy, "own": own, "lq": "lq"}, episodes=2)
    assert noted(result)["other_network"].startswith("best ")
    lacks = [one["other_information"] for one in result.to_dict()["policies"].values()]
    assert lacks == [["sees only availability"], ["sees only availability"], []]
    with pytest.raises(InputError, match=r"Give its \.policy"):
        compare("path4", [best, "lq"])


@pytest.fixture(scope="module")
def learned():
    return matchgym.learn("path4", observation="availability", budget=0.1)


def test_learn_finds_that_table_and_saves_it(learned, tmp_path):
    learned.save(tmp_path)
    loaded = matchgym.load_policy(tmp_path)
    assert analysis.long_run("path4", loaded).fluid_regret == pytest.approx(3.8290, abs=2e-4)
    assert loaded.explain() == str(analysis.optimal("path4", observation="availability").policy)


def test_a_tables_preferences_are_the_matches_that_it_explains(learned):
    assert "if 3 is waiting: match 2 + 3" in learned.explain()
    rows = learned.preferences()[["arrival", "partners", "needs"]].to_numpy().tolist()
    assert rows == [["1", "2", 1], ["2", "1", 1], ["2", "3", 1], ["3", "2", 1], ["4", "3", 1]]


@pytest.mark.parametrize(
    ("first_rows", "cause"),
    [
        ([], "does not fit"),
        ([[1, 0, 0, 0]], "does not fit"),  # a match, though nobody waits
        ([[0, 0, 0, 0.5]], "sum to 1"),
    ],
)
def test_a_damaged_table_is_refused(learned, tmp_path, first_rows, cause):
    data = learned.to_dict()
    data["rule"]["chances"][:1] = first_rows
    (tmp_path / "policy.json").write_text(json.dumps(data))
    with pytest.raises(InputError, match=cause):
        matchgym.load_policy(tmp_path)


@pytest.mark.parametrize("setting", ["discard", "multi_match", "active_only"])
def test_with_other_settings_learn_makes_no_table(setting):
    changed = {setting: setting != "discard"}
    setup = make_setup(load_network("pair"), Settings("availability", **changed))
    assert TypeLearner().train(setup, work=1e4, seed=0)["family"] == "scores"


def test_the_closing_test_names_a_rival_with_other_settings():
    leaving = load_network("pair").with_types(patience=10)
    text = str(matchgym.learn(leaving, observation="availability", budget=0.05))
    assert "threshold ran with discard=False." in text and "sp ran" not in text


def test_on_a_larger_network_it_explains_with_no_counts():
    text = matchgym.learn("graph20", observation="availability", budget=0.05).explain()
    assert "always" in text
    assert " if " not in text and "of each waiting" not in text
