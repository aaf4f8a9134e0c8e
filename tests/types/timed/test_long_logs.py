"""The timed optimum where ties and self-matching types make blossoms of the whole past."""

import networkx as nx
import numpy as np
import pytest

from matchgym._solvers.incremental import find_gains
from matchgym._solvers.overlaps import Overlaps
from matchgym._work import counted
from tests.types.timed.crowds import overlaps_and_weights

REWARDS = {
    "one type": {"aa": 1},
    "tied types": {"aa": 1, "bb": 1, "cc": 1, "ab": 1, "bc": 1},
    "a fallback": {"aa": 10, "ab": 1},
    "a lower reward": {"aa": 10, "bb": 10, "ab": 8},
    "a few bridges": {"aa": 2, "bb": 2, "ac": 2, "cd": 2, "bd": 2},
    "a ladder": {"aa": 10, "bb": 9, "cc": 10, "ab": 7, "bc": 3},
}


@pytest.mark.parametrize("name", REWARDS)
def test_it_agrees_with_networkx_on_even_and_odd_prefixes(name):
    for seed in range(3):
        overlaps, weights = overlaps_and_weights(REWARDS[name], 10, 160, seed)
        double_gains = find_gains(overlaps, weights)

        graph = nx.Graph()
        for v in range(160):
            for k in range(overlaps.start[v], overlaps.start[v + 1]):
                if overlaps.other[k] < v:
                    graph.add_edge(v, int(overlaps.other[k]), weight=int(weights[overlaps.edge[k]]))
            if v in (110, 111, 158, 159):
                best = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
                assert double_gains[: v + 1].sum() == 2 * best


@pytest.mark.parametrize("name", REWARDS)
def test_sleep_changes_no_gain(name):
    """A last agent who meets everyone, for no reward, keeps them all awake until it comes."""
    count = 800
    for seed in range(8):
        overlaps, weights = overlaps_and_weights(REWARDS[name], 8 + 3 * seed, count, seed)
        gains = find_gains(overlaps, weights)

        ends = overlaps.start[1:]
        unpaid = len(weights)
        start = overlaps.start + np.arange(count + 1)
        other = np.append(np.insert(overlaps.other, ends, count), np.arange(count))
        edge = np.append(np.insert(overlaps.edge, ends, unpaid), np.full(count, unpaid))
        awake = Overlaps(
            np.append(start, len(other)), other.astype(np.int32), edge.astype(np.int32)
        )
        expected = find_gains(awake, np.append(weights, 0))
        assert gains.tolist() == expected[:count].tolist()


@pytest.mark.parametrize("name", ["one type", "tied types", "a fallback"])
def test_ten_times_the_arrivals_are_about_ten_times_the_work(name):
    def steps(arrivals):
        overlaps, weights = overlaps_and_weights(REWARDS[name], 40, arrivals)
        with counted() as work:
            find_gains(overlaps, weights)
        return work.steps

    assert steps(10_000) < 15 * steps(1000)
