"""Read a relation that a network gives as a table of arcs."""

import math
import os
import re
import warnings
from pathlib import Path

import numpy as np

from matchgym._errors import InputError, listing, place, quoted
from matchgym._files.amounts import read_numbers_or_truths
from matchgym._files.decoding import TableSource, decode, read_bytes, warn_of_guess
from matchgym._files.names import find_column, named_columns
from matchgym._files.spelling import Spelling
from matchgym._files.table import Table, cell_text, cells, column_of, fold
from matchgym._files.tables import MOST_BYTES, read_table
from matchgym._model.arc_tables import MOST_ARCS
from matchgym._model.by_type import is_pandas
from matchgym._model.tables import check_size

Arcs = dict[str, list[str] | list[float]]  # a table in a network's dict form

_ENDS = (("from", "to"), ("source", "target"), ("donor", "recipient"), ("donor", "patient"))
_VALUES = ("weight", "score")  # which may stand for "value"
_COLUMNS = "A table of a relation has the columns from, to and perhaps value"


def read_arcs(source: object, folder: Path, spelling: Spelling) -> Arcs:
    """From a DataFrame, or from a path that is relative to ``folder``."""
    if is_pandas(source):
        return _read_rows(source, spelling)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a path or a DataFrame, not {quoted(source)}")
    path = folder / source
    with place(source):
        if ".wmd" in [suffix.lower() for suffix in path.suffixes[-2:]]:  # the last may be .gz
            return _read_wmd(decode(read_bytes(path, MOST_BYTES), spelling.encoding).text)
        return _read_rows(path, spelling)


def _read_rows(source: TableSource, spelling: Spelling) -> Arcs:
    table = read_table(source, _choose_by_name, spelling.encoding, by_order=_choose_by_order)
    warn_of_guess(table.guessed_encoding)
    if tuple(table.header[:2]) not in _ENDS or not set(table.header[2:]) <= {"value", *_VALUES}:
        table = _read_by_order(table)
    check_size("rows", len(table.lines), MOST_ARCS)
    if not len(table.lines):
        raise InputError("there are no rows under the header")
    arcs: Arcs = {}
    for key, name, column in zip(("from", "to"), table.header, table.columns, strict=False):
        ids = arcs[key] = [cell_text(cell) for cell in cells(column)]
        if "" in ids:
            raise InputError(f"{table.at(ids.index(''))}: {quoted(name)} is blank")
    for column in table.columns[2:]:
        values = read_numbers_or_truths(table, column, spelling.decimal)
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            cell = cell_text(cells(column)[row])
            fault = f"must be a finite number, not {quoted(cell)}" if cell else "is blank"
            raise InputError(f"{table.at(row)}: the value {fault}")
        arcs["value"] = values.tolist()
    return arcs


def _read_by_order(table: Table) -> Table:
    """The first row is an arc if it has a number, or an id like the others, digits aside."""

    def shape(cell: object) -> str:
        return re.sub(r"\d+", "0", fold(cell))

    roles = ["from", "to", "value"][: len(table.header)]
    shapes = {shape(cell) for column in table.columns[:2] for cell in set(cells(column))}
    has_id = any(shape(cell) in shapes for cell in table.header_cells[:2])
    if has_id or any(re.fullmatch(r"[-+\d.,]+", fold(cell)) for cell in table.header_cells):
        columns = zip(table.header_cells, table.columns, strict=True)
        return table._replace(
            header=roles,
            columns=[column_of([first, *cells(column)]) for first, column in columns],
            lines=np.append(table.header_line, table.lines),
        )
    names = listing(map(quoted, table.header), 3)
    warnings.warn(
        f"the columns {names} of a relation's table are read as {listing(roles, 3)}", stacklevel=2
    )
    return table


def _choose_by_name(header: list[str]) -> list[int]:
    ends = next((pair for pair in _ENDS if set(pair) <= set(header)), _ENDS[0])
    chosen = [find_column(header, name, f" {_COLUMNS}.") for name in ends]
    values = ["value"] if "value" in header else [name for name in _VALUES if name in header]
    if len(values) == 1:
        return [*chosen, find_column(header, values[0])]
    if others := [header[k] for k in named_columns(header) if k not in chosen]:
        raise InputError(
            f"is one of {listing(map(quoted, others), 5)} the value? Name it value, or else remove "
            "them, and each pair has the value 1"
        )
    return chosen


def _choose_by_order(header: list[str]) -> list[int]:
    chosen = [0, 1, 2] if header[2:] == [""] else named_columns(header)  # an arc may lack its value
    is_out_of_order = any(name in header[1:] or other == header[0] for name, other in _ENDS)
    is_matrix = header[:1] == [""]  # or has row numbers
    if len(chosen) not in (2, 3) or is_matrix or is_out_of_order:
        raise InputError(_COLUMNS)
    return chosen


def _read_wmd(text: str) -> Arcs:
    """PrefLib's weighted matching data. An id is a vertex's number, counted from 1.

    The new layout has lines that begin with #, and then arcs numbered from 1. The old one has the
    counts of vertices and arcs, a line for each vertex, and then arcs numbered from 0.
    """
    lines = [(k, line.strip()) for k, line in enumerate(text.splitlines(), 1) if line.strip()]
    rows = [(k, line) for k, line in lines if not line.startswith("#")]
    if not rows:
        raise InputError("it has no arcs")
    stated = re.search(r"^#\s*NUMBER EDGES:\s*(\d{1,18})", text, re.MULTILINE)
    count = int(stated[1]) if stated else None
    first_vertex = 1
    vertices = math.inf
    if counts := re.fullmatch(r"(\d{1,18})\s*,\s*(\d{1,18})", rows[0][1]):
        vertices = int(counts[1])
        rows = rows[1 + vertices :]
        count = int(counts[2])
        first_vertex = 0
    if count not in (None, len(rows)):
        raise InputError(f"it says that it has {count:,} arcs, and has {len(rows):,}")
    check_size("arcs", len(rows), MOST_ARCS)

    froms, tos, values = [], [], []
    for k, line in rows:
        try:
            first, second, value = line.split(",")
            ends = [int(vertex) + 1 - first_vertex for vertex in (first, second)]
            values.append(float(value))
        except ValueError:
            raise InputError(f"line {k}: an arc is from,to,weight, not {quoted(line)}") from None
        if min(ends) < 1 or max(ends) > vertices:
            raise InputError(
                f"line {k}: {quoted(line)} names no vertex. In this layout they are numbered from "
                f"{first_vertex} in arcs"
            )
        froms.append(str(ends[0]))
        tos.append(str(ends[1]))
    return {"from": froms, "to": tos, "value": values}
