"""A network kept in a spreadsheet: a row for each match, with its types and its reward."""

import datetime as dt
import re
from collections import Counter, defaultdict

from matchgym._errors import InputError, place, quoted
from matchgym._files.amounts import read_amounts, refuse_total
from matchgym._files.decoding import TableSource
from matchgym._files.names import find_column, named_columns, plain_name
from matchgym._files.spelling import Spelling
from matchgym._files.table import Column, Table, cells, fold
from matchgym._files.tables import read_whole_table
from matchgym._model.schema import MOST_AGENTS, MOST_MATCHES, Match
from matchgym._model.tables import check_size

# Such as "type", "type 2", "agent_b" and "donor type".
_TYPE_COLUMN = re.compile(r"(.*[\W_])?(type|agent)([\W_\d].*|[a-z])?")
_REMARKS = {"id", "match", "name", "label", "note", "notes", "comment", "comments", "description"}


def read_matches(source: TableSource, spelling: Spelling) -> dict[str, object]:
    """A network without rates, in dict form. Types are in order of first appearance."""
    table = read_whole_table(source, _choose_columns, spelling.encoding)
    check_size("matches", len(table.lines), MOST_MATCHES)
    _, *type_headers = table.header
    reward_column, *type_columns = table.columns

    columns = [
        _read_names(table, header, column)
        for header, column in zip(type_headers, type_columns, strict=True)
    ]
    rows = [[name for name in row if name] for row in zip(*columns, strict=True)]
    type_of = _settle_spellings([name for row in rows for name in row], spelling.case_sensitive)
    rewards = read_amounts(table, "reward", reward_column, spelling.decimal)

    matches = []
    first_rows: dict[tuple[str, ...], int] = {}  # of each match, by its sorted types
    for k, (row, reward) in enumerate(zip(rows, rewards, strict=True)):
        with place(table.at(k)):
            if not row:
                raise InputError("the match has no types")
            if reward is None:
                raise InputError("the reward is blank")
            if len(row) == 1 and not columns[0][k]:
                raise InputError(
                    f"{type_headers[0]} is blank. A one-agent match goes in that column"
                )
            types = tuple(type_of[name] for name in row)
            first = first_rows.setdefault(tuple(sorted(types)), k)
            if first != k:
                raise InputError(f"{' + '.join(types)} is listed twice, first on {table.at(first)}")
            matches.append(Match(types, reward))
    if not matches:
        raise InputError("there are no matches under the header")

    *above, last = rows
    if len(last) == 1 and not any(last[0] in row for row in above):
        refuse_total(table, last[0], [match.reward for match in matches])
    return {
        "types": list(dict.fromkeys(type_of.values())),
        "matches": [{"types": list(match.types), "reward": match.reward} for match in matches],
    }


def _choose_columns(header: list[str]) -> list[int]:
    """The reward, then the columns named like a type; or, if there are not two, all others."""
    reward = find_column(header, "reward", " A table of matches has type columns and a reward.")
    others = [k for k in named_columns(header) if k != reward and header[k] not in _REMARKS]
    named_like_types = [k for k in others if _TYPE_COLUMN.fullmatch(header[k])]
    types = named_like_types if len(named_like_types) >= 2 else others
    if len(types) < 2:
        raise InputError("a table of matches needs two or more type columns beside the reward")
    check_size("type columns", len(types), MOST_AGENTS)
    return [reward, *types]


def _read_names(table: Table, header: str, column: Column) -> list[str]:
    """The type name in each cell of a column, or "" for a blank."""
    names = []
    for k, cell in enumerate(cells(column)):
        if isinstance(cell, dt.date):
            raise InputError(
                f"{table.at(k)}: {header} is the date {cell}. A spreadsheet makes one of a "
                "name such as 1-2; format the column as text, and type it again"
            )
        names.append(plain_name(cell))
    return names


def _settle_spellings(names: list[str], case_sensitive: bool | None) -> dict[str, str]:
    """The type that each of the names stands for, with the types in order of first appearance.

    Spellings that differ only in case are separate types if ``case_sensitive`` is true, and an
    error if it is None. If it is false they are one type, named by the commonest of them.
    """
    if case_sensitive:
        return {name: name for name in names}
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    for name in names:
        groups[fold(name)][name] += 1
    type_of = {}
    for counts in groups.values():
        if case_sensitive is None and len(counts) > 1:
            raise InputError(
                f"{' and '.join(map(quoted, counts))} differ only in case. Give --case-sensitive "
                "if they are different types, or --ignore-case if they are the same"
            )
        commonest = max(counts, key=lambda name: counts[name])
        type_of.update(dict.fromkeys(counts, commonest))
    return type_of
