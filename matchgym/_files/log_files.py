"""One table from the files of a log, such as one of orders and one of couriers."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from matchgym._errors import InputError, place, quoted
from matchgym._files.amounts import depends_on_the_mark, usual_mark
from matchgym._files.decoding import TableSource
from matchgym._files.log_columns import LogColumns, Role
from matchgym._files.log_options import LogOptions, as_values
from matchgym._files.table import Column, Table, cells, coded, column_of, fold
from matchgym._files.tables import read_table
from matchgym._model.arrivals import ABSENT


def read_together(
    sources: Mapping[str, TableSource],
    columns: LogColumns,
    encoding: str | None,
    types: Collection[str],
) -> Table:
    """The rows of each in turn. In a file that lacks a formula's column, the cells are ``ABSENT``.

    ``sources`` are by their names in messages.
    """
    named = [*types, *_words_in_flags(columns.options), *columns.needs.optional_columns]
    named += [word for words in columns.needs.codes.values() for word in words]
    tables = {}
    for name, source in sources.items():
        with place(name):
            tables[name] = read_table(source, columns.choose, encoding, named)
            if tables[name].guessed_encoding:
                _check_guess(tables[name], columns, types)
    if not any(len(table.lines) for table in tables.values()):
        raise InputError(f"{' and '.join(tables)}: there are no rows under the header")
    first, *others = tables.values()
    if not others:
        return first
    if len({table.days_from_1904 for table in tables.values()}) > 1:
        raise InputError("only some of the log's files count dates from 1904. Save them alike")
    guesses = {table.guessed_encoding for table in tables.values() if table.guessed_encoding}
    if len(guesses) > 1:
        both = " and ".join(sorted(guesses))
        raise InputError(f"the log's files were guessed to be in {both}. Give --encoding")

    names = list(dict.fromkeys(name for table in tables.values() for name in table.header))
    header = [names[k] for k in columns.choose(names)]
    for k in columns.positions(Role.TIME)[:1]:
        if lacking := [name for name, table in tables.items() if header[k] not in table.header]:
            raise InputError(f"{lacking[0]} has no column {quoted(header[k])}, as the others have")
    marks = {usual_mark(table) for table in tables.values()}
    for name, table in tables.items():
        if len(marks) > 1 and any(map(depends_on_the_mark, table.columns)):
            raise InputError(
                f"the log's files differ in their separators or decimal marks, and a number in "
                f"{name} could be read in two ways. Save them alike"
            )
    further = columns.positions(Role.FURTHER)
    lines = [f"{line} of {name}" for name, table in tables.items() for line in table.lines]
    return first._replace(
        header=header,
        usual_mark=marks.pop() if len(marks) == 1 else None,
        files=np.repeat(range(len(tables)), [len(table.lines) for table in tables.values()]),
        columns=[
            _joined(list(tables.values()), name, ABSENT if k in further else None)
            for k, name in enumerate(header)
        ],
        lines=np.array(lines, object),
        first_rows={key: one for table in tables.values() for key, one in table.first_rows.items()},
        guessed_encoding=guesses.pop() if guesses else None,
    )


def _words_in_flags(options: LogOptions) -> list[str]:
    values = [value for condition in options.conditions for value in condition.values]
    if options.outcome_column is not None:
        values += as_values(options.gave_up)
    return [str(value) for value in values]


def _check_guess(table: Table, columns: LogColumns, types: Collection[str]) -> None:
    """A wrong encoding garbles words that are not ASCII, so those that are named must be there."""
    named = _words_in_flags(columns.options)
    if columns.positions(Role.TYPE):
        named += types
    for name in columns.further:
        named += columns.needs.codes.get(name, ())
    roles = (Role.TYPE, Role.OUTCOME, Role.FILTER, Role.FURTHER)
    read = [table.columns[k] for role in roles for k in columns.positions(role)]
    # A type's name may be joined from several cells, so parts of words are compared.
    words = {fold(cell) for column in read for cell in coded(column).distinct}
    parts = {part for word in words for part in word.split("-")}
    for word in named:
        if any(not part.isascii() and part not in parts for part in fold(word).split("-")):
            raise InputError(
                f"no row has {quoted(word)}, and the encoding was only guessed to be "
                f"{table.guessed_encoding}. Give --encoding"
            )


def _joined(tables: list[Table], name: str, absent: str | None) -> Column:
    parts = [
        table.columns[table.header.index(name)]
        if name in table.header
        else column_of([absent] * len(table.lines))
        for table in tables
    ]
    if len({part.dtype for part in parts}) > 1:
        parts = [column_of(cells(part)) for part in parts]
    return pd.concat(parts, ignore_index=True)
