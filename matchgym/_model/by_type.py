"""Read "a value for each type" from a mapping, a pandas Series or a list.

A Series is read by its labels. But labels that are whole numbers may be only the numbers that
pandas gave its rows, and which a filter or a sort keeps:

- If they all name types, and the index has a name, as after ``groupby`` or ``set_index``, they are
  type names.
- If they all name types, and the index has no name, they could be either. The Series is refused
  unless it has every type, and either its labels or their numbers are in the types' order.
- Otherwise 0 to n - 1, in order, are row numbers, and the Series is read by position, as a list is.
  So are other rising numbers, if no type is named by a number.
"""

import itertools
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, TypeGuard, TypeVar

import numpy as np

from matchgym._errors import InputError, listing, one_of, quoted
from matchgym._model.schema import type_name

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")

HOW_TO_GIVE_POSITIONS = "To read it by position, give its .to_numpy()"


def values_by_type(
    what: str, given: object, types: Sequence[str], *, noun: str = "type"
) -> dict[str, object] | None:
    """The values that ``given`` holds, by type name. The values themselves are not checked.

    Args:
        what: The argument's name, for messages.
        given: A mapping or a Series, for some or all of the types; a list, tuple or array with one
            value for each type; or a single value.
        types: The network's type names, in order.
        noun: What the message for an unknown label calls it: "unknown <noun> 'x'".

    Returns:
        A dict from type names to values, or None if ``given`` is a single value.

    Raises:
        InputError: A label is unknown or repeated, a list has the wrong length, or a Series could
            be read in two ways.
    """
    if isinstance(given, Mapping):
        return _by_label(what, given.items(), types, noun)
    if is_pandas(given):
        return _from_series(what, given, types, noun)
    values = _as_list(given)
    if values is None:
        return None
    return _by_position(what, values, types)


def is_pandas(given: object) -> "TypeGuard[pd.DataFrame | pd.Series]":
    """Whether ``given`` is a Series or a DataFrame. Asking does not import pandas."""
    return hasattr(given, "iloc")


def _are_whole_numbers(labels: Sequence[object]) -> bool:
    return all(isinstance(label, numbers.Integral) for label in labels)


def are_rising_numbers(labels: Sequence[object]) -> bool:
    """Whether the labels are whole numbers in rising order, as a filtered table's are."""
    whole = [int(label) for label in labels if isinstance(label, numbers.Integral)]
    return len(whole) == len(labels) and all(a < b for a, b in itertools.pairwise(whole))


def is_default_index(labels: Sequence[object]) -> bool:
    """Whether the labels are 0, 1, 2 and so on, which pandas gives when it is given none."""
    return are_rising_numbers(labels) and list(labels) == list(range(len(labels)))


def _as_list(given: object) -> list[object] | None:
    """The items of a list, tuple or anything else with a dimension. None for a single value."""
    if isinstance(given, list | tuple):
        return list(given)
    if isinstance(given, Iterable) and np.asarray(given).ndim > 0:
        return list(given)
    return None


def _from_series(
    what: str, series: "pd.DataFrame | pd.Series", types: Sequence[str], noun: str
) -> dict[str, object]:
    if series.ndim != 1:
        raise InputError(
            f"{what} is a DataFrame. Give one of its columns, or a dict from type names to values"
        )
    return values_by_index(what, series.index, list(series), types, noun)


def values_by_index(
    what: str,
    index: "pd.Index",
    values: Sequence[Value],
    types: Sequence[str],
    noun: str = "type",
) -> dict[str, Value]:
    """``values_by_type`` for values that ``index`` labels: a pandas object's rows or columns."""
    labels = list(index)
    if labels and _are_whole_numbers(labels) and set(map(str, labels)) <= set(types):
        by_label = _by_label(what, zip(labels, values, strict=True), types, noun)
        if index.name is None and not _has_one_reading(list(by_label), types):
            raise InputError(
                f"{what} has the labels {listing(map(str, labels), 5)}, which could be row numbers "
                f"or type names. {HOW_TO_GIVE_POSITIONS}, with a value for every type; by name, "
                "its .rename(str). If a table has a column of types, use .set_index() on that"
            )
        return by_label
    if is_default_index(labels):
        return _by_position(what, values, types)
    if are_rising_numbers(labels) and not any(name.lstrip("-").isdigit() for name in types):
        return _by_position(what, values, types)
    try:
        return _by_label(what, zip(labels, values, strict=True), types, noun)
    except InputError as error:
        sentence = str(error) if str(error).endswith((".", "?")) else f"{error}."
        raise InputError(
            f"{sentence} The labels of {what} are read as type names. {HOW_TO_GIVE_POSITIONS}"
        ) from None


def _has_one_reading(labels: list[str], types: Sequence[str]) -> bool:
    """Whether numeric labels give each type the value that it would get if they numbered rows.

    The rows may be meant as they stand, or in the order of their numbers.
    """
    return list(types) in (labels, sorted(labels, key=int))


def _by_label(
    what: str, items: Iterable[tuple[object, Value]], types: Sequence[str], noun: str
) -> dict[str, Value]:
    known = dict.fromkeys(types)  # quick to search, and in order for the message
    values: dict[str, Value] = {}
    for label, value in items:
        name = one_of(noun, type_name(label), known)
        if name in values:
            raise InputError(f"{what} has two values for type {quoted(name)}")
        values[name] = value
    return values


def _by_position(what: str, values: Sequence[Value], types: Sequence[str]) -> dict[str, Value]:
    if len(values) != len(types):
        raise InputError(f"{what} has {len(values)} values for {len(types)} types")
    return dict(zip(types, values, strict=True))
