"""The error for bad input, and the checks that raise it.

A check takes ``what``, the name by which its message calls the value, and returns the value as a
plain Python type.
"""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeGuard

import numpy as np

LARGEST_AMOUNT = 1e100
_LONGEST_COMPARED = 200  # characters of a name, in the search for a near spelling
_MOST_CHOICES_LISTED = 24

_short_repr = reprlib.Repr()
_short_repr.maxstring = 80
_short_repr.maxother = 80


class InputError(ValueError):
    """Something the caller supplied cannot be used. The message names the place and the cause.

    matchgym raises it for a bad argument, network, log or saved file. It is a ``ValueError``, and
    takes the message as its argument.

    Examples:
        >>> import matchgym
        >>> try:
        ...     matchgym.load_network("pair").with_types(holding_cost=-1)
        ... except matchgym.InputError as error:
        ...     print(error)
        type '1': holding_cost must be finite and not negative, not -1
    """


class Inapplicable(InputError):
    """A policy cannot run in this environment.

    Attributes:
        needs: The environment's keyword arguments with which it could. Empty if none would help.
        reason: The message without the policy's name, so that it can be said of several.
    """

    def __init__(self, message: str, needs: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.needs = dict(needs or {})
        self.reason = message


def inapplicable(policy: str, why: str, needs: Mapping[str, Any] | None = None) -> Inapplicable:
    """For the policy of this name. ``why`` follows the name, as "needs a clock" would."""
    refusal = Inapplicable(f"{policy} {why}", needs)
    refusal.reason = f"it {why}"
    return refusal


class TooFewOffers(InputError):
    """A policy's choice may lie beyond the offers that its environment shows."""


class UnknownArgument(InputError, TypeError):
    """A keyword argument that is not known.

    It is also a ``TypeError``, and its message includes Python's own wording, because TorchRL looks
    for both when it tries whether an environment takes ``frameskip``.
    """


@contextmanager
def place(where: object) -> Iterator[None]:
    """Put ``where`` before the message of any ``InputError`` raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{where}: {error}",)
        raise


def names_a_flag(message: str) -> bool:
    """Whether it advises one of the command's flags, other than in brackets after an argument."""
    return re.search(r"(^|\s)--[a-z]", message) is not None


@contextmanager
def flags_as_keys(how: str) -> Iterator[None]:
    """Where there is no command line. An error that advises a flag says ``how`` to give it."""
    try:
        yield
    except InputError as error:
        if names_a_flag(str(error)):
            error.args = (f"{error}\n{how}",)
        raise


def quoted(value: object) -> str:
    """A value quoted for a message, cut short if it is long."""
    if isinstance(value, np.generic):
        value = value.item()  # 3, not np.int64(3)
    return _short_repr.repr(value)


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first ``most`` items, joined by commas, and "..." if there are more."""
    texts = [str(item) for item in items]
    if len(texts) > most:
        return ", ".join(texts[:most]) + ", ..."
    return ", ".join(texts)


def suggest(name: object, known: Collection[str]) -> str:
    """A sentence with the known spelling that is nearest to ``name``, or else with the choices."""
    by_folded_case = {choice.casefold(): choice for choice in known}
    wanted = str(name)[:_LONGEST_COMPARED].casefold()
    nearest = difflib.get_close_matches(wanted, by_folded_case, n=1)
    if nearest:
        return f"Did you mean {quoted(by_folded_case[nearest[0]])}?"
    choices = listing(map(quoted, known), _MOST_CHOICES_LISTED)
    if len(known) > _MOST_CHOICES_LISTED:  # they end in dots already
        return f"The choices are {choices}"
    return f"The choices are {choices}."


def one_of(what: str, name: object, known: Collection[str]) -> str:
    """``name``, if it is among ``known``."""
    if not isinstance(name, str) or name not in known:
        raise InputError(f"unknown {what} {quoted(name)}. {suggest(name, known)}")
    return name


def check_arguments(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse the first of the ``given`` keyword arguments that is not ``known``."""
    for name in given:
        if name not in known:
            raise UnknownArgument(
                f"unknown argument: got an unexpected keyword argument {quoted(name)}. "
                f"{suggest(name, known)}"
            )


def whole(what: str, value: object, least: int = 1, most: int | None = 2**62) -> int:
    """``value`` as an int from ``least`` to ``most``. A whole float, such as ``1e6``, counts."""
    if not (_is_number(value) and _is_finite(value) and value % 1 == 0 and value >= least):
        raise InputError(f"{what} must be a whole number of at least {least}, not {quoted(value)}")
    if most is not None and value > most:
        raise InputError(f"{what} is {quoted(value)}; the limit is {most:,}")
    return int(value)


def amount(what: str, value: object) -> float:
    """``value`` as a finite float that is not negative."""
    if not _is_number(value):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    if not _is_finite(value) or value < 0:
        raise InputError(f"{what} must be finite and not negative, not {quoted(value)}")
    if value > LARGEST_AMOUNT:
        raise InputError(f"{what} is {quoted(value)}; the limit is 1e100")
    return float(value)


def positive(what: str, value: object) -> float:
    """``value`` as a finite float above 0."""
    number = amount(what, value)
    if number == 0:
        raise InputError(f"{what} must be above 0")
    return number


def flag(what: str, value: object) -> bool:
    """``value`` as a bool. The string ``"false"`` must not pass for true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be True or False, not {quoted(value)}")
    return bool(value)


def _is_number(value: object) -> TypeGuard[float]:
    """Whether it is a real number of any class, NumPy's included. A bool is not."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _is_finite(number: float) -> bool:
    """Like ``math.isfinite``, which overflows on an int that is too large for a float."""
    return -math.inf < number < math.inf
