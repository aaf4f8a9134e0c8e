"""A table of rates: a row for each type, with its rate and perhaps its patience, cost and stay."""

import datetime as dt
import difflib
import math
import re
from collections.abc import Sequence
from functools import partial

from matchgym._errors import InputError, listing, one_of, place, quoted, suggest
from matchgym._files.amounts import read_amounts, refuse_total
from matchgym._files.decoding import TableSource
from matchgym._files.leaving import read_stays
from matchgym._files.names import TypeFinder, find_column, named_columns, plain_name
from matchgym._files.spelling import Spelling
from matchgym._files.table import Column, Table, cell_text, cells, column_of, fold
from matchgym._files.tables import read_whole_table
from matchgym._model.clock import MICROSECONDS
from matchgym._model.schema import MOST_TYPES, AgentType
from matchgym._model.tables import check_size

# The optional columns. A timed network's table may also have "stay".
_FRICTIONS = ("patience", "holding_cost")
_INFINITE = ("inf", "infinity", "∞")

# One type in a network's dict form, such as {"rate": 2.0, "stay": "fixed"}.
TypeFields = dict[str, float | str]


def read_rates(
    source: TableSource, types: list[str], spelling: Spelling, time_unit: str | None
) -> dict[str, TypeFields]:
    """Each type's fields, in the table's order.

    Args:
        source: The table.
        types: The network's types, each of which needs a row. A row with another name is kept.
        spelling: How to read the cells.
        time_unit: The network's, if it is timed. Patience may then be a duration.
    """
    optional = (*_FRICTIONS, "stay") if time_unit else _FRICTIONS
    choose = partial(_choose_columns, optional=optional)
    table = read_whole_table(source, choose, spelling.encoding, types)
    check_size("types", len(table.lines), MOST_TYPES)
    type_column, rate_column, *optional_columns = table.columns
    _, _, *optional_headers = table.header

    row_rates = read_amounts(table, "rate", rate_column, spelling.decimal)
    optional_values = {
        _field_name(header): _read_optional(table, header, column, spelling, time_unit)
        for header, column in zip(optional_headers, optional_columns, strict=True)
    }

    finder = TypeFinder(types, spelling.case_sensitive)
    found: dict[str, TypeFields] = {}
    rates = []
    for row, (cell, rate) in enumerate(zip(cells(type_column), row_rates, strict=True)):
        with place(table.at(row)):
            index = finder.find([cell])
            name = plain_name(cell) if index is None else types[index]
            if not name:
                raise InputError("the type is blank")
            if rate is None:
                raise InputError("the rate is blank")
            if name in found:
                raise InputError(f"type {quoted(name)} is listed twice")
        rates.append(rate)
        found[name] = {"rate": rate}
        for field, values in optional_values.items():
            if (value := values[row]) is not None:
                found[name][field] = value

    listed = list(found)
    _check_none_missing(types, listed)
    if listed and listed[-1] not in types:
        refuse_total(table, listed[-1], rates)
    return found


def _field_name(header: str) -> str:
    """The column "holding cost" or "holding-cost" is the field ``holding_cost``."""
    return re.sub(r"[ -]", "_", header)


def _choose_columns(header: list[str], optional: Sequence[str]) -> list[int]:
    """The type, the rate, and then those of the ``optional`` fields that the table has."""
    rate = find_column(header, "rate", " A table of rates has the columns type and rate.")
    fields = [_field_name(name) for name in header]
    for name in fields:
        # Other columns are ignored, but a misspelt "patiance" must not be.
        if difflib.get_close_matches(name, _FRICTIONS, cutoff=0.8):
            one_of("column", name, AgentType._fields)
    chosen = [rate] + [find_column(fields, name) for name in optional if name in fields]
    # If only one column is left, it holds the types whatever it is called.
    others = [k for k in named_columns(header) if k not in chosen]
    type_column = others[0] if len(others) == 1 else find_column(header, "type")
    return [type_column, *chosen]


def _read_optional(
    table: Table, header: str, column: Column, spelling: Spelling, time_unit: str | None
) -> Sequence[float | str | None]:
    """An optional column's values, with None where a type keeps the value that it has."""
    given = cells(column)
    if header == "stay":
        return [fold(cell) or None for cell in given]
    if header == "patience":
        given = ["" if fold(cell) in _INFINITE else cell for cell in given]
        if time_unit and any(map(_is_duration, given)):
            given = _in_time_units(given, spelling, time_unit)
    return read_amounts(table, header, column_of(given), spelling.decimal)


def _is_duration(cell: object) -> bool:
    return isinstance(cell, dt.timedelta) or ":" in cell_text(cell) or "day" in fold(cell)


def _in_time_units(column: list[object], spelling: Spelling, time_unit: str) -> list[object]:
    """Durations as numbers of time units. Any other cell is left as it is."""
    lengths = read_stays(column_of(column), spelling, time_unit) / MICROSECONDS[time_unit]
    return [cell if math.isnan(lengths[row]) else lengths[row] for row, cell in enumerate(column)]


def _check_none_missing(types: list[str], listed: list[str]) -> None:
    """Refuse a table that lacks a type, and suggest the listed name that may be meant."""
    listed_names = set(listed)
    missing = [name for name in types if name not in listed_names]
    if not missing:
        return
    type_names = set(types)
    unknown = [name for name in listed if name not in type_names]
    hint = f" {suggest(missing[0], unknown or listed)}" if listed else ""
    names = listing(map(quoted, missing), 5)
    raise InputError(f"there is no rate for {names}, which the network has as a type.{hint}")
