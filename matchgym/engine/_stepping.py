"""The kernels behind ``reset`` and ``step``, for one market or many."""

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.engine._rules import (
    Rules,
    begin_episode,
    begin_period,
    collected,
    is_legal,
    play,
    shown,
)
from matchgym.engine._state import State, is_over

# Why a step was refused. Nothing has changed when it is.
OK, OVER, OUTSIDE, ILLEGAL = range(4)


@routine
def observe_row(rules: Rules, state: State, e: int, obs: np.ndarray, mask: np.ndarray) -> None:
    """Fill ``obs`` (2n,), then ``mask`` (d + 1,) from ``obs`` alone, so that it leaks nothing."""
    n, d = len(rules.keep), len(rules.reward)
    arrival = state.clock[e]["unmatched"]
    for i in range(n):
        obs[i] = shown(rules, state, e, i) + (i == arrival)
    member, need = rules.member, rules.need
    for m in range(d):
        legal = rules.allowed[m] & (obs[member[m, 0]] >= need[m, 0])
        mask[m] = legal & (obs[member[m, 1]] >= need[m, 1])
    for k in range(2, member.shape[1]):
        for m in range(d):
            mask[m] &= obs[member[m, k]] >= need[m, k]
    mask[d] = 1
    for i in range(n):
        obs[n + i] = 0
    if arrival >= 0:
        obs[arrival] = shown(rules, state, e, arrival)
        obs[n + arrival] = 1


@Kernel
def observe(rules: Rules, state: State, obs: np.ndarray, masks: np.ndarray) -> None:
    for e in range(len(obs)):
        observe_row(rules, state, e, obs[e], masks[e])


@Kernel
def restart(
    rules: Rules, state: State, rows: np.ndarray, queues: np.ndarray, replay: int, length: int
) -> None:
    """Begin an episode in each of ``rows``, replaying from offset ``replay`` unless it is -1."""
    for e in rows:
        begin_episode(rules, state, e)
        for i in range(len(queues)):
            state.queues[e, i] = state.seen[e, i] = queues[i]
        if replay >= 0:
            state.clock[e]["replay"], state.clock[e]["horizon"] = replay, length
            begin_period(rules, state, e)


@Kernel
def step_one(
    rules: Rules, state: State, action: int, strict: bool, obs: np.ndarray, mask: np.ndarray
) -> tuple[int, float, int, bool, bool]:
    """Step row 0. Returns the status, the reward, the period, illegal and truncated."""
    if is_over(state, 0):
        return OVER, 0.0, 0, False, False
    legal = is_legal(rules, state, 0, action)
    if strict and not legal:
        return ILLEGAL, 0.0, 0, False, False
    reward = play(rules, state, 0, action if legal else len(rules.reward))
    observe_row(rules, state, 0, obs, mask)
    return OK, reward, state.clock[0]["period"], not legal, is_over(state, 0)


@Kernel
def step_all(
    rules: Rules,
    state: State,
    actions: np.ndarray,
    strict: bool,
    autoreset: bool,
    most_steps: int,
    steps: np.ndarray,
    out: tuple[np.ndarray, ...],
) -> tuple[int, int]:
    """Step every row, or reset it if its episode is over. Returns the status and its row.

    ``steps`` counts each episode's steps, and ``most_steps`` of them end it too.
    """
    obs, masks, rewards, periods, illegal, truncated = out
    wait = len(rules.reward)
    for e in range(len(actions)):
        if not 0 <= actions[e] <= wait:
            return OUTSIDE, e
        if is_over(state, e) or steps[e] >= most_steps:
            if not autoreset:
                return OVER, e
        elif strict and not is_legal(rules, state, e, actions[e]):
            return ILLEGAL, e
    for e in range(len(actions)):
        if is_over(state, e) or steps[e] >= most_steps:
            begin_episode(rules, state, e)
            steps[e], rewards[e], illegal[e] = 0, 0.0, False
        else:
            legal = is_legal(rules, state, e, actions[e])
            rewards[e] = play(rules, state, e, actions[e] if legal else wait)
            illegal[e] = not legal
            steps[e] += 1
        periods[e] = state.clock[e]["period"]
        truncated[e] = is_over(state, e) or steps[e] >= most_steps
        observe_row(rules, state, e, obs[e], masks[e])
    return OK, 0


@Kernel
def collect(rules: Rules, state: State, out: np.ndarray) -> None:
    """Each row's reward so far."""
    for e in range(len(out)):
        out[e] = collected(rules, state, e)
