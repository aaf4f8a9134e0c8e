"""What the names in a network's formulas mean: traits, a log's columns, members and relations."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from matchgym._errors import quoted
from matchgym._model.arc_tables import ID_COLUMN, ArcTable
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.builder import Builder, Place, Sort, TableUse, Value, luck_key
from matchgym._model.formulas.lowering import Lowering, Scope
from matchgym._model.formulas.syntax import Formula
from matchgym._model.individual_keys import MEMBERS, TAKEN_NAMES

Owner = tuple[str, ...]  # whose formula it is. It is part of each draw's ``luck_key``


@dataclass
class TypeNames:
    """What is known of one type's agents so far.

    Attributes:
        declared: The names of all its traits.
        traits: The values of those that have been lowered. Their registers mean nothing here.
        columns: The log's columns that its formulas use, each with the first place that does.
    """

    declared: Collection[str]
    traits: dict[str, Value] = field(default_factory=dict)
    columns: dict[str, Place] = field(default_factory=dict)


class Values:
    """Gives each trait and column its place among an agent's values. All types share them.

    Attributes:
        taken_names: Where a match's formula first names each of ``TAKEN_NAMES``, as in ``a.wait``.
    """

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self.traits: dict[str, int] = {}
        self.columns: dict[str, int] = {}
        self.taken_names: dict[str, Place] = {}

    def __len__(self) -> int:
        return ops.TAG + 1 + len(self.traits) + len(self.columns)

    def trait(self, name: str) -> int:
        return self.traits.setdefault(name, len(self))

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self))

    def load(self, member: int, names: TypeNames, name: str) -> Value:
        """A member's trait of this name or, if it has none, its cell in that column."""
        builder = self._builder
        if name in names.traits:
            register = builder.emit(ops.LOAD, member, self.trait(name))
            return names.traits[name]._replace(register=register)
        names.columns.setdefault(name, builder.place)
        return Value(builder.emit(ops.LOAD, member, self.column(name)), Sort.OPEN, (), (name,))


class AgentScope(Scope):
    """For a trait or a stay. A trait may have the name of the column that it is made from.

    Attributes:
        has_drawn: Whether the formula draws at random.
        reads_own_column: Whether it is a trait that reads the column of its own name.
    """

    can_draw = True
    has_members = False

    def __init__(
        self,
        builder: Builder,
        values: Values,
        names: TypeNames,
        tables: Mapping[str, ArcTable],
        owner: Owner,
    ) -> None:
        """``owner`` is the type's name, and then "trait" and its name, "stay" or "keep"."""
        self._builder = builder
        self._values = values
        self._names = names
        self._tables = tables
        self._owner = owner
        self._own_name = owner[-1] if owner[1] == "trait" else None
        self.has_drawn = False
        self.reads_own_column = False

    def name(self, name: str) -> Value:
        names = self._names
        if name in names.declared and name not in names.traits and name != self._own_name:
            raise self._builder.place.error(f"the trait {quoted(name)} comes later. Move it up")
        self.reads_own_column |= name == self._own_name
        return self._values.load(0, names, name)

    def of_member(self, member: str, name: str) -> Value:
        raise self._builder.place.error(f"an agent's own formula has no members. Write {name}")

    def uniform(self, call: int, draw: int) -> Value:
        self.has_drawn = True
        key = luck_key(*self._owner, call, draw)
        return Value(self._builder.emit(ops.DRAW, self._builder.draw_number(key), z=key))

    def relations(self) -> Mapping[str, ArcTable]:
        return self._tables


class MatchScope(Scope):
    """For one program of a match, whose members are of the types that ``names`` describe."""

    can_draw = False
    has_members = True

    def __init__(
        self,
        builder: Builder,
        values: Values,
        names: Sequence[TypeNames],
        relations: Mapping[str, Formula | ArcTable],
        owner: Owner,
    ) -> None:
        self._owner = owner
        self.builder = builder
        self.values = values
        self.names = names
        self.all_relations = relations
        self.places = dict(zip(MEMBERS, range(len(names)), strict=False))  # of each member
        self.lowered: dict[tuple[str, int, int], Value] = {}  # relations, by name and members

    def name(self, name: str) -> Value:
        if name in self.all_relations:
            raise self.builder.place.error(f"it is a relation. Write {name}(a, b)")
        if name in self.places:
            raise self.builder.place.error(f"it is a member. Name a trait, as in {name}.skill")
        raise self.builder.place.error(
            f"unknown name {quoted(name)}. A trait belongs to a member, as in a.{name}, and a word "
            "needs quotes"
        )

    def of_member(self, member: str, name: str) -> Value:
        k = self._place_of(member)
        if name in TAKEN_NAMES:
            self.values.taken_names.setdefault(name, self.builder.place)
        return self.values.load(k, self.names[k], name)

    def uniform(self, call: int, draw: int) -> Value:
        key = luck_key(*self._owner, call, draw)
        return Value(self.builder.emit(ops.SET_LUCK, len(self.names), z=key))

    def relations(self) -> Mapping[str, Formula | ArcTable]:
        return self.all_relations

    def relation(self, name: str, first: str, second: str) -> Value:
        key = (name, self._place_of(first), self._place_of(second))
        formula = self.all_relations[name]
        if isinstance(formula, ArcTable):
            ids = [self.of_member(member, ID_COLUMN) for member in (first, second)]
            x, y = (self.builder.require(one, Sort.WORD) for one in ids)
            return self.builder.look_up(TableUse(name, by_ids=True), formula, x, y)
        if key not in self.lowered:
            scope = _RelationScope(self, *key)
            self.lowered[key] = Lowering(self.builder, formula, scope).value(formula.tree)
        return self.lowered[key]

    def _place_of(self, member: str) -> int:
        if member not in self.places:
            *others, last = self.places
            known = f"{', '.join(others)} and {last}"
            raise self.builder.place.error(
                f"unknown name {quoted(member)}. The members are {known}"
            )
        return self.places[member]


class ReturnScope(MatchScope):
    """For when and how a member comes back. The kernel gives the key that settles its draws."""

    can_draw = True

    def uniform(self, call: int, draw: int) -> Value:
        if self.takes_means:
            return self.builder.constant(0.5)
        return Value(self.builder.emit(ops.KEY_LUCK, z=luck_key(*self._owner, call, draw)))


class _RelationScope(MatchScope):
    """Inside a relation, a and b are the two members that it was called with."""

    def __init__(self, caller: MatchScope, name: str, first: int, second: int) -> None:
        owner = ("relation", name)
        super().__init__(caller.builder, caller.values, caller.names, caller.all_relations, owner)
        self.lowered = caller.lowered
        self.places = {"a": first, "b": second}
        self._name = name

    def uniform(self, call: int, draw: int) -> Value:
        key = luck_key(*self._owner, call, draw)
        return Value(self.builder.emit(ops.PAIR_LUCK, self.places["a"], self.places["b"], key))

    def relation(self, name: str, first: str, second: str) -> Value:
        order = list(self.all_relations)
        if order.index(name) >= order.index(self._name):
            raise self.builder.place.error("a relation may use only those above it")
        return super().relation(name, first, second)
