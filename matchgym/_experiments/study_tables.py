"""Checks on the tables and lists of a study."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from matchgym._errors import InputError, one_of, quoted
from matchgym._model.network import Network

MOST_CELLS = 100_000


def check_table(table: object, what: str, keys: Collection[str]) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{what} must be a table, not {quoted(table)}")
    for key in table:
        one_of("key", key, keys)


def listed(table: Mapping[str, object], key: str, default: object = None) -> list[Any]:
    """The values under ``key``, which must all differ. One value needs no brackets."""
    given = table.get(key, default)
    if given is None:
        raise InputError(f"{key!r} is missing")
    values = [given]
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        values = list(given)
    if not 1 <= len(values) <= MOST_CELLS:
        raise InputError(f"{key} must list from 1 to {MOST_CELLS:,} values")
    if len(set(map(_identity, values))) < len(values):
        raise InputError(f"{key} lists a value twice")
    return values


def _identity(value: object) -> int | str:
    """Two networks or functions can differ and yet print alike, so they count as objects."""
    return id(value) if isinstance(value, Network) or callable(value) else repr(value)
