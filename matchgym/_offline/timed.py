"""The offline optimum of a timed market: the best matching among agents who were there together."""

import numpy as np

from matchgym._errors import InputError
from matchgym._offline import groups, lagrangian, spells
from matchgym._offline.optimum import offline_optimum
from matchgym._offline.overlaps import Overlaps, find_gains, list_overlaps
from matchgym._offline.pairing import weigh_pairs
from matchgym._offline.transport import Graph, make_graph
from matchgym.market._facts import largest_match
from matchgym.market._network import Network

MOST_OVERLAPS = 100_000_000  # pairs of agents in one episode, at 16 bytes each
MOST_WORK = 5e10  # edges scanned in all episodes together: a few minutes


class TooCostly(InputError):
    """So many agents are there together that the optimum would take too long."""


class TimedOptimum:
    """For ``episodes`` paths of about the same size. ``may_bound`` if it is not always exact."""

    def __init__(self, network: Network, episodes: int = 1) -> None:
        self._network, self._episodes = network, episodes
        self.may_bound = largest_match(network) > 2
        if self.may_bound:
            self._completions = groups.make_completions(network)
            meet = {
                (i, j, 0)
                for one in network.match_types
                for k, i in enumerate(one)
                for j in one[k + 1 :]
            }
            self._graph = make_graph(len(network.types), sorted(meet))
        else:
            self._graph, self._problem = weigh_pairs(network)

    def __call__(self, agents: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The optimum of the first k ``EVENT`` records for each k in the ascending ``stops``, and
        whether it is exact. Where it is not, it is an upper bound."""
        if (agents["leaves"] >= agents["time"][-1]).all():
            return self._with_no_clock(agents["type"], stops), np.ones(len(stops), bool)
        degrees = self.check(agents)
        values, exact = np.zeros(len(agents) + 1), np.ones(len(agents) + 1, bool)
        if self.may_bound:
            gains, wanted = np.zeros(len(agents)), np.zeros(len(values), bool)
            wanted[stops] = True
            lagrangian.bound_gains(self._completions, agents, lagrangian.ROUNDS, gains)
            spells.sum_spells(self._completions, agents, gains, wanted[1:], values[1:], exact[1:])
        else:
            gains = np.zeros(len(agents), np.int64)
            find_gains(self._graph, _edges(self._graph, agents, degrees), gains)
            # In halves that sum exactly, so that a million gains add no rounding.
            high, low = np.divmod(gains, 1 << 26)
            values[1:] = (high.cumsum() * 2.0**26 + low.cumsum()) * self._problem.unit / 2
            for i in np.flatnonzero(self._problem.solo):
                values[1:] += self._problem.solo[i] * (agents["type"] == i).cumsum()
        return values[stops], exact[stops]

    def check(self, agents: np.ndarray) -> np.ndarray:
        """How many others each agent could meet, unless the optimum would be too costly."""
        degrees, none = np.zeros(len(agents) + 1, np.int64), np.zeros(0, np.int32)
        if (agents["leaves"] >= agents["time"][-1]).all():
            return degrees
        fits = _list(self._graph, agents, Overlaps(degrees, none, none))
        reach = lagrangian.ROUNDS / 2 if self.may_bound else degrees.astype(float)
        if not fits or (degrees * reach).sum() * self._episodes > MOST_WORK:
            raise TooCostly(
                f"stays are too long for the offline optimum of {len(agents):,} agents: one can "
                f"meet up to {degrees.max():,} others{' or more' * (not fits)}. Shorten the "
                f"horizon, or run without it: give compare --no-optimum (optimum=False), or use "
                f"DualRegret"
            )
        return degrees

    def _with_no_clock(self, kinds: np.ndarray, stops: np.ndarray) -> np.ndarray:
        optimum, n = offline_optimum(self._network), len(self._network.types)
        counts, values, size = np.zeros((1, n), np.int64), [], max(1, 2**20 // n)
        for k in range(0, len(stops), size):
            part, start = stops[k : k + size], stops[k - 1] if k else 0
            cell = (
                part.searchsorted(np.arange(start, part[-1]), "right") * n + kinds[start : part[-1]]
            )
            counts = counts[-1] + np.bincount(cell, minlength=len(part) * n).reshape(-1, n).cumsum(
                0
            )
            values.append(optimum(counts))
        return np.concatenate(values)


def _list(graph: Graph, agents: np.ndarray, edges: Overlaps) -> bool:
    scratch = np.empty(len(graph.start) // 2, np.int64), np.empty(len(agents), np.int64)
    return list_overlaps(graph, agents, MOST_OVERLAPS, edges, *scratch)


def _edges(graph: Graph, agents: np.ndarray, degrees: np.ndarray) -> Overlaps:
    start = degrees.cumsum() - degrees
    other, link = np.empty((2, start[-1]), np.int32)
    _list(graph, agents, Overlaps(start.copy(), other, link))
    return Overlaps(start, other, link)
