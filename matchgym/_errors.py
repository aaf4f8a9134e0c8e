"""The error for bad input, and the checks that raise it."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np


class InputError(ValueError):
    """Something the caller supplied cannot be used. The message names the place and the cause."""


class Inapplicable(InputError):
    """A policy cannot run here. ``needs`` holds the settings with which it could, if any."""

    def __init__(self, message: str, needs: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.needs = dict(needs or {})


_short = reprlib.Repr()
_short.maxstring = _short.maxother = 80


def quoted(value: object) -> str:
    """A value quoted for a message, cut short if it is long."""
    return _short.repr(value.item() if isinstance(value, np.generic) else value)


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first few items, joined by commas."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def suggest(name: object, known: Collection[str]) -> str:
    """A sentence with the nearest known spelling, or else the choices."""
    folded = {choice.casefold(): choice for choice in known}
    near = difflib.get_close_matches(str(name)[:200].casefold(), folded, n=1)
    if near:
        return f"Did you mean {quoted(folded[near[0]])}?"
    return f"The choices are {listing(map(quoted, known), 16)}."


def one_of(what: str, name: Any, known: Collection[str]) -> str:
    """``name``, if it is among ``known``."""
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown {what} {quoted(name)}. {suggest(name, known)}")
    return name


def whole(what: str, value: Any, least: int = 1, most: int | None = 2**62) -> int:
    """``value`` as an int. A float such as ``1e6`` counts if it is whole."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value != value or abs(value) == math.inf or value % 1 or value < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {quoted(value)}")
    if most is not None and value > most:
        raise InputError(f"{what} is {quoted(value)}; the limit is {most:,}")
    return int(value)


def amount(what: str, value: Any) -> float:
    """``value`` as a finite float that is not negative."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    if value != value or value == math.inf or value < 0:
        raise InputError(f"{what} must be finite and not negative, not {quoted(value)}")
    if not value <= 1e100:
        raise InputError(f"{what} is {quoted(value)}; the limit is 1e100")
    return float(value)


def flag(what: str, value: Any) -> bool:
    """``value`` as a bool. The string ``"false"`` must not pass for true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {quoted(value)}")
    return bool(value)


@contextmanager
def place(where: object) -> Iterator[None]:
    """Put ``where`` before the message of any ``InputError`` raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


class UnknownArgument(InputError, TypeError):
    """In Python's own words too, which TorchRL looks for when it tries out ``frameskip``."""


def check_arguments(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise UnknownArgument(
                f"unknown argument: got an unexpected keyword argument {quoted(name)}. "
                f"{suggest(name, known)}"
            )


def positive(what: str, value: Any) -> float:
    """``value`` as a finite float above 0."""
    if not amount(what, value):
        raise InputError(f"{what} must be above 0")
    return float(value)
