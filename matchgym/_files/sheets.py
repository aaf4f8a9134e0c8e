"""Networks kept in spreadsheets: a table of matches, and a table of rates."""

import datetime as dt
import difflib
import math
import re
from collections import Counter
from typing import Any

from matchgym._errors import InputError, listing, one_of, place, quoted, suggest
from matchgym._files.cells import Speller, find_column, plain_name, read_amounts
from matchgym._files.spelling import Spelling
from matchgym._files.table import Table, cell_text, cells, fold
from matchgym._files.tables import read_table
from matchgym.market._clock import MICROSECONDS
from matchgym.market._schema import MOST_AGENTS, MOST_MATCHES, MOST_TYPES, AgentType, check_size

_TYPE_COLUMN = re.compile(r"(.*[\W_])?(type|agent)([\W_\d].*|[a-z])?")
_TOTAL = re.compile(r"\b(totals?|sum)\b")
_INDEX = re.compile(r"index|unnamed: \d+|__index_level_\d+__|level_\d+")  # as pandas saves one
_REMARKS = {"id", "match", "name", "label", "note", "notes", "comment", "comments", "description"}


def read_matches(source: Any, spelling: Spelling) -> dict[str, Any]:
    """A network without rates, in dict form. Types are in order of first appearance."""
    table = read_table(source, _match_columns, spelling.encoding)
    check_size("matches", len(table.lines), MOST_MATCHES)
    key = str if spelling.case_sensitive else fold
    for name, column in zip(table.header[1:], table.columns[1:], strict=True):
        for k, cell in enumerate(cells(column)):
            if isinstance(cell, dt.date) and table.unit == "row":
                raise InputError(
                    f"{table.at(k)}: {name} is the date {cell}. A spreadsheet makes one of a "
                    f"name such as 1-2; format the column as text, and type it again"
                )
    columns = [[plain_name(cell) for cell in cells(column)] for column in table.columns[1:]]
    rows = [[name for name in row if name] for row in zip(*columns, strict=True)]
    names = _one_spelling(
        [name for row in rows for name in row], key, spelling.case_sensitive is None
    )

    rewards = read_amounts(table, 0, spelling.decimal)
    matches, first_seen = [], dict[tuple[str, ...], int]()
    for k, (row, reward) in enumerate(zip(rows, rewards, strict=True)):
        with place(table.at(k)):
            if not row or reward is None:
                raise InputError("the reward is blank" if row else "the match has no types")
            if len(row) == 1 and not columns[0][k]:
                raise InputError(
                    f"{table.header[1]} is blank. A one-agent match goes in that column"
                )
            types = [names[key(name)] for name in row]
            first = first_seen.setdefault(tuple(sorted(types)), k)
            if first != k:
                raise InputError(f"{' + '.join(types)} is listed twice, first on {table.at(first)}")
            matches.append({"types": types, "reward": reward})
    if not matches:
        raise InputError("there are no matches under the header")
    if len(rows[-1]) == 1 and not any(rows[-1][0] in row for row in rows[:-1]):
        _refuse_total(table, rows[-1][0], rewards)
    return {"types": list(names.values()), "matches": matches}


def _refuse_total(table: Table, name: str, amounts: list[Any]) -> None:
    """A last row with a ``name`` found nowhere else may be a spreadsheet's total, and no type."""
    adds_up = len(amounts) > 2 and math.isclose(amounts[-1], sum(amounts[:-1]), rel_tol=1e-3)
    if adds_up or _TOTAL.search(fold(name)):
        raise InputError(
            f"{table.at(-1)}: {quoted(name)} looks like the total of the rows above. "
            "Delete the row or, if it is a type, move it up"
        )


def _match_columns(header: list[str]) -> list[int]:
    """The reward, then the columns named like a type; or, if there are not two, all others."""
    reward = find_column(header, "reward", " A table of matches has type columns and a reward.")
    others = [
        k
        for k, name in enumerate(header)
        if name and k != reward and name not in _REMARKS and not _INDEX.fullmatch(name)
    ]
    named = [k for k in others if _TYPE_COLUMN.fullmatch(header[k])]
    types = named if len(named) >= 2 else others
    if len(types) < 2:
        raise InputError("a table of matches needs two or more type columns beside the reward")
    check_size("type columns", len(types), MOST_AGENTS)
    return [reward, *types]


