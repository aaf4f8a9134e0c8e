"""Valid states (the paper's P3), and where a policy goes from them."""

from typing import NamedTuple

import numpy as np

from matchgym._chains.size import too_large
from matchgym._chains.space import ActionProbabilities, legal_probabilities
from matchgym._errors import InputError, whole
from matchgym.engine._transitions import observations, successors
from matchgym.engine._untimed import UntimedRules
from matchgym.market._facts import has_friction
from matchgym.market._network import Network

NOT_IDEALISED = "the paper's model has no clock, departures or holding costs"


def is_valid(network: Network, queues: np.ndarray) -> np.ndarray:
    """For each row: no under-demanded agent waits, and no active match can be made."""
    member, need = (part[network.plan.active] for part in network.sparse_matrix)
    matchable = (queues[:, member] >= need).all(axis=2).any(axis=1)
    return ~matchable & ~queues[:, network.plan.under_demanded].any(axis=1)


def valid_states(network: Network, size: int, limit: int) -> np.ndarray:
    """Every valid state with at most ``size`` agents, fewest first. Shape (S, n)."""
    if has_friction(network):
        raise InputError(NOT_IDEALISED)
    n = len(network.types)
    layers, last = [np.zeros((1, n), np.int32)], np.zeros(1, int)
    for _ in range(whole("size", size, 0)):
        row, last = np.nonzero(last[:, None] <= np.arange(n))
        if len(row) * n > 100 * limit:
            raise too_large(network, len(row), min(limit, 100 * limit // n))
        queues = layers[-1][row]
        queues[np.arange(len(row)), last] += 1
        valid = is_valid(network, queues)
        layers.append(queues[valid])
        last = last[valid]
        if (count := sum(map(len, layers))) > limit:
            raise too_large(network, count, limit)
        if not len(last):
            break
    return np.concatenate(layers)


class Outcomes(NamedTuple):
    """For S states and one arrival, the A actions that the policy ever takes."""

    actions: np.ndarray  # (A,)
    chances: np.ndarray  # (S, A)
    after: np.ndarray  # (S, A, n)


def outcomes(
    rules: UntimedRules, weigh: ActionProbabilities, states: np.ndarray, arrival: int
) -> Outcomes:
    arrivals = np.full(len(states), arrival)
    obs, masks = observations(rules, states, arrivals)
    chances = legal_probabilities(weigh(obs, masks), masks)
    actions, wait = np.flatnonzero(chances.any(axis=0)), masks.shape[1] - 1
    after = [
        successors(rules, states, arrivals, np.where(masks[:, m], m, wait))[0] for m in actions
    ]
    return Outcomes(actions, chances[:, actions], np.stack(after, axis=1))
