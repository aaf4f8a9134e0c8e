"""Loops that run a policy inside a kernel, from empty queues.

Both take every row to period ``until``, and write its reward so far into ``rewards[e, k]`` on
reaching ``periods[k]``. A policy is ``decide(options, extra, memory, queues, arrival) -> action``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.engine._rules import Rules, arrival_at, begin_period, collected, play
from matchgym.engine._state import State


@routine
def _next_checkpoint(periods: np.ndarray, period: int) -> int:
    low, high = 0, len(periods)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if periods[middle] <= period else (low, middle)
    return low


def general_loop(decide: Callable[..., int], variant: str, allocates: bool) -> Kernel:
    """Any policy on any network, by the rules in ``_rules``."""

    def run(
        rules: Rules,
        state: State,
        policy: tuple[Any, Any, np.ndarray],
        until: int,
        periods: np.ndarray,
        rewards: np.ndarray,
    ) -> None:
        options, extra, memories = policy
        for e in range(len(rewards)):
            clock, queues, memory = state.clock[e], state.queues[e], memories[e]
            k = _next_checkpoint(periods, clock["period"])
            while clock["period"] < until:
                play(rules, state, e, decide(options, extra, memory, queues, clock["unmatched"]))
                if clock["period"] == periods[k]:
                    rewards[e, k] = collected(rules, state, e)
                    k += 1

    return Kernel(run, variant, allocates)


def pair_loop(decide: Callable[..., int], notice: Callable[..., None], variant: str) -> Kernel:
    """A policy that pairs the arrival with one waiting agent or waits, with no departures.

    Then one queue changes each period, so this loop does constant work and has no branch to
    mispredict. It restates the rules for speed; a test holds it equal to the environment.
    ``notice(memory, type, length)`` hears of each change.
    """

    def run_pairs(
        rules: Rules,
        state: State,
        policy: tuple[Any, Any, np.ndarray],
        until: int,
        periods: np.ndarray,
        rewards: np.ndarray,
    ) -> None:
        options, extra, memories = policy
        wait = len(rules.reward)
        for e in range(len(rewards)):
            clock, queues, memory = state.clock[e], state.queues[e], memories[e]
            seen, made, waited = state.seen[e], state.made[e], state.waited[e]
            stream, replay, start = clock["arrival_stream"], clock["replay"], clock["period"]
            for i in range(len(queues)):
                waited[i] += float(queues[i]) * (until - start)
            k = _next_checkpoint(periods, start)
            while start < until:
                stop = min(periods[k], until)
                for t in range(start, stop):
                    arrival = arrival_at(rules, state, stream, replay, t)
                    action = np.uint32(decide(options, extra, memory, queues, arrival))
                    matched = np.int64(action != wait)
                    changed = np.uint32(arrival + matched * (options.ends[action] - 2 * arrival))
                    change = rules.keep[arrival] * (1 - matched) - matched
                    queues[changed] += change
                    waited[changed] += change * (until - t)
                    seen[arrival] += 1
                    made[action] += 1
                    notice(memory, changed, queues[changed])
                start = stop
                if stop == periods[k]:
                    rewards[e, k] = collected(rules, state, e)
                    k += 1
            clock["period"] = clock["counted"] = until
            begin_period(rules, state, e)

    return Kernel(run_pairs, variant)


@Kernel
def count_arrivals(
    rules: Rules,
    state: State,
    e: int,
    start: int,
    stops: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add row ``e``'s arrivals from period ``start`` to ``seen``, copying it out at each stop."""
    seen, stream, replay = state.seen[e], state.clock[e]["arrival_stream"], state.clock[e]["replay"]
    for k in range(len(stops)):
        for t in range(start, stops[k]):
            seen[arrival_at(rules, state, stream, replay, t)] += 1
        start = stops[k]
        for i in range(len(seen)):
            counts[k, i] = seen[i]
