"""The kernels that run a ``decide`` routine in a market of types.

``decide(choices, parameters, memory, turn)`` returns an action. The two loops are what
``Rule.play`` describes. They return False if they stopped because a market needs more room.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matchgym._core.of_types import ContextRoutines, earned, read_queues
from matchgym._core.readings import Readings, next_checkpoint, take_reading
from matchgym._core.rulebook import Routines, Rules
from matchgym._core.state import NO_ARRIVAL, Own, State
from matchgym._core.untimed import (
    UntimedRules,
    UntimedState,
    arrival_at,
    begin_period,
    context_from_state,
)
from matchgym._jit import Kernel, as_index
from matchgym.agents._base.choices import Choices, first_possible
from matchgym.agents._base.turn import Turn

Decide = Callable[[Choices, Any, Any, Turn], int]
Notice = Callable[[Any, int, int, int], None]


class Player(NamedTuple):
    """All that a rule brings to a kernel."""

    choices: Choices
    parameters: object
    memory: object
    streams: np.ndarray


class Scratch(NamedTuple):
    """Room to read one observation into."""

    queues: np.ndarray  # (n,) integers
    since: np.ndarray  # (n,) floats


class ObservationBuffers(NamedTuple):
    """Room for one observation and its mask, each with a leading axis of 1."""

    obs: np.ndarray
    mask: np.ndarray
    scratch: Scratch


def _name(decide: Decide, *more: object) -> str:
    module = decide.__module__.rpartition(".")[2]
    return "_".join([module, decide.__name__, *map(str, more)])


@functools.cache
def act_kernel(
    decide: Decide, backlog: bool, contexts: ContextRoutines[Rules, Own], kind: str
) -> Kernel[..., None]:
    """Decides on a batch of observations. For ``backlog``, see ``Program``."""
    read_context = contexts.from_observation

    def act(player: Player, obs: np.ndarray, scratch: Scratch, actions: np.ndarray) -> None:
        choices, parameters, memory, streams = player
        for k in range(len(obs)):
            arrival = read_queues(obs[k], scratch.queues)
            row = k if len(streams) > 1 else 0
            action = choices.wait
            if backlog:
                action = first_possible(choices, scratch.queues, NO_ARRIVAL)
            if action == choices.wait:
                context = read_context(obs[k], scratch.since)
                turn = Turn(scratch.queues, arrival, context, row, streams)
                action = decide(choices, parameters, memory, turn)
            actions[k] = action

    return Kernel(act, _name(decide, backlog, kind))


@functools.cache
def general_loop(
    decide: Decide,
    routines: Routines[Rules, Own],
    contexts: ContextRoutines[Rules, Own],
    *,
    backlog: bool,
    observed: bool,
) -> Kernel[..., bool]:
    """Plays any rule in any market of types.

    If ``observed``, the rule is shown observations, and the kernel needs its ``buffers``. Otherwise
    it reads the state itself, which is quicker, and gives the same from an empty start.

    Give the keywords in this order: the cache would take another order for another kernel.
    """
    play = routines.play
    is_full = routines.is_full
    collected = routines.collected
    observe = routines.observe
    context_of = contexts.from_state
    read_context = contexts.from_observation

    def run(
        rules: Rules,
        state: State[Own],
        player: Player,
        buffers: ObservationBuffers,
        until: int,
        readings: Readings,
    ) -> bool:
        choices, parameters, memory, streams = player
        for row in range(len(readings.rewards)):
            counters = state.counters[row]
            k = next_checkpoint(readings, counters["period"])
            while counters["period"] < until:
                if is_full(rules, state, row):
                    return False
                if observed:
                    obs = buffers.obs[0]
                    for i in range(len(obs)):
                        obs[i] = 0
                    observe(rules, state, row, buffers.obs, buffers.mask)
                    queues = buffers.scratch.queues
                    arrival = read_queues(obs, queues)
                    context = read_context(obs, buffers.scratch.since)
                else:
                    queues = state.queues[row]
                    arrival = counters["unmatched"]
                    context = context_of(rules, state, row)
                action = choices.wait
                if backlog:
                    action = first_possible(choices, queues, NO_ARRIVAL)
                if action == choices.wait:
                    turn = Turn(queues, arrival, context, row, streams)
                    action = decide(choices, parameters, memory, turn)
                play(rules, state, row, action)
                if counters["period"] == readings.checkpoints[k]:
                    take_reading(readings, state, row, k, collected(rules, state, row))
                    k += 1
        return True

    return Kernel(run, _name(decide, backlog, observed, routines.name))


@functools.cache
def pair_loop(decide: Decide, notice: Notice) -> Kernel[..., None]:
    """Plays a rule that pairs the arrival with one waiting agent or waits, in an idealised market.

    Then one queue changes each period, so this loop has no branch to mispredict. It restates the
    market's rules for speed, and a test holds it equal to the environment.
    """

    def run_pairs(
        rules: UntimedRules, state: UntimedState, player: Player, until: int, readings: Readings
    ) -> None:
        choices, parameters, memory, streams = player
        for row in range(len(readings.rewards)):
            counters = state.counters[row]
            stream = counters["arrival_stream"]
            replay_start = counters["replay_start"]
            queues = state.queues[row]
            arrived = state.arrived[row]
            made = state.made[row]
            wait_balance = state.wait_balance[row]
            context = context_from_state(rules, state, row)
            start = counters["period"]
            k = next_checkpoint(readings, start)
            while start < until:
                stop = min(readings.checkpoints[k], until)
                for t in range(start, stop):
                    arrival = as_index(arrival_at(rules, state.replay, stream, replay_start, t))
                    turn = Turn(queues, arrival, context, row, streams)
                    action = np.uint32(decide(choices, parameters, memory, turn))
                    # If matched, the partner's queue falls by 1. If not, the arrival's rises by
                    # its ``keep``. Arithmetic on ``matched``, 0 or 1, does this with no branch.
                    matched = np.int64(action != choices.wait)
                    partner = choices.type_sum[action] - arrival
                    changed = as_index(arrival + matched * (partner - arrival))
                    change = (1 - matched) * rules.matches.keep[arrival] - matched
                    queues[changed] += change
                    wait_balance[changed] -= change * t
                    arrived[arrival] += 1
                    made[action] += 1
                    notice(memory, row, changed, queues[changed])
                start = stop
                if stop == readings.checkpoints[k]:
                    take_reading(readings, state, row, k, earned(rules.matches, made))
                    k += 1
            counters["period"] = counters["counted"] = until
            begin_period(rules, state.replay, counters)

    return Kernel(run_pairs, _name(decide))
