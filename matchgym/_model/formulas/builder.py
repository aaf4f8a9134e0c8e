"""Gathers the instructions of a network's programs, and keeps numbers and words apart.

A value's *sort* is number or word. That of a log's column may be open at first, and is then settled
by how some formula uses it.
"""

import ast
import math
import zlib
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError
from matchgym._model.arc_tables import ArcTable
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.instructions import INSTRUCTION, PROGRAM, Code
from matchgym._model.formulas.syntax import Formula
from matchgym._model.formulas.words import word_code

_LONGEST_PROGRAM = 5000  # instructions, with its relations written out
_MOST_INSTRUCTIONS = 500_000


class Sort(StrEnum):
    NUMBER = "number"
    WORD = "word"
    OPEN = "open"


class Value(NamedTuple):
    """What part of a formula comes to.

    Attributes:
        register: Where it is, in the program that is being built.
        sort: If it is open, the ``columns`` may have been settled since.
        words: The quoted words that it can be.
        columns: The log's columns whose cells it can be, unchanged.
    """

    register: int
    sort: Sort = Sort.NUMBER
    words: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()


class Place(NamedTuple):
    """A part of a formula."""

    formula: Formula
    node: ast.expr

    def error(self, cause: str) -> InputError:
        return self.formula.error(self.node, cause)


class TableUse(NamedTuple):
    relation: str
    by_ids: bool  # of two members. Otherwise it is by two values


class _Instruction(NamedTuple):
    op: int
    x: int
    y: int
    z: int
    constant: float


def luck_key(*identity: str | int) -> int:
    """Draws with the same identity have the same luck, whatever else the network has.

    So a network with one more trait or match meets the same agents and arcs. A seed's trajectory
    depends on every identity, and none may be reworded.
    """
    return zlib.crc32("\n".join(map(str, identity)).encode(errors="replace")) >> 1


class Builder:
    """Call ``emit`` and the like for one program's instructions, and then ``finish``.

    Args:
        column_sorts: Those that are known. It is added to.

    Attributes:
        places: Where each instruction of the finished programs comes from.
        place: Where the next instruction comes from. The caller keeps it up.
        asked_for: For each of a log's columns that formulas test for equality, the quoted words
            that they compare it with.
        drawn_columns: Those named after a trait that is drawn if a log lacks them.
        tables: Those that are looked up, in the order of their numbers.
        table_words: For each of a log's columns, the keys of the tables that it is looked up in.
        equalities: Each test of equality, with its two sides.
    """

    place: Place

    def __init__(self, column_sorts: dict[str, Sort]) -> None:
        self.column_sorts = column_sorts
        self.places: list[Place] = []
        self.asked_for: dict[str, set[str]] = {}
        self.drawn_columns: set[str] = set()
        self.tables: dict[TableUse, ArcTable] = {}
        self.table_words: dict[str, set[str]] = {}
        self.equalities: list[tuple[Place, Value, Value]] = []
        self._finished: list[_Instruction] = []
        self._programs: list[tuple[int, int, int]] = []
        self._registers: dict[_Instruction, int] = {}  # so that nothing is computed twice
        self._draws: dict[int, int] = {}

    def emit(self, op: int, x: int = 0, y: int = 0, z: int = 0, constant: float = 0.0) -> int:
        """The register of an instruction."""
        instruction = _Instruction(op, x, y, z, constant)
        if instruction not in self._registers:
            if len(self._registers) == _LONGEST_PROGRAM or len(self.places) == _MOST_INSTRUCTIONS:
                raise self.place.error("there is too much to compute, with relations written out")
            self._registers[instruction] = len(self._registers)
            self.places.append(self.place)
        return self._registers[instruction]

    def finish(self, result: Value) -> int:
        """The number of the program."""
        start = len(self._finished)
        self._finished += self._registers
        self._programs.append((start, len(self._finished), result.register))
        self._registers = {}
        return len(self._programs) - 1

    def code(self) -> Code:
        instructions = np.array([tuple(one) for one in self._finished], INSTRUCTION)
        by_table = [_row_keys(k, table) for k, table in enumerate(self.tables.values())]
        keys = np.concatenate([np.zeros(0, np.uint64), *by_table])
        order = keys.argsort()
        values = np.concatenate([np.zeros(0), *(table.values for table in self.tables.values())])
        return Code(instructions, np.array(self._programs, PROGRAM), keys[order], values[order])

    def draw_number(self, key: int) -> int:
        """The place of the draw with this ``luck_key`` among all."""
        return self._draws.setdefault(key, len(self._draws))

    def look_up(self, use: TableUse, table: ArcTable, first: Value, second: Value) -> Value:
        """By two words. With no default, a pair that it lacks is 0 by ids, and else a fault."""
        self.tables[use] = table
        default = table.default
        if default is None:
            default = 0.0 if use.by_ids else math.nan
        number = list(self.tables).index(use)
        return Value(self.emit(ops.LOOK_UP, first.register, second.register, number, default))

    def constant(self, number: float) -> Value:
        return Value(self.emit(ops.CONSTANT, constant=number))

    def word(self, word: str) -> Value:
        return Value(self.emit(ops.CONSTANT, constant=word_code(word)), Sort.WORD, (word,))

    def apply(self, op: int, x: Value | float, y: Value | float | None = None) -> Value:
        """An operation of one operand or two, whose sorts have been checked."""
        first = x if isinstance(x, Value) else self.constant(x)
        second = first
        if y is not None:
            second = y if isinstance(y, Value) else self.constant(y)
        return Value(self.emit(op, first.register, second.register))

    def select(self, condition: Value, if_true: Value, if_false: Value) -> Value:
        return Value(
            self.emit(ops.SELECT, condition.register, if_true.register, if_false.register),
            self.alike(if_true, if_false),
            tuple(dict.fromkeys(if_true.words + if_false.words)),
            tuple(dict.fromkeys(if_true.columns + if_false.columns)),
        )

    def sort_of(self, value: Value) -> Sort:
        if value.sort != Sort.OPEN:
            return value.sort
        settled = (self.column_sorts[name] for name in value.columns if name in self.column_sorts)
        return next(settled, Sort.OPEN)

    def require(self, value: Value, sort: Sort) -> Value:
        own = self.sort_of(value)
        if own not in (sort, Sort.OPEN):
            raise self.place.error(f"it is a {own}, where a {sort} belongs")
        for name in value.columns:
            if self.column_sorts.setdefault(name, sort) != sort:
                raise self.place.error(f"the column {name!r} is used as a number and as a word")
        return value

    def alike(self, one: Value, other: Value) -> Sort:
        """The sort that two values must share."""
        sorts = {self.sort_of(one), self.sort_of(other)} - {Sort.OPEN}
        if len(sorts) > 1:
            raise self.place.error("it has a word on one side, and a number on the other")
        for sort in sorts:
            self.require(one, sort)
            self.require(other, sort)
        return next(iter(sorts), Sort.OPEN)


def _row_keys(number: int, table: ArcTable) -> np.ndarray:
    codes = {word: word_code(word) for word in table.ids}
    froms, tos = (np.array([codes[word] for word in ids]) for ids in (table.froms, table.tos))
    with np.errstate(over="ignore"):  # a hash wraps round
        return np.asarray(ops.table_key(number, froms, tos))
