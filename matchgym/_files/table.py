"""The columns that were chosen from a user's table, and the text of their cells."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError

Column: TypeAlias = pd.Series

# Given a row of folded cells, the positions of the columns to read. It raises InputError if the
# row is not the header that it looks for.
Chooser = Callable[[list[str]], list[int]]

FIRST_ROWS = 50
_INVISIBLE = re.compile("[\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}]")
_SPACES = r"[\s\p{Z}\p{Cf}]+"  # with the invisible characters of Unicode
_UNUSUAL_SPACES = r"  |[^ -~]"  # two together, or any character that might be another kind
_SPREADSHEET_FIRST_DAY = dt.date(1900, 1, 1)  # a time with no date is kept on or before it


class ErrorCell(str):
    """A workbook's #N/A or the like. It is a fault only where it is used."""


class Table(NamedTuple):
    """The columns that a ``Chooser`` asked for, in its order.

    Attributes:
        header: Their names, folded.
        columns: Their cells.
        lines: Each row's number, as the user's editor or spreadsheet counts.
        unit: What messages call a row: "line" in a text file, and otherwise "row".
        usual_mark: The decimal mark that goes with its files' separators, if one does.
        days_from_1904: Whether it is a workbook whose dates count from 1904, and not from 1900.
        first_rows: The first few cells of every column, chosen or not, by its folded name.
        guessed_encoding: That of a text file, if it was guessed.
        files: If it is from several, the index of each row's.
        header_cells: The header as it was written, if it is a row of a file.
        header_line: That row's number.
    """

    header: list[str]
    columns: list[Column]
    lines: np.ndarray
    unit: str = "line"
    usual_mark: str | None = "."
    days_from_1904: bool = False
    first_rows: Mapping[str, Column] = {}
    guessed_encoding: str | None = None
    files: np.ndarray | None = None
    header_cells: Sequence[object] = ()
    header_line: int = 0

    def at(self, row: int) -> str:
        """Where a row is, for a message: "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def take(self, rows: np.ndarray) -> "Table":
        """A table of the rows with these indices."""
        columns = [column.iloc[rows].reset_index(drop=True) for column in self.columns]
        files = None if self.files is None else self.files[rows]
        return self._replace(columns=columns, lines=self.lines[rows], files=files)


def column_of(values: Iterable[object]) -> Column:
    """With each value as it is."""
    return pd.Series(list(values), dtype=object)


def text_column(texts: pa.Array) -> Column:
    """With no copy of them."""
    return pd.Series(pd.arrays.ArrowExtensionArray(texts))


def error_rows(column: Column) -> np.ndarray:
    if column.dtype != object:
        return np.zeros(len(column), bool)
    return np.array([isinstance(cell, ErrorCell) for cell in column.tolist()], bool)


def cell_text(cell: object) -> str:
    """A cell as trimmed text. A missing value is blank, and a whole number has no ``.0``."""
    if cell is None:
        return ""
    if isinstance(cell, float | np.floating | Decimal):
        if cell != cell:  # NaN
            return ""
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    text = cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def fold(cell: object) -> str:
    """A cell's text in lower case and one Unicode form, for comparing names."""
    return unicodedata.normalize("NFKC", cell_text(cell)).casefold()


def cells(column: Column) -> list[object]:
    """A column's cells, with None for a missing one."""
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:
        # Going through text makes a float32's 0.1 into 0.1, and not 0.10000000149.
        narrow = column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan)
        column = pd.Series(narrow.astype(str).astype(float))
    return column.astype(object).where(column.notna(), None).tolist()


class CodedColumn(NamedTuple):
    """A column in which each distinct cell is kept once: row k holds ``distinct[codes[k]]``."""

    distinct: list[object]
    codes: np.ndarray


def coded(column: Column) -> CodedColumn:
    """Find a column's distinct cells, so that each need be interpreted only once."""
    try:
        codes, distinct = pd.factorize(column)  # a missing cell has the code -1
    except (TypeError, pa.ArrowNotImplementedError):
        raise InputError(f"the column {column.name!r} holds lists or the like") from None
    return CodedColumn([None, *cells(pd.Series(distinct))], codes + 1)


def holds_only_text(column: Column) -> bool:
    """Whether its dtype says so."""
    return column.dtype != object and pd.api.types.is_string_dtype(column.dtype)


def as_text(column: Column) -> pa.Array:
    """A column as text, with "" for a missing cell."""
    if holds_only_text(column):
        return pa.chunked_array(pa.array(column)).cast(pa.string()).combine_chunks().fill_null("")
    distinct, codes = coded(column)
    return pa.array([_text_of_value(cell) for cell in distinct], pa.string()).take(codes)


def _text_of_value(cell: object) -> str:
    """A date or a duration is written in a layout that is read back."""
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


def tidied(texts: pa.Array) -> pa.Array:
    """In lower case, trimmed, and with single spaces."""
    if has(texts, _UNUSUAL_SPACES).any():  # replacing is slow
        texts = pc.replace_substring_regex(texts, _SPACES, " ")
    return pc.utf8_lower(pc.utf8_trim(texts, " "))


def has(texts: pa.Array, pattern: str) -> np.ndarray:
    """Whether each text has a regular expression in it. The syntax is RE2's."""
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)