def _one_spelling(names: list[str], key: Any, ask: bool) -> dict[str, str]:
    """Each type's name, by key. Spellings that differ only in case could be one type or two."""
    spellings: dict[str, Counter[str]] = {}
    for name in names:
        spellings.setdefault(key(name), Counter())[name] += 1
    for seen in spellings.values():
        if ask and len(seen) > 1:
            raise InputError(
                f"{' and '.join(map(quoted, seen))} differ only in case. Give --case-sensitive if "
                "they are different types, or --ignore-case if they are the same"
            )
    return {folded: seen.most_common(1)[0][0] for folded, seen in spellings.items()}


def read_rates(
    source: Any, types: list[str], spelling: Spelling, time_unit: str | None
) -> dict[str, dict[str, float]]:
    """Each type's fields, in the table's order. A name that is not in ``types`` is kept."""
    table = read_table(
        source, lambda header: _rate_columns(header, bool(time_unit)), spelling.encoding, types
    )
    check_size("types", len(table.lines), MOST_TYPES)
    speller = Speller(types, spelling.case_sensitive)
    values = [_field_values(table, k, spelling, time_unit) for k in range(1, len(table.header))]
    found: dict[str, dict[str, float]] = {}
    for row, (cell, *numbers) in enumerate(zip(cells(table.columns[0]), *values, strict=True)):
        with place(table.at(row)):
            index = speller.find([cell])
            name = plain_name(cell) if index is None else types[index]
            if not name or numbers[0] is None:
                raise InputError(f"the {'rate' if name else 'type'} is blank")
            if name in found:
                raise InputError(f"type {quoted(name)} is listed twice")
            fields = zip(table.header[1:], numbers, strict=True)
            found[name] = {_field(key): value for key, value in fields if value is not None}
    missing = [name for name in types if name not in found]
    if missing:
        unused = [name for name in found if name not in set(types)]
        hint = f" {suggest(missing[0], unused or list(found))}" if found else ""
        names = listing(map(quoted, missing), 5)
        raise InputError(f"there is no rate for {names}, which the network has as a type.{hint}")
    if found and (last := list(found)[-1]) not in types:
        _refuse_total(table, last, values[0])
    return found


def _field_values(
    table: Table, column: int, spelling: Spelling, time_unit: str | None
) -> list[Any]:
    """Numbers; but a stay is a word, and with a clock patience may be a duration."""
    given = list(cells(table.columns[column]))
    if table.header[column] == "stay":
        return [fold(cell) or None for cell in given]
    if table.header[column] == "patience":
        given = ["" if fold(cell) in ("inf", "infinity", "∞") else cell for cell in given]
        if time_unit and any(
            isinstance(cell, dt.timedelta) or ":" in cell_text(cell) or "day" in fold(cell)
            for cell in given
        ):
            from matchgym._files.times import read_stays

            stays, valid = read_stays(given, spelling, time_unit)
            given = [
                stay / MICROSECONDS[time_unit] if ok else cell
                for stay, ok, cell in zip(stays, valid, given, strict=True)
            ]
    return read_amounts(table._replace(columns={column: given}), column, spelling.decimal)  # type: ignore[arg-type]


def _field(column: str) -> str:
    return re.sub(r"[ -]", "_", column)


def _rate_columns(header: list[str], timed: bool) -> list[int]:
    fields = [_field(name) for name in header]
    rate = find_column(header, "rate", " A table of rates has the columns type and rate.")
    for name in set(fields) - set(AgentType._fields):
        if difflib.get_close_matches(name, ("patience", "holding_cost"), cutoff=0.8):
            one_of("column", name, AgentType._fields)
    known = AgentType._fields[1:] if timed else ("patience", "holding_cost")
    extra = [find_column(fields, name) for name in known if name in fields]
    others = [
        k
        for k, name in enumerate(header)
        if name and k not in (rate, *extra) and not _INDEX.fullmatch(name)
    ]
    return [others[0] if len(others) == 1 else find_column(header, "type"), rate, *extra]
