"""The columns that were chosen from a user's table, and the text of their cells."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

# A table that is read row by row has lists. One that pandas or Arrow reads has Series.
Column: TypeAlias = "list[object] | pd.Series"

# Given a row of folded cells, the positions of the columns to read. It raises InputError if the
# row is not the header that it looks for.
Chooser = Callable[[list[str]], list[int]]

FIRST_ROWS = 50
_INVISIBLE = re.compile("[\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}]")


class Table(NamedTuple):
    """The columns that a ``Chooser`` asked for, in its order.

    Attributes:
        header: Their names, folded.
        columns: Their cells.
        lines: Each row's number, as the user's editor or spreadsheet counts.
        unit: What messages call a row: "line" in a text file, and otherwise "row".
        semicolons: Whether they separate the cells, which often goes with decimal commas.
        days_from_1904: Whether it is a workbook whose dates count from 1904, and not from 1900.
        first_rows: The first few cells of every column, chosen or not, by its folded name.
        guessed_encoding: That of a text file, if it was guessed.
    """

    header: list[str]
    columns: list[Column]
    lines: np.ndarray | range
    unit: str = "line"
    semicolons: bool = False
    days_from_1904: bool = False
    first_rows: Mapping[str, Column] = {}
    guessed_encoding: str | None = None

    def at(self, row: int) -> str:
        """Where a row is, for a message: "line 7"."""
        return f"{self.unit} {self.lines[row]}"

    def take(self, rows: np.ndarray) -> "Table":
        """A table of the rows with these indices."""
        columns: list[Column] = [
            [column[row] for row in rows]
            if isinstance(column, list)
            else column.iloc[rows].reset_index(drop=True)
            for column in self.columns
        ]
        return self._replace(columns=columns, lines=np.asarray(self.lines)[rows])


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


def cells(column: Column) -> Iterable[object]:
    """A column's cells, with None for a missing one."""
    if isinstance(column, list):
        return column
    if is_narrow_float(column):
        # Going through text makes a float32's 0.1 into 0.1, and not 0.10000000149.
        values = column.to_numpy(f"f{column.dtype.itemsize}", na_value=np.nan)
        return [None if math.isnan(value) else float(str(value)) for value in values]
    return column.astype(object).where(column.notna(), None)


def is_narrow_float(column: "pd.Series") -> bool:
    """Whether a Series holds floats of fewer than 64 bits."""
    return column.dtype.kind == "f" and column.dtype.itemsize < 8


class CodedColumn(NamedTuple):
    """A column in which each distinct cell is kept once: row k holds ``distinct[codes[k]]``."""

    distinct: list[object]
    codes: np.ndarray


def coded(column: Column) -> CodedColumn:
    """Find a column's distinct cells, so that each need be interpreted only once."""
    import pandas as pd

    if isinstance(column, list):
        column = np.array(column, object)
    codes, distinct = pd.factorize(column)  # a missing cell has the code -1
    return CodedColumn([None, *cells(pd.Series(distinct))], codes + 1)
