"""Tables in text. Python finds the delimiter and the header, and Arrow reads a large, regular body.

Anything irregular goes through Python row by row, so messages do not depend on the file's size.
"""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from typing import TYPE_CHECKING

from matchgym._errors import InputError
from matchgym._files.decoding import decode, naming_guess
from matchgym._files.rows import DELIMITERS, Header, Rows, find_header, first_rows, gather
from matchgym._files.table import FIRST_ROWS, Chooser, Table

if TYPE_CHECKING:
    import pyarrow as pa

LARGE = 1 << 18  # Arrow reads files of more bytes than this
_HEAD_BYTES = 8192  # in which delimiters are counted
_TAIL_BYTES = 4096  # in which empty lines at the end are counted

# Where spaces separate cells, a cell is text in quotation marks or a bare word.
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


def from_text(data: bytes, choose: Chooser, encoding: str | None, names: Collection[str]) -> Table:
    """The table in a text file. ``encoding`` and ``names`` are as for ``decode``."""
    text, guessed = decode(data, encoding, names)
    with naming_guess(guessed):
        table = _from_utf8(text.encode("utf-8", "replace"), choose)
    return table._replace(guessed_encoding=guessed)


def _from_utf8(data: bytes, choose: Chooser) -> Table:
    head = data[:_HEAD_BYTES]
    commonest_first = sorted(DELIMITERS, key=lambda mark: head.count(mark.encode()), reverse=True)
    odd_quotes = b'"' in data and data.count(b'"') % 2 == 1  # searching is quicker than counting
    readings = {mark: _delimited_rows(data, mark, odd_quotes) for mark in commonest_first}
    try:
        header = find_header(readings, choose)
    except InputError as refusal:
        return _from_spaced(data, choose, refusal)

    rows = readings[header.reading]
    first = list(itertools.islice(rows, FIRST_ROWS))
    table = None
    if len(data) > LARGE and first and not odd_quotes:
        table = _read_with_arrow(data, header, first)
    if table is None:
        table = gather(itertools.chain(first, rows), header, is_text=True)
    return table._replace(semicolons=header.reading == ";")


def _delimited_rows(data: bytes, delimiter: str, odd_quotes: bool) -> Rows:
    """A cell may span lines, unless the file has an odd number of quotation marks."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    line = 1  # on which the next row starts
    try:
        for row in reader:
            if reader.line_num > line:
                if odd_quotes:
                    raise csv.Error("a cell runs on over later lines")
                _check_for_lost_rows(row, delimiter, line)
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: {error}. Is a quotation mark left open?") from None


def _check_for_lost_rows(row: list[str], delimiter: str, line: int) -> None:
    """Two stray quotation marks make one cell of all the lines between them.

    A line in a cell may be a row if it has a row's separators. Several surely are if they also
    start as this row does, digits aside.
    """
    inner_lines = [text for cell in row for text in cell.splitlines()[1:]]
    like_rows = [text for text in inner_lines if text.count(delimiter) >= max(len(row) - 1, 1)]
    start = re.sub(r"\d+", "0", row[0]) + delimiter
    if sum(re.sub(r"\d+", "0", text).startswith(start) for text in like_rows) > 1:
        raise csv.Error("a cell runs on over later lines that look like rows")
    if like_rows:
        warnings.warn(
            "lines that may be rows were read as part of a cell in quotation marks, from line "
            f"{line} on. If the marks are stray, remove them",
            stacklevel=2,
        )


def _from_spaced(data: bytes, choose: Chooser, refusal: InputError) -> Table:
    """A table whose cells are separated by spaces. If it has no header, raise ``refusal``.

    This is the last resort, because cells and titles have spaces too.
    """
    lines = enumerate(io.TextIOWrapper(io.BytesIO(data), "utf-8"), start=1)
    possible_headers = (
        (line, _spaced_cells(text)) for line, text in lines if not re.search("[,;|]", text)
    )
    try:
        header = find_header({" ": possible_headers}, choose)
    except InputError:
        raise refusal from None
    return gather(_spaced_body(lines, len(header.names)), header, is_text=True)


def _spaced_body(lines: Iterator[tuple[int, str]], width: int) -> Rows:
    """Each row must have ``width`` cells, since spaces cannot tell which one was left blank."""
    for line, text in lines:
        row = _spaced_cells(text)
        if row and len(row) != width:
            raise InputError(
                f"line {line} has {len(row)} cells but the header has {width}. Where spaces "
                'separate cells, a blank one is "", and one with a space needs quotation marks'
            )
        yield line, row


def _spaced_cells(text: str) -> list[str]:
    return [in_quotes.replace('""', '"') or word for in_quotes, word in _SPACED_CELL.findall(text)]


def _read_with_arrow(
    data: bytes, header: Header, first: Sequence[tuple[int, Sequence[object]]]
) -> Table | None:
    """The table, if each line from the ``first`` rows on is one whole row. Otherwise None."""
    import pandas as pd
    import pyarrow as pa
    from pyarrow import csv as arrow_csv

    if _has_quote_after_space(data, header.reading):
        return None  # Arrow takes such a quotation mark for text, and Python does not
    first_line, _ = first[0]  # the header may take several lines
    # The header's own names may be blank or repeated, so a column is named by its position.
    names = [str(k) for k in range(len(header.names))]
    wanted = [names[k] for k in dict.fromkeys(header.chosen)]
    try:
        body = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(skip_rows=first_line - 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=header.reading),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
            ),
        )
    except pa.ArrowException:
        return None
    last_line = _last_filled_line(data)
    if body.num_rows != last_line - first_line + 1:
        return None  # some line is empty, or some cell spans lines
    if _has_blank_row(body):
        return None  # whether that row is empty depends on the cells that were not read
    columns = [pd.Series(pd.arrays.ArrowExtensionArray(body[names[k]])) for k in header.chosen]
    lines = range(first_line, last_line + 1)
    return Table(header.chosen_names, columns, lines, first_rows=first_rows(first, header))


def _has_quote_after_space(data: bytes, delimiter: str) -> bool:
    """Whether some cell starts with a space and then a quotation mark."""
    if b'"' not in data:
        return False
    mark = delimiter.encode()
    return any(before + b' "' in data for before in (mark, mark + b" ", b"\n"))


def _last_filled_line(data: bytes) -> int:
    """The number of the last line that is not empty."""
    tail = data[-_TAIL_BYTES:]
    trailing_space = tail[len(tail.rstrip()) :]
    return 1 + data.count(b"\n") - trailing_space.count(b"\n")


def _has_blank_row(body: "pa.Table") -> bool:
    import pyarrow.compute as pc

    blank = body
    for name in body.column_names:
        blank = blank.filter(pc.equal(pc.utf8_trim_whitespace(blank[name]), ""))
    return blank.num_rows > 0
