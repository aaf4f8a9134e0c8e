"""One table from the files of a log, such as one of orders and one of couriers."""

from collections.abc import Collection, Mapping

import numpy as np

from matchgym._errors import InputError, place
from matchgym._files.log_columns import LogColumns
from matchgym._files.table import Column, Table, cells
from matchgym._files.tables import TableSource, read_table


def read_together(
    sources: Mapping[str, TableSource],
    columns: LogColumns,
    encoding: str | None,
    types: Collection[str],
) -> Table:
    """The rows of each in turn. A column that only some have is blank in the others.

    ``sources`` are by their names in messages.
    """
    tables = {}
    for name, source in sources.items():
        with place(name):
            tables[name] = read_table(source, columns.choose, encoding, types)
            if not len(tables[name].lines):
                raise InputError("there are no rows under the header")
    first, *others = tables.values()
    if not others:
        return first
    if len({(table.semicolons, table.days_from_1904) for table in tables.values()}) > 1:
        raise InputError(
            "the log's files differ in their separator or date system, so their numbers may "
            "differ in meaning. Save them alike"
        )

    names = list(dict.fromkeys(name for table in tables.values() for name in table.header))
    header = [names[k] for k in columns.choose(names)]
    lines = [f"{line} of {name}" for name, table in tables.items() for line in table.lines]
    guesses = dict.fromkeys(table.guessed_encoding for table in tables.values())
    return first._replace(
        header=header,
        columns=[_joined(list(tables.values()), name) for name in header],
        lines=np.array(lines, object),
        first_rows={key: one for table in tables.values() for key, one in table.first_rows.items()},
        guessed_encoding=" and ".join(filter(None, guesses)) or None,
    )


def _joined(tables: list[Table], name: str) -> Column:
    joined: list[object] = []
    for table in tables:
        if name in table.header:
            joined.extend(cells(table.columns[table.header.index(name)]))
        else:
            joined.extend([None] * len(table.lines))
    return joined
