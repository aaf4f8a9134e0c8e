"""What the interpreter runs.

A *program* is a run of instructions. Its k-th instruction writes register k, and reads the
registers ``x``, ``y`` and ``z`` of earlier ones. NaN stands for a fault, such as a division by
zero. It spreads to all that is computed from it, but not from the branch that a ``SELECT``
leaves aside.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._errors import LARGEST_AMOUNT
from matchgym._jit import bundle, routine
from matchgym._jit.splitmix import draw
from matchgym._model.formulas.words import MOST_DIGITS, ZERO_CODE, word_code

MOST_MEMBERS = 3  # of a match: a, b and c
ORDER = 0  # the first of an agent's values is its place in the order of arrival
TAG = 1  # the second is a random whole number, from which its luck with others comes

# These read no register.
CONSTANT = 0
LOAD = 1  # value y of member x
DRAW = 2  # uniform, by the order of member 0. z is the draw's own key, and x its place among all
PAIR_LUCK = 3  # uniform, by the tags of members x and y. z is the draw's own key
SET_LUCK = 4  # uniform, by the set of the first x members. z is the draw's own key
KEY_LUCK = 35  # uniform, by the key that the program is run with. z is the draw's own key
# y if x is not 0, and otherwise z.
SELECT = 5
# The value that table z has for the words x and y, or else the instruction's constant.
LOOK_UP = 32
# The rest are ``apply``. Those of one operand have it as both x and y.
ADD, SUBTRACT, MULTIPLY, DIVIDE, FLOOR_DIVIDE, REMAINDER, POWER, LEAST, MOST = range(6, 15)
EQUAL, UNEQUAL, BELOW, AT_MOST, HYPOT, ABO = range(15, 21)
ABS, SQRT, EXP, LOG, FLOOR, ROUND, SIN, COS, ASIN, NOT_NEGATIVE, CHANCE = range(21, 32)
AMOUNT = 33
AS_WORD = 34  # a whole number's digits
POSITIVE = 36

INSTRUCTION = np.dtype(
    [("op", np.int32), ("x", np.int32), ("y", np.int32), ("z", np.int32), ("constant", float)]
)
PROGRAM = np.dtype([("start", np.int64), ("stop", np.int64), ("result", np.int64)])
NO_PROGRAM = -1

BLOOD_TYPES = ("O", "A", "B", "AB")
_O, _A, _B, _AB = map(word_code, BLOOD_TYPES)


@bundle
class Code(NamedTuple):
    """All of a network's programs."""

    instructions: np.ndarray
    programs: np.ndarray  # PROGRAM records: where each one's instructions are, and its register
    table_keys: np.ndarray  # the ``table_key`` of each row of every table, ascending
    table_values: np.ndarray


@routine
def table_key(
    table: int | np.uint32, first_id: float | np.ndarray, second_id: float | np.ndarray
) -> np.uint64:
    """From the ids' word codes, or arrays of them. Two rows share one with a chance of 2^-64."""
    return draw(draw(draw(table, 0), first_id), second_id)


@routine
def apply(op: int, x: float, y: float) -> float:
    """As Python would have it, but with a result that is not finite where Python would raise."""
    if op == ADD:
        return x + y
    if op == SUBTRACT:
        return x - y
    if op == MULTIPLY:
        return x * y
    if op == DIVIDE:
        return x / y
    if op == FLOOR_DIVIDE:
        return x // y
    if op == REMAINDER:
        return x % y
    if op == POWER:
        return x**y
    if op == LEAST:
        return min(x, y)
    if op == MOST:
        return max(x, y)
    if op == EQUAL:
        return 1.0 if x == y else 0.0
    if op == UNEQUAL:
        return 1.0 if x != y else 0.0
    if op == BELOW:
        return 1.0 if x < y else 0.0
    if op == AT_MOST:
        return 1.0 if x <= y else 0.0
    if op == HYPOT:
        return math.sqrt(x * x + y * y)
    if op == ABO:
        return _can_give(x, y)
    if op == ABS:
        return abs(x)
    if op == SQRT:
        return np.sqrt(x)
    if op == EXP:
        return np.exp(x)
    if op == LOG:
        return np.log(x)
    if op == FLOOR:
        return np.floor(x)
    if op == ROUND:
        return np.rint(x)
    if op == SIN:
        return np.sin(x)
    if op == COS:
        return np.cos(x)
    if op == ASIN:
        return np.arcsin(x)
    if op == AMOUNT:
        if 0 < x < 1 / LARGEST_AMOUNT:  # a solver's unit of reward would round to 0
            return 0.0
        return x if x <= LARGEST_AMOUNT else np.nan
    if op == AS_WORD:
        return ZERO_CODE + x if x % 1 == 0 and abs(x) < 10**MOST_DIGITS else np.nan
    if op == POSITIVE:
        return x if x > 0 else np.nan
    if op == NOT_NEGATIVE:
        return x if x >= 0 else np.nan
    return x if 0 <= x <= 1 else np.nan  # CHANCE


@routine
def _can_give(donor: float, patient: float) -> float:
    """1 if the blood types are compatible, 0 if not, and NaN if either is no blood type."""
    # | and & stand for ``or`` and ``and``, whose branches would cost ten times as much.
    fits = (donor == _O) | (donor == patient) | (patient == _AB)
    are_known = _is_blood_type(donor) & _is_blood_type(patient)
    return np.float64(fits) if are_known else np.nan


@routine
def _is_blood_type(word: float) -> bool:
    return (word == _O) | (word == _A) | (word == _B) | (word == _AB)
