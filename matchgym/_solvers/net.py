"""The offline optimum of a timed market of pairs, net of holding costs, for a whole episode.

An agent who is not paired is worth its *fallback*: minus what it costs until it is gone or, if that
is more, what it can earn as it comes. A pair is best made when its later agent comes, so only the
earlier one costs anything. The weight of an edge is what the pair earns beyond its two fallbacks,
and the optimum is all the fallbacks plus a heaviest matching.

A new agent changes when the episode ends, and so the weights. That is why there is no curve.
"""

import numpy as np

from matchgym._solvers.weighted import PairGraph


def net_optimum(
    agents: np.ndarray,
    ends: np.ndarray,
    rewards: np.ndarray,
    cost_rates: np.ndarray,
    overtime: float,
    at_once: np.ndarray | float = -np.inf,
) -> float:
    """The most that the agents' matches can pay, less what the agents cost.

    Args:
        agents: Records with the ``time`` of arrival and the time at which each ``leaves``, in order
            of arrival.
        ends: Each pair of them who could be matched, shape (pairs, 2).
        rewards: What each pair would pay.
        cost_rates: What each agent costs a unit of time.
        overtime: The time after the last arrival within which an agent's whole stay is paid for.
            One who would leave later costs only until the last arrival.
        at_once: What each agent can earn alone, as it comes.
    """
    times = agents["time"]
    leaves_in_time = agents["leaves"] <= times[-1] + overtime
    paid_until = np.where(leaves_in_time, agents["leaves"], times[-1])
    fallbacks = np.maximum(-cost_rates * (paid_until - times), at_once)

    earlier, later = np.minimum(*ends.T), np.maximum(*ends.T)
    gains = rewards - cost_rates[earlier] * (times[later] - times[earlier])
    gains -= fallbacks[earlier] + fallbacks[later]
    return float(fallbacks.sum() + PairGraph(len(agents), ends, gains).optima().values[-1])
