"""A log's arrival times, or a refusal that names the flag to give.

Stamps say only what each cell does. Here they are put on one line of time: a date is placed in
its zone, and a time of day on its day.
"""

import datetime as dt
import warnings

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files import zones
from matchgym._files.epochs import DAY, FIRST_MONDAY, HOUR, MICROSECOND, SECOND
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_formats import lacks_year
from matchgym._files.stamp_numbers import refuse_doubtful_numbers
from matchgym._files.stamp_text import read_stamps
from matchgym._files.stamps import SOME_LEAP_YEAR, Form, Stamps, blank_rows, cell_at
from matchgym._files.table import Column
from matchgym._model.clock import date_in_words

_FEW_ROWS = 3
_LONG_STEP = 6 * HOUR  # among times of day that are out of order, it may pass midnight


def read_times(
    columns: list[Column], spelling: Spelling, exact: bool, files: np.ndarray | None
) -> Stamps:
    """When each row arrives. If not ``exact``, only the order of the rows need be certain.

    ``files`` has each row's, if there are several. Only within one does that order tell anything.
    """
    times = read_stamps(columns, spelling, exact)
    _refuse_if_mostly_unreadable(times, columns)
    if exact and lacks_year(spelling.layout):
        warnings.warn(
            f"the time format has no year, so days of the week are as in {SOME_LEAP_YEAR}",
            stacklevel=2,
        )
    rows = np.flatnonzero(times.valid)
    if times.form == Form.NUMBER and spelling.time_format != "number":
        refuse_doubtful_numbers(times, columns, exact)
    elif times.form == Form.TIME_OF_DAY and spelling.time_format == "in-order":
        if files is not None:
            raise InputError("in-order cannot tell on which day each file begins. Add dates")
        times.local[rows[1:]] += DAY * np.cumsum(np.diff(times.local[rows]) < 0)
    elif times.form == Form.TIME_OF_DAY and spelling.time_format != "one-day":
        steps = np.diff(times.local[rows])
        if (steps < 0).any() and abs(steps).max() > _LONG_STEP:
            k = int(abs(steps).argmax()) + 1
            raise InputError(
                f"the times have no date, and go {_step(columns, rows, k)}, so they may cross "
                "midnight. Add a column of dates with --time-column; or give --time-format "
                "in-order if the rows are in order, or --time-format one-day if they are all of "
                "one day"
            )
    elif times.form == Form.DATE:
        by_file = [rows] if files is None else [rows[files[rows] == k] for k in np.unique(files)]
        if spelling.time_zone:
            return zones.placed_by_order(times, spelling.time_zone, exact, by_file)
        for own in by_file:
            if times.offset is None and (back := zones.end_of_summer_time(times.local[own])):
                raise InputError(
                    f"the times step back {_step(columns, own, back)}, as they do when clocks go "
                    "back. Give --time-zone, such as Europe/London; or UTC, if the rows are only "
                    "out of order"
                )
    return times


def _step(columns: list[Column], rows: np.ndarray, k: int) -> str:
    before, after = (quoted(cell_at(columns, int(row))) for row in rows[k - 1 : k + 1])
    return f"from {before} to {after}"


def in_words(times: Stamps, row: int, time_unit: str | None) -> str:
    """How one row's time was understood: "Wed 1 May 2024 02:40"."""
    if times.form == Form.NUMBER:
        number = f"{times.local[row]:,}".removesuffix(".0")
        return f"{time_unit} {number}" if time_unit else f"the number {number}"
    local = int(times.local[row])
    if times.form == Form.DURATION:
        return f"{dt.timedelta(microseconds=local // MICROSECOND)} from the start"
    words = date_in_words((local - FIRST_MONDAY) // MICROSECOND)
    if times.form == Form.TIME_OF_DAY:
        return f"{words.split()[-1]} on the first day"
    if times.offset is None:
        return words
    zone = dt.timezone(dt.timedelta(seconds=int(times.offset[row]) // SECOND))
    return f"{words} {zone}"


def _refuse_if_mostly_unreadable(stamps: Stamps, columns: list[Column]) -> None:
    """Then the layout is wrong, and the few cells that fit it do so by chance."""
    readable = np.count_nonzero(stamps.valid)
    if readable == 0 or 2 * readable >= len(stamps.valid):
        return
    unreadable = ~stamps.valid & ~blank_rows(columns)
    if unreadable.sum() > max(readable, _FEW_ROWS):
        example = quoted(cell_at(columns, int(unreadable.argmax())))
        raise InputError(f"most times are unreadable, such as {example}. Give a --time-format")
