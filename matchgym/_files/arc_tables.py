"""Read the relations that a network gives as ``{ table = "arcs.csv" }``, or as a DataFrame."""

import math
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matchgym._errors import InputError, listing, place, quoted
from matchgym._files.amounts import TRUTHS, read_amounts
from matchgym._files.decoding import decode, read_bytes
from matchgym._files.names import find_column, named_columns
from matchgym._files.spelling import Spelling
from matchgym._files.table import Table, cell_text, cells
from matchgym._files.tables import MOST_BYTES, TableSource, read_table
from matchgym.market._arc_tables import MOST_ARCS
from matchgym.market._by_type import is_pandas
from matchgym.market._tables import check_size, checked_table

Arcs = dict[str, list[str] | list[float]]  # a table in a network's dict form

_ENDS = (("from", "to"), ("source", "target"), ("donor", "recipient"), ("donor", "patient"))
_VALUES = ("weight", "score")  # which may stand for "value"
_COLUMNS = "A table of a relation has the columns from, to and perhaps value"


def with_tables_read(data: Any, folder: Path, spelling: Spelling) -> Any:
    """A network's dict form, with each table's rows in place of its file, in ``folder``."""
    if not isinstance(data, Mapping) or not isinstance(data.get("relations"), Mapping):
        return data
    relations = {}
    for name, one in data["relations"].items():
        with place(f"relation {quoted(name)}"):
            if isinstance(one, Mapping) and "table" in one:
                source = checked_table(one, "it", required=("table",))["table"]
                relations[name] = _read(source, folder, spelling)
            else:
                relations[name] = _read(one, folder, spelling) if is_pandas(one) else one
    return {**data, "relations": relations}


def _read(source: object, folder: Path, spelling: Spelling) -> Arcs:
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
    table = _table_of(source, spelling)
    check_size("rows", len(table.lines), MOST_ARCS)
    if not len(table.lines):
        raise InputError("there are no rows under the header")
    arcs: Arcs = {}
    for key, name, column in zip(("from", "to"), table.header, table.columns, strict=False):
        ids = arcs[key] = [cell_text(cell) for cell in cells(column)]
        if "" in ids:
            raise InputError(f"{table.at(ids.index(''))}: {quoted(name)} is blank")
    if len(table.columns) > len(arcs):
        given = [TRUTHS.get(cell_text(cell).lower(), cell) for cell in cells(table.columns[-1])]
        values = read_amounts(table, "value", given, spelling.decimal, may_be_negative=True)
        if None in values:
            raise InputError(f"{table.at(values.index(None))}: the value is blank")
        arcs["value"] = [value for value in values if value is not None]
    return arcs


def _table_of(source: TableSource, spelling: Spelling) -> Table:
    """Its columns are found by their names if they can be, and otherwise by their order."""
    try:
        return read_table(source, _choose_by_name, spelling.encoding)
    except InputError as refusal:
        try:
            table = read_table(source, _choose_by_order, spelling.encoding)
        except InputError:
            raise refusal from None
        ids = {cell_text(cell).casefold() for column in table.columns[:2] for cell in cells(column)}
        if not ids.isdisjoint(table.header):
            raise InputError(f"it has no header. {_COLUMNS}") from None
    roles = listing(("from", "to", "value")[: len(table.header)], 3)
    names = listing(map(quoted, table.header), 3)
    warnings.warn(f"the columns {names} of a relation's table are read as {roles}", stacklevel=2)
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
    chosen = named_columns(header)
    has_numbers = any(re.fullmatch(r"[-+\d.,]+", header[k]) for k in chosen)
    is_out_of_order = any(name in header[1:] or other == header[0] for name, other in _ENDS)
    is_matrix = header[:1] == [""]  # or has row numbers
    if len(chosen) not in (2, 3) or is_matrix or has_numbers or is_out_of_order:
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
