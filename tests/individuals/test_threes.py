"""Matches of three: the optimum and its bound, failures, and ``kidney-exchange``."""

import itertools
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

import matchgym
from matchgym._model.network import model_of
from matchgym._solvers.hypergraph import Hypergraph
from matchgym.wrappers import OfflineRegret
from tests.individuals import plain
from tests.support import command, make, noted

KIDNEY = matchgym.load_network("kidney-exchange")


def random_edges(seed, agents, reach=12, density=0.06):
    """Among agents who are near in the order. On odd seeds, weights are whole."""
    rng = np.random.default_rng(seed)
    members = [
        (last, *others, -1)[:3]
        for last in range(agents)
        for size in (1, 2)
        for others in itertools.combinations(range(max(last - reach, 0), last), size)
        if rng.random() < density
    ]
    sizes = (np.array(members) >= 0).sum(axis=1)
    return np.array(members), sizes * (1.0 if seed % 2 else rng.uniform(0.5, 1, len(sizes)))


def by_milp(members, weights, agents):
    inside = members.max(axis=1) < agents
    if not inside.any():
        return 0
    incidence = (members[inside] == np.arange(agents)[:, None, None]).any(axis=2)
    rows = LinearConstraint(incidence, ub=1)
    return -milp(-weights[inside], constraints=rows, integrality=1, options={"mip_rel_gap": 0}).fun


@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_a_value_is_exact_where_it_says_so_and_otherwise_a_close_bound(seed):
    members, weights = random_edges(seed, agents=80)
    values, exact = Hypergraph(80, members, weights).optima()
    assert exact[-1]
    assert (np.diff(values) >= 0).all()
    for k in range(16, 81, 16):
        best = by_milp(members, weights, k)
        assert best - 1e-6 <= values[k] <= (best + 1e-6 if exact[k] else 1.06 * best)


def test_an_early_value_is_exact_although_a_smaller_reward_comes_later():
    triples = [(c, b, a) for c in range(20) for b in range(c) for a in range(b)]
    members = np.array([*triples, (20, 0, -1)])
    values, exact = Hypergraph(21, members, np.append(np.full(len(triples), 3.0), 1)).optima()
    best = np.append(np.arange(21) // 3 * 3, 19)
    assert exact[20]
    assert values[exact].tolist() == best[exact].tolist()


@pytest.mark.parametrize("seed", [0, 2])
def test_where_highs_gives_up_its_bound_still_holds(seed, monkeypatch):
    monkeypatch.setattr("matchgym._solvers.set_program._MOST_NODES", 0)
    members, weights = random_edges(seed, agents=80)
    values, exact = Hypergraph(80, members, weights).optima()
    assert not exact[-1]
    assert by_milp(members, weights, 80) <= values[-1] < np.inf


@pytest.mark.parametrize("seed", range(4))
def test_rounding_gives_a_matching_near_the_bound_of_the_prices(seed):
    members, weights = random_edges(seed, agents=600)
    weights[::7] *= -1
    graph = Hypergraph(600, members, weights)
    prices = np.append(graph.prices(), 0)
    assert prices.min() >= 0
    assert (prices[members].sum(axis=1) >= weights - 1e-9).all()
    chosen = graph.best_edges()
    taken = members[chosen][members[chosen] >= 0]
    assert len(set(taken)) == len(taken)
    assert weights[chosen].sum() > 0.94 * prices.sum()


def test_a_bound_is_marked_in_the_wrapper_and_in_the_table():
    env = OfflineRegret(make(KIDNEY, horizon=700))
    env.reset(seed=0)
    infos = [env.step(32)[4] for _ in range(700)]
    assert not infos[10]["offline_regret_is_bound"]
    assert infos[-1]["offline_regret_is_bound"]
    assert "≥" in matchgym.compare(KIDNEY, "fcfm", horizon=700, episodes=1).text()
    assert "≥" not in matchgym.compare(KIDNEY, "fcfm", horizon=90, episodes=1).text()


def test_a_symmetric_match_is_tried_in_one_place():
    assert np.bincount(model_of(KIDNEY).placings.matches).tolist() == [1, 1, 2, 3]
    assert len(model_of(matchgym.load_network("pooling")).placings.matches) == 1
    assert (
        len(model_of(matchgym.load_network(plain.lobby(when="a.skill - b.skill"))).placings.matches)
        == 2
    )


def test_attempts_fail_as_often_as_they_should_and_are_counted():
    result = matchgym.compare(plain.lobby(reward=1, fails=0.3), "fcfm", horizon=4000, episodes=4)
    found = result.to_dict()["policies"]["fcfm"]
    failed, made = found["counts"]["failed_attempts"], found["reward"]["mean"][-1]
    assert failed / (failed + made) == pytest.approx(0.3, abs=0.015)
    assert "failures_foreseen" in noted(result)
    assert f"{failed:.2f}" in result.text()


def test_a_risky_way_to_match_does_not_erase_a_safe_one():
    safe = plain.lobby(reward=2)
    both = safe | {
        "matches": [*safe["matches"], {"types": ["player"] * 2, "reward": 2.1, "fails": 0.9}]
    }
    one, other = (matchgym.compare(data, "max-reward", episodes=2).table() for data in (safe, both))
    assert one["reward"].item() == other["reward"].item()


def test_a_match_run_in_compare_has_room_for_its_offers():
    def run(**settings):
        policy = "match-run(interval=90)"
        result = matchgym.compare(
            KIDNEY, policy, horizon=600, episodes=1, optimum=False, **settings
        )
        found = result.to_dict()["policies"][policy]
        return found["counts"]["turns_cut_off"] > 0

    assert not run() and run(offers=20)


def test_only_incompatible_pairs_enter():
    """The shares follow from Saidman's by Bayes' rule."""
    blood = {"O": 0.4814, "A": 0.3373, "B": 0.1428, "AB": 0.0385}
    sensitisation = {0.05: 0.7019, 0.45: 0.2, 0.9: 0.0981}
    weights = {}
    for patient, donor, pra in itertools.product(blood, blood, sensitisation):
        fits = set(donor) - {"O"} <= set(patient)
        chance = blood[patient] * blood[donor] * sensitisation[pra]
        weights[patient, donor, pra] = chance * (pra if fits else 1)
    expected = pd.Series(weights) / sum(weights.values())

    env = make(KIDNEY.with_types(patience=0, rate={"altruist": 0}), horizon=None)
    env.reset(seed=0)
    rows = []
    for _ in range(4000):
        rows.append(env.unwrapped.pool().agents[["patient", "donor", "pra"]][-1].tolist())
        env.step(32)
    found = pd.Series(rows).value_counts(normalize=True)
    for row, share in expected.items():
        assert found.get(row, 0) == pytest.approx(share, abs=4 * np.sqrt(share / 4000) + 3e-4)


def test_the_named_network_prints_as_a_file_with_its_sources():
    text = command("describe", "kidney-exchange", "--toml").stdout
    assert matchgym.load_network(tomllib.loads(text)) == KIDNEY
    assert "Saidman" in text
    assert "made up" in text
