"""Lower all of a network's formulas, which checks them too."""

import ast
import functools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from matchgym._errors import InputError, quoted, suggest
from matchgym._model.arc_tables import ArcTable
from matchgym._model.formulas import functions
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.builder import Builder, Place, Sort, Value, luck_key
from matchgym._model.formulas.instructions import NO_PROGRAM
from matchgym._model.formulas.lowering import Lowering, random_calls
from matchgym._model.formulas.scopes import (
    AgentScope,
    MatchScope,
    Owner,
    ReturnScope,
    TypeNames,
    Values,
)
from matchgym._model.formulas.syntax import Formula, conjuncts, parse
from matchgym._model.individual_keys import MEMBERS, IndividualMatch
from matchgym._model.schema import STAY_LAWS, AgentType, ParsedNetwork


class TypePrograms(NamedTuple):
    """One type's.

    Attributes:
        traits: The program of each, in order.
        drawn: The traits that are drawn at random, and so come from a log that has their column.
        jittered: Those that add chance to the column of their own name, and so never do.
        keep: Its program, or NO_PROGRAM. So too ``stay``.
    """

    names: TypeNames
    traits: dict[str, int]
    drawn: list[str]
    jittered: list[str]
    keep: int
    stay: int


class Drawn(NamedTuple):
    """A formula that may draw at random."""

    program: int
    typical: int  # with each draw at its mean. It is the same program if there are none
    value: Value


class ReturnPrograms(NamedTuple):
    place: int  # of the member
    type: str  # that it comes back as
    keeps_type: bool
    after: Drawn
    traits: dict[str, Drawn]  # those that change


class MatchPrograms(NamedTuple):
    conditions: list[int]  # the parts of ``when``, in order
    reward: int
    fails: int  # NO_PROGRAM if it never does
    luck: int  # a uniform number. An attempt fails if that is below its chance
    measures: dict[str, int]
    returns: list[ReturnPrograms]

    @property
    def all(self) -> list[int]:
        every = [*self.conditions, self.reward, self.fails, self.luck, *self.measures.values()]
        for one in self.returns:
            for drawn in (one.after, *one.traits.values()):
                every += [drawn.program, drawn.typical]
        return [program for program in every if program != NO_PROGRAM]


