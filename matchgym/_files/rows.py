"""From rows of cells to a ``Table``: find the header, then gather the rows under it."""

import itertools
from array import array
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError
from matchgym._files.table import FIRST_ROWS, Chooser, Column, Table, cell_text, fold

DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 50
_MOST_SHARED_CELLS = 100_000

# Each row's line number and its cells.
Rows = Iterator[tuple[int, Sequence[object]]]


class Header(NamedTuple):
    """The row that names a table's columns.

    Attributes:
        reading: The delimiter, or the sheet, with which it was found.
        line: Its line number.
        names: All its cells, folded.
        chosen: The positions of the columns to read.
    """

    reading: str
    line: int
    names: list[str]
    chosen: list[int]

    @property
    def chosen_names(self) -> list[str]:
        return [self.names[k] for k in self.chosen]


class _Refusal(NamedTuple):
    """Why a row is not the header. The user is told of the row that is most like one."""

    likeness: int  # 0 if unreadable, 1 for one cell, such as a title, and 2 for several
    error: InputError


def find_header(readings: dict[str, Rows], choose: Chooser) -> Header:
    """The first row that ``choose`` accepts.

    Args:
        readings: The ways to read a file as rows: one for each delimiter, or for each sheet.
            They are tried in turn, a row at a time. The one with the header is left just after it.
        choose: Picks the columns from a header, and refuses any other row.
    """
    refusals = []
    for _ in range(_MOST_TITLE_ROWS):
        for reading, rows in readings.items():
            try:
                found = next(((line, row) for line, row in rows if not _is_empty(row)), None)
            except InputError as error:
                refusals.append(_Refusal(0, error))
                continue
            if found is None:
                continue
            line, row = found
            names = [fold(cell) for cell in row]
            if len(names) == 1 and any(delimiter in names[0] for delimiter in DELIMITERS):
                continue  # the row was split at the wrong delimiter
            try:
                return Header(reading, line, names, choose(names))
            except InputError as error:
                filled = [name for name in names if name]
                refusals.append(_Refusal(min(len(filled), 2), error))
    if not refusals:
        raise InputError("it has no header row")
    raise max(refusals, key=lambda refusal: refusal.likeness).error


def first_rows(rows: Sequence[tuple[int, Sequence[object]]], header: Header) -> dict[str, Column]:
    """Each column's cells in some rows, for ``Table.first_rows``."""
    return {
        name: [row[k] for _, row in rows if k < len(row)] for k, name in enumerate(header.names)
    }


def gather(rows: Rows, header: Header, is_text: bool) -> Table:
    """The chosen cells of the rows under a header. Empty rows are left out.

    Args:
        rows: The rows after the header.
        header: What ``find_header`` returned.
        is_text: Whether the rows are lines of text. There a cell beyond the header's last is an
            error, since it may come from a stray delimiter. A sheet may have notes at the side.
    """
    first = list(itertools.islice(rows, FIRST_ROWS))
    columns: list[Column] = [[] for _ in header.chosen]
    # The loop runs for each row of a long log, so its methods are looked up beforehand.
    appenders = [(column.append, k) for column, k in zip(columns, header.chosen, strict=True)]
    lines = array("q")
    width = len(header.names)
    shared: dict[object, object] = {}  # one copy of each text that repeats, to save memory
    for line, row in itertools.chain(first, rows):
        if len(row) != width:
            if is_text and not _is_empty(row[width:]):
                raise InputError(
                    f"line {line} has {len(row)} cells but the header has {width}. "
                    "A cell that contains the separator needs quotation marks"
                )
            row = list(row) + [""] * width
        if not str(row[0] or "").strip() and _is_empty(row):  # the first test is the quick one
            continue
        if len(shared) > _MOST_SHARED_CELLS:
            shared.clear()
        for append, k in appenders:
            cell = row[k]
            append(shared.setdefault(cell, cell) if is_text else cell)
        lines.append(line)
    numbers = np.asarray(lines, np.int64)
    return Table(header.chosen_names, columns, numbers, first_rows=first_rows(first, header))


def _is_empty(row: Sequence[object]) -> bool:
    return not any(map(cell_text, row))
