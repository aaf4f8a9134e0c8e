"""The offline optimum of an untimed market."""

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.linalg

import matchgym
from matchgym import Network, generators, load_network
from matchgym._solvers.cutting import Limits
from matchgym._types.untimed import integer_program, optimum
from matchgym._types.untimed.integer_program import best_counts
from matchgym._types.untimed.optimum import offline_optimum
from tests.reference import OFFLINE
from tests.support import brute_force, network, random_network


def solve_with_highs(market, counts):
    return market.rewards @ best_counts(market, counts)


def running_counts(market, periods, seed=0):
    """How many agents of each type have come after each period, shape (periods, n)."""
    n = len(market.types)
    arrivals = np.random.default_rng(seed).choice(n, periods, p=market.rates)
    return np.cumsum(np.eye(n, dtype=np.int64)[arrivals], axis=0)


@pytest.mark.parametrize(("name", "counts", "expected"), OFFLINE)
def test_reference_optima(name, counts, expected):
    assert offline_optimum(load_network(name))(np.array([counts])) == pytest.approx([expected])


@pytest.mark.parametrize("sizes", [(2,), (1, 2), (1, 2, 3)])
def test_it_equals_brute_force_at_every_step(sizes):
    for seed in range(80):
        market = random_network(seed, sizes, density=0.6)
        counts = running_counts(market, 22, seed)
        best = brute_force(market)
        expected = [best(tuple(row)) for row in counts.tolist()]
        assert offline_optimum(market)(counts) == pytest.approx(expected, abs=1e-9)


def test_nested_blossoms_agree_with_networkx():
    rng = np.random.default_rng(0)
    for seed in range(150):
        graph = nx.gnm_random_graph(31, int(rng.integers(40, 120)), seed)
        nx.set_node_attributes(graph, 1, "rate")
        for _, _, edge in graph.edges(data=True):
            edge["weight"] = int(rng.integers(20, 22 + seed % 20))
        expected = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
        assert offline_optimum(load_network(graph))(np.ones((1, 31), np.int64)) == [expected]


@pytest.mark.parametrize("cycles", [1, 8])
def test_many_odd_cycles_and_long_jumps_agree_with_highs(cycles):
    market = generators.graph(30, 0.002, cycles, matches=70, odd_cycles=cycles)
    counts = running_counts(market, 5000)[[*range(10, 300, 23), 1200, 4998, 4999, 50]]
    expected = [solve_with_highs(market, row) for row in counts]
    assert offline_optimum(market)(counts) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_counts_past_2_to_the_32_keep_their_parity(scale):
    triangle = Network.from_matrix(load_network("triangle").matrix, [1, 1, 1], [scale] * 3)
    each = 2**33 + 1
    found = offline_optimum(triangle)(np.full((1, 3), each))[0]
    assert found / scale == pytest.approx(3 * each // 2, rel=1e-14)


def test_three_way_kidney_agrees_with_highs():
    market = load_network("kidney3")
    counts = running_counts(market, 3000)[[5, 30, 200, 999, 2999]]
    assert offline_optimum(market)(counts).tolist() == [
        solve_with_highs(market, row) for row in counts
    ]


def pooled_rides(rng, noise):
    """Eight zones in a row. A driver takes one or two riders from its own zone or the next."""
    zones = range(8)
    drivers = {f"d{i}": rng.uniform(0.4, 1) for i in zones}
    riders = {f"r{i}": 2 * rng.uniform(0.4, 1) for i in zones}
    matches = []
    for i, size in itertools.product(zones, (1, 2)):
        nearby = [j for j in zones if abs(i - j) <= 1]
        for taken in itertools.combinations_with_replacement(nearby, size):
            reward = 3 + 7 * size - abs(i - taken[0]) + noise * rng.random()
            matches.append({"types": [f"d{i}", *(f"r{j}" for j in taken)], "reward": reward})
    return load_network({"types": drivers | riders, "matches": matches})


@pytest.mark.parametrize("noise", [0, 1])
def test_cuts_agree_with_highs_on_pooled_rides(noise):
    market = pooled_rides(np.random.default_rng(0), noise)
    counts = running_counts(market, 900)[::7]
    expected = [solve_with_highs(market, row) for row in counts[::9]]
    assert offline_optimum(market)(counts)[::9] == pytest.approx(expected, abs=1e-7)


def test_a_hundred_million_arrivals_are_proved():
    """Whole copies of a small market's fractional optimum add exactly their value."""
    market = load_network("kidney3")
    rng = np.random.default_rng(0)
    for _ in range(8):
        counts = rng.multinomial(10**8, market.rates)
        rest = counts % 6 + (counts // 6000) * 6
        (small,) = offline_optimum(market)(rest[None])
        (large,) = offline_optimum(market)(counts[None])
        assert large == small + (counts - rest) @ market.plan.prices


@pytest.mark.parametrize("sizes", [(1, 2), (2, 3)])
def test_many_components_add_up_in_a_run_and_side_by_side(sizes):
    parts = [random_network(seed, sizes, types=(2, 4), density=0.8) for seed in range(20)]
    market = Network.from_matrix(
        scipy.linalg.block_diag(*(part.matrix for part in parts)),
        np.concatenate([part.rates for part in parts]),
        np.concatenate([part.rewards for part in parts]),
    )
    counts = running_counts(market, 200)
    expected = np.zeros(len(counts))
    first = 0
    for part in parts:
        best = brute_force(part)
        own_counts = counts[:, first : first + len(part.types)]
        expected += [best(tuple(row)) for row in own_counts.tolist()]
        first += len(part.types)

    in_turn = offline_optimum(market)
    assert in_turn(counts[:70]) == pytest.approx(expected[:70])
    assert in_turn(counts[70:]) == pytest.approx(expected[70:])
    assert in_turn(counts[:1]) == pytest.approx(expected[:1])
    side_by_side = offline_optimum(market, rows=2)
    for rows in ([5, 90], [6, 90], [199, 3]):
        assert side_by_side(counts[rows]) == pytest.approx(expected[rows])


def test_highs_takes_over_quietly_where_the_search_stops(monkeypatch, capfd):
    market = network({"a": 1, "b": 1}, {"aab": 5, "abb": 5, "ab": 3})
    monkeypatch.setattr(optimum, "_LIMITS", Limits(cuts=0, nodes=1))
    counts = running_counts(market, 15)
    expected = [brute_force(market)(tuple(row)) for row in counts.tolist()]
    assert offline_optimum(market)(counts).tolist() == expected
    assert capfd.readouterr().out == ""


def test_an_unproved_optimum_is_an_error(monkeypatch):
    market = load_network("kidney3")
    monkeypatch.setattr(integer_program, "_MOST_STEPS", 0)
    with pytest.raises(ArithmeticError, match=r"could not be proved.*limit"):
        offline_optimum(market)(np.full((1, len(market.types)), 10**8))


def test_an_agent_who_was_once_left_unmatched_inside_a_blossom_is_no_root():
    """A random geometric graph of 150 types, in which that agent's dual later rises."""
    case = json.loads((Path(__file__).parent / "stale_mate.json").read_text())
    matches = [{"types": [i, j], "reward": reward} for i, j, reward in case["matches"]]
    market = matchgym.load_network({"types": list(range(150)), "matches": matches})
    counts = np.array(case["counts"])
    assert offline_optimum(market)(counts[None]).item() == pytest.approx(
        solve_with_highs(market, counts)
    )
