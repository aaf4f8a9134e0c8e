"""Policies that schedule matches ahead, and make them when their agents are there.

Let δ be each type's *excess*: its arrivals so far, less the agents that are scheduled. Each period
schedules the one match with the largest positive score, ``M[:, m]·δ − weight·loss[m]``. Discarding
an agent of type i counts as a one-agent match, with the number d + i.

Once no score is positive, only an arrival can raise one, and scheduling a match for it lowers them
all again. The market is then *calm*, and a period need look only at the arrival's matches.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym._model.network import Network
from matchgym.agents._base.choices import Choices, choices_of
from matchgym.agents._base.ledger import (
    Ledger,
    blank_ledger,
    close_period,
    count_newcomers,
    has_usable_agents,
    open_period,
    usable,
)
from matchgym.agents._base.policy import RememberingPolicy, no_clock
from matchgym.agents._base.turn import Turn

_ALL_TYPES = -1  # in place of a type, as a period's focus
_NOTHING = -1  # in place of a match
_TIE = 1e-9  # a score must be higher by this much to win


class Schedule(NamedTuple):
    """A memory, with a row for each market."""

    ledger: Ledger
    calm: np.ndarray  # set it to false when a loss has fallen
    focus: np.ndarray  # the only type whose matches this period need look at, or _ALL_TYPES
    excess: np.ndarray  # (rows, n) δ
    scheduled: np.ndarray  # (rows, d + n) matches and discards that are not yet made


def blank_schedule(network: Network) -> Schedule:
    n = len(network.types)
    return Schedule(
        ledger=blank_ledger(n),
        calm=np.zeros(1, bool),
        focus=np.zeros(1, np.int64),
        excess=np.zeros((1, n), np.int64),
        scheduled=np.zeros((1, len(network.matches) + n), np.int64),
    )


@routine
def follow_schedule(
    choices: Choices, losses: np.ndarray, weight: float, schedule: Schedule, turn: Turn
) -> int:
    """The next action.

    For a calm market to stay so, no ``weight·loss`` may ever fall.
    """
    if open_period(schedule.ledger, turn):
        _take_in_newcomers(schedule, turn)
        best = _highest_score(choices, losses, weight, schedule, turn)
        if best == _NOTHING:
            schedule.calm[turn.row] = True
        else:
            _add_to_schedule(choices, schedule, turn.row, best)

    focus = schedule.focus[turn.row]
    scheduled = schedule.scheduled[turn.row]
    matches = choices.order if focus == _ALL_TYPES else choices.match[choices_of(choices, focus)]
    for m in matches:
        if scheduled[m] > 0 and has_usable_agents(choices, schedule.ledger, turn, m):
            scheduled[m] -= 1
            return m
    for i in _types_in_focus(turn, focus):
        discards = min(scheduled[choices.wait + i], usable(schedule.ledger, turn, i))
        scheduled[choices.wait + i] -= discards
        schedule.ledger.written_off[turn.row, i] += discards
    close_period(schedule.ledger, turn)
    return choices.wait


@routine
def _take_in_newcomers(schedule: Schedule, turn: Turn) -> None:
    excess = schedule.excess[turn.row]
    schedule.focus[turn.row] = _ALL_TYPES
    if turn.context.quiet:
        excess[turn.arrival] += 1
        if schedule.calm[turn.row]:
            schedule.focus[turn.row] = turn.arrival
    else:
        for i in range(len(excess)):
            excess[i] += count_newcomers(schedule.ledger, turn, i)


@routine
def _types_in_focus(turn: Turn, focus: int) -> range:
    return range(len(turn.queues)) if focus == _ALL_TYPES else range(focus, focus + 1)


@routine
def _highest_score(
    choices: Choices, losses: np.ndarray, weight: float, schedule: Schedule, turn: Turn
) -> int:
    """The match or discard with the largest positive score, or _NOTHING."""
    focus = schedule.focus[turn.row]
    excess = schedule.excess[turn.row]
    best = _NOTHING
    highest = 0.0
    matches = choices.order if focus == _ALL_TYPES else choices.match[choices_of(choices, focus)]
    for m in matches:
        score = -weight * losses[m]
        for k in range(choices.member.shape[1]):
            score += choices.need[m, k] * excess[choices.member[m, k]]
        if score > highest + _TIE:
            best = m
            highest = score
    for i in _types_in_focus(turn, focus):
        score = excess[i] - weight * losses[choices.wait + i]
        if score > highest + _TIE:
            best = choices.wait + i
            highest = score
    return best


@routine
def _add_to_schedule(choices: Choices, schedule: Schedule, row: int, m: int) -> None:
    schedule.scheduled[row, m] += 1
    if m >= choices.wait:
        schedule.excess[row, m - choices.wait] -= 1
    else:
        for k in range(choices.member.shape[1]):
            schedule.excess[row, choices.member[m, k]] -= choices.need[m, k]


class SchedulingPolicy(RememberingPolicy):
    """A policy whose rule ends in ``follow_schedule``."""

    sees = "lengths"
    needs: ClassVar = {"multi_match": True, "discard": False}
    _refusals = no_clock("it schedules one match a period for agents who may be gone by then")
