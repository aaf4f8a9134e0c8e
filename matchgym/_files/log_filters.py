"""The rows of a log that the user asked for: by the values of some columns, and by their times."""

from collections.abc import Sequence

import numpy as np

from matchgym._errors import InputError, quoted, suggest
from matchgym._files.log_options import Condition
from matchgym._files.names import plain_name
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_text import read_stamps
from matchgym._files.stamps import Form, Stamps
from matchgym._files.table import Column, coded, column_of, fold


def rows_with(
    column: Column, name: str, values: Sequence[object], must_occur: bool = True
) -> np.ndarray:
    """Whether each cell is among the values, in any letter case."""
    distinct, codes = coded(column)
    keys = [fold(plain_name(cell)) for cell in distinct]
    occurring = {keys[code] for code in np.flatnonzero(np.bincount(codes))}
    wanted = {fold(plain_name(value)): value for value in values}
    for key, value in wanted.items():
        if must_occur and key not in occurring:
            known = sorted(occurring)
            raise InputError(f"no row has {quoted(value)} as {quoted(name)}. {suggest(key, known)}")
    return np.array([key in wanted for key in keys])[codes]


def rows_that_meet(conditions: Sequence[Condition], columns: Sequence[Column]) -> np.ndarray:
    """``columns`` has the column of each condition."""
    kept = np.ones(len(columns[0]), bool)
    for condition, column in zip(conditions, columns, strict=True):
        found = rows_with(column, condition.column, condition.values, not condition.negated)
        kept &= found != condition.negated
    return kept


def read_bound(flag: str, given: object, times: Stamps, spelling: Spelling) -> float | None:
    """One end of the span, on the scale of ``times.local``."""
    if given is None:
        return None
    formats = (
        ["number"] if times.form == Form.NUMBER else [spelling.layout, None, spelling.time_format]
    )
    for time_format in formats:
        way = Spelling(
            date_order=spelling.date_order, decimal=spelling.decimal, time_format=time_format
        )
        stamps = read_stamps([column_of([given])], way)
        if stamps.valid[0] and stamps.form.is_like(times.form):
            if stamps.offset is not None or stamps.abbreviation:
                break
            return stamps.local[0].item()
    example = {Form.DATE: "2024-05-01 or '2024-05-01 08:30'", Form.NUMBER: "a number"}
    raise InputError(
        f"{flag} takes {example.get(times.form, '08:30')} here, in the log's local time and with "
        f"no zone, not {quoted(given)}"
    )
