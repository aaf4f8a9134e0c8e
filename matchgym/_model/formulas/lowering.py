"""From a formula's tree to instructions. A ``Scope`` says what its names mean."""

import ast
import functools
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence

from matchgym._errors import InputError, listing, place, quoted, suggest
from matchgym._model.arc_tables import ArcTable
from matchgym._model.formulas import functions
from matchgym._model.formulas import instructions as ops
from matchgym._model.formulas.builder import Builder, Place, Sort, TableUse, Value
from matchgym._model.formulas.syntax import Formula
from matchgym._model.formulas.words import gist
from matchgym._terminal import counted

_ARITHMETIC = {
    ast.Add: ops.ADD,
    ast.Sub: ops.SUBTRACT,
    ast.Mult: ops.MULTIPLY,
    ast.Div: ops.DIVIDE,
    ast.FloorDiv: ops.FLOOR_DIVIDE,
    ast.Mod: ops.REMAINDER,
    ast.Pow: ops.POWER,
}


class Scope(ABC):
    """Where a formula stands. Each method is called with the builder's ``place`` at the node.

    Attributes:
        can_draw: Whether it may call ``uniform`` and the like, and not only ``random``.
        has_members: False for an agent's own formula.
        takes_means: Whether each such draw stands for its mean, and ``uniform`` gives one half.
        averages_choices: Whether a ``choice`` of numbers then does too. Any other, whose options
            may be codes, stands for its likeliest.
    """

    can_draw: bool
    has_members: bool
    takes_means = False
    averages_choices = False

    @abstractmethod
    def name(self, name: str) -> Value:
        """For a name on its own."""

    @abstractmethod
    def of_member(self, member: str, name: str) -> Value:
        """For such as ``a.skill``."""

    @abstractmethod
    def uniform(self, call: int, draw: int) -> Value:
        """A number from (0, 1), for one of the draws of the formula's so-manieth random call."""

    def relations(self) -> Mapping[str, Formula | ArcTable]:
        """Those that it may call."""
        return {}

    def relation(self, name: str, first: str, second: str) -> Value:
        raise NotImplementedError


