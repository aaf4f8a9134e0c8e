"""Lower all of a network's formulas, which checks them too."""

import ast
from typing import NamedTuple

from matchgym._errors import InputError, quoted
from matchgym._formulas import functions
from matchgym._formulas import instructions as ops
from matchgym._formulas.builder import Builder, Place, Sort, Value
from matchgym._formulas.instructions import NO_PROGRAM
from matchgym._formulas.lowering import Lowering
from matchgym._formulas.syntax import Formula, conjuncts, parse
from matchgym.market._individual_keys import IndividualMatch
from matchgym.market._schema import STAY_LAWS, AgentType, ParsedNetwork
from matchgym.market._scopes import AgentScope, MatchScope, TypeNames, Values


class TypePrograms(NamedTuple):
    """One type's.

    Attributes:
        traits: The program of each, in order.
        drawn: The traits that are drawn at random, and so come from a log that has their column.
        stay: Its program, or NO_PROGRAM.
    """

    names: TypeNames
    traits: dict[str, int]
    drawn: list[str]
    stay: int


class MatchPrograms(NamedTuple):
    conditions: list[int]  # the parts of ``when``, in order
    reward: int
    fails: int  # NO_PROGRAM if it never does
    failure: int  # a uniform number. An attempt fails if that is below its chance

    @property
    def in_order(self) -> list[int]:
        """All that it has. They are numbered in a run."""
        every = [*self.conditions, self.reward, self.fails, self.failure]
        return [program for program in every if program != NO_PROGRAM]


class Compiler:
    """It does all its work when it is made. ``column_sorts`` is added to."""

    def __init__(self, parsed: ParsedNetwork, column_sorts: dict[str, Sort]) -> None:
        self.builder = Builder(column_sorts)
        self.values = Values(self.builder)
        self.types = {name: self._type(name, one) for name, one in parsed.types.items()}
        self._relations = {
            name: parse(f"relation {quoted(name)}", text) for name, text in parsed.relations.items()
        }
        self._check_relations()
        self.matches = [
            self._match(f"matches[{m}]", match)
            for m, match in enumerate(parsed.matches)
            if isinstance(match, IndividualMatch)
        ]

    def _type(self, type_name: str, agent_type: AgentType) -> TypePrograms:
        builder = self.builder
        where = f"type {quoted(type_name)}"
        names = TypeNames(agent_type.traits)
        programs = {}
        drawn = []
        for name, text in agent_type.traits.items():
            formula = parse(f"{where}: trait {quoted(name)}", text)
            scope = AgentScope(builder, self.values, names, name)
            value = Lowering(builder, formula, scope).value(formula.tree)
            if scope.has_drawn:
                drawn.append(name)
                self.values.column(name)
                value = value._replace(columns=(*value.columns, name))
                if builder.sort_of(value) != Sort.OPEN:
                    builder.require(value, builder.sort_of(value))
            self.values.trait(name)
            names.traits[name] = value
            programs[name] = builder.finish(value)

        if agent_type.stay in STAY_LAWS:
            return TypePrograms(names, programs, drawn, NO_PROGRAM)
        formula = parse(f"{where}: stay", agent_type.stay)
        scope = AgentScope(builder, self.values, names, own_name="")
        value = Lowering(builder, formula, scope).value(formula.tree, Sort.NUMBER)
        stay = builder.finish(builder.apply(ops.NOT_NEGATIVE, value))
        return TypePrograms(names, programs, drawn, stay)

    def _check_relations(self) -> None:
        """A relation is lowered anew wherever it is used. This finds faults in one that is not."""
        for name, formula in self._relations.items():
            if name in functions.NAMES:
                raise InputError(f"{formula.where}: a function has that name")
            builder = Builder({})
            builder.place = Place(formula, formula.tree)
            anyone = [TypeNames(()), TypeNames(())]
            MatchScope(builder, Values(builder), anyone, self._relations).relation(name, "a", "b")

    def _match(self, where: str, match: IndividualMatch) -> MatchPrograms:
        builder = self.builder
        members = [self.types[name].names for name in match.types]

        def lower(formula: Formula, node: ast.expr) -> Value:
            scope = MatchScope(builder, self.values, members, self._relations)
            return Lowering(builder, formula, scope).value(node, Sort.NUMBER)

        conditions = []
        if match.when is not None:
            when = parse(f"{where}: when", match.when)
            conditions = [builder.finish(lower(when, part)) for part in conjuncts(when.tree)]
        reward = parse(f"{where}: reward", match.reward)
        reward_program = builder.finish(lower(reward, reward.tree))
        if match.fails == 0:
            return MatchPrograms(conditions, reward_program, NO_PROGRAM, NO_PROGRAM)
        fails = parse(f"{where}: fails", match.fails)
        fails_program = builder.finish(builder.apply(ops.CHANCE, lower(fails, fails.tree)))
        luck = builder.emit(ops.SET_LUCK, len(members), z=builder.draw_number("failure"))
        return MatchPrograms(conditions, reward_program, fails_program, builder.finish(Value(luck)))
