"""Heaviest matchings in a graph of individuals, in which each edge has a weight of its own.

Agents are numbered in order of arrival, which ``incremental`` is quickest with.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel
from matchgym._solvers.graph import weight_unit
from matchgym._solvers.incremental import find_gains, find_matching
from matchgym._solvers.overlaps import Overlaps, empty_overlaps
from matchgym._work import count


class Optima(NamedTuple):
    values: np.ndarray
    exact: np.ndarray  # where it is False, the value is an upper bound

    def at(self, stops: np.ndarray | slice) -> "Optima":
        return Optima(self.values[stops], self.exact[stops])


def heaviest_so_far(overlaps: Overlaps, weights: np.ndarray, unit: float) -> np.ndarray:
    """The heaviest matching's weight among the first k agents, for every k from 0.

    Sums of floats would build up errors, and whole sums could overflow an int64. So the high and
    the low 26 bits of the gains are summed apart.
    """
    split = 2**26
    high, low = np.divmod(find_gains(overlaps, weights), split)
    return np.append(0, (high.cumsum() * float(split) + low.cumsum()) * unit / 2)


class PairGraph:
    """Edge k joins the agents ``ends[k]``. No two join the same, and none of weight 0 is chosen."""

    def __init__(self, agents: int, ends: np.ndarray, weights: np.ndarray) -> None:
        count(2 * len(ends))
        self._agents = agents
        self._ends = ends
        self._real_weights = weights
        self._unit = weight_unit(weights.max(initial=0))
        self._weights = np.rint(np.maximum(weights, 0) / self._unit).astype(np.int64)

        earlier = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int32)
        later = np.maximum(ends[:, 0], ends[:, 1]).astype(np.int32)
        self._overlaps = empty_overlaps(np.bincount(ends.ravel(), minlength=agents))
        order = later.argsort(kind="stable")
        _fill(earlier, later, order, self._overlaps.start[:-1].copy(), self._overlaps)

    def optima(self) -> Optima:
        """The heaviest matching's weight among the first k agents, for every k from 0."""
        values = heaviest_so_far(self._overlaps, self._weights, self._unit)
        return Optima(values, np.ones(len(values), bool))

    def best_edges(self) -> np.ndarray:
        """The indices of those in a heaviest matching."""
        mates = find_matching(self._overlaps, self._weights)["mate"]
        is_chosen = (mates[self._ends[:, 0]] == self._ends[:, 1]) & (self._weights > 0)
        return np.flatnonzero(is_chosen)

    def prices(self) -> np.ndarray:
        """Each agent's dual value in the linear program that may take fractions of edges.

        That program is half of a heaviest matching in the *double cover*, which has two copies of
        each agent, and joins each end's first copy to the other end's second. The cover has no odd
        cycle, so its duals are those of a linear program too.
        """
        first_copies = 2 * self._ends
        ends = np.concatenate([first_copies + np.array([0, 1]), first_copies + np.array([1, 0])])
        cover = PairGraph(2 * self._agents, ends, np.tile(self._real_weights, 2))
        double_duals = find_matching(cover._overlaps, cover._weights)["dual"]
        return double_duals.reshape(-1, 2).mean(axis=1) * cover._unit / 2


@Kernel
def _fill(
    earlier: np.ndarray,
    later: np.ndarray,
    order: np.ndarray,
    filled: np.ndarray,
    overlaps: Overlaps,
) -> None:
    """Taking edges in ``order`` of their later ends sorts each agent's list as it must be."""
    for edge in order:
        for agent, other in ((later[edge], earlier[edge]), (earlier[edge], later[edge])):
            overlaps.other[filled[agent]] = other
            overlaps.edge[filled[agent]] = edge
            filled[agent] += 1
