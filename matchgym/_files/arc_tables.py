"""Read a relation that a network gives as a table of arcs."""

import functools
import math
import os
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from matchgym._errors import InputError, listing, place, quoted
from matchgym._files.amounts import read_numbers_or_truths
from matchgym._files.decoding import TableSource, decode, read_bytes
from matchgym._files.names import find_column, named_columns, plain_name
from matchgym._files.spelling import Spelling
from matchgym._files.table import Table, cell_text, cells, column_of, fold
from matchgym._files.tables import MOST_BYTES, read_whole_table
from matchgym._model.arc_tables import MOST_ARCS
from matchgym._model.by_type import is_pandas
from matchgym._model.tables import check_size

Arcs = dict[str, list[str] | list[float]]  # a table in a network's dict form

_ENDS = (("from", "to"), ("source", "target"), ("donor", "recipient"), ("donor", "patient"))
_PLACES = (("from", "to"), ("origin", "destination"))  # also as part of a name: from_zone, to_zone
_VALUES = ("weight", "score")  # which may stand for "value"
_COLUMNS = (
    "A table of a relation has the columns from, to and perhaps value, and a row for each pair"
)
_MATRIX = "A matrix is not read. In pandas, melt turns one into such rows"


def read_arcs(source: object, relation: str, folder: Path, spelling: Spelling) -> Arcs:
    """From a DataFrame, or from a path that is relative to ``folder``."""
    if is_pandas(source):
        return _read_rows(source, relation, spelling)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a table is a path or a DataFrame, not {quoted(source)}")
    path = folder / source
    with place(source):
        if ".wmd" in [suffix.lower() for suffix in path.suffixes[-2:]]:  # the last may be .gz
            text, _ = decode(read_bytes(path, MOST_BYTES), spelling.encoding)
            return _read_wmd(text)
        return _read_rows(path, relation, spelling)


def _read_rows(source: TableSource, relation: str, spelling: Spelling) -> Arcs:
    value_names = (*_VALUES, fold(relation))
    choose = functools.partial(_choose_by_name, value_names)
    table = read_whole_table(source, choose, spelling.encoding, by_order=_choose_by_order)
    has_ends = tuple(table.header[:2]) == _ends(table.header)
    if not has_ends or not set(table.header[2:]) <= {"value", *value_names}:
        _refuse_matrix(table, source)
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


def _refuse_matrix(table: Table, source: TableSource) -> None:
    """One that is so small that it could pass for rows of from, to and value."""
    names = [plain_name(name) for name in table.header]
    is_matrix = len(names) == 3 and sorted(names[1:]) == sorted(
        plain_name(fold(one)) for one in table.columns[0][:3]
    )
    if is_pandas(source) and not isinstance(source.index, pd.RangeIndex):
        is_matrix |= sorted(names) == sorted(plain_name(fold(one)) for one in source.index[:4])
    if is_matrix:
        raise InputError(f"its header has the keys of its rows. {_COLUMNS}. {_MATRIX}")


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


def _ends(header: list[str]) -> tuple[str, str]:
    """The names of the columns from and to, whether or not it has them."""
    longer = [
        (name, name.replace(*pair))
        for name in sorted(header, key=len)
        for pair in _PLACES
        if pair[0] in name
    ]
    return next((pair for pair in (*_ENDS, *longer) if set(pair) <= set(header)), _ENDS[0])


def _refuse_attributes(row: list[str]) -> None:
    if any(re.search(r"\{[}']", cell) for cell in row):
        raise InputError(
            "its lines end in NetworkX's attributes, such as {}. Write it with "
            "write_weighted_edgelist, or with write_edgelist(..., data=False)"
        )


def _choose_by_name(value_names: tuple[str, ...], header: list[str]) -> list[int]:
    _refuse_attributes(header)
    ends = _ends(header)
    chosen = [find_column(header, name, f" {_COLUMNS}. {_MATRIX}.") for name in ends]
    named = [name for name in header if name in value_names and name not in ends]
    values = ["value"] if "value" in header else named
    if len(values) == 1:
        return [*chosen, find_column(header, values[0])]
    if others := [header[k] for k in named_columns(header) if k not in chosen]:
        raise InputError(
            f"is one of {listing(map(quoted, others), 5)} the value? Name it value, or else remove "
            "them, and each pair has the value 1"
        )
    return chosen


def _choose_by_order(header: list[str]) -> list[int]:
    _refuse_attributes(header)
    chosen = [0, 1, 2] if header[2:] == [""] else named_columns(header)  # an arc may lack its value
    pairs = (*_ENDS, _ends(header))
    is_out_of_order = any(name in header[1:] or other == header[0] for name, other in pairs)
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
