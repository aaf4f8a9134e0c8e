"""Time stamps: what a column of times says.

A column that pandas holds as numbers, durations or dates gives its stamps directly. Any other is
turned into text, for ``stamp_text.py`` to parse.
"""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._files.epochs import DAY, MICROSECOND, MILLISECOND, SECOND
from matchgym._files.table import Column, as_text, cells, has, tidied

SOME_LEAP_YEAR = 2000
MOST_NANOSECONDS = 9 * 10**18  # a little under what an int64 holds
_UNIT_NANOSECONDS = {"s": SECOND, "ms": MILLISECOND, "us": MICROSECOND, "ns": 1}
_WIDEST_DTYPES = {"i": np.int64, "u": np.uint64, "f": np.float64}  # by NumPy's ``dtype.kind``
_MISSING = r"^(?:|na|#?n/a|nan|nat|null|none|\\n)$"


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
    """The times in a column. Each array has an entry for each row.

    Attributes:
        form: What the stamps are.
        local: The number, or else nanoseconds. A date counts local time from 1970.
        valid: Whether the time is known.
        offset: Local time less UTC, in nanoseconds, if the zone is known.
        abbreviation: The zone that every cell names, such as "est", if its offset is not known.
        date_order: The order of day, month and year that was taken, if there was a choice.
    """

    form: Form
    local: np.ndarray
    valid: np.ndarray
    offset: np.ndarray | None = None
    abbreviation: str | None = None
    date_order: str | None = None

    @property
    def instant(self) -> np.ndarray:
        """In UTC if the zone is known, so that it counts the time that really passes."""
        return self.local if self.offset is None else self.local - self.offset

    @property
    def has_only_days(self) -> bool:
        """Whether they are dates, and all at midnight."""
        return self.form == Form.DATE and not (self.local[self.valid] % DAY).any()

    def take(self, rows: np.ndarray) -> "Stamps":
        offset = None if self.offset is None else self.offset[rows]
        return self._replace(local=self.local[rows], valid=self.valid[rows], offset=offset)


class Parts:
    """The named groups of a regular expression in each text. One that is absent is blank.

    Attributes:
        fits: Whether the expression matches each text as a whole.
    """

    def __init__(self, texts: pa.Array, pattern: str) -> None:
        self._found = pc.extract_regex(texts, f"^(?:{pattern})$")
        self.fits = pc.and_(self._found.is_valid(), pc.not_equal(texts, "")).to_numpy(False)

    def __getitem__(self, name: str) -> pa.Array:
        return pc.struct_field(self._found, name).fill_null("")

    def has(self, name: str) -> np.ndarray:
        return pc.not_equal(self[name], "").to_numpy(False)

    def number(self, name: str) -> np.ndarray:
        return pc.utf8_lpad(self[name], 1, "0").cast(pa.int64()).to_numpy()


def number_stamps(value: np.ndarray, present: np.ndarray) -> Stamps:
    """Numbers as stamps. One that is missing or not finite is invalid, and is kept as 0."""
    valid = present & np.isfinite(value)
    return Stamps(Form.NUMBER, np.where(valid, value, 0), valid)


def stamps_from_dtype(column: Column, has_layout: bool) -> Stamps | None:
    """A column's stamps if its dtype gives them, or None if they must be parsed from text.

    With a layout from the user, numbers such as 240501 are parsed too.
    """
    if column.dtype.kind == "M":
        return _date_stamps(_as_index(column))
    if column.dtype.kind == "m":
        return index_stamps(Form.DURATION, _as_index(column))
    if column.dtype.kind not in _WIDEST_DTYPES or has_layout:
        return None
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:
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
    return local._replace(offset=local.local - in_utc.local)


def index_stamps(form: Form, index: pd.Index) -> Stamps:
    """Dates or durations in nanoseconds. One that is missing or too large is invalid."""
    unit = _UNIT_NANOSECONDS[index.unit]
    valid = index.notna() & (np.abs(index.asi8) < MOST_NANOSECONDS // unit)
    return Stamps(form, np.where(valid, index.asi8, 0) * unit, valid)


def cell_at(columns: list[Column], row: int) -> str:
    """A row's cells in these columns, joined with spaces, for a message."""
    parts = [as_text(column.iloc[row : row + 1])[0].as_py().strip() for column in columns]
    return " ".join(parts).strip()


def blank_rows(columns: list[Column]) -> np.ndarray:
    """True where all of a row's cells are blank, or say in a usual way that they have no value."""
    return np.all([has(tidied(as_text(column)), _MISSING) for column in columns], axis=0)
