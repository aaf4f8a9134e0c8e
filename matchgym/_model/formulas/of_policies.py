"""A policy's ``points`` and ``when``, lowered for each match of one network.

They see what the match's own formulas do, and also each member's wait and type, the offer's reward
and chance of failing, whether this is a last call, and the *further* columns of a log: those that
the network does not name. All of these have a place among an agent's values, after the network's.
"""

import functools
from collections.abc import Sequence

import numpy as np

from matchgym._errors import InputError, listing, quoted, suggest
from matchgym._errors import place as place_of
from matchgym._model.facts import measure_names
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.builder import Builder, Place, Sort, Value
from matchgym._model.formulas.compiling import Compiler
from matchgym._model.formulas.faults import find_fault
from matchgym._model.formulas.inspection import values_used
from matchgym._model.formulas.interpreter import Work
from matchgym._model.formulas.lowering import Lowering
from matchgym._model.formulas.scopes import MatchScope, TypeNames, Values
from matchgym._model.formulas.syntax import Formula, parse
from matchgym._model.individual_keys import MEMBERS, parse_formula
from matchgym._model.network import Network, is_of_individuals, model_of, parsed_form

# The places of these values, counted from ``PolicyFormulas.first_own``. The middle three are kept
# with member a. The last is always NaN, and is read for what a match lacks.
WAIT, REWARD, FAILS, LAST_CALL, _MISSING = range(5)
_OF_THE_OFFER = {"reward": REWARD, "fails": FAILS, "last_call": LAST_CALL}
BARRED = -np.inf  # the points of an offer that does not pass ``when``


class _PolicyValues(Values):
    """The network's values, and those that only a policy sees.

    Attributes:
        further: Where a formula first names each further column. Their values come last, in order.
    """

    def __init__(self, builder: Builder, of_network: Values) -> None:
        super().__init__(builder)
        self.traits, self.columns = of_network.traits, of_network.columns
        self.first_own = len(of_network)
        self.further: dict[str, Place] = {}

    def own(self, member: int, value: int) -> int:
        """The register of one that only a policy sees."""
        return self._builder.emit(ops.LOAD, member, self.first_own + value)

    def load(self, member: int, names: TypeNames, name: str) -> Value:
        if name == "wait":
            return Value(self.own(member, WAIT))
        if name in names.traits or name in names.columns:
            return super().load(member, names, name)
        self.further.setdefault(name, self._builder.place)
        value = _MISSING + 1 + list(self.further).index(name)
        return Value(self.own(member, value), Sort.OPEN, (), (name,))


class _PolicyScope(MatchScope):
    """For a match whose members are of these ``types``."""

    values: _PolicyValues

    def __init__(self, formulas: "PolicyFormulas", types: Sequence[str], key: str) -> None:
        compiler = formulas.compiler
        names = [compiler.types[name].names for name in types[: len(MEMBERS)]]
        super().__init__(
            compiler.builder, formulas.values, names, compiler.relations, ("policy", key)
        )
        self._formulas = formulas
        self._types = dict(zip(MEMBERS, types, strict=False))

    def _lacks_member(self, member: str) -> bool:
        """Whether this match has no such member, and another match has."""
        largest = max(map(len, self._formulas.shapes))
        return member in MEMBERS[:largest] and member not in self._types

    def _lacks_trait(self, member: str, name: str) -> bool:
        """Whether that member has no such trait in this match, and has it in another."""
        if member not in self._types or name not in self.values.traits:
            return False
        place, known = MEMBERS.index(member), self._formulas.compiler.types
        in_that_place = [types[place] for types in self._formulas.shapes if place < len(types)]
        holders = [one for one in in_that_place if name in known[one].traits]
        return bool(holders) and self._types[member] not in holders

    def name(self, name: str) -> Value:
        if name in _OF_THE_OFFER:
            return Value(self.values.own(0, _OF_THE_OFFER[name]))
        if name in self._formulas.measures:
            raise self.builder.place.error(
                "it is a measure, which a policy cannot name. Write out its formula, or make that "
                f"a relation and write {name}(a, b)"
            )
        return super().name(name)

    def of_member(self, member: str, name: str) -> Value:
        if name != "type":
            if self._lacks_member(member) or self._lacks_trait(member, name):
                return Value(self.values.own(0, _MISSING), Sort.OPEN)
            return super().of_member(member, name)
        own = "" if self._lacks_member(member) else self._types.get(member)
        if own is None:
            return super().of_member(member, name)  # which refuses that member
        return self.builder.word(own)._replace(words=("", *self._formulas.compiler.types))

    def relation(self, name: str, first: str, second: str) -> Value:
        if self._lacks_member(first) or self._lacks_member(second):
            return Value(self.values.own(0, _MISSING))
        return super().relation(name, first, second)


