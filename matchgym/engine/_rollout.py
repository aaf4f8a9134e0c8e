"""Loops that run a policy inside a kernel.

Each takes every row to period ``until``, and writes its reward so far into ``rewards[e, k]`` on
reaching ``periods[k]``. It returns False if it stopped because a row needs more room. A policy is
``decide(options, extra, memory, queues, arrival, moment) -> action``.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.engine._rulebook import Rulebook, earned, observe_queues, read_queues
from matchgym.engine._state import Moment, Rules, State
from matchgym.engine._untimed import Periods, arrival_at, begin_period

Policy = tuple[Any, Any, np.ndarray, Any]  # options, extra, a memory for each row, and scratch


@routine
def _next_checkpoint(periods: np.ndarray, period: int) -> int:
    low, high = 0, len(periods)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if periods[middle] <= period else (low, middle)
    return low


def make_scratch(rules: Rules) -> tuple[np.ndarray, ...]:
    """For a loop whose policy sees observations. The others take 0."""
    n, d = len(rules.keep), len(rules.reward)
    return (
        np.empty(3 * n + 2, np.float32),
        np.empty(d + 1, np.int8),
        np.empty(n, np.int64),
        np.empty(n),
    )


def general_loop(
    book: Rulebook,
    decide: Callable[..., int],
    backlog: Callable[..., int] | None,
    variant: str,
) -> Kernel:
    """Any policy on any network.

    With no ``backlog`` the queues began empty, and the policy reads the state itself. Otherwise it
    sees the observation, and ``backlog(options, queues)`` chooses first.
    """
    observed = backlog is not None
    play, is_full, paid, moment_of = book.play, book.is_full, book.paid, book.moment
    show_extra, read_moment = book.show_extra, book.read_moment

    def run(
        rules: Rules,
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
                    observe_queues(rules, state, e, obs[None], mask[None])
                    show_extra(rules, state, e, obs)
                    arrival, moment = read_queues(obs, queues), read_moment(obs, since)
                    action = backlog(options, queues)  # type: ignore[misc]
                    if action == options.wait:
                        action = decide(options, extra, memory, queues, arrival, moment)
                else:
                    arrival, moment = clock["unmatched"], moment_of(rules, state, e)
                    action = decide(options, extra, memory, state.queues[e], arrival, moment)
                play(rules, state, e, action)
                if clock["period"] == periods[k]:
                    rewards[e, k] = earned(rules.reward, state.made[e]) - paid(rules, state, e)
                    k += 1
        return True

    return Kernel(run, f"{variant}_{book.name}_{observed}")


def pair_loop(decide: Callable[..., int], notice: Callable[..., None], variant: str) -> Kernel:
    """A policy that pairs the arrival with one waiting agent or waits, with no clock or friction.

    Then one queue changes each period, so this loop has no branch to mispredict. It restates the
    rules for speed; a test holds it equal to the environment. ``notice(memory, type, length)``
    hears of each change.
    """

    def run_pairs(
        rules: Rules,
        state: State,
        policy: Policy,
        until: int,
        periods: np.ndarray,
        rewards: np.ndarray,
    ) -> bool:
        options, extra, memories, _ = policy
        wait, own, log = len(rules.reward), rules.own, state.replay
        moment = Moment(True, False, 0.0, 0.0, 1.0, own.holding[:0])
        for e in range(len(rewards)):
            clock, queues, memory = state.counters[e], state.queues[e], memories[e]
            seen, made, waited = state.seen[e], state.made[e], state.waited[e]
            stream, replay, start = clock["arrival_stream"], clock["replay_start"], clock["period"]
            k = _next_checkpoint(periods, start)
            while start < until:
                stop = min(periods[k], until)
                for t in range(start, stop):
                    arrival = arrival_at(own, log, stream, replay, t)
                    action = np.uint32(decide(options, extra, memory, queues, arrival, moment))
                    matched = np.int64(action != wait)
                    changed = np.uint32(arrival + matched * (options.ends[action] - 2 * arrival))
                    change = rules.keep[arrival] * (1 - matched) - matched
                    queues[changed] += change
                    waited[changed] -= change * t
                    seen[arrival] += 1
                    made[action] += 1
                    notice(memory, changed, queues[changed])
                start = stop
                if stop == periods[k]:
                    rewards[e, k] = earned(rules.reward, made)
                    k += 1
            clock["period"] = clock["counted"] = until
            begin_period(own, log, clock)
        return True

    return Kernel(run_pairs, variant)


@Kernel
def count_arrivals(
    own: Periods,
    log: np.ndarray,
    stream: int,
    replay: int,
    start: int,
    stops: np.ndarray,
    seen: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Add an untimed row's arrivals from period ``start`` to ``seen``, copied out at each stop."""
    for k in range(len(stops)):
        for t in range(start, stops[k]):
            seen[arrival_at(own, log, stream, replay, t)] += 1
        start = stops[k]
        for i in range(len(seen)):
            counts[k, i] = seen[i]
