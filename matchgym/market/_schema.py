"""Check a network in its dict form, the one shape that every kind of input is turned into."""

import math
import numbers
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from matchgym._errors import InputError, amount, one_of, place, quoted, suggest, whole
from matchgym.market._clock import MICROSECONDS, Cycle, microseconds

MOST_TYPES = 5_000
MOST_MATCHES = 200_000
MOST_AGENTS = 32  # in one match
MOST_SLOTS = 10_080  # the minutes of a week
MOST_RATES = 1_000_000  # types times slots


class Match(NamedTuple):
    """The type of each agent that a match takes, and what it pays."""

    types: tuple[str, ...]
    reward: float


class AgentType(NamedTuple):
    rate: Any  # None, a number, or a tuple with one for each slot of the cycle
    patience: float = math.inf
    holding_cost: float = 0.0
    stay: str = "exponential"


class Parts(NamedTuple):
    types: dict[str, AgentType]  # an untimed network's rates are normalised
    matches: tuple[Match, ...]
    time_unit: str | None
    cycle: Cycle | None


def parse(data: Any) -> Parts:
    _keys(data, "a network", ("types", "matches"), ("time_unit", "cycle"))
    unit, cycle = data.get("time_unit"), None
    if unit is not None:
        one_of("time_unit", unit, MICROSECONDS)
    if data.get("cycle") is not None:
        with place("cycle"):
            cycle = _cycle(data["cycle"], unit)
    types = _types(data["types"], unit, cycle)
    return Parts(types, _matches(data["matches"], types), unit, cycle)


def needs_clock(what: str) -> InputError:
    return InputError(f"{what} needs a timed network, and this one has no time_unit")


def _cycle(given: Any, unit: str | None) -> Cycle:
    if unit is None:
        raise needs_clock("a cycle")
    _keys(given, "it", required=Cycle._fields)
    cycle = Cycle(amount("length", given["length"]), whole("slots", given["slots"], 1, MOST_SLOTS))
    if microseconds(cycle.length, unit) < cycle.slots:
        raise InputError(f"length must give each slot a microsecond or more, not {cycle.length}")
    return cycle


def check_size(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"there are {count:,} {what}; the limit is {most:,}")


def type_name(name: Any) -> str:
    """A type's name as text. A whole number is a fine name."""
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        return str(name)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a type's name must be text that is not blank, not {quoted(name)}")
    return unicodedata.normalize("NFC", name)


def _keys(table: Any, what: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{what} is a table with {' and '.join(required)}, not {quoted(table)}")
    for key in table:
        one_of("key", key, required + optional)
    for key in required:
        if key not in table:
            sunk = isinstance(table.get("types"), Mapping) and key in table["types"]
            raise InputError(f"{key!r} is missing" + ". In TOML, put it above [types]" * sunk)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _types(given: Any, unit: str | None, cycle: Cycle | None) -> dict[str, AgentType]:
    if not (_is_list(given) or isinstance(given, Mapping)) or not len(given):
        raise InputError("types must be a table of name = rate, or a list of names, and not empty")
    check_size("types", len(given), MOST_TYPES)
    check_size(
        "rates, one for each type and slot", len(given) * (cycle.slots if cycle else 1), MOST_RATES
    )
    types: dict[str, AgentType] = {}
    for key in given:
        name = type_name(key)
        with place(f"type {quoted(name)}"):
            if name in types:
                raise InputError("it is listed twice")
            types[name] = _type(given[key] if isinstance(given, Mapping) else {}, unit, cycle)

    rates = [kind.rate for kind in types.values() if kind.rate is not None]
    if not rates:
        return types
    if len(rates) < len(types):
        name = next(name for name, kind in types.items() if kind.rate is None)
        raise InputError(f"type {quoted(name)} has no rate. Give every type a rate, or none")
    total = math.fsum(np.hstack(rates))
    if total == 0:
        raise InputError("every rate is 0, so nobody would arrive")
    if unit or abs(total - 1) < 1e-14:  # saving and loading must change nothing
        return types
    pairs = zip(types.items(), rates, strict=True)
    return {name: kind._replace(rate=rate / total) for (name, kind), rate in pairs}


def _type(given: Any, unit: str | None, cycle: Cycle | None) -> AgentType:
    if not isinstance(given, Mapping):
        return AgentType(_rate(given, cycle))
    _keys(given, "a type", (), AgentType._fields)
    patience = given.get("patience", math.inf)
    if not (isinstance(patience, float) and patience == math.inf):
        patience = amount("patience", patience)
        if patience < 1 and not unit:
            raise InputError(f"patience is a mean stay of at least 1 period, not {patience}")
    if "stay" in given and not unit:
        raise needs_clock("stay")
    return AgentType(
        _rate(given["rate"], cycle) if "rate" in given else None,
        patience,
        amount("holding_cost", given.get("holding_cost", 0.0)),
        one_of("stay", given.get("stay", "exponential"), ("exponential", "fixed")),
    )


def _rate(given: Any, cycle: Cycle | None) -> float | tuple[float, ...]:
    if not _is_list(given):
        return amount("the rate", given)
    if cycle is None:
        raise InputError(
            f"the rate must be a number, not {quoted(given)}. A list needs a time_unit and a cycle"
        )
    if len(given) != cycle.slots:
        raise InputError(f"the rate has {len(given)} values, and the cycle {cycle.slots} slots")
    return tuple(amount(f"rate[{k}]", rate) for k, rate in enumerate(given))


def _matches(given: Any, types: Mapping[str, AgentType]) -> tuple[Match, ...]:
    if not _is_list(given) or not len(given):
        raise InputError("matches must be a list with at least one match")
    check_size("matches", len(given), MOST_MATCHES)
    matches: list[Match] = []
    first_seen: dict[tuple[str, ...], int] = {}
    for index, entry in enumerate(given):
        with place(f"matches[{index}]"):
            _keys(entry, "a match", required=("types", "reward"))
            if not _is_list(entry["types"]) or not len(entry["types"]):
                raise InputError(f"types must be a list of names, not {quoted(entry['types'])}")
            check_size("agents in it", len(entry["types"]), MOST_AGENTS)
            names = tuple(map(type_name, entry["types"]))
            for name in names:
                if name not in types:
                    raise InputError(f"unknown type {quoted(name)}. {suggest(name, types)}")
            first = first_seen.setdefault(tuple(sorted(names)), index)
            if first != index:
                raise InputError(f"{' + '.join(names)} is listed twice, first as matches[{first}]")
            matches.append(Match(names, amount("the reward", entry["reward"])))
    return tuple(matches)
