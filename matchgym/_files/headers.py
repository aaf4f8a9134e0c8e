"""Find the header among the first rows of a text file or a workbook."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError
from matchgym._files.table import FIRST_ROWS, Chooser, Column, Table, cell_text, fold

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 50


class Row(NamedTuple):
    reading: str  # the delimiter that it was split at, or its sheet
    line: int  # its last
    cells: Sequence[object]


# For each way to read a file as rows, the first few that are not empty.
Readings = Mapping[str, Sequence[Row]]


class Header(NamedTuple):
    row: Row
    chosen: list[int]  # the positions of the columns to read

    def over(self, columns: Sequence[Column], lines: np.ndarray, unit: str) -> Table:
        """The table with these columns under it: one for each of its cells."""
        names = [fold(cell) for cell in self.row.cells]
        return Table(
            header=[names[k] for k in self.chosen],
            columns=[columns[k] for k in self.chosen],
            lines=lines,
            unit=unit,
            first_rows={name: one[:FIRST_ROWS] for name, one in zip(names, columns, strict=True)},
            header_cells=[self.row.cells[k] for k in self.chosen],
            header_line=self.row.line,
        )


def first_filled(rows: Iterable[Row]) -> list[Row]:
    return list(itertools.islice((row for row in rows if _filled(row)), MOST_TITLE_ROWS))


def find_header(groups: Sequence[Readings], choose: Chooser, by_order: Chooser | None) -> Header:
    """The first row that ``choose`` accepts.

    Args:
        groups: Each is tried only if those before it have no header. Within one, the readings are
            tried in turn, a row at a time.
        choose: Picks the columns from a header, and refuses any other row.
        by_order: If no row is accepted, this picks from the first that has several cells.
    """
    rows = [
        row
        for readings in groups
        for at_one_depth in itertools.zip_longest(*readings.values())
        for row in at_one_depth
        if row and not _is_split_wrongly(row)
    ]
    wide = [row for row in rows if _filled(row) > 1]
    attempts = [(choose, row) for row in rows]
    if by_order:
        no_comments = [row for row in wide if not cell_text(row.cells[0]).startswith("#")]
        attempts += [(by_order, row) for row in sorted(no_comments, key=lambda row: row.line)[:1]]

    for chooser, row in attempts:
        try:
            return Header(row, chooser([fold(cell) for cell in row.cells]))
        except InputError:
            continue
    for likeliest in (wide + rows)[:1]:
        choose([fold(cell) for cell in likeliest.cells])  # which says why it is no header
    raise InputError("it has no header row")


def _filled(row: Row) -> int:
    return sum(1 for cell in row.cells if cell_text(cell))


def _is_split_wrongly(row: Row) -> bool:
    return len(row.cells) == 1 and any(mark in fold(row.cells[0]) for mark in DELIMITERS)
