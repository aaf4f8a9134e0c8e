"""The keys of a network's dict form that make it a market of individuals.

Formulas are kept here as the user wrote them. ``formulas/model.py`` checks what they say.
"""

import keyword
import math
import numbers
import unicodedata
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeVar, cast

import numpy as np

from matchgym._errors import InputError, amount, one_of, place, positive, quoted, whole
from matchgym._model.arc_tables import ArcTable, parse_arc_table
from matchgym._model.clock import Cycle
from matchgym._model.tables import ByName, check_size, checked_table, is_list, needs_clock

MOST_FORMULAS = 100  # traits of a type, or relations
MEMBERS = ("a", "b", "c")  # of a match
_SIZES = (2, 3)
TAKEN_NAMES = ("wait", "type", "id", "log_id")  # ``pool()`` gives every agent these

KEYS_OF_INDIVIDUALS = ("when", "fails", "measures", "returns")  # of a match

_Parsed = TypeVar("_Parsed")
Formulas = ByName[str | float]
Relations = ByName[str | float | ArcTable]


class Return(NamedTuple):
    """How one member of a match comes back.

    Attributes:
        after: How long after the match: a number or a formula.
        traits: A formula for each that changes, from the members as they were at the match.
        type: The type that it comes back as, or None for its own.
    """

    after: str | float
    traits: Formulas = Formulas()
    type: str | None = None


class IndividualMatch(NamedTuple):
    """A match of individuals. Its members are a, b and any c, in the order of ``types``.

    Attributes:
        types: The type name of each member.
        reward: What it pays: a number or a formula.
        when: A formula that says who can make it, or None if all can.
        fails: The chance that an attempt fails: a number or a formula.
        measures: By name, formulas that a comparison reports for the matches that were made.
        returns: By the letter of each member who comes back, how it does.
    """

    types: tuple[str, ...]
    reward: str | float
    when: str | float | None = None
    fails: str | float = 0.0
    measures: Formulas = Formulas()
    returns: ByName[Return] = ByName()


class Rows(NamedTuple):
    """Some of a log's rows, from which a type's agents are drawn.

    Attributes:
        columns: Each has a cell for each row, and holds only numbers or only words.
        slots: The slot of the cycle in which each row came; empty with no cycle.
        dates: The columns that hold dates, as times after the row's own arrival. They move with
            the arrival of an agent who is drawn from it.
    """

    columns: ByName[tuple[float, ...] | tuple[str, ...]]
    slots: tuple[int, ...] = ()
    dates: tuple[str, ...] = ()


def has_keys_of_individuals(match: object, time_unit: str | None) -> bool:
    """With no clock, a reward that is text is only a mistake."""
    if not isinstance(match, Mapping):
        return False
    has_formula = time_unit is not None and isinstance(match.get("reward"), str)
    return has_formula or any(key in match for key in KEYS_OF_INDIVIDUALS)


def parse_traits(given: object, time_unit: str | None) -> Formulas:
    return _parse_named(given, "trait", time_unit, parse_formula)


def parse_relations(given: object, time_unit: str | None) -> Relations:
    def parse_one(one: object) -> str | float | ArcTable:
        return parse_arc_table(one) if isinstance(one, Mapping) else parse_formula(one)

    # Tables come first, so that any formula may use them. TOML would not keep their places.
    relations = _parse_named(given, "relation", time_unit, parse_one)
    return ByName(sorted(relations.items(), key=lambda item: not isinstance(item[1], ArcTable)))


def _parse_named(
    given: object, noun: str, time_unit: str | None, parse_one: Callable[[object], _Parsed]
) -> ByName[_Parsed]:
    if not isinstance(given, Mapping):
        raise InputError(f"{noun}s must be a table of name = formula, not {quoted(given)}")
    if given and time_unit is None:
        raise needs_clock(f"a {noun}")
    check_size(f"{noun}s", len(given), MOST_FORMULAS)
    formulas = ByName[_Parsed]()
    for key, formula in given.items():
        name = unicodedata.normalize("NFKC", str(key))  # as ``ast`` spells a name
        with place(f"{noun} {quoted(key)}"):
            if not name.isidentifier() or keyword.iskeyword(name) or name.startswith("_"):
                raise InputError("a formula could not name it. Use letters, digits and _")
            if noun == "trait" and name in TAKEN_NAMES:
                raise InputError(f"every agent has a {name}, so a trait needs another name")
            formulas[name] = parse_one(formula)
    return formulas


