"""Sum of squares, after Gupta: commit each arrival to the match that it unbalances least.

A match has a queue of committed agents for each of its types, measured in matches' worth. Its
imbalance is the sum of the squared differences between neighbours round the cycle of these queues,
so a pair's counts twice. A discard has none.
"""

from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._jit import routine
from matchgym.agents._base.choices import (
    Choices,
    choices_of,
    make_choices,
)
from matchgym.agents._base.policy import RememberingPolicy, no_clock
from matchgym.agents._base.turn import Turn, present, random_number
from matchgym.agents._base.type_rule import Program, TypeRule

_NO_MATCH = -1
_TIE = 1e-9  # growths that differ by less are equal


class _Commitments(NamedTuple):
    held: np.ndarray  # (rows, n) the agents known to be there, discarded ones included
    committed: np.ndarray  # (rows, d, width) to match m, of type ``member[m, k]``


@routine
def _column(choices: Choices, m: int, i: int) -> int:
    """The k for which ``member[m, k]`` is i."""
    k = 0
    while choices.member[m, k] != i:
        k += 1
    return k


@routine
def _growth(choices: Choices, committed: np.ndarray, m: int, own: int) -> float:
    """How much the imbalance of match m would grow with one more agent in column ``own``."""
    size = 0
    for k in range(choices.member.shape[1]):
        size += int(choices.need[m, k] > 0)
    if size == 1:
        return 0.0
    share = 1 / choices.need[m, own]  # of a match that one agent makes up
    growth = 0.0
    for neighbour in ((own + 1) % size, (own + size - 1) % size):
        lead = committed[m, own] * share - committed[m, neighbour] / choices.need[m, neighbour]
        growth += share * (2 * lead + share)  # (lead + share)² − lead²
    return growth


@routine
def _commit(choices: Choices, committed: np.ndarray, i: int, may_discard: bool) -> None:
    """Commit a new agent of type i. If that is to no match, it is discarded."""
    best = _NO_MATCH
    least = np.inf
    for m in choices.match[choices_of(choices, i)]:
        growth = _growth(choices, committed, m, _column(choices, m, i))
        if growth < least - _TIE:
            best = m
            least = growth
    discarding_is_better = may_discard and least > _TIE
    if best != _NO_MATCH and not discarding_is_better:
        committed[best, _column(choices, best, i)] += 1


@routine
def _uncommit(choices: Choices, committed: np.ndarray, i: int, which: int) -> None:
    """Forget one agent of type i, counting through those committed and then those discarded."""
    for m in choices.match[choices_of(choices, i)]:
        k = _column(choices, m, i)
        if which < committed[m, k]:
            committed[m, k] -= 1
            return
        which -= committed[m, k]


@routine
def _catch_up(
    choices: Choices, under_demanded: np.ndarray, memory: _Commitments, turn: Turn, i: int
) -> None:
    """Forget a random agent of type i for each who has left, and commit those who are new."""
    held = memory.held[turn.row]
    committed = memory.committed[turn.row]
    while held[i] > turn.queues[i]:
        _uncommit(choices, committed, i, int(random_number(turn) * held[i]))
        held[i] -= 1
    while held[i] < present(turn, i):
        _commit(choices, committed, i, under_demanded[i])
        held[i] += 1


@routine
def _decide(choices: Choices, under_demanded: np.ndarray, memory: _Commitments, turn: Turn) -> int:
    if turn.context.quiet:  # only the arrival can be new
        if turn.arrival >= 0:
            _catch_up(choices, under_demanded, memory, turn, turn.arrival)
        candidates = choices.match[choices_of(choices, turn.arrival)]
    else:
        for i in range(len(turn.queues)):
            _catch_up(choices, under_demanded, memory, turn, i)
        candidates = choices.order

    committed = memory.committed[turn.row]
    for m in candidates:
        complete = True
        for k in range(choices.member.shape[1]):
            complete &= committed[m, k] >= choices.need[m, k]
        if complete:
            for k in range(choices.member.shape[1]):
                committed[m, k] -= choices.need[m, k]
                memory.held[turn.row, choices.member[m, k]] -= choices.need[m, k]
            return m
    return choices.wait


class SumOfSquares(RememberingPolicy):
    """Commits each arrival to an active match for good, and makes one when it has all its agents.

    Args:
        env: The environment that it will act in. It must have no clock, and ``discard=False``.
        seed: Fixes whom it takes to have left, where agents leave.
    """

    name = "sum-of-squares"
    sees = "lengths"
    needs: ClassVar = {"discard": False}
    _refusals = no_clock("it commits agents for good, though they may leave")

    def _make_rule(self, setup: Setup) -> TypeRule:
        plan = setup.network.plan
        choices = make_choices(setup, np.flatnonzero(plan.active))
        memory = _Commitments(
            held=np.zeros((1, len(setup.network.types)), np.int64),
            committed=np.zeros((1, *choices.member.shape), np.int64),
        )
        return TypeRule(setup, Program(_decide), choices, plan.under_demanded.copy(), memory)
