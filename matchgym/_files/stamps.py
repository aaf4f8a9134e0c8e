"""Time stamps: what a column of times says, before it is known in which zone or on which day.

A column that pandas holds as numbers, durations or dates gives its stamps directly. Any other is
turned into text, for ``stamp_text.py`` to parse.
"""

import datetime as dt
from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._files.epochs import MICROSECOND, MILLISECOND, SECOND
from matchgym._files.table import Column, cell_text, cells, coded, is_narrow_float

MOST_NANOSECONDS = 9 * 10**18  # a little under what an int64 holds
_UNIT_NANOSECONDS = {"s": SECOND, "ms": MILLISECOND, "us": MICROSECOND, "ns": 1}
_WIDEST_DTYPES = {"i": np.int64, "u": np.uint64, "f": np.float64}  # by NumPy's ``dtype.kind``
_MISSING = ("", "na", "n/a", "nan", "nat", "null", "none", "#n/a", "\\n")
_SPREADSHEET_FIRST_DAY = dt.date(1900, 1, 1)  # a time with no date is kept on or before it


class Form(StrEnum):
    """What a column's stamps are. Each value is the word for it in messages."""

    NUMBER = "number"
    DURATION = "duration"
    TIME_OF_DAY = "clock"
    DATE = "date"

    def is_like(self, other: "Form") -> bool:
        """Whether the two count from the same start. A time of day is a duration from midnight."""
        return self == other or {self, other} == {Form.TIME_OF_DAY, Form.DURATION}


class Stamps(NamedTuple):
    """One reading of a column. Each array has an entry for each row.

    Attributes:
        form: What the stamps are.
        value: The number, or else nanoseconds. A date counts local time from 1970.
        valid: Whether the cell could be read.
        offset: Local time less UTC, in nanoseconds, if the cells say.
        date_order: The order of day, month and year that it takes, if there was a choice.
        decimal: The decimal mark that it takes, if there was a choice.
        doubt: A warning to give if the times themselves matter, and not only their order.
    """

    form: Form
    value: np.ndarray
    valid: np.ndarray
    offset: np.ndarray | None = None
    date_order: str | None = None
    decimal: str | None = None
    doubt: str | None = None

    @property
    def flag(self) -> str:
        """What a user would give to choose this reading over the others."""
        if self.date_order:
            return f"--date-order {self.date_order}"
        return f"--decimal {self.decimal}"

    def take(self, rows: np.ndarray) -> "Stamps":
        """The stamps of these rows."""
        offset = None if self.offset is None else self.offset[rows]
        return self._replace(value=self.value[rows], valid=self.valid[rows], offset=offset)


def read_distinct(texts: pa.Array, read: Callable[[pa.Array], Stamps]) -> Stamps:
    """``read(texts)``, but each distinct text is read once."""
    encoded = texts.dictionary_encode()
    return read(encoded.dictionary).take(encoded.indices.to_numpy())


def as_mask(truths: pa.Array) -> np.ndarray:
    return truths.to_numpy(zero_copy_only=False)


def number_stamps(value: np.ndarray, present: np.ndarray) -> Stamps:
    """Numbers as stamps. One that is missing or not finite is invalid, and is kept as 0."""
    valid = present & np.isfinite(value)
    return Stamps(Form.NUMBER, np.where(valid, value, 0), valid)


def stamps_from_dtype(column: Column, has_layout: bool) -> Stamps | None:
    """A column's stamps if its dtype gives them, or None if they must be parsed from text.

    With a layout from the user, numbers such as 240501 are parsed too.
    """
    if isinstance(column, list):
        return None
    if column.dtype.kind == "M":
        return _date_stamps(_as_index(column))
    if column.dtype.kind == "m":
        return index_stamps(Form.DURATION, _as_index(column))
    if column.dtype.kind not in _WIDEST_DTYPES or has_layout:
        return None
    if is_narrow_float(column):
        value = np.array(cells(column), float)
    else:
        value = column.to_numpy(_WIDEST_DTYPES[column.dtype.kind], na_value=0)
    return number_stamps(value, column.notna().to_numpy())


def _as_index(column: pd.Series) -> pd.Index:
    if isinstance(column.dtype, pd.ArrowDtype):
        column = pa.array(column).to_pandas(date_as_object=False)
    return pd.Index(column)


def _date_stamps(dates: pd.DatetimeIndex) -> Stamps:
    if not getattr(dates, "tz", None):
        return index_stamps(Form.DATE, dates)
    local = index_stamps(Form.DATE, dates.tz_localize(None))
    in_utc = index_stamps(Form.DATE, dates.tz_convert(None))
    return local._replace(offset=local.value - in_utc.value)


def index_stamps(form: Form, index: pd.Index) -> Stamps:
    """Dates or durations in nanoseconds. One that is missing or too large is invalid."""
    unit = _UNIT_NANOSECONDS[index.unit]
    valid = index.notna() & (np.abs(index.asi8) < MOST_NANOSECONDS // unit)
    return Stamps(form, np.where(valid, index.asi8, 0) * unit, valid)


def as_text(column: Column) -> pa.ChunkedArray:
    """A column as text, with "" for a missing cell."""
    if not isinstance(column, list) and _holds_only_text(column):
        text = pa.array(column)
        if isinstance(text, pa.Array):
            text = pa.chunked_array([text])
        return text.cast(pa.string()).fill_null("")
    distinct, codes = coded(column)
    texts = pa.array([_cell_as_text(cell) for cell in distinct], pa.string())
    return pa.chunked_array([texts.take(codes)])


def _holds_only_text(column: pd.Series) -> bool:
    return column.dtype != object and pd.api.types.is_string_dtype(column.dtype)


def _cell_as_text(cell: object) -> str:
    """A cell in one of the known layouts, so that a date and a time can be joined."""
    if isinstance(cell, pd.Period):
        cell = cell.to_timestamp()
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = pd.Series([cell]).iloc[0]  # as a Timestamp or a Timedelta
    if isinstance(cell, dt.timedelta):
        return str(pd.Timedelta(cell))
    if isinstance(cell, dt.datetime) and not cell.tzinfo:
        if cell.date() <= _SPREADSHEET_FIRST_DAY:
            return str(cell.time())
        return str(cell).removesuffix(" 00:00:00")
    return cell_text(cell)


def cell_at(columns: list[Column], row: int) -> str:
    """A row's cells in these columns, joined with spaces, for a message."""
    parts = []
    for column in columns:
        one_row = column[row : row + 1] if isinstance(column, list) else column.iloc[row : row + 1]
        parts.append(as_text(one_row)[0].as_py().strip())
    return " ".join(parts).strip()


def blank_rows(columns: list[Column]) -> np.ndarray:
    """True where all of a row's cells are blank, or say in a usual way that they have no value."""
    blank = []
    for column in columns:
        text = pc.utf8_lower(pc.utf8_trim_whitespace(as_text(column)))
        blank.append(pc.is_in(text, pa.array(_MISSING)).to_numpy())
    return np.all(blank, axis=0)
