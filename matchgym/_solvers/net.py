"""The offline optimum of a timed market of pairs, net of holding costs, for a whole episode.

An agent who is not paired is worth its *fallback*: minus what it costs until it is gone or, if that
is more, what it earns in a match of its own. A pair is best made when its later agent comes, so
only the earlier one costs anything. The weight of an edge is what the pair earns beyond its two
fallbacks, and the optimum is all the fallbacks plus a heaviest matching.

A new agent changes when the episode ends, and so the weights. That is why there is no curve.
"""

from typing import NamedTuple

import numpy as np

from matchgym._model.clock import MICROSECONDS
from matchgym._model.network import Network
from matchgym._solvers.graph import make_graph
from matchgym._solvers.incremental import find_gains
from matchgym._solvers.overlaps import Overlaps, list_overlaps

_MOST_OVERLAPS = 10_000_000  # pairs of agents, at about 100 bytes each
_WEIGHT_BITS = 50  # of the largest weight, which leaves room for sums in an int64


class _Problem(NamedTuple):
    overlaps: Overlaps
    weights: np.ndarray  # in whole ``unit``
    unit: float
    fallbacks: np.ndarray


def time_paid_for(agents: np.ndarray, overtime: float) -> np.ndarray:
    """By each agent who is never matched. For ``overtime``, see ``NetOptimum``."""
    times = agents["time"]
    leaves_in_time = agents["leaves"] <= times[-1] + overtime
    return np.where(leaves_in_time, agents["leaves"], times[-1]) - times


class NetOptimum:
    """Solves episodes of ``EVENT`` records, in order of arrival.

    Args:
        network: A timed network with no match of more than two agents.
        overtime: The microseconds after the last arrival within which an agent's whole stay is paid
            for. One who would leave later costs only until the last arrival.
        may_discard: True for each type whose agents may be sent away as they come.
    """

    def __init__(self, network: Network, overtime: float, may_discard: np.ndarray) -> None:
        assert network.time_unit is not None
        self._holding_costs = network.holding_costs / MICROSECONDS[network.time_unit]
        self._overtime = overtime
        self._at_once = np.full(len(network.types), -np.inf)  # what an agent can earn as it comes
        self._at_once[may_discard] = 0
        pairs = {}
        for types, reward in zip(network.match_types, network.rewards.tolist(), strict=True):
            if len(types) == 1:
                self._at_once[types[0]] = reward
            else:
                pairs[types[0], types[1]] = reward
        self._graph = make_graph(len(network.types), dict.fromkeys(pairs, 0))
        self._rewards = np.array(list(pairs.values()), float)  # by edge

    def __call__(self, agents: np.ndarray) -> float:
        problem = self._problem(agents)
        double_gains = np.zeros(len(agents), np.int64)
        find_gains(problem.overlaps, problem.weights, double_gains)
        return float(problem.fallbacks.sum() + double_gains.sum(dtype=float) * problem.unit / 2)

    def _problem(self, agents: np.ndarray) -> _Problem:
        times = agents["time"]
        cost_rates = self._holding_costs[agents["type"]]
        costs = cost_rates * time_paid_for(agents, self._overtime)
        fallbacks = np.maximum(-costs, self._at_once[agents["type"]])

        overlaps = list_overlaps(self._graph, agents, _MOST_OVERLAPS)
        degrees = np.diff(overlaps.start)
        near_ends = np.repeat(np.arange(len(agents), dtype=np.int32), degrees)
        earlier = np.minimum(near_ends, overlaps.other)
        later = np.maximum(near_ends, overlaps.other)
        gains = self._rewards[overlaps.edge] - cost_rates[earlier] * (times[later] - times[earlier])
        gains -= fallbacks[earlier] + fallbacks[later]

        unit = float(gains.max(initial=0) or 1) / 2**_WEIGHT_BITS
        weights = np.rint(np.maximum(gains, 0) / unit).astype(np.int64)
        each_its_own_weight = overlaps._replace(edge=np.arange(len(weights), dtype=np.int32))
        return _Problem(each_its_own_weight, weights, unit, fallbacks)