class Compiler:
    """It does all its work when it is made. ``column_sorts`` is added to."""

    def __init__(self, parsed: ParsedNetwork, column_sorts: dict[str, Sort]) -> None:
        self.builder = Builder(column_sorts)
        self.values = Values(self.builder)
        self.relations = {
            name: one if isinstance(one, ArcTable) else parse(f"relation {quoted(name)}", one)
            for name, one in parsed.relations.items()
        }
        self._check_relations()
        self.types = {name: self._type(name, one) for name, one in parsed.types.items()}
        self._random_formulas: Counter[Owner] = Counter()
        self.matches = [
            self._match(f"matches[{m}]", match)
            for m, match in enumerate(parsed.matches)
            if isinstance(match, IndividualMatch)
        ]

    def _type(self, type_name: str, agent_type: AgentType) -> TypePrograms:
        builder = self.builder
        where = f"type {quoted(type_name)}"
        names = TypeNames(agent_type.traits)
        tables = {name: one for name, one in self.relations.items() if isinstance(one, ArcTable)}
        programs = {}
        drawn, jittered = [], []
        for name, text in agent_type.traits.items():
            formula = parse(f"{where}: trait {quoted(name)}", text)
            scope = AgentScope(builder, self.values, names, tables, (type_name, "trait", name))
            value = Lowering(builder, formula, scope).value(formula.tree)
            if scope.has_drawn and scope.reads_own_column:
                jittered.append(name)
            elif scope.has_drawn:
                drawn.append(name)
                builder.drawn_columns.add(name)
                self.values.column(name)
                value = value._replace(columns=(*value.columns, name))
                if builder.sort_of(value) != Sort.OPEN:
                    builder.require(value, builder.sort_of(value))
            self.values.trait(name)
            names.traits[name] = value
            programs[name] = builder.finish(value)

        def lower(key: str, text: str | float) -> Value:
            formula = parse(f"{where}: {key}", text)
            scope = AgentScope(builder, self.values, names, tables, (type_name, key))
            return Lowering(builder, formula, scope).value(formula.tree, Sort.NUMBER)

        keep = stay = NO_PROGRAM
        if agent_type.keep is not None:
            keep = builder.finish(lower("keep", agent_type.keep))
        if agent_type.stay not in STAY_LAWS:
            stay = builder.finish(builder.apply(ops.NOT_NEGATIVE, lower("stay", agent_type.stay)))
        return TypePrograms(names, programs, drawn, jittered, keep, stay)

    def _check_relations(self) -> None:
        """A relation is lowered anew wherever it is used. This finds faults in one that is not."""
        for name, formula in self.relations.items():
            if name in functions.NAMES:
                raise InputError(f"relation {quoted(name)}: a function has that name")
            if isinstance(formula, ArcTable):
                continue
            builder = Builder({})
            builder.place = Place(formula, formula.tree)
            anyone = [TypeNames(()), TypeNames(())]
            scope = MatchScope(builder, Values(builder), anyone, self.relations, owner=())
            scope.relation(name, "a", "b")

    def _match(self, where: str, match: IndividualMatch) -> MatchPrograms:
        builder = self.builder
        members = [self.types[name].names for name in match.types]

        def lower(owner: Owner, formula: Formula, node: ast.expr) -> Value:
            scope = MatchScope(builder, self.values, members, self.relations, owner)
            return Lowering(builder, formula, scope).value(node, Sort.NUMBER)

        conditions = []
        if match.when is not None:
            when = parse(f"{where}: when", match.when)
            owner = self._owner(match, "when", when)
            conditions = [builder.finish(lower(owner, when, part)) for part in conjuncts(when.tree)]
        reward = parse(f"{where}: reward", match.reward)
        owner = self._owner(match, "reward", reward)
        reward_program = builder.finish(
            builder.apply(ops.AMOUNT, lower(owner, reward, reward.tree))
        )
        fails_program = luck = NO_PROGRAM
        if match.fails != 0:
            fails = parse(f"{where}: fails", match.fails)
            chance = lower(self._owner(match, "fails", fails), fails, fails.tree)
            fails_program = builder.finish(builder.apply(ops.CHANCE, chance))
            uniform = builder.emit(ops.SET_LUCK, len(members), z=luck_key("failure"))
            luck = builder.finish(Value(uniform))
        measures = {}
        for name, text in match.measures.items():
            measure = parse(f"{where}: measure {quoted(name)}", text)
            owner = self._owner(match, f"measure {name}", measure)
            measures[name] = builder.finish(lower(owner, measure, measure.tree))
        returns = [self._return(where, match, member) for member in match.returns]
        return MatchPrograms(conditions, reward_program, fails_program, luck, measures, returns)

    def _return(self, where: str, match: IndividualMatch, member: str) -> ReturnPrograms:
        """Its luck does not depend on the match, so a job takes as long whoever serves it."""
        builder = self.builder
        where = f"{where}: returns.{member}"
        given, place = match.returns[member], MEMBERS.index(member)
        members = [self.types[name].names for name in match.types]
        new_type = given.type or match.types[place]
        needed = self.types[new_type].names.traits

        def lower(key: str, text: str | float, check: Callable[[Value], Value]) -> Drawn:
            formula = parse(f"{where}: {key}", text)
            owner = ("return", str(list(match.returns).index(member)), key)
            programs = []
            for takes_means in (False, True) if random_calls(formula) else (False,):
                scope = ReturnScope(builder, self.values, members, self.relations, owner)
                scope.takes_means, scope.averages_choices = takes_means, key == "after"
                value = check(Lowering(builder, formula, scope).value(formula.tree))
                programs.append(builder.finish(value))
            return Drawn(programs[0], programs[-1], value)

        def as_a_time(value: Value) -> Value:
            return builder.apply(ops.POSITIVE, builder.require(value, Sort.NUMBER))

        def like_trait(name: str, value: Value) -> Value:
            builder.alike(value, needed[name])
            return value

        for name in given.traits:
            if name not in needed:
                hint = suggest(name, needed) if needed else "Give the type that trait."
                raise InputError(f"{where}: {quoted(new_type)} has no trait {quoted(name)}. {hint}")
        for name in needed:
            if name not in given.traits and name not in members[place].traits:
                raise InputError(
                    f"{where}: it comes back as {quoted(new_type)}, and lacks that type's trait "
                    f"{quoted(name)}. Give it in traits"
                )
        after = lower("after", given.after, as_a_time)
        traits = {
            name: lower(f"trait {quoted(name)}", text, functools.partial(like_trait, name))
            for name, text in given.traits.items()
        }
        return ReturnPrograms(place, new_type, given.type is None, after, traits)

    def values_of_trait(self, name: str) -> list[Value]:
        """Each formula that gives it, for a type or at a return."""
        at_first = [one.names.traits[name] for one in self.types.values() if name in one.traits]
        returns = [one for match in self.matches for one in match.returns]
        return at_first + [one.traits[name].value for one in returns if name in one.traits]

    def _owner(self, match: IndividualMatch, key: str, formula: Formula) -> Owner:
        """What tells a formula's luck from that of others. Call it once for each, in order.

        Matches of the same types that call ``random`` under this key are numbered among
        themselves, so that no other match moves their luck.
        """
        owner = ("match", *match.types, key)
        if not random_calls(formula):
            return owner
        earlier = self._random_formulas[owner]
        self._random_formulas[owner] += 1
        return (*owner, f"after {earlier}") if earlier else owner
