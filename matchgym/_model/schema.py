"""Check a network in its dict form, the one shape that every kind of input is turned into.

The dict form is that of a TOML or JSON file, and a *table* is one of its mappings:

    {
        "time_unit": "minute",                  # optional
        "cycle": {"length": 1440, "slots": 2},  # optional
        "types": {"rider": 2, "driver": {"rate": [1, 3], "patience": 10}},
        "matches": [{"types": ["rider", "driver"], "reward": 1}],
    }
"""

import math
import numbers
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, amount, one_of, place, quoted, whole
from matchgym._model.clock import MICROSECONDS, Cycle, microseconds
from matchgym._model.individual_keys import (
    KEYS_OF_INDIVIDUALS,
    Formulas,
    IndividualMatch,
    Relations,
    Rows,
    has_keys_of_individuals,
    parse_formula,
    parse_individual_match,
    parse_relations,
    parse_rows,
    parse_traits,
)
from matchgym._model.tables import ByName, check_size, checked_table, is_list, needs_clock

NOBODY_ARRIVES = (
    "nobody arrives, and an episode is measured in arrivals from outside. Give a log (--arrivals), "
    "or add a type that is in no match, such as clock = { rate = 1, patience = 0 }"
)

MOST_TYPES = 5_000
MOST_MATCHES = 200_000
MOST_AGENTS = 32  # in one match
MOST_AT_START = 20_000  # individuals of one type
MOST_SLOTS = 10_080  # the minutes of a week
MOST_RATES = 1_000_000  # types times slots
STAY_LAWS = ("exponential", "fixed")
_SUM_TOLERANCE = 1e-14  # rates whose sum is this close to 1 are shares already

Rate = float | tuple[float, ...]  # a tuple has one for each slot of the cycle


class Match(NamedTuple):
    """One match of a network.

    Attributes:
        types: The type name of each agent that it takes. A name may repeat.
        reward: What it pays.
    """

    types: tuple[str, ...]
    reward: float


class AgentType(NamedTuple):
    """What a network says of one type. The fields are the keys of the type's table in a file."""

    rate: Rate | None = None  # None if it is still to come from a log or a table
    patience: float = math.inf
    holding_cost: float = 0.0
    stay: str = "exponential"  # one of ``STAY_LAWS``, or a formula
    traits: Formulas = Formulas()
    keep: str | float | None = None  # a formula: traits are drawn again until it holds
    rows: Rows | None = None
    count: int | None = None  # type: ignore[assignment]  # how many are there at the start


class ParsedNetwork(NamedTuple):
    """All that a network says. Its equality, copies and files are derived from this.

    Here and in each ``NamedTuple`` within, a field has the name of its key in the dict form, and
    the default that a missing key stands for. A value is None, text, a number, a ``ByName``, or a
    tuple of such values, and ``parse`` must take back what ``dict_form.py`` makes of it.
    """

    types: ByName[AgentType]  # an untimed network's rates are normalised
    matches: tuple[Match | IndividualMatch, ...]
    time_unit: str | None = None
    cycle: Cycle | None = None
    relations: Relations = Relations()


def parse(data: object) -> ParsedNetwork:
    """Check a network's dict form. An ``InputError`` names the place of the first fault."""
    table = checked_table(
        data, "a network", ("types", "matches"), ("name", "time_unit", "cycle", "relations")
    )
    time_unit = None
    if table.get("time_unit") is not None:
        time_unit = one_of("time_unit", table["time_unit"], MICROSECONDS)
    cycle = None
    if table.get("cycle") is not None:
        with place("cycle"):
            cycle = _parse_cycle(table["cycle"], time_unit)
    types = ByName(_parse_types(table["types"], time_unit, cycle))
    relations = parse_relations(table.get("relations", {}), time_unit)
    entries = table["matches"]
    if not is_list(entries) or len(entries) == 0:
        raise InputError("matches must be a list with at least one match")
    check_size("matches", len(entries), MOST_MATCHES)
    has_traits = any(one.traits or one.rows or one.count is not None for one in types.values())
    if has_traits or relations or any(has_keys_of_individuals(one, time_unit) for one in entries):
        matches = _parse_individual_matches(entries, types, time_unit)
        return ParsedNetwork(types, matches, time_unit, cycle, relations)
    return ParsedNetwork(types, _parse_matches(entries, types), time_unit, cycle)


def type_name(name: object) -> str:
    """A type's name as text, with its accents in one spelling. A whole number is a fine name."""
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        return str(name)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a type's name must be text that is not blank, not {quoted(name)}")
    return unicodedata.normalize("NFC", name)


def _parse_cycle(given: object, time_unit: str | None) -> Cycle:
    if time_unit is None:
        raise needs_clock("a cycle")
    table = checked_table(given, "it", required=Cycle._fields)
    length = amount("length", table["length"])
    slots = whole("slots", table["slots"], 1, MOST_SLOTS)
    if microseconds(length, time_unit) < slots:
        raise InputError(f"length must give each slot a microsecond or more, not {length}")
    return Cycle(length, slots)


def _parse_types(given: object, time_unit: str | None, cycle: Cycle | None) -> dict[str, AgentType]:
    if not (is_list(given) or isinstance(given, Mapping)) or len(given) == 0:
        raise InputError("types must be a table of name = rate, or a list of names, and not empty")
    slots = cycle.slots if cycle else 1
    check_size("types", len(given), MOST_TYPES)
    check_size("rates, one for each type and slot", len(given) * slots, MOST_RATES)
    types: dict[str, AgentType] = {}
    for key in given:
        name = type_name(key)
        with place(f"type {quoted(name)}"):
            if name in types:
                raise InputError("it is listed twice")
            fields = given[key] if isinstance(given, Mapping) else {}
            types[name] = _parse_type(fields, time_unit, cycle)
    return _with_checked_rates(types, time_unit)


