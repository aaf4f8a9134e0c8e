"""Run a program for a batch of *lanes*, one instruction at a time over all of them.

A lane is a choice of members. A member is one of a market's agents, whose values are a row of
``all_values[market]``.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import as_int64, bundle, long_routine, routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.instructions import (
    CONSTANT,
    DRAW,
    LOAD,
    LOOK_UP,
    MOST_MEMBERS,
    ORDER,
    PAIR_LUCK,
    SELECT,
    SET_LUCK,
    TAG,
    Code,
    apply,
    table_key,
)

LANES = 64
_FOUND = np.dtype([("reward", float), ("fails", float), ("luck", float)])
_FAULT = np.dtype([("program", np.int64), ("lane", np.int64), ("market", np.int64)])
# With this key, draws are spread evenly over [0, 1) as the order rises, and are not random. Each is
# the fractional part of a multiple of the square root of a prime. 5 is left to the golden ratio,
# which chooses rows. Any further draws are random.
EVENLY = 0
_STEPS = np.sqrt([2, 3, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71]) % 1


class FormulaFault(ArithmeticError):
    """A result is not finite. Compiled code cannot say more, so ``Work`` keeps the evidence."""


@bundle
class Work(NamedTuple):
    """Room to run programs in. Only one thread may use it."""

    members: np.ndarray  # (MOST_MEMBERS, LANES) the caller fills it
    registers: np.ndarray  # (instructions in the longest program, LANES)
    found: np.ndarray  # (LANES,) _FOUND records, for results that must outlast the next program
    fault: np.ndarray  # (1,) a _FAULT record, which is set before a FormulaFault is raised


def make_work(code: Code) -> Work:
    longest = (code.programs["stop"] - code.programs["start"]).max(initial=1)
    return Work(
        members=np.zeros((MOST_MEMBERS, LANES), np.int64),
        registers=np.zeros((longest, LANES)),
        found=np.zeros(LANES, _FOUND),
        fault=np.zeros(1, _FAULT),
    )


@long_routine
def evaluate(
    code: Code, work: Work, all_values: np.ndarray, market: int, key: int, program: int, lanes: int
) -> int:
    """Run a program, and return the register that holds its results. Draws come from ``key``."""
    result = code.programs[program]["result"]
    if lanes == 0:
        return result
    values = all_values[market]
    start = code.programs[program]["start"]
    registers = work.registers
    members = work.members
    for k in range(code.programs[program]["stop"] - start):
        instruction = code.instructions[start + k]
        op = instruction["op"]
        x = np.uint32(instruction["x"])  # unsigned indices spare Numba's test for negative ones
        y = np.uint32(instruction["y"])
        z = np.uint32(instruction["z"])
        if op == CONSTANT:
            for lane in range(lanes):
                registers[k, lane] = instruction["constant"]
        elif op == LOAD:
            for lane in range(lanes):
                registers[k, lane] = values[np.uint32(members[x, lane]), y]
        elif op == SELECT:
            for lane in range(lanes):
                condition = registers[x, lane]
                chosen = registers[y, lane] if condition != 0 else registers[z, lane]
                registers[k, lane] = np.nan if np.isnan(condition) else chosen
        elif op == DRAW:
            for lane in range(lanes):
                registers[k, lane] = _draw_by_order(key, z, x, values[members[0, lane], ORDER])
        elif op == PAIR_LUCK:
            for lane in range(lanes):
                registers[k, lane] = _pair_luck(z, values, members[x, lane], members[y, lane])
        elif op == SET_LUCK:
            for lane in range(lanes):
                registers[k, lane] = _set_luck(z, values, members, x, lane)
        elif op == ops.KEY_LUCK:
            for lane in range(lanes):
                registers[k, lane] = open_unit(draw(key, z))
        elif op == LOOK_UP:
            default = instruction["constant"]
            for lane in range(lanes):
                first, second = registers[x, lane], registers[y, lane]
                registers[k, lane] = _look_up(code, z, first, second, default)
        else:
            _apply_to_lanes(as_int64(op), registers[k], registers[x], registers[y], lanes)

    for lane in range(lanes):
        if np.isnan(registers[result, lane]):
            raise_fault(work, program, lane, market)
    return result


@routine
def _apply_to_lanes(op: int, out: np.ndarray, xs: np.ndarray, ys: np.ndarray, lanes: int) -> None:
    """Every branch does the same as the last one.

    With a constant operation, the compiler drops the tests in ``apply`` and takes several lanes at
    once. That makes these common operations four times as fast.
    """
    if op == ops.ADD:
        _apply_in_a_loop(ops.ADD, out, xs, ys, lanes)
    elif op == ops.SUBTRACT:
        _apply_in_a_loop(ops.SUBTRACT, out, xs, ys, lanes)
    elif op == ops.MULTIPLY:
        _apply_in_a_loop(ops.MULTIPLY, out, xs, ys, lanes)
    elif op == ops.EQUAL:
        _apply_in_a_loop(ops.EQUAL, out, xs, ys, lanes)
    elif op == ops.BELOW:
        _apply_in_a_loop(ops.BELOW, out, xs, ys, lanes)
    elif op == ops.AT_MOST:
        _apply_in_a_loop(ops.AT_MOST, out, xs, ys, lanes)
    elif op == ops.HYPOT:
        _apply_in_a_loop(ops.HYPOT, out, xs, ys, lanes)
    elif op == ops.ABO:
        _apply_in_a_loop(ops.ABO, out, xs, ys, lanes)
    elif op == ops.AMOUNT:
        _apply_in_a_loop(ops.AMOUNT, out, xs, ys, lanes)
    else:
        _apply_in_a_loop(op, out, xs, ys, lanes)


@routine
def _apply_in_a_loop(op: int, out: np.ndarray, xs: np.ndarray, ys: np.ndarray, lanes: int) -> None:
    for lane in range(lanes):
        x = xs[lane]
        y = ys[lane]
        value = apply(op, x, y)
        # Unlike ``and``, the & needs no branch. Only NaN is unequal to itself.
        is_sound = (abs(value) < np.inf) & (x == x) & (y == y)
        out[lane] = value if is_sound else np.nan


@routine
def raise_fault(work: Work, program: int, lane: int, market: int) -> None:
    work.fault[0]["program"] = program
    work.fault[0]["lane"] = lane
    work.fault[0]["market"] = market
    raise FormulaFault


@routine
def _look_up(code: Code, table: np.uint32, first: float, second: float, default: float) -> float:
    if np.isnan(first) or np.isnan(second):
        return np.nan
    key = table_key(table, first, second)
    row = np.searchsorted(code.table_keys, key)
    is_listed = row < len(code.table_keys) and code.table_keys[row] == key
    return code.table_values[row] if is_listed else default


@routine
def _draw_by_order(key: int, own_key: np.uint32, place: np.uint32, order: float) -> float:
    """``place`` is the draw's among all that an agent makes."""
    if key == EVENLY and place < len(_STEPS):
        return (order + 0.5) * _STEPS[place] % 1
    return open_unit(draw(draw(key, own_key), np.int64(order)))


@routine
def _pair_luck(own_key: np.uint32, values: np.ndarray, first: int, second: int) -> float:
    first_tag = np.int64(values[first, TAG])
    second_tag = np.int64(values[second, TAG])
    return open_unit(draw(draw(draw(own_key, 0), first_tag), second_tag))


@routine
def _set_luck(
    own_key: np.uint32, values: np.ndarray, members: np.ndarray, size: np.uint32, lane: int
) -> float:
    total = np.uint64(0)  # a sum is the same in any order
    for place in range(size):
        total += draw(draw(own_key, 0), np.int64(values[members[place, lane], TAG]))
    return open_unit(draw(total, 0))
