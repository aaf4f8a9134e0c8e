"""Check a network in its dict form, the one shape that every kind of input is turned into."""

import math
import numbers
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from matchgym._errors import InputError, amount, one_of, place, show, suggest

MOST_TYPES = 5_000
MOST_MATCHES = 200_000
MOST_AGENTS = 32  # in one match


class Match(NamedTuple):
    """The type of each agent that a match takes, and what it pays."""

    types: tuple[str, ...]
    reward: float


class AgentType(NamedTuple):
    rate: float | None
    patience: float = math.inf
    holding_cost: float = 0.0


def parse(data: Any) -> tuple[dict[str, AgentType], tuple[Match, ...]]:
    """The types, with rates normalised, and the matches."""
    _keys(data, "a network", required=("types", "matches"))
    types = _types(data["types"])
    return types, _matches(data["matches"], types)


def check_size(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"there are {count:,} {what}; the limit is {most:,}")


def type_name(name: Any) -> str:
    """A type's name as text. A whole number is a fine name."""
    if isinstance(name, numbers.Integral) and not isinstance(name, bool):
        return str(name)
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"a type's name must be text that is not blank, not {show(name)}")
    return unicodedata.normalize("NFC", name)


def _keys(table: Any, what: str, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{what} is a table with {' and '.join(required)}, not {show(table)}")
    for key in table:
        one_of("key", key, required + optional)
    for key in required:
        if key not in table:
            raise InputError(f"{key!r} is missing")


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)


def _types(given: Any) -> dict[str, AgentType]:
    if not (_is_list(given) or isinstance(given, Mapping)) or not len(given):
        raise InputError("types must be a table of name = rate, or a list of names, and not empty")
    check_size("types", len(given), MOST_TYPES)
    types: dict[str, AgentType] = {}
    for key in given:
        name = type_name(key)
        with place(f"type {show(name)}"):
            if name in types:
                raise InputError("it is listed twice")
            types[name] = _type(given[key] if isinstance(given, Mapping) else {})

    rates = [kind.rate for kind in types.values() if kind.rate is not None]
    if not rates:
        return types
    if len(rates) < len(types):
        name = next(name for name, kind in types.items() if kind.rate is None)
        raise InputError(f"type {show(name)} has no rate. Give every type a rate, or none")
    total = math.fsum(rates)
    if total == 0:
        raise InputError("every rate is 0, so nobody would arrive")
    if abs(total - 1) < 1e-14:  # already normalised: saving and loading must change nothing
        return types
    pairs = zip(types.items(), rates, strict=True)
    return {name: kind._replace(rate=rate / total) for (name, kind), rate in pairs}


def _type(given: Any) -> AgentType:
    if not isinstance(given, Mapping):
        return AgentType(amount("the rate", given))
    _keys(given, "a type", (), AgentType._fields)
    patience = given.get("patience", math.inf)
    if not (isinstance(patience, float) and patience == math.inf):
        patience = amount("patience", patience)
        if patience < 1:
            raise InputError(f"patience is a mean stay of at least 1 period, not {patience}")
    return AgentType(
        amount("the rate", given["rate"]) if "rate" in given else None,
        patience,
        amount("holding_cost", given.get("holding_cost", 0.0)),
    )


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
                raise InputError(f"types must be a list of names, not {show(entry['types'])}")
            check_size("agents in it", len(entry["types"]), MOST_AGENTS)
            names = tuple(map(type_name, entry["types"]))
            for name in names:
                if name not in types:
                    raise InputError(f"unknown type {show(name)}. {suggest(name, types)}")
            first = first_seen.setdefault(tuple(sorted(names)), index)
            if first != index:
                raise InputError(f"{' + '.join(names)} is listed twice, first as matches[{first}]")
            matches.append(Match(names, amount("the reward", entry["reward"])))
    return tuple(matches)