def parse_formula(given: object) -> str | float:
    if isinstance(given, str):
        return given
    if isinstance(given, numbers.Real | np.bool_) and -1e308 < cast(float, given) < 1e308:
        return float(given)
    raise InputError(f"it must be a formula in quotes or a finite number, not {quoted(given)}")


def parse_individual_match(
    types: tuple[str, ...], table: Mapping[str, object], time_unit: str, all_types: Collection[str]
) -> IndividualMatch:
    if len(types) not in _SIZES:
        raise InputError(f"a match of individuals has two or three members, not {len(types)}")
    reward, when, fails = table["reward"], table.get("when"), table.get("fails", 0.0)
    if not isinstance(fails, str) and amount("fails", fails) > 1:
        raise InputError(f"fails is a chance from 0 to 1, not {fails}")
    with place("when"):
        condition = None if when is None else parse_formula(when)
    paid = reward if isinstance(reward, str) else amount("the reward", reward)
    measures = _parse_named(table.get("measures", {}), "measure", time_unit, parse_formula)
    with place("returns"):
        by_member = checked_table(table.get("returns", {}), "it", (), MEMBERS[: len(types)])
    returns = ByName[Return]()
    for member, own_type in zip(MEMBERS, types, strict=False):
        if member in by_member:
            with place(f"returns.{member}"):
                returns[member] = _parse_return(by_member[member], own_type, all_types, time_unit)
    return IndividualMatch(types, paid, condition, parse_formula(fails), measures, returns)


def _parse_return(given: object, own_type: str, types: Collection[str], time_unit: str) -> Return:
    table = checked_table(given, "it", ("after",), ("traits", "type"))
    after = table["after"] if isinstance(table["after"], str) else positive("after", table["after"])
    new_type = one_of("type", str(table.get("type", own_type)), types)
    traits = parse_traits(table.get("traits", {}), time_unit)
    return Return(after, traits, None if new_type == own_type else new_type)


def parse_rows(given: object, time_unit: str | None, cycle: Cycle | None) -> Rows:
    if time_unit is None:
        raise needs_clock("rows")
    with place("rows"):
        table = checked_table(given, "it", required=("columns",), optional=("slots", "dates"))
        if not isinstance(table["columns"], Mapping) or not table["columns"]:
            raise InputError("columns must be a table of name = list, and not empty")
        columns = ByName((str(key), _cells(key, cells)) for key, cells in table["columns"].items())
        lengths = {len(cells) for cells in columns.values()}
        slots = table.get("slots", ())
        if not is_list(slots):
            raise InputError(f"slots must be a list, not {quoted(slots)}")
        if len(slots):
            lengths.add(len(slots))
            for slot in {repr(one): one for one in slots}.values():  # each distinct one
                whole("a slot", slot, 0, cycle.slots - 1 if cycle else 0)
        if len(lengths) > 1:
            raise InputError("its lists must be of one length")
        dates = table.get("dates", ())
        if not is_list(dates):
            raise InputError(f"dates must be a list of columns, not {quoted(dates)}")
        numeric = [name for name, cells in columns.items() if not isinstance(cells[0], str)]
        named = tuple(one_of("column of numbers", name, numeric) for name in dates)
        return Rows(columns, tuple(np.array(slots, int).tolist()), named)


def _cells(name: object, given: object) -> tuple[float, ...] | tuple[str, ...]:
    cells = list(given) if is_list(given) else []
    kinds = set(map(type, cells))
    if kinds and all(issubclass(kind, str) for kind in kinds):
        return tuple(map(str, cells))
    if kinds and all(issubclass(kind, numbers.Real) for kind in kinds):
        values = tuple(np.array(cells, float).tolist())
        if math.isfinite(sum(values)):
            return values
    raise InputError(f"the column {quoted(name)} must be a list of finite numbers, or of words")
