"""Valid states (the paper's P3), and where a policy goes from them.

A state is valid if no under-demanded agent waits, and no active match can be made among those who
do. A greedy policy keeps to such states.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.chains.size import too_large
from matchgym._core.chains.space import legal_probabilities
from matchgym._core.chains.transitions import observations, successors
from matchgym._errors import InputError, whole
from matchgym._model.facts import has_friction
from matchgym._model.network import Network
from matchgym.analysis._probabilities import AnalysedPolicy

NOT_IDEALISED = "the paper's model has no clock, departures or holding costs"
_CELLS_PER_STATE = 100  # the candidates may hold this many numbers for each state of the limit


def is_valid(network: Network, queues: np.ndarray) -> np.ndarray:
    """Whether each row of ``queues`` is a valid state."""
    plan = network.plan
    member = network.sparse_matrix.member[plan.active]
    need = network.sparse_matrix.need[plan.active]
    can_match = (queues[:, member] >= need).all(axis=2).any(axis=1)
    under_demanded_wait = queues[:, plan.under_demanded].any(axis=1)
    return ~can_match & ~under_demanded_wait


def valid_states(network: Network, size: int, limit: int) -> np.ndarray:
    """Every valid state with at most ``size`` agents, fewest first. Shape (S, n).

    Raises:
        TooLarge: If there are more than ``limit``.
    """
    if has_friction(network):
        raise InputError(NOT_IDEALISED)
    n = len(network.types)
    most_candidates = _CELLS_PER_STATE * limit // n
    layers = [np.zeros((1, n), np.int32)]  # layer k holds the valid states with k agents
    last_added = np.zeros(1, int)  # the type, for each state of the last layer
    count = 1
    for _ in range(whole("size", size, 0)):
        # Agents are added in the order of their types, so that each state is made once.
        parent, last_added = np.nonzero(last_added[:, None] <= np.arange(n))
        if len(parent) > most_candidates:
            raise too_large(network, len(parent), min(limit, most_candidates))
        candidates = layers[-1][parent]
        candidates[np.arange(len(parent)), last_added] += 1
        valid = is_valid(network, candidates)
        if not valid.any():
            break
        layers.append(candidates[valid])
        last_added = last_added[valid]
        count += len(last_added)
        if count > limit:
            raise too_large(network, count, limit)
    return np.concatenate(layers)


class Outcomes(NamedTuple):
    """What follows one arrival in each of S states, for the A actions that are taken in any."""

    states: np.ndarray  # (S, n) the queues before
    arrival: int
    actions: np.ndarray  # (A,)
    chances: np.ndarray  # (S, A)
    after: np.ndarray  # (S, A, n) the queues after


def outcomes_of(policy: AnalysedPolicy, states: np.ndarray, arrival: int) -> Outcomes:
    """What ``policy`` does when an agent of type ``arrival`` comes, in each of ``states``."""
    arrivals = np.full(len(states), arrival)
    obs, masks = observations(policy.rules, states, arrivals)
    chances = legal_probabilities(policy.probabilities(obs, masks), masks)
    actions = np.flatnonzero(chances.any(axis=0))
    wait = masks.shape[1] - 1
    after = []
    for action in actions:
        action_if_legal = np.where(masks[:, action], action, wait)
        queues, _rewards = successors(policy.rules, states, arrivals, action_if_legal)
        after.append(queues)
    return Outcomes(states, arrival, actions, chances[:, actions], np.stack(after, axis=1))
