"""Bookkeeping for policies that discard agents themselves, in an environment that keeps them.

A discarded agent is *written off*: it still shows in its queue, and the policy never uses it. These
policies make several matches a period, so they also track where one period ends and the next opens.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.choices import Choices
from matchgym.agents._base.turn import Turn, present, random_number


class Ledger(NamedTuple):
    """Part of a memory, with a row for each market."""

    period_is_open: np.ndarray
    periods_begun: np.ndarray
    held: np.ndarray  # (rows, n) agents at the end of the last period, those written off included
    written_off: np.ndarray  # (rows, n)


def blank_ledger(n: int) -> Ledger:
    return Ledger(
        period_is_open=np.zeros(1, bool),
        periods_begun=np.zeros(1, np.int64),
        held=np.zeros((1, n), np.int64),
        written_off=np.zeros((1, n), np.int64),
    )


@routine
def open_period(ledger: Ledger, turn: Turn) -> bool:
    """Call it first on every turn. Returns whether the turn is its period's first."""
    if ledger.period_is_open[turn.row]:
        return False
    ledger.period_is_open[turn.row] = True
    ledger.periods_begun[turn.row] += 1
    return True


@routine
def count_newcomers(ledger: Ledger, turn: Turn, i: int) -> int:
    """The agents of type i who are new since the last period, after noting those who have left.

    Unless the market is quiet, call it once for each type as a period opens. Observations do not
    show who left, so each is taken to be a random one of those held, written off or not.
    """
    held = ledger.held[turn.row]
    written_off = ledger.written_off[turn.row]
    while held[i] > turn.queues[i]:
        if random_number(turn) * held[i] < written_off[i]:
            written_off[i] -= 1
        held[i] -= 1
    return present(turn, i) - held[i]


@routine
def usable(ledger: Ledger, turn: Turn, i: int) -> int:
    """The agents of type i, the arrival included, who are not written off."""
    return present(turn, i) - ledger.written_off[turn.row, i]


@routine
def has_usable_agents(choices: Choices, ledger: Ledger, turn: Turn, m: int) -> bool:
    """Whether match m can be made without anyone who is written off."""
    enough = True
    for k in range(choices.member.shape[1]):
        enough &= usable(ledger, turn, choices.member[m, k]) >= choices.need[m, k]
    return enough


@routine
def close_period(ledger: Ledger, turn: Turn) -> None:
    """Call it on the turn that waits."""
    ledger.period_is_open[turn.row] = False
    if not turn.context.quiet:  # in a quiet market nobody leaves, and only the arrival is new
        for i in range(len(turn.queues)):
            ledger.held[turn.row, i] = present(turn, i)
