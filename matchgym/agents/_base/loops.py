"""The kernels that run a ``decide`` routine in a market of types.

``decide(choices, parameters, memory, turn)`` returns an action.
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
from matchgym._jit import Kernel, as_index, routine
from matchgym.agents._base.choices import Choices, first_possible
from matchgym.agents._base.rollout import rollout
from matchgym.agents._base.turn import Turn

Decide = Callable[[Choices, Any, Any, Turn], int]
Notice = Callable[[Any, int, int, int], None]


class TypePlayer(NamedTuple):
    """All that a rule in a market of types brings to a kernel."""

    choices: Choices
    parameters: object
    memory: object
    streams: np.ndarray


class Scratch(NamedTuple):
    """Room to read one observation into."""

    queues: np.ndarray  # (n,) integers
    since: np.ndarray  # (n,) floats


class Observer(NamedTuple):
    """A player, with room for one observation and its mask, each with a leading axis of 1."""

    player: TypePlayer
    obs: np.ndarray
    mask: np.ndarray
    scratch: Scratch


def _name(decide: Decide, *more: object) -> str:
    module = decide.__module__.rpartition(".")[2]
    return "_".join([module, decide.__name__, *map(str, more)])


@functools.cache
def _from_observation(
    decide: Decide, backlog: bool, contexts: ContextRoutines[Rules, Own]
) -> Callable[[TypePlayer, np.ndarray, Scratch, int, bool], int]:
    """For ``backlog``, see ``Program``."""
    read_context = contexts.from_observation

    @routine
    def read_and_decide(
        player: TypePlayer, obs: np.ndarray, scratch: Scratch, row: int, is_opening: bool
    ) -> int:
        choices, parameters, memory, streams = player
        arrival = read_queues(obs, scratch.queues)
        if backlog:
            action = first_possible(choices, scratch.queues, NO_ARRIVAL)
            if action != choices.wait:
                return action
        turn = Turn(
            scratch.queues, arrival, read_context(obs, scratch.since, is_opening), row, streams
        )
        return decide(choices, parameters, memory, turn)

    return read_and_decide


@functools.cache
def act_kernel(
    decide: Decide, backlog: bool, contexts: ContextRoutines[Rules, Own], kind: str
) -> Kernel[..., None]:
    """Decides on a batch of observations."""
    read_and_decide = _from_observation(decide, backlog, contexts)

    def act(
        player: TypePlayer,
        obs: np.ndarray,
        scratch: Scratch,
        openings: np.ndarray,
        actions: np.ndarray,
    ) -> None:
        for k in range(len(obs)):
            row = k if len(player.streams) > 1 else 0
            actions[k] = read_and_decide(player, obs[k], scratch, row, openings[k])

    return Kernel(act, _name(decide, backlog, kind))


@functools.cache
def observing_loop(
    decide: Decide,
    backlog: bool,
    routines: Routines[Rules, Own],
    contexts: ContextRoutines[Rules, Own],
) -> Kernel[..., int]:
    """The ``rollout`` of a rule that is shown observations."""
    observe, context_of = routines.observe, contexts.from_state
    read_and_decide = _from_observation(decide, backlog, contexts)

    @routine
    def choose(rules: Rules, state: State[Own], row: int, observer: Observer) -> int:
        player, obs, mask, scratch = observer
        for i in range(obs.shape[1]):
            obs[0, i] = 0
        observe(rules, state, row, obs, mask)
        is_opening = context_of(rules, state, row).is_opening
        return read_and_decide(player, obs[0], scratch, row, is_opening)

    return rollout(routines, choose, _name(decide, backlog, "observing"))


@functools.cache
def state_loop(
    decide: Decide, routines: Routines[Rules, Own], contexts: ContextRoutines[Rules, Own]
) -> Kernel[..., int]:
    """The rule reads the state itself. That is quicker, and gives the same from an empty start."""
    context_of = contexts.from_state

    @routine
    def choose(rules: Rules, state: State[Own], row: int, player: TypePlayer) -> int:
        choices, parameters, memory, streams = player
        arrival = state.counters[row]["unmatched"]
        turn = Turn(state.queues[row], arrival, context_of(rules, state, row), row, streams)
        return decide(choices, parameters, memory, turn)

    return rollout(routines, choose, _name(decide))


@functools.cache
def pair_loop(decide: Decide, notice: Notice) -> Kernel[..., None]:
    """Plays a rule that pairs the arrival with one waiting agent or waits, in an idealised market.

    Then one queue changes each period, so this loop has no branch to mispredict. It restates the
    market's rules for speed, and a test holds it equal to the environment.
    """

    def run_pairs(
        rules: UntimedRules, state: UntimedState, player: TypePlayer, until: int, readings: Readings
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
