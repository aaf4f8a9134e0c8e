"""Run a program for a batch of *lanes*, one instruction at a time over all of them.

A lane is a choice of members. A member is one of a market's agents, whose values are a row of
``all_values[market]``.
"""

from typing import NamedTuple

import numpy as np

from matchgym._formulas.instructions import (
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
from matchgym._jit import long_routine, routine
from matchgym._jit.splitmix import draw, open_unit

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
        elif op in (DRAW, PAIR_LUCK, SET_LUCK):
            for lane in range(lanes):
                registers[k, lane] = _luck(instruction, values, members, lane, key)
        elif op == LOOK_UP:
            for lane in range(lanes):
                registers[k, lane] = _look_up(code, z, registers[x, lane], registers[y, lane])
        else:
            for lane in range(lanes):
                first = registers[x, lane]
                second = registers[y, lane]
                value = apply(op, first, second)
                # Unlike ``and``, the & needs no branch.
                is_sound = (abs(value) < np.inf) & (first == first) & (second == second)
                registers[k, lane] = value if is_sound else np.nan

    for lane in range(lanes):
        if np.isnan(registers[result, lane]):
            raise_fault(work, program, lane, market)
    return result


@routine
def raise_fault(work: Work, program: int, lane: int, market: int) -> None:
    work.fault[0]["program"] = program
    work.fault[0]["lane"] = lane
    work.fault[0]["market"] = market
    raise FormulaFault


@routine
def _look_up(code: Code, table: np.uint32, first_id: float, second_id: float) -> float:
    if np.isnan(first_id) or np.isnan(second_id):
        return np.nan
    key = table_key(table, first_id, second_id)
    row = np.searchsorted(code.table_keys, key)
    is_listed = row < len(code.table_keys) and code.table_keys[row] == key
    return code.table_values[row] if is_listed else 0.0


@routine
def _luck(
    instruction: np.void, values: np.ndarray, members: np.ndarray, lane: int, key: int
) -> float:
    x = instruction["x"]
    if instruction["op"] == DRAW:
        order = values[members[0, lane], ORDER]
        if key == EVENLY and x < len(_STEPS):
            return (order + 0.5) * _STEPS[x] % 1
        return open_unit(draw(draw(key, instruction["z"]), np.int64(order)))

    own_key = draw(instruction["z"], 0)
    if instruction["op"] == PAIR_LUCK:
        first = np.int64(values[members[x, lane], TAG])
        second = np.int64(values[members[instruction["y"], lane], TAG])
        return open_unit(draw(draw(own_key, first), second))
    total = np.uint64(0)  # a sum is the same in any order
    for member in range(x):
        total += draw(own_key, np.int64(values[members[member, lane], TAG]))
    return open_unit(draw(total, 0))
