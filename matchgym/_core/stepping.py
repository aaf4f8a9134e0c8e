"""The kernels behind ``reset`` and ``step``, for one market or many, of any kind."""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._core.rulebook import Routines, Rules
from matchgym._core.state import Own, State, clear, is_over
from matchgym._jit import Kernel, as_index, routine

# A step's status. Unless it is OK or SKIPPED, nothing has changed.
OK = 0
OVER = 1  # the episode has ended, or has not begun
OUTSIDE = 2  # the action is not in the action space
ILLEGAL = 3  # and ``on_illegal`` is "raise"
FULL = 4  # the state needs more room first
SKIPPED = 5  # the step was taken, except in rows that are to be reset. Nothing was observed


class StepLimits(NamedTuple):
    """How a vector of markets treats illegal actions and the ends of episodes."""

    strict: bool  # an illegal action is refused, and not taken for waiting
    autoreset: bool  # a row whose episode is over is skipped, and not refused
    most_steps: int  # so many steps end an episode too


class StepArrays(NamedTuple):
    """What a step of N markets fills in. ``obs`` comes as zeros."""

    obs: np.ndarray
    masks: np.ndarray
    rewards: np.ndarray
    periods: np.ndarray
    elapsed: np.ndarray
    illegal: np.ndarray
    truncated: np.ndarray
    skipped: np.ndarray  # whether the row's episode had ended before this step


class Stepping(NamedTuple):
    """The functions of these names in ``stepping``, compiled."""

    restart: Kernel[..., None]
    observe: Kernel[..., None]
    step_one: Kernel[..., tuple[int, float, int, float, float, bool, bool]]
    step_all: Kernel[..., tuple[int, int]]
    collect: Kernel[..., None]


@routine
def _has_ended(counters: np.void, most_steps: int) -> bool:
    """Whether an episode is over, or out of steps. Unlike ``or``, the ``|`` needs no branch."""
    return is_over(counters) | (counters["steps"] >= most_steps)


@functools.cache
def stepping(routines: Routines[Rules, Own]) -> Stepping:
    """One kind's kernels. They keep the GIL, so that two threads cannot tangle a market's state."""
    # Numba can call a routine only by a name of its own, and not as a field of a tuple.
    begin = routines.begin
    is_legal = routines.is_legal
    play = routines.play
    is_full = routines.is_full
    collected = routines.collected
    observe_from = routines.observe

    def restart(
        rules: Rules, state: State[Own], rows: np.ndarray, horizon: int, replay_start: int
    ) -> None:
        for row in rows:
            clear(state, row, horizon, replay_start)
            begin(rules, state, row)

    def observe(rules: Rules, state: State[Own], obs: np.ndarray, masks: np.ndarray) -> None:
        observe_from(rules, state, 0, obs, masks)

    def step_one(
        rules: Rules,
        state: State[Own],
        action: int,
        strict: bool,
        obs: np.ndarray,
        mask: np.ndarray,
    ) -> tuple[int, float, int, float, float, bool, bool]:
        """Step row 0, and return ``(status, reward, period, now, elapsed, illegal, truncated)``.

        The tuple is a plain one because Numba is slow to return one with names. The arrays do not
        come as one ``StructRef``, as counting its references takes longer than passing them.
        """
        counters = state.counters[0]
        illegal = not is_legal(rules, state, 0, action)
        status = OK
        if is_over(counters):
            status = OVER
        elif is_full(rules, state, 0):
            status = FULL
        elif strict and illegal:
            status = ILLEGAL
        if status != OK:
            return status, 0.0, 0, 0.0, 0.0, False, False
        wait = len(mask) - 1
        before = counters["now"]
        reward = play(rules, state, 0, wait if illegal else action)
        now = counters["now"]
        counters["elapsed"] = now - before
        counters["steps"] += 1
        observe_from(rules, state, 0, obs[None], mask[None])
        return OK, reward, counters["period"], now, now - before, illegal, is_over(counters)

    def step_all(
        rules: Rules, state: State[Own], actions: np.ndarray, limits: StepLimits, out: StepArrays
    ) -> tuple[int, int]:
        """Step every row whose episode is not over. Returns a status and its row."""
        rows = len(actions)
        wait = out.masks.shape[1] - 1

        # Check every row before changing any.
        any_skipped = False
        for row in range(rows):
            out.skipped[row] = _has_ended(state.counters[row], limits.most_steps)
            any_skipped |= out.skipped[row]
            if not 0 <= actions[row] <= wait:
                return OUTSIDE, row
            if out.skipped[row]:
                if not limits.autoreset:
                    return OVER, row
            elif limits.strict and not is_legal(rules, state, row, actions[row]):
                return ILLEGAL, row
            elif is_full(rules, state, row):
                return FULL, row

        for row in range(rows):
            if not out.skipped[row]:
                action = as_index(actions[row])
                out.illegal[row] = not is_legal(rules, state, row, action)
                if out.illegal[row]:
                    action = as_index(wait)
                counters = state.counters[row]
                before = counters["now"]
                out.rewards[row] = play(rules, state, row, action)
                counters["elapsed"] = counters["now"] - before
                counters["steps"] += 1

        for row in range(rows):
            counters = state.counters[row]
            out.periods[row] = counters["period"]
            out.elapsed[row] = counters["elapsed"]
            out.truncated[row] = _has_ended(counters, limits.most_steps)
        if any_skipped:
            return SKIPPED, 0
        observe_from(rules, state, 0, out.obs, out.masks)
        return OK, 0

    def collect(rules: Rules, state: State[Own], rewards: np.ndarray) -> None:
        for row in range(len(rewards)):
            rewards[row] = collected(rules, state, row)

    return Stepping(
        restart=Kernel(restart, routines.name, nogil=False),
        observe=Kernel(observe, routines.name, nogil=False),
        step_one=Kernel(step_one, routines.name, nogil=False),
        step_all=Kernel(step_all, routines.name, nogil=False),
        collect=Kernel(collect, routines.name, nogil=False),
    )
