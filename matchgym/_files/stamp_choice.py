"""Settle on one reading of a column of times, or refuse it and name the flag that would choose."""

import dataclasses
import re

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, FORMAT_WORDS
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_numbers import (
    as_compact_dates,
    as_format_says,
    date_formats,
    other_meaning,
    without_placeholders,
)
from matchgym._files.stamp_text import all_readings
from matchgym._files.stamps import Form, Stamps, blank_rows, cell_at
from matchgym._files.table import Column

_SAMPLE_ROWS = 200
_STAND_IN_DAYS = (-25_569, -25_568, -25_567)  # counted from 1970


def read_stamps(columns: list[Column], spelling: Spelling, exact: bool) -> Stamps:
    """The stamps in some columns, whose cells are joined with a space.

    Args:
        columns: One column, or several, such as a date and a time of day.
        spelling: How to read the cells.
        exact: Whether the times themselves matter. If not, readings that give the rows the same
            order are as good as each other.
    """
    readings = _dates_plus_times(columns, spelling) or all_readings(columns, spelling)
    _check_agreement(readings, columns, exact)
    stamps = readings[0]
    if stamps.form != Form.NUMBER or spelling.time_format == "number":
        return stamps
    stamps = as_format_says(stamps, spelling)
    if stamps.form == Form.NUMBER and exact:
        return as_compact_dates(stamps) or stamps
    return stamps


def refuse_doubtful_numbers(numbers: Stamps, columns: list[Column], exact: bool) -> None:
    """Refuse bare numbers that may not be counts of the network's time unit."""
    rows = np.flatnonzero(without_placeholders(numbers))
    if not len(rows):
        return
    known = numbers.value[rows]
    largest = cell_at(columns, int(rows[known.argmax()]))
    digits = len(re.split("[.,]", largest)[0])
    if not exact and all(map(_is_ascending, date_formats(known, digits).values())):
        return  # as dates they would have the same order
    if meaning := other_meaning(known, digits):
        example = quoted(cell_at(columns, int(rows[0])))
        plain = "in the network's time unit" if exact else "plain numbers"
        raise InputError(
            f"times such as {example} may {meaning}, or --time-format number if they are {plain}"
        )


def _is_ascending(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all())


def first_stamps(column: Column) -> Stamps | None:
    """Some reading of a column's first filled cells, if most of them can be read."""
    first = column[:_SAMPLE_ROWS]
    filled = np.count_nonzero(~blank_rows([first]))
    try:
        for order in ("dmy", "mdy"):
            stamps = all_readings([first], Spelling(date_order=order))[0]
            if 2 * stamps.valid.sum() > filled:
                return _without_stand_in_date(stamps)
    except InputError:  # such as for their zones, which only dates have
        return Stamps(Form.DATE, np.ones(1, np.int64), np.ones(1, bool))
    return None


def _without_stand_in_date(stamps: Stamps) -> Stamps:
    """Databases and pandas keep a time of day on 30 December 1899, or on 1 January 1900."""
    days = stamps.value[stamps.valid] // DAY
    if stamps.form == Form.DATE and np.isin(days, _STAND_IN_DAYS).all():
        return Stamps(Form.TIME_OF_DAY, stamps.value % DAY, stamps.valid)
    return stamps


def has_only_days(stamps: Stamps) -> bool:
    """Whether they are dates, and all at midnight."""
    return stamps.form == Form.DATE and not (stamps.value[stamps.valid] % DAY).any()


def _dates_plus_times(columns: list[Column], spelling: Spelling) -> list[Stamps]:
    """The readings of a column of dates and one of times of day, or none if they are not that.

    A time may be 24 hours or more, as in a timetable.
    """
    if len(columns) != 2 or spelling.time_format not in (None, *FORMAT_WORDS):
        return []
    by_form = {first.form: one for one in columns if (first := first_stamps(one))}
    time_column = by_form.get(Form.TIME_OF_DAY, by_form.get(Form.DURATION))
    if Form.DATE not in by_form or time_column is None:
        return []
    plain = dataclasses.replace(spelling, time_format=None)
    times = _without_stand_in_date(all_readings([time_column], plain)[0])
    readings = all_readings([by_form[Form.DATE]], plain)
    if not has_only_days(readings[0]):
        return []
    if not times.valid.all() and (~times.valid & ~blank_rows([time_column])).any():
        return []  # with their dates, more layouts are open to them
    return [
        days._replace(value=days.value + times.value, valid=days.valid & times.valid)
        for days in readings
    ]


def _check_agreement(readings: list[Stamps], columns: list[Column], exact: bool) -> None:
    """Refuse readings that differ in their times or, if not ``exact``, in their order."""
    first, *others = readings
    for other in others:
        first_values = first.value[first.valid]
        other_values = other.value[first.valid]
        if not exact:
            first_values = first_values.argsort(kind="stable")
            other_values = other_values.argsort(kind="stable")
        if np.array_equal(first_values, other_values):
            continue
        differs = first.valid & (first.value != other.value)
        example = quoted(cell_at(columns, int(differs.argmax())))
        changed = "times" if exact else "order of the rows"
        flags = " or ".join(f"--date-order {reading.date_order}" for reading in readings)
        raise InputError(
            f"in times such as {example} the day, month and year could come in more than one "
            f"order, and that changes the {changed}. Give {flags}"
        )
