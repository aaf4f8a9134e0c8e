"""The offline optimum of a timed market: the best matching among agents who were there together.

| The market | Its solver |
|---|---|
| Nobody leaves before the last arrival | ``optimum``, as if there were no clock |
| No match takes more than two agents | ``overlaps`` lists the pairs, and ``incremental`` solves |
| Larger matches | ``spells``, with a bound from ``lagrangian`` where a spell is too large |
"""

from typing import NamedTuple

import numpy as np

from matchgym._model.facts import largest_match
from matchgym._model.network import Network
from matchgym._solvers.graph import pair_problem
from matchgym._solvers.groups import make_completions
from matchgym._solvers.incremental import find_gains
from matchgym._solvers.lagrangian import bound_gains
from matchgym._solvers.optimum import offline_optimum
from matchgym._solvers.overlaps import list_overlaps
from matchgym._solvers.spells import sum_spells

MOST_OVERLAPS = 100_000_000  # pairs of agents in one episode, at 16 bytes each
_MOST_COUNTS = 2**20  # cells in one table of counts


class Optima(NamedTuple):
    values: np.ndarray
    exact: np.ndarray  # where it is False, the value is an upper bound


class TimedOptimum:
    """Finds the offline optimum of an episode from its agents.

    The agents are ``EVENT`` records in order of arrival, each with its leaving time.

    Args:
        network: A timed network.

    Attributes:
        may_bound: Whether some values may be upper bounds, as with matches of three or more.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self.may_bound = largest_match(network) > 2
        if self.may_bound:
            self._completions = make_completions(network)
        else:
            self._problem = pair_problem(network)

    def __call__(self, agents: np.ndarray, stops: np.ndarray) -> Optima:
        """The optimum of the first k ``agents``, for each k in the ascending ``stops``."""
        if _nobody_leaves(agents):
            return Optima(self._solve_untimed(agents["type"], stops), np.ones(len(stops), bool))
        if self.may_bound:
            return self._solve_groups(agents, stops)
        return Optima(self._solve_pairs(agents)[stops], np.ones(len(stops), bool))

    def _solve_pairs(self, agents: np.ndarray) -> np.ndarray:
        """The optimum of the first k agents, for every k from 0."""
        graph = self._problem.graph
        overlaps = list_overlaps(graph, agents, MOST_OVERLAPS)
        weights = graph.edges["weight"].copy()
        double_gains = np.zeros(len(agents), np.int64)
        find_gains(overlaps, weights, double_gains)

        values = np.zeros(len(agents) + 1)
        values[1:] = running_total(double_gains) * self._problem.unit / 2
        for i in np.flatnonzero(self._problem.solo):
            values[1:] += self._problem.solo[i] * (agents["type"] == i).cumsum()
        return values

    def _solve_groups(self, agents: np.ndarray, stops: np.ndarray) -> Optima:
        gains = bound_gains(self._completions, agents)

        # Entry k is for the first k agents. The kernel indexes by the last of them, k − 1.
        values = np.zeros(len(agents) + 1)
        exact = np.ones(len(agents) + 1, bool)
        wanted = np.zeros(len(agents) + 1, bool)
        wanted[stops] = True
        sum_spells(self._completions, agents, gains, wanted[1:], values[1:], exact[1:])
        return Optima(values[stops], exact[stops])

    def _solve_untimed(self, agent_types: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """Count the types up to each stop, for a batch of stops at a time, and solve for those."""
        optimum = offline_optimum(self._network)
        n = len(self._network.types)
        batch_size = max(1, _MOST_COUNTS // n)
        counted = 0  # the agents in earlier batches
        earlier_counts = np.zeros(n, np.int64)
        values = []
        for k in range(0, len(stops), batch_size):
            batch = stops[k : k + batch_size]
            newcomers = np.arange(counted, batch[-1])
            first_stop = batch.searchsorted(newcomers, "right")  # that includes each of them
            cells = first_stop * n + agent_types[counted : batch[-1]]
            added = np.bincount(cells, minlength=len(batch) * n).reshape(-1, n)
            counts = earlier_counts + added.cumsum(axis=0)
            values.append(optimum(counts))
            counted = batch[-1]
            earlier_counts = counts[-1]
        return np.concatenate(values)


def _nobody_leaves(agents: np.ndarray) -> bool:
    """Whether every agent is still there at the last arrival."""
    return bool((agents["leaves"] >= agents["time"][-1]).all())


def running_total(gains: np.ndarray) -> np.ndarray:
    """The cumulative sums of 52-bit integers as floats, with no error that builds up.

    Whole sums could overflow an int64, so the high and the low 26 bits are summed apart.
    """
    split = 2**26
    high, low = np.divmod(gains, split)
    return high.cumsum() * float(split) + low.cumsum()
