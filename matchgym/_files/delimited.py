"""Tables in text. The first lines show the delimiter and the header, and Arrow reads the rest."""

import csv
import io
import re
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from matchgym._errors import InputError
from matchgym._files.headers import DELIMITERS, Header, Row, find_header, first_filled
from matchgym._files.table import Chooser, Table

_HEAD = 1 << 17  # the characters in which the header is looked for
_SPACES = " "
_OPEN_QUOTE = "Is a quotation mark left open?"


def from_text(text: str, choose: Chooser, by_order: Chooser | None) -> Table:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    head = text[:_HEAD]
    commonest_first = sorted(DELIMITERS, key=head.count, reverse=True)
    by_marks = {mark: first_filled(_rows(head, mark)) for mark in commonest_first}
    # Spaces are the last resort, because cells and titles have them too.
    spaced = first_filled(_rows(_single_spaced(head), _SPACES))
    by_spaces = {_SPACES: [row for row in spaced if not any(map(_has_marks, row.cells))]}
    header = find_header([by_marks, by_spaces], choose, by_order)

    delimiter = header.row.reading
    body = "".join(text.split("\n", header.row.line)[header.row.line :])
    if delimiter == _SPACES:
        body = _single_spaced(body)
    elif ' "' in body:  # Arrow takes a quotation mark for text if a space is before it
        body = re.sub(rf'(?<![^\n{delimiter}]) +"', '"', body)
    cells, lines = _read_body(body, header)
    columns = [pd.Series(pd.arrays.ArrowExtensionArray(column)) for column in cells.columns]
    return header.over(columns, lines, "line")._replace(usual_mark="," if delimiter == ";" else ".")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for cells in reader:
        yield Row(delimiter, reader.line_num, cells)


def _has_marks(cell: object) -> bool:
    return any(mark in str(cell) for mark in DELIMITERS)


def _single_spaced(text: str) -> str:
    return "\n".join(" ".join(line.split()) for line in text.split("\n"))


def _read_body(body: str, header: Header) -> tuple[pa.Table, np.ndarray]:
    """The rows that are not empty, and the line on which each starts."""
    ragged: dict[int, str] = {}  # the rows that have more cells than the header, or fewer

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    # The header's own names may be blank or repeated, so a column is named by its position.
    names = [str(k) for k in range(len(header.row.cells))]
    delimiter = header.row.reading
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader((body or "\n").encode("utf-8", "replace")),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid as error:
        raise InputError(f"it cannot be split into rows ({error}). {_OPEN_QUOTE}") from None

    # Those that were set aside go back in their places, with blanks for the cells that they lack.
    ragged_cells = {k: _cells_of(text, delimiter) for k, text in ragged.items()}
    if ragged:
        rows = [
            dict(zip(names, cells + [""] * len(names), strict=False))
            for cells in ragged_cells.values()
        ]
        places = np.append(np.delete(np.arange(len(table) + len(rows)), list(ragged)), list(ragged))
        table = pa.concat_tables([table, pa.Table.from_pylist(rows, table.schema)])
        table = table.take(places.argsort())

    lines = _line_numbers(table, body, header)
    for k, cells in ragged_cells.items():
        _check_width(cells, lines[k], header)
    empty = np.arange(len(table))
    for column in table.columns:
        empty = empty[pc.equal(pc.utf8_trim_whitespace(column.take(empty)), "").to_numpy()]
    filled = np.delete(np.arange(len(table)), empty)
    return (table.take(filled) if len(empty) else table), lines[filled]


def _cells_of(row: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([row], delimiter=delimiter))
    except csv.Error as error:
        raise InputError(f"it cannot be split into rows ({error}). {_OPEN_QUOTE}") from None


def _check_width(cells: list[str], line: int, header: Header) -> None:
    width = len(header.row.cells)
    fault = f"line {line} has {len(cells)} cells but the header has {width}"
    if header.row.reading == _SPACES:
        raise InputError(
            f'{fault}. Where spaces separate cells, a blank one is "", and one with a space needs '
            "quotation marks"
        )
    if "".join(cells[width:]).strip():
        raise InputError(f"{fault}. A cell that contains the separator needs quotation marks")


def _line_numbers(table: pa.Table, body: str, header: Header) -> np.ndarray:
    """A cell in quotation marks may span lines."""
    lines = header.row.line + 1 + np.arange(len(table))
    if '"' not in body:
        return lines
    breaks = sum(pc.count_substring(column, "\n").to_numpy() for column in table.columns)
    lines[1:] += np.cumsum(breaks)[:-1]
    spanning = np.flatnonzero(breaks)
    if len(spanning) and body.count('"') % 2 == 1:
        raise InputError(
            f"line {lines[spanning[0]]}: a cell runs on over later lines. {_OPEN_QUOTE}"
        )
    for line, row in zip(lines[spanning], table.take(spanning).to_pylist(), strict=True):
        _check_for_lost_rows(list(row.values()), header.row.reading, line)
    return lines


def _check_for_lost_rows(row: list[str], delimiter: str, line: int) -> None:
    """Two stray quotation marks make one cell of all the lines between them.

    A line in a cell may be a row if it has a row's separators. Several surely are if they also
    start as this row does, digits aside.
    """
    inner_lines = [text for cell in row for text in cell.splitlines()[1:]]
    like_rows = [text for text in inner_lines if text.count(delimiter) >= max(len(row) - 1, 1)]
    start = re.sub(r"\d+", "0", row[0]) + delimiter
    if sum(re.sub(r"\d+", "0", text).startswith(start) for text in like_rows) > 1:
        raise InputError(
            f"line {line}: a cell runs on over later lines that look like rows. {_OPEN_QUOTE}"
        )
    if like_rows:
        warnings.warn(
            "lines that may be rows were read as part of a cell in quotation marks, from line "
            f"{line} on. If the marks are stray, remove them",
            stacklevel=2,
        )
