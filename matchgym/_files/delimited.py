"""Tables in text. The first lines show the delimiter and the header, and Arrow reads the rest."""

import csv
import io
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from matchgym._errors import InputError
from matchgym._files.headers import DELIMITERS, Header, Row, find_header, first_filled
from matchgym._files.table import Chooser, Table, cell_text, has, text_column

_USUAL_MARKS = {";": ",", "\t": None}  # spreadsheets write tabs in every country
_HEAD = 1 << 17  # the characters in which the header is looked for
_MOST_REPEATS = 1000  # in a regular expression of RE2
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
    cells, lines = _read_body(_single_spaced(body) if delimiter == _SPACES else body, header)
    columns = [text_column(column) for column in cells.columns]
    return header.over(columns, lines, "line")._replace(usual_mark=_USUAL_MARKS.get(delimiter, "."))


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
    delimiter = header.row.reading
    if ' "' in body:  # Arrow takes a quotation mark for text if a space is before it
        body = re.sub(rf'(?<![^\n{delimiter}]) +"', '"', body)
    try:
        try:
            table = _split(body, header)
        except pa.ArrowInvalid:
            table = _split(_with_even_rows(body, header), header)
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"it cannot be split into rows ({error}). {_OPEN_QUOTE}") from None

    lines = _line_numbers(table, body, header)
    empty = np.arange(len(table))
    for column in table.columns:
        empty = empty[pc.equal(pc.utf8_trim_whitespace(column.take(empty)), "").to_numpy()]
    filled = np.delete(np.arange(len(table)), empty)
    return (table.take(filled) if len(empty) else table), lines[filled]


def _split(body: str, header: Header) -> pa.Table:
    # The header's own names may be blank or repeated, so a column is named by its position.
    names = [str(k) for k in range(len(header.row.cells))]
    return arrow_csv.read_csv(
        pa.BufferReader((body or "\n").encode("utf-8", "replace")),
        arrow_csv.ReadOptions(column_names=names, use_threads=False),
        arrow_csv.ParseOptions(
            delimiter=header.row.reading, newlines_in_values=True, ignore_empty_lines=False
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )


def _with_even_rows(body: str, header: Header) -> str:
    """Arrow wants each row as wide as the header, so blanks at the end are added or dropped."""
    delimiter, width = header.row.reading, len(header.row.cells)
    even = io.StringIO()
    writer = csv.writer(even, delimiter=delimiter, lineterminator="\n")
    for _, line, cells in _rows(body, delimiter):
        is_short = delimiter == _SPACES and 0 < len(cells) < width  # any cell could be the blank
        if is_short or any(map(cell_text, cells[width:])):
            raise InputError(
                f"line {header.row.line + line} has {len(cells)} cells but the header has {width}. "
                "A cell that contains the separator needs quotation marks, and between spaces so "
                "does a blank one"
            )
        writer.writerow([*cells, *[""] * width][:width])
    return even.getvalue()


def _line_numbers(table: pa.Table, body: str, header: Header) -> np.ndarray:
    """A cell in quotation marks may span lines."""
    lines = header.row.line + 1 + np.arange(len(table))
    if '"' not in body:
        return lines
    breaks = sum(pc.count_substring(column, "\n").to_numpy() for column in table.columns)
    lines[1:] += np.cumsum(breaks)[:-1]
    # Stray marks make one cell of all the lines between them, which have a row's separators.
    least = max(table.num_columns - 1, 1)
    like_row = rf"\n([^\n]*[{header.row.reading}]){{{min(least, _MOST_REPEATS)}}}"
    is_open = body.count('"') % 2 == 1
    for column in table.take(np.flatnonzero(breaks)).columns:
        if (swallows := has(column, "\n" if is_open else like_row)).any():
            raise InputError(
                f"line {lines[breaks > 0][swallows][0]}: a cell runs on over later lines that look "
                f"like rows. {_OPEN_QUOTE} If not, save the table as xlsx or Parquet"
            )
    return lines
