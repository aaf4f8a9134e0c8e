"""Trace a result that is not finite back to the instruction at which it went wrong."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import quoted
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.builder import Place
from matchgym._model.formulas.instructions import Code
from matchgym._model.formulas.interpreter import Work
from matchgym._model.formulas.words import MOST_DIGITS, word_of


class Fault(NamedTuple):
    place: Place
    cause: str | None  # None if a value that it reads is missing


def find_fault(code: Code, places: Sequence[Place], work: Work) -> Fault:
    """After a ``FormulaFault``, while the registers are as it left them."""
    program = int(work.fault["program"][0])
    start, _, register = code.programs[program].tolist()
    values = work.registers[:, work.fault["lane"][0]]
    while True:
        op, x, y, z, _ = code.instructions[start + register].tolist()
        if op == ops.LOAD:
            return Fault(places[start + register], None)
        operands = [x, y]
        if op == ops.SELECT:
            operands = [x, y if values[x] != 0 else z]
        unsound = [operand for operand in operands if np.isnan(values[operand])]
        if not unsound:
            return Fault(places[start + register], _cause(op, values[x], values[y]))
        register = unsound[0]


def _cause(op: int, x: float, y: float) -> str:
    if op in (ops.DIVIDE, ops.FLOOR_DIVIDE, ops.REMAINDER) and y == 0:
        return "division by zero"
    if op == ops.POWER and (x == 0 or (x < 0 and y % 1)):
        return f"{x:g} has no power {y:g}"
    if op == ops.SQRT:
        return f"{x:g} has no square root"
    if op == ops.LOG:
        return f"{x:g} has no logarithm"
    if op == ops.ABO:
        return f"a blood type is one of {', '.join(ops.BLOOD_TYPES)}"
    if op == ops.LOOK_UP:
        first, second = ("a word" if one is None else quoted(one) for one in map(word_of, (x, y)))
        return f"its table has no row from {first} to {second}, and the relation has no default"
    if op == ops.AS_WORD:
        return f"{x:.15g} is no key: give a word, or a whole number of up to {MOST_DIGITS} digits"
    if op == ops.CHANCE:
        return f"{x:g} is no chance from 0 to 1"
    if op == ops.AMOUNT:
        return f"it is {x:g}; the limit is 1e100"
    if op == ops.POSITIVE:
        return f"it is {x:g}, and must be above 0"
    if op == ops.NOT_NEGATIVE:
        return f"{x:g} is negative, and must not be"
    return "the result is too large to be finite"
