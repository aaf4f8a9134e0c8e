"""One period of an untimed market from chosen queues and a chosen arrival, by its own rules.

``queues`` has shape (k, n), and ``arrivals`` and ``actions`` shape (k,).
"""

import numpy as np

from matchgym._core.of_types import observe_queues
from matchgym._core.state import NO_REPLAY
from matchgym._core.untimed import UntimedRules, UntimedState, play, untimed_state
from matchgym._jit import Kernel, routine


def observations(
    rules: UntimedRules, queues: np.ndarray, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What a policy would see, shape (k, 2n), and the action masks, shape (k, d + 1)."""
    k, n = queues.shape
    obs = np.zeros((k, 2 * n), np.float32)
    masks = np.empty((k, len(rules.matches.reward) + 1), np.int8)
    _observe.direct(rules, _one_market(rules), _int64(queues), _int64(arrivals), obs, masks)
    return obs, masks.view(bool)


def successors(
    rules: UntimedRules, queues: np.ndarray, arrivals: np.ndarray, actions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The queues just before anyone departs or pays, and the rewards. Actions must be legal."""
    zeros = np.zeros(queues.shape[1])
    rules = rules._replace(log_stay=zeros, holding_costs=zeros)
    after = _int64(queues)
    rewards = np.empty(len(queues))
    _play_each.direct(rules, _one_market(rules), after, _int64(arrivals), _int64(actions), rewards)
    return after, rewards


def _int64(array: np.ndarray) -> np.ndarray:
    """A new array, of the one type that the kernels are compiled for."""
    return np.array(array, np.int64, order="C")


def _one_market(rules: UntimedRules) -> UntimedState:
    n = len(rules.matches.keep)
    d = len(rules.matches.reward)
    state = untimed_state(1, n, d)
    state.counters["replay_start"] = NO_REPLAY
    return state


@routine
def _load(state: UntimedState, queues: np.ndarray, arrival: int) -> None:
    for i in range(len(queues)):
        state.queues[0, i] = queues[i]
    counters = state.counters[0]
    counters["arrival"] = counters["unmatched"] = arrival
    counters["period"] = 0


@Kernel
def _observe(
    rules: UntimedRules,
    state: UntimedState,
    queues: np.ndarray,
    arrivals: np.ndarray,
    obs: np.ndarray,
    masks: np.ndarray,
) -> None:
    for k in range(len(queues)):
        _load(state, queues[k], arrivals[k])
        observe_queues(rules, state, 0, obs[k : k + 1], masks[k : k + 1])


@Kernel
def _play_each(
    rules: UntimedRules,
    state: UntimedState,
    queues: np.ndarray,
    arrivals: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
) -> None:
    """Overwrites ``queues`` with what they become."""
    for k in range(len(queues)):
        _load(state, queues[k], arrivals[k])
        rewards[k] = play(rules, state, 0, actions[k])
        for i in range(queues.shape[1]):
            queues[k, i] = state.queues[0, i]