class PolicyFormulas:
    """It never changes, so threads may share it.

    Attributes:
        programs: For each match, the program that gives an offer's points, or BARRED.
        first_own: Where the values begin that only a policy sees.
        further: Where a formula first names each further column.
        read: The places of all the values that the programs read.
    """

    def __init__(self, network: Network, points: str | float, when: str | float | None) -> None:
        self._network = network
        self._points = parse("points", points)
        self._when = None if when is None else parse("when", when)
        self.measures = measure_names(network)
        self.shapes = list(dict.fromkeys(match.types for match in network.matches))
        self.sorts = dict(model_of(network).column_sorts) if is_of_individuals(network) else {}
        by_shape = self._with_sorts_settled()
        self.programs = np.array([by_shape[match.types] for match in network.matches])
        self.code = self.compiler.builder.code()
        self.first_own = self.values.first_own
        self.further = self.values.further
        self.size = self.first_own + _MISSING + 1 + len(self.further)
        self.read = {value for one in by_shape.values() for value in values_used(self.code, one)}
        if not is_of_individuals(network):
            self._check_for_types()

    def reads(self, own_value: int) -> bool:
        return self.first_own + own_value in self.read

    def words_asked_for(self, column: str) -> tuple[str, ...]:
        """Those that a further column is compared with, or looked up among."""
        builder = self.compiler.builder
        return tuple(
            sorted({*builder.asked_for.get(column, ()), *builder.table_words.get(column, ())})
        )

    def fault(self, work: Work, offer: str, has_drawn: bool = False) -> InputError:
        """What to raise for a ``FormulaFault``.

        ``offer`` says whose it was, and ``has_drawn`` whether a member is in no table or log.
        """
        place, cause = find_fault(self.code, self.compiler.builder.places, work)
        if cause is not None:
            return place.error(f"{cause}, for {offer}")
        if has_drawn and self.further:
            return place.error(
                f"it has no value for {offer}. Those who are simulated lack a column that only a "
                f"table has: {listing(map(quoted, self.further))}. Make that a trait of their "
                "type, with a formula to draw it by"
            )
        return place.error(
            f"it has no value for {offer}. The match lacks that member or trait, or the log has "
            "no such cell. Ask first, as in: b.age + (c.age if c.type == 'pair' else 0)"
        )

    def _with_sorts_settled(self) -> dict[tuple[str, ...], int]:
        """Compile until each use of a further column knows of the others, as a network does."""
        while True:
            known = dict(self.sorts)
            self.compiler = Compiler(parsed_form(self._network), self.sorts)
            builder = self.compiler.builder
            self.values = _PolicyValues(builder, self.compiler.values)
            builder.equalities.clear()
            by_shape = {types: self._program(types) for types in self.shapes}
            if self.sorts == known:
                compared = [name for name in self.values.further if name in builder.asked_for]
                self.sorts |= {name: Sort.WORD for name in compared if name not in self.sorts}
            if self.sorts == known:
                self._check_words(builder)
                return by_shape

    def _program(self, types: Sequence[str]) -> int:
        builder = self.compiler.builder

        def lower(key: str, formula: Formula) -> Value:
            scope = _PolicyScope(self, types, key)
            return Lowering(builder, formula, scope).value(formula.tree, Sort.NUMBER)

        points = lower("points", self._points)
        if self._when is not None:
            points = builder.select(lower("when", self._when), points, builder.constant(BARRED))
        return builder.finish(points)

    def _check_words(self, builder: Builder) -> None:
        """Refuse a quoted word that could never be equal, as it is most likely misspelt.

        A log may lack a word today, and have it tomorrow. So there, only its spelling is checked.
        """
        for place, one, other in builder.equalities:
            for quoted_side, known_side in ((one, other), (other, one)):
                if len(quoted_side.words) != 1 or quoted_side.columns:
                    continue
                (word,) = quoted_side.words
                known, is_all = self._words_of(known_side)
                has_twin = word.casefold() in map(str.casefold, known)
                if word not in known and (is_all or has_twin):
                    hint = suggest(word, [one for one in dict.fromkeys(known) if one])
                    raise place.error(f"it is never {quoted(word)}. {hint}")

    def _words_of(self, value: Value) -> tuple[list[str], bool]:
        """Those that the network has for it, and whether it can be no other."""
        words = list(value.words)
        is_all = len(words) > 1
        for column in value.columns:
            if column in self.values.further:  # it is read with the policy's own spelling
                return [], False
            model = model_of(self._network)
            words += model.words_named_for(column)
            types = range(len(model.types))
            is_all &= not any(column in model.columns_with_rows(i) for i in types)
        return words, is_all

    def _check_for_types(self) -> None:
        for name, place in self.further.items():
            raise place.error(
                f"unknown name {quoted(name)}. Agents of one type have only a wait and a type. To "
                f'tell them apart by a log\'s column, give the type the trait {name} = "{name}"'
            )
        if (self.code.instructions["op"] == ops.SET_LUCK).any():
            raise InputError("random() in a policy's formula needs a market of individuals")


def checked_formulas(points: object, when: object) -> tuple[str | float, str | float | None]:
    """As far as they can be checked with no network."""
    with place_of("points"):
        checked_points = parse_formula(points)
    with place_of("when"):
        return checked_points, None if when is None else parse_formula(when)


def batch_formulas(points: object, when: object) -> tuple[str | float | None, ...]:
    """For a policy that solves a matching. It is empty if neither was given."""
    if points is None and when is None:
        return ()
    return checked_formulas("reward * (1 - fails)" if points is None else points, when)


@functools.lru_cache(maxsize=16)
def policy_formulas(
    network: Network, points: str | float, when: str | float | None
) -> PolicyFormulas:
    """A policy is built again for each trial, and a large table is slow to lower."""
    return PolicyFormulas(network, points, when)
