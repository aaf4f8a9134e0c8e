"""The rule that moves to the queues with the least learned value, which is a cost to come.

Only the k types that can wait count, and they are numbered from 0 to k − 1. The value of their
queues q is a fixed quadratic, ``q·H·q``, plus a learned table for each pair of them. A table has an
entry for each pair of *knots*, which are queue lengths, and is read by bilinear interpolation.
Beyond the last knot the tables are flat, and the quadratic keeps the policy stable.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.choices import Choices, supply
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program

_NEVER_WAITS = -1


class Values(NamedTuple):
    index_of: np.ndarray  # (n,) each type's number among the k, or _NEVER_WAITS
    cap: np.ndarray  # (k,) a longer queue reads as this long
    knots: np.ndarray  # (K,) rising from 0
    knot_below: np.ndarray  # by length, the index of the knot at or below it, but never the last
    share_beyond: np.ndarray  # by length, how far it is from that knot to the next, from 0 to 1
    quadratic: np.ndarray  # (k, k) H
    tables: np.ndarray  # (k, k, K, K); [i, j] is the transpose of [j, i], and [i, i] is not used


class Lengths(NamedTuple):
    """The rule's memory, which is only room to work in."""

    by_index: np.ndarray  # (rows, k)


class Position(NamedTuple):
    """Where a length lies among the knots."""

    knot: np.uint32
    share: float


def make_values(
    kept: np.ndarray, cap: np.ndarray, knots: np.ndarray, quadratic: np.ndarray, tables: np.ndarray
) -> Values:
    """``kept`` is true for the k types that can wait."""
    lengths = np.arange(knots[-1] + 1)
    below = np.minimum(knots.searchsorted(lengths, "right") - 1, len(knots) - 2)
    return Values(
        index_of=np.where(kept, kept.cumsum() - 1, _NEVER_WAITS),
        cap=cap,
        knots=knots,
        knot_below=below,
        share_beyond=(lengths - knots[below]) / np.diff(knots)[below],
        quadratic=quadratic,
        tables=tables,
    )


@routine
def locate(values: Values, i: int, length: int) -> Position:
    capped = np.uint32(min(length, values.cap[i], len(values.knot_below) - 1))
    return Position(np.uint32(values.knot_below[capped]), values.share_beyond[capped])


@routine
def _table_change(
    tables: np.ndarray, j: int, other_knot: np.uint32, old: Position, new: Position
) -> float:
    """The change in ``tables[j]`` as one queue moves, while queue j is exactly at a knot."""
    after = (1 - new.share) * tables[j, new.knot, other_knot]
    after += new.share * tables[j, np.uint32(new.knot + 1), other_knot]
    change = after - (1 - old.share) * tables[j, old.knot, other_knot]
    return change - old.share * tables[j, np.uint32(old.knot + 1), other_knot]


@routine
def _value_change(values: Values, lengths: np.ndarray, i: int, by: int) -> float:
    """What the value would change by if queue i of ``lengths`` grew by ``by``."""
    old = locate(values, i, lengths[i])
    new = locate(values, i, lengths[i] + by)
    old_length = min(lengths[i], values.cap[i])
    new_length = min(lengths[i] + by, values.cap[i])
    # q·H·q changes by (new − old)·(H[i, i]·(old + new) + 2·Σⱼ H[i, j]·q[j]).
    slope = values.quadratic[i, i] * (old_length + new_length)
    tables = values.tables[i]
    change = 0.0
    for j in range(len(lengths)):
        if j != i:
            slope += 2 * values.quadratic[i, j] * min(lengths[j], values.cap[j])
            other = locate(values, j, lengths[j])
            change += (1 - other.share) * _table_change(tables, j, other.knot, old, new)
            if other.share > 0:
                change += other.share * _table_change(
                    tables, j, np.uint32(other.knot + 1), old, new
                )
    return change + slope * (new_length - old_length)


@routine
def _change_from_match(
    choices: Choices, values: Values, lengths: np.ndarray, arrival: int, m: int
) -> float:
    """The change in value from making match m. ``lengths`` is left as it was."""
    change = 0.0
    takes_arrival = False
    for k in range(choices.member.shape[1]):
        i = choices.member[m, k]
        takes_arrival |= i == arrival and choices.need[m, k] > 0
        from_queue = choices.need[m, k] - int(i == arrival)
        if from_queue > 0:
            change += _value_change(values, lengths, values.index_of[i], -from_queue)
            lengths[values.index_of[i]] -= from_queue
    if not takes_arrival:
        change += _change_from_joining(values, lengths, arrival)
    for k in range(choices.member.shape[1]):
        i = choices.member[m, k]
        from_queue = choices.need[m, k] - int(i == arrival)
        if from_queue > 0:
            lengths[values.index_of[i]] += from_queue
    return change


@routine
def _change_from_joining(values: Values, lengths: np.ndarray, arrival: int) -> float:
    if arrival < 0 or values.index_of[arrival] == _NEVER_WAITS:
        return 0.0
    return _value_change(values, lengths, values.index_of[arrival], 1)


@routine
def best_move(
    choices: Choices, values: Values, lengths: np.ndarray, queues: np.ndarray, arrival: int
) -> tuple[int, float]:
    """The best action, and its change in value. ``lengths`` is from ``copy_lengths``."""
    best = choices.wait
    least = _change_from_joining(values, lengths, arrival)
    for m in choices.order:
        if supply(choices, queues, arrival, m) > 0:
            change = _change_from_match(choices, values, lengths, arrival, m)
            if change < least:
                best = m
                least = change
    return best, least


@routine
def copy_lengths(values: Values, queues: np.ndarray, lengths: np.ndarray) -> None:
    """Fill ``lengths``, shape (k,), with the queues of the types that can wait."""
    for i in range(len(queues)):
        if values.index_of[i] != _NEVER_WAITS:
            lengths[values.index_of[i]] = queues[i]


@routine
def _decide(choices: Choices, values: Values, memory: Lengths, turn: Turn) -> int:
    lengths = memory.by_index[turn.row]
    copy_lengths(values, turn.queues, lengths)
    action, _ = best_move(choices, values, lengths, turn.queues, turn.arrival)
    return action


PROGRAM = Program(_decide)
