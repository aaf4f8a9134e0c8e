import itertools

import networkx as nx
import numpy as np
import pytest
import scipy.linalg

from matchgym import Network, generators, load_network
from matchgym._offline import highs
from matchgym._offline import optimum as _offline
from matchgym._offline.highs import solve_with_highs as _highs
from matchgym._offline.optimum import offline_optimum
from tests.reference import OFFLINE
from tests.support import brute_force, network, random_network


def path_counts(market, periods, seed=0):
    n = len(market.types)
    arrivals = np.random.default_rng(seed).choice(n, periods, p=market.rates)
    return np.cumsum(np.eye(n, dtype=np.int64)[arrivals], axis=0)


@pytest.mark.parametrize(("name", "counts", "optimum"), OFFLINE)
def test_reference_optima(name, counts, optimum):
    assert offline_optimum(load_network(name))(np.array([counts])) == pytest.approx([optimum])


@pytest.mark.parametrize("sizes", [(2,), (1, 2), (1, 2, 3)])
def test_it_equals_brute_force_at_every_step(sizes):
    for seed in range(80):
        market = random_network(seed, sizes, density=0.6)
        counts, best = path_counts(market, 22, seed), brute_force(market)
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
    counts = path_counts(market, 5000)[[*range(10, 300, 23), 1200, 4998, 4999, 50]]
    expected = [_highs(market, row) for row in counts]
    assert offline_optimum(market)(counts) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_counts_past_2_to_the_32_keep_their_parity(scale):
    triangle = Network.from_matrix(load_network("triangle").matrix, [1, 1, 1], [scale] * 3)
    each = 2**33 + 1
    found = offline_optimum(triangle)(np.full((1, 3), each))[0]
    assert found / scale == pytest.approx(3 * each // 2, rel=1e-14)


def test_three_way_kidney_agrees_with_highs():
    market = load_network("kidney3")
    counts = path_counts(market, 3000)[[5, 30, 200, 999, 2999]]
    assert offline_optimum(market)(counts).tolist() == [_highs(market, row) for row in counts]


def test_cuts_agree_with_highs_on_pooled_rides():
    rng, zones = np.random.default_rng(0), range(8)
    types = {f"{side}{i}": rng.uniform(0.4, 1) * k for k, side in enumerate("dr", 1) for i in zones}
    trips = [
        (i, *riders)
        for i in zones
        for size in (1, 2)
        for riders in itertools.combinations_with_replacement(zones, size)
        if all(abs(i - j) <= 1 for j in riders)
    ]
    for noise in (0, 1):
        matches = [
            {
                "types": [f"d{i}", *(f"r{j}" for j in riders)],
                "reward": 3 + 7 * len(riders) - abs(i - riders[0]) + noise * rng.random(),
            }
            for i, *riders in trips
        ]
        market = load_network({"types": types, "matches": matches})
        counts = path_counts(market, 900)[::7]
        assert offline_optimum(market)(counts)[::9] == pytest.approx(
            [_highs(market, row) for row in counts[::9]], abs=1e-7
        )


def test_a_hundred_million_arrivals_are_proved():
    """Whole copies of a small market's fractional optimum add exactly their value."""
    market, rng = load_network("kidney3"), np.random.default_rng(0)
    for _ in range(8):
        counts = rng.multinomial(10**8, market.rates)
        rest = counts % 6 + (counts // 6000) * 6
        small = offline_optimum(market)(rest[None])[0]
        assert (
            offline_optimum(market)(counts[None])[0] == small + (counts - rest) @ market.plan.prices
        )


@pytest.mark.parametrize("sizes", [(1, 2), (2, 3)])
def test_many_components_add_up_in_a_run_and_side_by_side(sizes):
    parts = [random_network(seed, sizes, types=(2, 4), density=0.8) for seed in range(20)]
    market = Network.from_matrix(
        scipy.linalg.block_diag(*(part.matrix for part in parts)),
        np.concatenate([part.rates for part in parts]),
        np.concatenate([part.rewards for part in parts]),
    )
    counts, ends = path_counts(market, 200), np.cumsum([len(part.types) for part in parts])
    own = zip(map(brute_force, parts), np.split(counts, ends[:-1], axis=1), strict=True)
    expected = np.sum([[best(tuple(row)) for row in rows.tolist()] for best, rows in own], axis=0)
    run, apart = offline_optimum(market), offline_optimum(market, 2)
    assert np.concatenate([run(counts[:70]), run(counts[70:]), run(counts[:1])]) == pytest.approx(
        [*expected, expected[0]]
    )
    for rows in ([5, 90], [6, 90], [199, 3]):
        assert apart(counts[rows]) == pytest.approx(expected[rows])


def test_highs_takes_over_quietly_where_the_search_stops(monkeypatch, capfd):
    market = network({"a": 1, "b": 1}, {"aab": 5, "abb": 5, "ab": 3})
    monkeypatch.setattr(_offline, "_MOST_NODES", 1)
    monkeypatch.setattr(_offline, "_MOST_CUTS", 0)
    counts = path_counts(market, 15)
    expected = [brute_force(market)(tuple(row)) for row in counts.tolist()]
    assert offline_optimum(market)(counts).tolist() == expected
    assert capfd.readouterr().out == ""


def test_an_unproved_optimum_is_an_error(monkeypatch):
    market = load_network("kidney3")
    monkeypatch.setattr(highs, "_MOST_SECONDS", 0.0)
    with pytest.raises(ArithmeticError, match="could not be proved"):
        offline_optimum(market)(np.full((1, len(market.types)), 10**8))