def random_calls(formula: Formula) -> list[ast.Call]:
    """Its own, from left to right. Those in the relations that it uses are not among them."""
    calls = [
        node
        for node in ast.walk(formula.tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in functions.AT_RANDOM
    ]
    return sorted(calls, key=lambda node: node.col_offset)


class Lowering:
    """Lowers the parts of one formula."""

    def __init__(self, builder: Builder, formula: Formula, scope: Scope) -> None:
        self._builder = builder
        self._formula = formula
        self._scope = scope
        self._random_calls = random_calls(formula)

    def value(self, node: ast.expr, sort: Sort | None = None) -> Value:
        """It must be of the ``sort``, if one is given."""
        self._at(node)
        value = self._lower(node)
        self._at(node)
        return value if sort is None else self._builder.require(value, sort)

    def _at(self, node: ast.expr) -> Builder:
        """The builder, ready for this node's own instructions."""
        self._builder.place = Place(self._formula, node)
        return self._builder

    def _error(self, node: ast.expr, cause: str) -> InputError:
        return self._formula.error(node, cause)

    def _numbers(self, nodes: Sequence[ast.expr]) -> list[Value]:
        return [self.value(node, Sort.NUMBER) for node in nodes]

    def _lower(self, node: ast.expr) -> Value:
        match node:
            case ast.Constant(value=str(word)):
                return self._builder.word(word)
            case ast.Constant(value=int(number) | float(number)):
                if not abs(number) < 1e308 or math.isnan(number):
                    raise self._error(node, "the number is not finite")
                return self._builder.constant(float(number))
            case ast.Name(id=name):
                return self._scope.name(name)
            case ast.Attribute(value=ast.Name(id=member), attr=name) if not name.startswith("__"):
                return self._scope.of_member(member, name)
            case ast.BinOp(left=left, op=op, right=right):
                x, y = self._numbers([left, right])
                return self._at(node).apply(_ARITHMETIC[type(op)], x, y)
            case ast.UnaryOp():
                return self._unary(node)
            case ast.BoolOp(op=op, values=parts):
                values = self._numbers(parts)
                self._at(node)
                return self._all(values) if isinstance(op, ast.And) else self._any(values)
            case ast.IfExp(test=test, body=body, orelse=orelse):
                values = [self.value(test, Sort.NUMBER), self.value(body), self.value(orelse)]
                return self._at(node).select(*values)
            case ast.Compare(left=left, ops=operators, comparators=rights):
                pairs = zip(itertools.pairwise([left, *rights]), operators, strict=True)
                return self._all([self._compare(node, x, op, y) for (x, y), op in pairs])
            case ast.Call(func=ast.Name(id=name)):
                return self._call(node, name)
            case ast.List() | ast.Tuple():
                raise self._error(node, "a list goes only after in, or in choice")
        raise self._error(node, "that is not part of the language")

    def _unary(self, node: ast.UnaryOp) -> Value:
        x = self.value(node.operand, Sort.NUMBER)
        if isinstance(node.op, ast.Not):
            return self._at(node).apply(ops.EQUAL, x, 0)
        return self._at(node).apply(ops.SUBTRACT, 0, x) if isinstance(node.op, ast.USub) else x

    def _all(self, values: Sequence[Value]) -> Value:
        """As Python's ``and``: the first that is 0, or else the last."""
        select = self._builder.select
        return functools.reduce(lambda so_far, value: select(so_far, value, so_far), values)

    def _any(self, values: Sequence[Value]) -> Value:
        select = self._builder.select
        return functools.reduce(lambda so_far, value: select(so_far, so_far, value), values)

    def _compare(self, node: ast.expr, left: ast.expr, op: ast.cmpop, right: ast.expr) -> Value:
        if isinstance(op, ast.In | ast.NotIn):
            x = self.value(left)
            found = self._any([self._equal(node, x, item) for item in self._list(right)])
            return found if isinstance(op, ast.In) else self._builder.apply(ops.EQUAL, found, 0)
        if isinstance(op, ast.Eq | ast.NotEq):
            code = ops.EQUAL if isinstance(op, ast.Eq) else ops.UNEQUAL
            return self._equal(node, self.value(left), self.value(right), code)
        x, y = self._numbers([left, right])
        if isinstance(op, ast.Gt | ast.GtE):
            x, y = y, x
        return self._at(node).apply(
            ops.BELOW if isinstance(op, ast.Lt | ast.Gt) else ops.AT_MOST, x, y
        )

    def _equal(self, node: ast.expr, x: Value, y: Value, op: int = ops.EQUAL) -> Value:
        self._at(node).alike(x, y)
        self._builder.equalities.append((self._builder.place, x, y))
        for one, other in ((x, y), (y, x)):
            for column in one.columns:
                words = self._builder.asked_for.setdefault(column, set())
                words.update(() if other.columns else other.words)
        return self._builder.apply(op, x, y)

    def _list(self, node: ast.expr, sort: Sort | None = None) -> list[Value]:
        if not isinstance(node, ast.List | ast.Tuple) or not node.elts:
            raise self._error(node, "a list belongs here, such as ['eu', 'us']")
        return [self.value(item, sort) for item in node.elts]

    def _call(self, node: ast.Call, name: str) -> Value:
        if name in self._scope.relations():
            return self._relation(node, name)
        if name not in functions.NAMES:
            known = [*self._scope.relations(), *functions.NAMES]
            raise self._error(node, f"unknown function {quoted(name)}. {suggest(name, known)}")
        if name in (*functions.DRAWS, "choice") and not self._scope.can_draw:
            raise self._error(
                node, f"only a trait, a stay or a return may draw with {name}. Use random()"
            )

        draws = itertools.count()

        def uniform() -> Value:
            return self._scope.uniform(self._random_calls.index(node), next(draws))

        if name == "random":
            self._count_arguments(node, name, 0, 0)
            return uniform()
        if name == "choice":
            return self._choice(node, uniform)
        if name == "abo":
            self._count_arguments(node, name, 2, 2)
            donor, patient = (self.value(argument, Sort.WORD) for argument in node.args)
            return self._at(node).apply(ops.ABO, donor, patient)
        function = (functions.OF_NUMBERS | functions.DRAWS)[name]
        self._count_arguments(node, name, function.fewest, function.most)
        arguments = self._numbers(node.args)
        if name in functions.MEANS and self._scope.takes_means:
            return functions.MEANS[name](self._at(node), *arguments)
        if name in functions.DRAWS:
            return function.build(self._at(node), uniform, *arguments)
        return function.build(self._at(node), *arguments)

    def _count_arguments(self, node: ast.Call, name: str, fewest: int, most: int) -> None:
        if not fewest <= len(node.args) <= most:
            wanted = (
                counted(most, "argument") if fewest == most else f"{fewest} to {most} arguments"
            )
            raise self._error(node, f"{name} takes {wanted}, not {len(node.args)}")

    def _choice(self, node: ast.Call, uniform: Callable[[], Value]) -> Value:
        self._count_arguments(node, "choice", 1, 2)
        options = self._list(node.args[0])
        if len(node.args) == 1:
            weights = [self._builder.constant(1)] * len(options)
        else:
            weights = self._list(node.args[1], Sort.NUMBER)
        if len(weights) != len(options):
            sizes = f"{counted(len(options), 'option')} and {counted(len(weights), 'weight')}"
            raise self._error(node, f"there are {sizes}")
        builder = self._at(node)
        if not self._scope.takes_means:
            return functions.choice(builder, uniform, options, weights)
        if self._scope.averages_choices and builder.sort_of(options[0]) == Sort.NUMBER:
            return functions.mean_option(builder, options, weights)
        return functions.likeliest_option(builder, options, weights)

    def _relation(self, node: ast.Call, name: str) -> Value:
        members = [argument.id for argument in node.args if isinstance(argument, ast.Name)]
        if len(members) == len(node.args) == 2 and self._scope.has_members:
            return self._scope.relation(name, *members)
        table = self._scope.relations()[name]
        if not isinstance(table, ArcTable):
            raise self._error(node, f"a relation takes two members, as in {name}(a, b)")
        self._count_arguments(node, name, 2, 2)
        with place(f"relation {quoted(name)}"):
            table = table.with_plain_ids
        first = self._key(node.args[0], table, table.froms)
        second = self._key(node.args[1], table, table.tos)
        return self._at(node).look_up(TableUse(name, by_ids=False), table, first, second)

    def _key(self, node: ast.expr, table: ArcTable, own_keys: Sequence[str]) -> Value:
        """As a word. A default must not hide that the table spells it in another way."""
        builder = self._builder
        averages, self._scope.averages_choices = self._scope.averages_choices, False
        value = self.value(node)  # a mean of keys would be no key
        self._scope.averages_choices = averages
        keys = table.ids
        if isinstance(node, ast.Constant) and value.words and node.value not in keys:
            raise self._error(node, f"the table has no such key. {suggest(node.value, keys)}")
        if table.default is not None:
            spellings: dict[str, str] = {}
            for word in (*keys, *value.words):
                if (other := spellings.setdefault(word.casefold(), word)) != word:
                    pair = f"{quoted(word)} and the table's {quoted(other)}"
                    raise self._error(node, f"{pair} differ only in letter case. Spell them alike")
            self._check_columns_agree(node, table)
            self._check_known_words(node, value, list(dict.fromkeys(own_keys)))
        if builder.sort_of(value) == Sort.NUMBER:
            digits = [key for key in keys if key.isdecimal()]
            padded = [key for key in digits if key != "0" and key.startswith("0")]
            if padded or not digits:
                example = quoted((padded or keys)[0])
                raise self._error(
                    node, f"it is a number, and the table has words such as {example}"
                )
            return builder.apply(ops.AS_WORD, value)
        for column in value.columns:
            builder.asked_for.setdefault(column, set())  # so it holds codes, if no use says numbers
            builder.table_words.setdefault(column, set()).update(keys)
        return value

    def _check_columns_agree(self, node: ast.expr, table: ArcTable) -> None:
        froms, tos = set(table.froms), set(table.tos)
        only_from = {gist(key): key for key in sorted(froms - tos)}
        for key in sorted(tos - froms):
            if gist(key) in only_from:
                pair = f"{quoted(only_from[gist(key)])} in one column and {quoted(key)}"
                raise self._error(node, f"the table has {pair} in the other. Spell them alike")

    def _check_known_words(self, node: ast.expr, value: Value, keys: Sequence[str]) -> None:
        """``keys`` are those in the column of a table that ``value`` is looked up in."""
        words = {gist(word).casefold(): word for word in value.words}
        for key in keys:
            word = words.get(gist(key).casefold())
            if word is not None and key not in value.words and word not in keys:
                pair = f"{quoted(word)} and the table's {quoted(key)}"
                cause = f"{pair} differ only in spaces, zeros or case. Spell them alike"
                raise self._error(node, cause)
        is_a_choice = len(value.words) > 1 and self._builder.drawn_columns.issuperset(value.columns)
        if is_a_choice and set(value.words).isdisjoint(keys):
            raise self._error(
                node,
                f"it is one of {listing(map(quoted, value.words), 5)}, and the table has only "
                f"{listing(map(quoted, keys), 5)} in that column, so it always gives its default",
            )