def _with_checked_rates(types: dict[str, AgentType], time_unit: str | None) -> dict[str, AgentType]:
    """Check the rates as a whole. With no clock, turn them into shares that sum to 1."""
    rates = {name: one.rate for name, one in types.items() if one.rate is not None}
    if not rates:
        return types
    if time_unit and any(one.rate is None and one.count is None for one in types.values()):
        return types  # a log is to give the others
    if time_unit and np.any(np.hstack(list(rates.values()))):
        return types
    for name in types:
        if name not in rates and not time_unit:
            raise InputError(f"type {quoted(name)} has no rate. Give every type a rate, or none")
    all_rates = np.hstack(list(rates.values()))
    total = math.fsum(all_rates)
    if total == 0:
        has_counts = any(one.count for one in types.values())
        raise InputError(
            NOBODY_ARRIVES if has_counts else "every rate is 0, so nobody would arrive"
        )
    # Shares are not divided again, so that saving and loading changes nothing.
    if abs(total - 1) < _SUM_TOLERANCE:
        return types
    shares = (all_rates / total).tolist()  # with no clock, there is one rate for each type
    return {
        name: types[name]._replace(rate=share) for name, share in zip(types, shares, strict=True)
    }


def _parse_type(given: object, time_unit: str | None, cycle: Cycle | None) -> AgentType:
    """A type is given as a table of its fields, or as its rate alone."""
    if not isinstance(given, Mapping):
        return AgentType(_parse_rate(given, cycle))
    table = checked_table(given, "a type", required=(), optional=AgentType._fields)
    patience = _parse_patience(table.get("patience", math.inf), time_unit)
    if "stay" in table and not time_unit:
        raise needs_clock("stay")
    if "count" in table and not time_unit:
        raise needs_clock("count")
    return AgentType(
        rate=_parse_rate(table["rate"], cycle) if "rate" in table else None,
        patience=patience,
        holding_cost=amount("holding_cost", table.get("holding_cost", 0.0)),
        stay=_parse_stay(table),
        traits=parse_traits(table.get("traits", {}), time_unit),
        keep=_parse_keep(table),
        rows=parse_rows(table["rows"], time_unit, cycle) if "rows" in table else None,
        count=whole("count", table["count"], 0, MOST_AT_START) if "count" in table else None,
    )


def _parse_stay(table: Mapping[str, object]) -> str:
    """A word that is neither a law nor a trait is a misspelt law, and not a formula."""
    stay = table.get("stay", "exponential")
    traits = table.get("traits")
    names_a_trait = isinstance(traits, Mapping) and isinstance(stay, str) and stay in traits
    if not isinstance(stay, str) or (stay.isidentifier() and not names_a_trait):
        return one_of("stay", stay, STAY_LAWS)
    if table.get("patience", math.inf) != math.inf:
        raise InputError("its stay is a formula, which sets its patience. Give only one of them")
    return stay


def _parse_keep(table: Mapping[str, object]) -> str | float | None:
    if table.get("keep") is None:
        return None
    with place("keep"):
        if not table.get("traits"):
            raise InputError("it says which draws of the traits to keep, and this type has none")
        return parse_formula(table["keep"])


def _parse_patience(given: object, time_unit: str | None) -> float:
    if isinstance(given, float) and given == math.inf:
        return given
    patience = amount("patience", given)
    if patience < 1 and not time_unit:
        raise InputError(f"patience is a mean stay of at least 1 period, not {patience}")
    return patience


def _parse_rate(given: object, cycle: Cycle | None) -> Rate:
    if not is_list(given):
        return amount("the rate", given)
    if cycle is None:
        raise InputError(
            f"the rate must be a number, not {quoted(given)}. A list needs a time_unit and a cycle"
        )
    if len(given) != cycle.slots:
        raise InputError(f"the rate has {len(given)} values, and the cycle {cycle.slots} slots")
    return tuple(amount(f"rate[{k}]", rate) for k, rate in enumerate(given))


def _parse_individual_matches(
    given: Collection[object], types: Collection[str], time_unit: str | None
) -> tuple[IndividualMatch, ...]:
    """Several may be of the same types."""
    if time_unit is None:
        raise needs_clock("a match with when, fails, measures or returns")
    matches = []
    for index, entry in enumerate(given):
        with place(f"matches[{index}]"):
            table = checked_table(entry, "a match", ("types", "reward"), KEYS_OF_INDIVIDUALS)
            members = _parse_match_types(table["types"], types)
            matches.append(parse_individual_match(members, table, time_unit, types))
    return tuple(matches)


def _parse_matches(given: Collection[object], types: Collection[str]) -> tuple[Match, ...]:
    matches: list[Match] = []
    first_index: dict[tuple[str, ...], int] = {}  # by a match's sorted type names
    for index, entry in enumerate(given):
        with place(f"matches[{index}]"):
            table = checked_table(entry, "a match", ("types", "reward"), KEYS_OF_INDIVIDUALS)
            names = _parse_match_types(table["types"], types)
            first = first_index.setdefault(tuple(sorted(names)), index)
            if first != index:
                raise InputError(f"{' + '.join(names)} is listed twice, first as matches[{first}]")
            matches.append(Match(names, amount("the reward", table["reward"])))
    return tuple(matches)


def _parse_match_types(given: object, types: Collection[str]) -> tuple[str, ...]:
    if not is_list(given) or len(given) == 0:
        raise InputError(f"types must be a list of names, not {quoted(given)}")
    check_size("agents in it", len(given), MOST_AGENTS)
    names = tuple(map(type_name, given))
    for name in names:
        one_of("type", name, types)
    return names
