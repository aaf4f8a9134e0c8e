"""The policy that moves to the queues with the least learned value.

The value of queues q is a fixed quadratic plus a learned table for each pair of types, read by
interpolation. Far out the tables are flat, and the quadratic keeps the policy stable.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.options import Options, supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context


class Values(NamedTuple):
    """For the k types that can wait, and a grid of K lengths."""

    place: np.ndarray  # (n,) each type's among the k, or -1
    cap: np.ndarray  # (k,) a longer queue reads as this long
    knots: np.ndarray  # (K,)
    cell: np.ndarray  # by length, the knot at or below it
    share: np.ndarray  # by length, how far it is towards the next knot
    quadratic: np.ndarray  # (k, k)
    tables: np.ndarray  # (k, k, K, K); [i, j] is the transpose of [j, i], and [i, i] is unused


def make_values(
    place: np.ndarray, cap: np.ndarray, knots: np.ndarray, quadratic: np.ndarray, tables: np.ndarray
) -> Values:
    lengths = np.arange(knots[-1] + 1)
    cell = np.minimum(knots.searchsorted(lengths, "right") - 1, len(knots) - 2)
    return Values(
        place, cap, knots, cell, (lengths - knots[cell]) / np.diff(knots)[cell], quadratic, tables
    )


@routine
def locate(values: Values, i: int, length: int) -> tuple[np.uint32, float]:
    length = np.uint32(min(length, values.cap[i], len(values.cell) - 1))  # type: ignore[assignment]
    return np.uint32(values.cell[length]), values.share[length]


@routine
def shift(values: Values, lengths: np.ndarray, i: int, by: int) -> float:
    """Change queue i of ``lengths`` (k,), and return the change in value."""
    old, new = lengths[i], lengths[i] + by
    (a, x), (b, y) = locate(values, i, old), locate(values, i, new)
    low, high = min(old, values.cap[i]), min(new, values.cap[i])
    total, slope, table = 0.0, values.quadratic[i, i] * (low + high), values.tables[i]
    for j in range(len(lengths)):
        if j != i:
            c, z = locate(values, j, lengths[j])
            slope += 2 * values.quadratic[i, j] * min(lengths[j], values.cap[j])
            total += (1 - z) * _step(table, j, c, a, x, b, y)
            if z:
                total += z * _step(table, j, np.uint32(c + 1), a, x, b, y)
    lengths[i] = new
    return total + slope * (high - low)


@routine
def _step(
    table: np.ndarray, j: int, c: np.uint32, a: np.uint32, x: float, b: np.uint32, y: float
) -> float:
    after = (1 - y) * table[j, b, c] + y * table[j, np.uint32(b + 1), c]
    return after - (1 - x) * table[j, a, c] - x * table[j, np.uint32(a + 1), c]


@routine
def best_move(
    options: Options, values: Values, lengths: np.ndarray, queues: np.ndarray, arrival: int
) -> tuple[int, float]:
    """The best action, and its change in value. ``lengths`` are the queues by place."""
    best, least, own = options.wait, 0.0, values.place[arrival] if arrival >= 0 else -1
    if own >= 0:
        least = shift(values, lengths, own, 1)
        lengths[own] -= 1
    for m in options.order:
        if supply(options, queues, arrival, m):
            change, taken = 0.0, False
            for k in range(options.member.shape[1]):
                i, need = options.member[m, k], options.need[m, k]
                taken |= i == arrival and need > 0
                if need > (i == arrival):
                    change += shift(values, lengths, values.place[i], (i == arrival) - need)
            if own >= 0 and not taken:
                change += shift(values, lengths, own, 1)
                lengths[own] -= 1
            for k in range(options.member.shape[1]):
                i, need = options.member[m, k], options.need[m, k]
                if need > (i == arrival):
                    lengths[values.place[i]] = queues[i]
            if change < least:
                best, least = m, change
    return best, least


@routine
def by_place(values: Values, queues: np.ndarray, lengths: np.ndarray) -> None:
    for i in range(len(queues)):
        if values.place[i] >= 0:
            lengths[values.place[i]] = queues[i]


@routine
def _decide(
    options: Options,
    values: Values,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    lengths = memory[1 : 1 + len(values.cap)]
    by_place(values, queues, lengths)
    return best_move(options, values, lengths, queues, arrival)[0]


PROGRAM = Program(_decide)
