"""The kernels behind ``reset`` and ``step``, for one market or many, of either kind."""

import functools
from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import Kernel
from matchgym.engine._rulebook import Rulebook, clear, earned, is_legal, observe_queues
from matchgym.engine._state import Rules, State, is_over

# Why a step was refused. Nothing has changed when it is.
OK, OVER, OUTSIDE, ILLEGAL, FULL = range(5)


class Stepping(NamedTuple):
    restart: Kernel
    observe: Kernel
    step_one: Kernel
    step_all: Kernel
    collect: Kernel


@functools.cache
def stepping(book: Rulebook) -> Stepping:
    begin, play, is_full, paid = book.begin, book.play, book.is_full, book.paid
    show_extra = book.show_extra

    def restart(rules: Rules, state: State, rows: np.ndarray, horizon: int, replay: int) -> None:
        """Begin an episode in each of ``rows``, replaying from ``replay`` unless it is -1."""
        for e in rows:
            clear(state, e, horizon, replay)
            begin(rules, state, e)

    def observe(rules: Rules, state: State, obs: np.ndarray, masks: np.ndarray) -> None:
        observe_queues(rules, state, 0, obs, masks)
        for e in range(len(obs)):
            show_extra(rules, state, e, obs[e])

    def step_one(
        rules: Rules, state: State, action: int, strict: bool, obs: np.ndarray, mask: np.ndarray
    ) -> tuple[int, float, int, float, bool, bool]:
        """Step row 0. Returns the status, reward, period, time, illegal and truncated."""
        clock, legal = state.counters[0], is_legal(rules, state, 0, action)
        if is_over(clock) or is_full(rules, state, 0) or (strict and not legal):
            status = OVER if is_over(clock) else FULL if is_full(rules, state, 0) else ILLEGAL
            return status, 0.0, 0, 0.0, False, False
        reward = play(rules, state, 0, action if legal else len(rules.reward))
        clock["steps"] += 1
        observe_queues(rules, state, 0, obs[None], mask[None])
        show_extra(rules, state, 0, obs)
        return OK, reward, clock["period"], clock["now"], not legal, is_over(clock)

    def step_all(
        rules: Rules,
        state: State,
        actions: np.ndarray,
        strict: bool,
        autoreset: bool,
        most_steps: int,
        out: tuple[np.ndarray, ...],
    ) -> tuple[int, int]:
        """Step every row, or reset it if its episode is over. Returns the status and its row.

        ``most_steps`` end an episode too.
        """
        obs, masks, rewards, periods, illegal, truncated = out
        wait = len(rules.reward)
        ended = 0
        for e in range(len(actions)):
            clock = state.counters[e]
            truncated[e] = is_over(clock) | (clock["steps"] >= most_steps)
            ended += truncated[e]
            if np.uint64(actions[e]) > np.uint64(wait):
                return OUTSIDE, e
            if truncated[e]:
                if not autoreset:
                    return OVER, e
            elif strict and not is_legal(rules, state, e, actions[e]):
                return ILLEGAL, e
            elif is_full(rules, state, e):
                return FULL, e
        for e in range(len(actions)):
            if not truncated[e]:
                action: Any = np.uint32(actions[e])
                illegal[e] = not is_legal(rules, state, e, action)
                action = np.uint32(wait) if illegal[e] else action
                rewards[e] = play(rules, state, e, action)
                state.counters[e]["steps"] += 1
        for e in range(len(actions) if ended else 0):
            if truncated[e]:
                for i in range(len(rules.keep)):
                    state.first[e, i] = 0
                clear(state, e, rules.horizon, -1)
                begin(rules, state, e)
                rewards[e], illegal[e] = 0.0, False
        observe_queues(rules, state, 0, obs, masks)
        for e in range(len(actions)):
            clock = state.counters[e]
            periods[e], truncated[e] = (
                clock["period"],
                is_over(clock) | (clock["steps"] >= most_steps),
            )
            show_extra(rules, state, e, obs[e])
        return OK, 0

    def collect(rules: Rules, state: State, out: np.ndarray) -> None:
        """Each row's reward so far."""
        for e in range(len(out)):
            out[e] = earned(rules.reward, state.made[e]) - paid(rules, state, e)

    # They keep the GIL, so that two threads cannot tangle one market's state.
    kernels: tuple[Any, ...] = restart, observe, step_one, step_all, collect
    return Stepping(*(Kernel(one, book.name, nogil=False) for one in kernels))
