"""The interface that both kinds of market meet, and the rules that they share.

Routines work on row ``e`` of a ``State``.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._jit import routine
from matchgym.engine._settings import Settings
from matchgym.engine._state import Moment, Rules, State
from matchgym.engine._streams import draw
from matchgym.market._network import Network


@dataclass(frozen=True, eq=False)
class Rulebook:
    """One kind of market. Every environment and rollout is written against this."""

    name: str
    make_rules: Callable[[Network, Settings], Rules]
    make_state: Callable[[int, Rules], State]
    # The state with room for so many waiting agents in each row.
    with_room: Callable[[State, int], State]
    # The highest value of each entry of an observation after the first 2n.
    extra_highs: Callable[[Network], np.ndarray]

    # Routines of (rules, state, e).
    begin: Callable[[Rules, State, int], None]  # after ``clear``: seat ``first``, bring an arrival
    play: Callable[[Rules, State, int, int], float]  # take a legal action, and return its reward
    is_full: Callable[[Rules, State, int], bool]  # whether ``play`` needs ``with_room`` first
    paid: Callable[[Rules, State, int], float]  # the episode's holding costs so far
    moment: Callable[[Rules, State, int], Moment]
    show_extra: Callable[[Rules, State, int, np.ndarray], None]  # the rest of an observation
    read_moment: Callable[[np.ndarray, np.ndarray], Moment]  # from an observation, and n floats


@routine
def clear(state: State, e: int, horizon: int, replay: int) -> None:
    """Empty the market, and take the next stream from the row's seed."""
    clock = state.counters[e]
    for i in range(state.queues.shape[1]):
        state.queues[e, i] = state.waited[e, i] = 0
        state.seen[e, i] = state.first[e, i]
    for m in range(state.made.shape[1]):
        state.made[e, m] = 0
    clock["episode"] += 1
    clock["serial"] += 1
    clock["arrival_stream"] = np.int64(draw(clock["seed"], 2 * clock["episode"]))
    clock["period"] = clock["counted"] = clock["steps"] = clock["now"] = 0
    clock["horizon"], clock["replay_start"], clock["last_match"] = horizon, replay, -1


@routine
def change_queue(state: State, e: int, i: Any, by: int, now: float) -> None:
    state.queues[e, i] += by
    state.waited[e, i] -= by * now


@routine
def in_sight(rules: Rules, arrival: int, i: int) -> bool:
    return not rules.local or rules.sight[arrival, i]


@routine
def is_legal(rules: Rules, state: State, e: int, action: int) -> bool:
    """Whether ``action`` waits, or is an allowed match whose agents the observation shows."""
    if action == len(rules.reward):
        return True
    legal, clock = rules.allowed[action], state.counters[e]
    for k in range(rules.member.shape[1]):
        i = rules.member[action, k]
        shown = min(state.queues[e, i], rules.most_shown) * in_sight(rules, clock["arrival"], i)
        legal &= shown + (clock["unmatched"] == i) >= rules.need[action, k]
    return legal


@routine
def observe_queues(
    rules: Rules, state: State, first: int, obs: np.ndarray, masks: np.ndarray
) -> None:
    """Fill ``obs[:, :2n]`` and ``masks`` (rows, d + 1), for the rows of the state from ``first``.

    ``obs`` comes with zeros. A mask follows from the observation alone, so that it leaks nothing.
    """
    n, d, queues, wants = len(rules.keep), len(rules.reward), state.queues, rules.wants
    for row in range(len(obs)):
        e, there = np.uint32(first + row), 0
        arrival, unmatched = state.counters[e]["arrival"], state.counters[e]["unmatched"]
        for i in range(n):
            length = min(queues[e, i], rules.most_shown) * in_sight(rules, arrival, i)
            obs[row, i] = length
            there |= (length > 0) << (i & 63)
        if unmatched >= 0:
            obs[row, np.uint32(n + unmatched)] = 1
            there |= 1 << (unmatched & 63)
        for m in range(len(wants)):
            masks[row, m] = wants[m] & ~there == 0
        masks[row, d] = 1
    for row in range(0 if len(wants) else len(obs)):
        for m in range(d):
            legal = rules.allowed[m]
            for k in range(rules.member.shape[1]):
                i = rules.member[m, k]
                legal &= obs[row, i] + obs[row, n + i] >= rules.need[m, k]
            masks[row, m] = legal


@routine
def read_queues(obs: np.ndarray, queues: np.ndarray) -> int:
    """Fill ``queues`` from one observation, and return the arrival or -1."""
    n, arrival = len(queues), -1
    for i in range(n):
        queues[i] = np.int64(obs[i])
        if obs[n + i] > 0.5:
            arrival = i
    return arrival


@routine
def earned(reward: np.ndarray, made: np.ndarray) -> float:
    """What a row's matches have paid. It comes from counts, so it cannot drift."""
    total = 0.0
    for m in range(len(reward)):
        total += reward[m] * made[m]
    return total
