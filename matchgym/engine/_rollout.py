"""Loops that run a policy inside a kernel.

Each takes every row to period ``until``, and writes its reward so far into ``rewards[e, k]`` on
reaching ``periods[k]``. It returns False if it stopped because a row needs more room. A policy is
``decide(options, extra, memory, queues, arrival, context) -> action``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.engine._of_types import TypeRulebook, earned, read_queues
from matchgym.engine._state import State
from matchgym.engine._untimed import UntimedRules, arrival_at, begin_period, context_from_state

Policy = tuple[Any, Any, np.ndarray, Any]  # options, extra, a memory for each row, and scratch


@routine
def _next_checkpoint(periods: np.ndarray, period: int) -> int:
    low, high = 0, len(periods)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if periods[middle] <= period else (low, middle)
    return low


def make_scratch(size: int, n: int, d: int) -> tuple[np.ndarray, ...]:
    """For a loop whose policy sees observations. The others take 0."""
    return (
        np.empty(size, np.float32),
        np.empty(d + 1, np.int8),
        np.empty(n, np.int64),
        np.empty(n),
    )


def general_loop(
    book: TypeRulebook[Any, Any],
    decide: Callable[..., int],
    backlog: Callable[..., int] | None,
    variant: str,
) -> Kernel:
    """Any policy on any network.

    With no ``backlog`` the queues began empty, and the policy reads the state itself. Otherwise it
    sees the observation, and ``backlog(options, queues)`` chooses first.
    """
    observed = backlog is not None
    _, _, _, play, is_full, collected, observe = book.routines
    moment_of, read_moment = book.contexts

    def run(
        rules: Any,
        state: State,
        policy: Policy,
        until: int,
        periods: np.ndarray,
        rewards: np.ndarray,
    ) -> bool:
        options, extra, memories, scratch = policy
        if observed:
            obs, mask, queues, since = scratch
        for e in range(len(rewards)):
            clock, memory = state.counters[e], memories[e]
            k = _next_checkpoint(periods, clock["period"])
            while clock["period"] < until:
                if is_full(rules, state, e):
                    return False
                if observed:
                    for i in range(len(obs)):
                        obs[i] = 0
                    observe(rules, state, e, obs[None], mask[None])
                    arrival, context = read_queues(obs, queues), read_moment(obs, since)
                    action = backlog(options, queues)  # type: ignore[misc]
                    if action == options.wait:
                        action = decide(options, extra, memory, queues, arrival, context)
                else:
                    arrival, context = clock["unmatched"], moment_of(rules, state, e)
                    action = decide(options, extra, memory, state.queues[e], arrival, context)
                play(rules, state, e, action)
                if clock["period"] == periods[k]:
                    rewards[e, k] = collected(rules, state, e)
                    k += 1
        return True

    return Kernel(run, f"{variant}_{book.routines.name}_{observed}")


def pair_loop(decide: Callable[..., int], notice: Callable[..., None], variant: str) -> Kernel:
    """A policy that pairs the arrival with one waiting agent or waits, with no clock or friction.

    Then one queue changes each period, so this loop has no branch to mispredict. It restates the
    rules for speed; a test holds it equal to the environment. ``notice(memory, type, length)``
    hears of each change.
    """

    def run_pairs(
        rules: UntimedRules,
        state: State,
        policy: Policy,
        until: int,
        periods: np.ndarray,
        rewards: np.ndarray,
    ) -> bool:
        options, extra, memories, _ = policy
        wait, own, log = len(rules.matches.reward), rules, state.replay
        context = context_from_state(rules, state, 0)
        for e in range(len(rewards)):
            clock, queues, memory = state.counters[e], state.queues[e], memories[e]
            seen, made, waited = state.arrived[e], state.made[e], state.wait_balance[e]
            stream, replay, start = clock["arrival_stream"], clock["replay_start"], clock["period"]
            k = _next_checkpoint(periods, start)
            while start < until:
                stop = min(periods[k], until)
                for t in range(start, stop):
                    arrival = arrival_at(own, log, stream, replay, t)
                    action = np.uint32(decide(options, extra, memory, queues, arrival, context))
                    matched = np.int64(action != wait)
                    changed = np.uint32(arrival + matched * (options.ends[action] - 2 * arrival))
                    change = rules.matches.keep[arrival] * (1 - matched) - matched
                    queues[changed] += change
                    waited[changed] -= change * t
                    seen[arrival] += 1
                    made[action] += 1
                    notice(memory, changed, queues[changed])
                start = stop
                if stop == periods[k]:
                    rewards[e, k] = earned(rules.matches, made)
                    k += 1
            clock["period"] = clock["counted"] = until
            begin_period(own, log, clock)
        return True

    return Kernel(run_pairs, variant)
