"""Heaviest matchings in a graph of individuals, in which each edge has a weight of its own.

Agents are numbered in order of arrival, which ``incremental`` is quickest with.
"""

import numpy as np

from matchgym._jit import Kernel
from matchgym._solvers.incremental import find_gains, find_matching
from matchgym._solvers.overlaps import Overlaps
from matchgym._solvers.timed import Optima, running_total
from matchgym._work import count

_WEIGHT_BITS = 50  # of the largest weight, which leaves room for sums in an int64


class PairGraph:
    """Edge k joins the agents ``ends[k]``. No two join the same, and none of weight 0 is chosen."""

    def __init__(self, agents: int, ends: np.ndarray, weights: np.ndarray) -> None:
        count(2 * len(ends))
        self._agents = agents
        self._ends = ends
        self._real_weights = weights
        # A power of two, so that whole weights stay whole, and their ties exact.
        self._unit = 2.0 ** (np.frexp(weights.max(initial=0))[1] - _WEIGHT_BITS)
        self._weights = np.rint(np.maximum(weights, 0) / self._unit).astype(np.int64)

        earlier = np.minimum(ends[:, 0], ends[:, 1]).astype(np.int32)
        later = np.maximum(ends[:, 0], ends[:, 1]).astype(np.int32)
        start = np.zeros(agents + 1, np.int64)
        start[1:] = np.bincount(ends.ravel(), minlength=agents).cumsum()
        self._overlaps = Overlaps(start, *np.empty((2, 2 * len(ends)), np.int32))
        _fill(earlier, later, later.argsort(kind="stable"), start[:-1].copy(), self._overlaps)

    def optima(self) -> Optima:
        """The heaviest matching's weight among the first k agents, for every k from 0."""
        double_gains = np.zeros(self._agents, np.int64)
        find_gains(self._overlaps, self._weights, double_gains)
        values = np.append(0, running_total(double_gains) * self._unit / 2)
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
