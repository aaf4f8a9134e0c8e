"""The offline optimum of a timed market: the best matching among agents who were there together.

| The market | Its solver |
|---|---|
| Nobody leaves before the last arrival | ``untimed.optimum``, as if there were no clock |
| No match takes more than two agents | ``overlaps`` lists the pairs, and ``incremental`` solves |
| Larger matches | ``spells``, with a bound from ``group_bound`` where a spell is too large |
| Pairs, past the cap on work | ``hypergraph``, for a bound and a rounded matching |
"""

import numpy as np

from matchgym._model.clock import MICROSECONDS
from matchgym._model.facts import largest_match
from matchgym._model.network import Network
from matchgym._solvers.graph import TypeGraph, make_graph, pair_problem
from matchgym._solvers.group_bound import bound_gains
from matchgym._solvers.groups import make_completions
from matchgym._solvers.hypergraph import bound_and_rounded
from matchgym._solvers.net import net_optimum
from matchgym._solvers.overlaps import list_overlaps
from matchgym._solvers.spells import sum_spells
from matchgym._solvers.weighted import Optima, heaviest_so_far
from matchgym._types.untimed.optimum import offline_optimum

MOST_OVERLAPS = 100_000_000  # pairs of agents in one episode, at 16 bytes each
_MOST_BOUND_OVERLAPS = 30_000_000  # at about 80 bytes each
_MOST_NET_OVERLAPS = 10_000_000  # at about 100 bytes each
_MOST_COUNTS = 2**20  # cells in one table of counts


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
        arrays = (len(network.types), network.match_types, network.rewards)
        if self.may_bound:
            self._completions = make_completions(*arrays)
        else:
            self._problem = pair_problem(*arrays)

    def __call__(self, agents: np.ndarray, stops: np.ndarray) -> Optima:
        """The optimum of the first k ``agents``, for each k in the ascending ``stops``."""
        if nobody_leaves(agents):
            return Optima(self._solve_untimed(agents["type"], stops), np.ones(len(stops), bool))
        if self.may_bound:
            return self._solve_groups(agents, stops)
        return Optima(self._solve_pairs(agents)[stops], np.ones(len(stops), bool))

    def bound(self, agents: np.ndarray, stops: np.ndarray) -> tuple[Optima, float]:
        """For pairs, when that is too costly. It also gives a rounded matching's reward."""
        if nobody_leaves(agents):
            optima = self(agents, stops)
            return optima, optima.values[-1]
        ends, edges = _list_pairs(self._problem.graph, agents, _MOST_BOUND_OVERLAPS)
        members = np.pad(ends, ((0, 0), (0, 1)), constant_values=-1)
        optima, rounded = bound_and_rounded(len(agents), members, self._problem.reward[edges])
        alone = np.append(0, self._problem.solo[agents["type"]].cumsum())
        return Optima(optima.values + alone, optima.exact).at(stops), rounded + alone[-1]

    def _solve_pairs(self, agents: np.ndarray) -> np.ndarray:
        """The optimum of the first k agents, for every k from 0."""
        graph = self._problem.graph
        overlaps = list_overlaps(graph, agents, MOST_OVERLAPS)
        values = heaviest_so_far(overlaps, graph.edges["weight"].copy(), self._problem.unit)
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


def nobody_leaves(agents: np.ndarray) -> bool:
    """Whether every agent is still there at the last arrival."""
    return bool((agents["leaves"] >= agents["time"][-1]).all())


def _list_pairs(graph: TypeGraph, agents: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Each pair who could be matched, in order of the later one; and the graph's edge for each."""
    overlaps = list_overlaps(graph, agents, most)
    near_ends = np.repeat(np.arange(len(agents), dtype=np.int32), np.diff(overlaps.start))
    is_later = near_ends > overlaps.other  # each pair is listed from both its ends
    return np.column_stack([overlaps.other[is_later], near_ends[is_later]]), overlaps.edge[is_later]


def net_optimum_of_types(
    network: Network, agents: np.ndarray, overtime: float, may_discard: np.ndarray
) -> float:
    """``net_optimum``, where no match takes over two agents.

    ``may_discard`` is true for each type whose agents may be sent away as they come.
    """
    assert network.time_unit is not None
    at_once = np.where(may_discard, 0.0, -np.inf)
    pairs = {}
    for types, reward in zip(network.match_types, network.rewards.tolist(), strict=True):
        if len(types) == 1:
            at_once[types[0]] = reward
        else:
            pairs[types[0], types[1]] = reward

    graph = make_graph(len(network.types), dict.fromkeys(pairs, 0))
    ends, edges = _list_pairs(graph, agents, _MOST_NET_OVERLAPS)
    rewards = np.array(list(pairs.values()), float)[edges]
    cost_rates = network.holding_costs[agents["type"]] / MICROSECONDS[network.time_unit]
    return net_optimum(agents, ends, rewards, cost_rates, overtime, at_once[agents["type"]])
