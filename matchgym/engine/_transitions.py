"""One period from chosen queues with a chosen arrival, by the environment's own rules."""

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.engine._rulebook import observe_queues
from matchgym.engine._state import Rules, State
from matchgym.engine._untimed import UNTIMED

_play = UNTIMED.play


def observations(
    rules: Rules, queues: np.ndarray, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What an agent would see, shape (k, 2n), and the action masks, shape (k, d + 1)."""
    (k, n), d = queues.shape, len(rules.reward)
    obs, masks = np.zeros((k, 2 * n), np.float32), np.empty((k, d + 1), np.int8)
    queues, arrivals = _plain(queues, arrivals)
    _observe.direct(rules, _scratch(rules), queues, arrivals, obs, masks)
    return obs, masks.view(bool)


def successors(
    rules: Rules, queues: np.ndarray, arrivals: np.ndarray, actions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The queues just before anyone departs or pays, and the reward. Actions must be legal."""
    zeros = np.zeros(len(rules.keep))
    rules = rules._replace(own=rules.own._replace(log_stay=zeros, holding=zeros))
    queues, arrivals, actions = _plain(queues, arrivals, actions)
    rewards = np.empty(len(queues))
    _advance.direct(rules, _scratch(rules), queues, arrivals, actions, rewards)
    return queues, rewards


def _plain(*arrays: np.ndarray) -> list[np.ndarray]:
    return [np.array(array, np.int64, order="C") for array in arrays]


def _scratch(rules: Rules) -> State:
    state = UNTIMED.make_state(1, rules)
    state.counters["replay_start"] = -1
    return state


@routine
def _load(state: State, queues: np.ndarray, arrival: int) -> None:
    for i in range(len(queues)):
        state.queues[0, i] = queues[i]
    state.counters[0]["arrival"] = state.counters[0]["unmatched"] = arrival
    state.counters[0]["period"] = 0


@Kernel
def _observe(
    rules: Rules,
    state: State,
    queues: np.ndarray,
    arrivals: np.ndarray,
    obs: np.ndarray,
    masks: np.ndarray,
) -> None:
    for k in range(len(queues)):
        _load(state, queues[k], arrivals[k])
        observe_queues(rules, state, 0, obs[k : k + 1], masks[k : k + 1])


@Kernel
def _advance(
    rules: Rules,
    state: State,
    queues: np.ndarray,
    arrivals: np.ndarray,
    actions: np.ndarray,
    rewards: np.ndarray,
) -> None:
    for k in range(len(queues)):
        _load(state, queues[k], arrivals[k])
        rewards[k] = _play(rules, state, 0, actions[k])
        for i in range(queues.shape[1]):
            queues[k, i] = state.queues[0, i]
