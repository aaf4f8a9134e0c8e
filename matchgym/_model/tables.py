"""The tables and lists of a network's dict form."""

from collections import OrderedDict
from collections.abc import Collection, Mapping
from typing import TypeGuard, TypeVar

import numpy as np

from matchgym._errors import InputError, one_of, quoted

_Value = TypeVar("_Value")


class ByName(OrderedDict[str, _Value]):
    """A parsed table whose keys are the user's own names. Their order counts in equality."""

    def __hash__(self) -> int:  # type: ignore[override]  # it is never changed once parsed
        return hash(tuple(self.items()))


def needs_clock(what: str) -> InputError:
    """The error to raise when ``what`` is asked of an untimed network."""
    return InputError(f"{what} needs a timed network, and this one has no time_unit")


def check_size(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(f"there are {count:,} {what}; the limit is {most:,}")


def checked_table(
    given: object, what: str, required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> Mapping[str, object]:
    """``given``, if it is a mapping with every required key and no unknown one."""
    if not isinstance(given, Mapping):
        keys = " and ".join(required) or " or ".join(optional)
        raise InputError(f"{what} is a table with {keys}, not {quoted(given)}")
    for key in given:
        one_of("key", key, required + optional)
    for key in required:
        if key in given:
            continue
        # In TOML, a key that is written below the header [types] becomes one of the types.
        if isinstance(given.get("types"), Mapping) and key in given["types"]:
            raise InputError(f"{key!r} is missing. In TOML, put it above [types]")
        raise InputError(f"{key!r} is missing")
    return given


def is_list(value: object) -> TypeGuard[Collection[object]]:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
