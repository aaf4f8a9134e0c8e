"""What can be told from a program without running it."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.instructions import Code

_COMMUTATIVE = (ops.ADD, ops.MULTIPLY, ops.EQUAL, ops.UNEQUAL)
_IGNORE_SIGNS = (ops.ABS, ops.HYPOT)
_ASSOCIATIVE = (ops.LEAST, ops.MOST)
_NEARLY_ASSOCIATIVE = (ops.ADD, ops.MULTIPLY)
_SMOOTH = (ops.SUBTRACT, ops.CHANCE, ops.AMOUNT)


def _instructions(code: Code, program: int) -> list[tuple[int, int, int, int, float]]:
    start, stop, _ = code.programs[program]
    return code.instructions[start:stop].tolist()


def values_used(code: Code, program: int, place: int | None = None) -> set[int]:
    """Which of an agent's values it reads: of the member in this place, or else of any."""
    loads = [(x, y) for op, x, y, _, _ in _instructions(code, program) if op == ops.LOAD]
    return {value for member, value in loads if place in (member, None)}


def calls_random(code: Code, program: int) -> bool:
    """For a program of a match."""
    return any(op in (ops.PAIR_LUCK, ops.SET_LUCK) for op, *_ in _instructions(code, program))


def members_used(code: Code, program: int) -> set[int]:
    """The places of those on whom its result depends."""
    used: set[int] = set()
    for op, x, y, _, _ in _instructions(code, program):
        if op == ops.LOAD:
            used.add(x)
        elif op == ops.PAIR_LUCK:
            used.update((x, y))
        elif op == ops.SET_LUCK:
            used.update(range(x))
    return used


class Signature(NamedTuple):
    """Of one expression. Two expressions with the same number are equal in that sense."""

    exact: int
    unsigned: int  # but for the sign: x − y has that of y − x
    loose: int  # but for rounding: (x + y) + z has that of x + (y + z). Not inside a comparison


class Signatures:
    """Numbers for programs, which are equal only if the programs give the same results."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._numbers: dict[Hashable, int] = {}
        self._terms: dict[tuple[int, int], Counter[int]] = {}  # by an operation and a number

    def of(self, program: int, places: Sequence[int]) -> Signature:
        """If member k were in ``places[k]``."""
        registers: list[Signature] = []
        for op, x, y, z, constant in _instructions(self._code, program):
            operands: Sequence[float]
            if op == ops.LOAD:
                operands = (places[x], y)
            elif op == ops.PAIR_LUCK:
                operands = (places[x], places[y], z)
            elif op in (ops.CONSTANT, ops.DRAW, ops.SET_LUCK):
                operands = (x, z, constant)
            elif op == ops.SELECT:
                operands = [registers[k].exact for k in (x, y, z)]
            elif op == ops.LOOK_UP:
                operands = (registers[x].exact, registers[y].exact, z)
            else:
                registers.append(self._applied(op, registers[x], registers[y]))
                continue
            number = self._number(op, *operands)
            registers.append(Signature(number, number, number))
        return registers[self._code.programs["result"][program]]

    def _applied(self, op: int, x: Signature, y: Signature) -> Signature:
        if op in _ASSOCIATIVE:
            exact = self._in_any_grouping(op, x.exact, y.exact)
        elif op in _IGNORE_SIGNS:
            exact = self._number(op, *sorted((x.unsigned, y.unsigned)))
        elif op in _COMMUTATIVE:
            exact = self._number(op, *sorted((x.exact, y.exact)))
        else:
            exact = self._number(op, x.exact, y.exact)

        unsigned = loose = exact
        if op == ops.SUBTRACT:
            unsigned = self._number("distance", *sorted((x.exact, y.exact)))
        if op in _NEARLY_ASSOCIATIVE:
            loose = self._in_any_grouping(op, x.loose, y.loose)
        elif op in _SMOOTH:
            loose = self._number("loose", op, x.loose, y.loose)
        return Signature(exact, unsigned, loose)

    def _in_any_grouping(self, op: int, x: int, y: int) -> int:
        terms = self._terms.get((op, x), Counter([x])) + self._terms.get((op, y), Counter([y]))
        number = self._number(op, frozenset(terms.items()))
        self._terms[op, number] = terms
        return number

    def _number(self, *expression: Hashable) -> int:
        return self._numbers.setdefault(expression, len(self._numbers))
