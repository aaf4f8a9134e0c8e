"""A log's arrival times, or a refusal that names the flag to give.

Stamps say only what each cell does. Here they are put on one line of time: a date is placed in
its zone, and a time of day on its day.
"""

import datetime as dt
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files import zones
from matchgym._files.epochs import DAY, FIRST_MONDAY, HOUR, MICROSECOND, SECOND
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_choice import read_stamps, refuse_doubtful_numbers
from matchgym._files.stamps import SOME_LEAP_YEAR, Form, Stamps, blank_rows, cell_at
from matchgym._files.table import Column
from matchgym._model.clock import date_in_words

_FEW_ROWS = 3

# From k to the cell of the kth valid row, quoted for a message.
_QuoteCell = Callable[[int], str]


class Times(NamedTuple):
    """When each row's agent arrives, or leaves. Each array has an entry for each row.

    Attributes:
        form: What the cells were.
        value: The number, or else nanoseconds that really pass. It sorts as the times do.
        valid: Whether the time is known.
        offset: Local time less ``value``, if the zone is known.
        date_order: The order of day, month and year that was taken, if there was a choice.
    """

    form: Form
    value: np.ndarray
    valid: np.ndarray
    offset: np.ndarray | None = None
    date_order: str | None = None

    @property
    def local(self) -> np.ndarray:
        return self.value if self.offset is None else self.value + self.offset

    def take(self, rows: np.ndarray) -> "Times":
        offset = None if self.offset is None else self.offset[rows]
        return self._replace(value=self.value[rows], valid=self.valid[rows], offset=offset)


def read_times(
    columns: list[Column], spelling: Spelling, exact: bool, files: np.ndarray | None
) -> Times:
    """When each row arrives. If not ``exact``, only the order of the rows need be certain.

    ``files`` has each row's, if there are several. Only within one does that order tell anything.
    """
    stamps = read_stamps(columns, spelling, exact)
    rows = np.flatnonzero(stamps.valid)
    known = stamps.value if stamps.valid.all() else stamps.value[rows]  # copy only if need be

    def quote_cell(k: int) -> str:
        return quoted(cell_at(columns, int(rows[k])))

    _refuse_if_mostly_unreadable(stamps, columns)
    if exact and stamps.lacks_year:
        warnings.warn(
            f"the time format has no year, so days of the week are as in {SOME_LEAP_YEAR}",
            stacklevel=2,
        )
    if stamps.form == Form.NUMBER and spelling.time_format != "number":
        refuse_doubtful_numbers(stamps, columns, exact)
    if stamps.form == Form.TIME_OF_DAY and len(rows):
        if spelling.time_format == "in-order":
            if files is not None:
                raise InputError("in-order cannot tell on which day each file begins. Add dates")
            stamps.value[rows] = _over_midnights(known)
        elif spelling.time_format != "one-day":
            _refuse_crossing_midnight(known, quote_cell)
    if stamps.form != Form.DATE:
        return Times(stamps.form, stamps.value, stamps.valid)

    if stamps.offset is not None:
        return at_own_offsets(stamps, stamps.offset, spelling.time_zone)
    by_file = [rows] if files is None else [rows[files[rows] == k] for k in np.unique(files)]
    if spelling.time_zone:
        return _arrivals_in_zone(stamps, spelling.time_zone, exact, by_file)
    for own in by_file:
        _refuse_end_of_summer_time(stamps.value, own, columns)
    return Times(Form.DATE, stamps.value, stamps.valid, date_order=stamps.date_order)


def in_words(times: Times, row: int, time_unit: str | None) -> str:
    """How one row's time was understood: "Wed 1 May 2024 02:40"."""
    if times.form == Form.NUMBER:
        number = f"{times.value[row]:,}".removesuffix(".0")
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


def _over_midnights(times_of_day: np.ndarray) -> np.ndarray:
    """Time since the first row's midnight, if each step back starts the next day."""
    starts_day = np.append(False, np.diff(times_of_day) < 0)
    return times_of_day + DAY * starts_day.cumsum()


def at_own_offsets(dates: Stamps, offset: np.ndarray, time_zone: str | None) -> Times:
    """Dates whose cells give their offset from UTC. A named zone changes only their local time."""
    value = dates.value - offset
    if time_zone:
        offset = zones.offsets_in(zones.named_zone(time_zone), value)
    return Times(Form.DATE, value, dates.valid, offset, dates.date_order)


def _arrivals_in_zone(
    dates: Stamps, time_zone: str, exact: bool, by_file: list[np.ndarray]
) -> Times:
    """Local dates in a named zone. The order of each file's rows settles the hour that repeats."""
    instants = zones.instants_in(zones.named_zone(time_zone), dates.value)
    second_pass = np.zeros(len(dates.valid), bool)
    unknown = np.zeros(len(dates.valid), bool)
    for rows in by_file:
        is_repeated = instants.earlier[rows] != instants.later[rows]
        second_pass[rows], unknown[rows] = zones.settle_repeated_hour(
            dates.value[rows], is_repeated
        )

    # A row whose pass is not known is invalid, unless only order matters and such rows are in it.
    if exact or (np.diff(dates.value[unknown]) < 0).any():
        dates = dates._replace(valid=dates.valid & ~unknown)
    return at_instants(dates, instants, second_pass)


def at_instants(dates: Stamps, instants: zones.Instants, second_pass: np.ndarray) -> Times:
    """Local dates at their earlier instant, or at their later where ``second_pass`` is true."""
    valid = dates.valid & instants.exists
    value = np.where(valid, np.where(second_pass, instants.later, instants.earlier), 0)
    return Times(Form.DATE, value, valid, dates.value - value, dates.date_order)


def _refuse_if_mostly_unreadable(stamps: Stamps, columns: list[Column]) -> None:
    """Then the layout is wrong, and the few cells that fit it do so by chance."""
    readable = np.count_nonzero(stamps.valid)
    if readable == 0 or 2 * readable >= len(stamps.valid):
        return
    unreadable = ~stamps.valid & ~blank_rows(columns)
    if unreadable.sum() > max(readable, _FEW_ROWS):
        example = quoted(cell_at(columns, int(unreadable.argmax())))
        raise InputError(f"most times are unreadable, such as {example}. Give a --time-format")


def _refuse_crossing_midnight(times_of_day: np.ndarray, quote_cell: _QuoteCell) -> None:
    """Times of day are taken as one day's. Refuse them if they look as if midnight passed."""
    changes = np.diff(times_of_day)
    oldest_first = _looks_like_new_days(changes)
    newest_first = len(changes) > 1 and _looks_like_new_days(-changes)
    # Out of order, with some late in the day and some early, and none for half a day between.
    around_midnight = (changes < 0).any() and np.diff(np.sort(times_of_day)).max() > 12 * HOUR
    if oldest_first or newest_first or around_midnight:
        row = int(np.abs(changes).argmax())
        raise InputError(
            f"the times have no date, and go from {quote_cell(row)} to {quote_cell(row + 1)}, so "
            "they may cross midnight. Add a column of dates with --time-column; or give "
            "--time-format in-order if the rows are in order, or --time-format one-day if they "
            "are all of one day"
        )


def _looks_like_new_days(changes: np.ndarray) -> bool:
    """Whether at most a third of the rows step back in time, and one by more than six hours."""
    row_count = len(changes) + 1
    return bool(3 * np.count_nonzero(changes < 0) <= row_count and (changes < -6 * HOUR).any())


def _refuse_end_of_summer_time(local: np.ndarray, rows: np.ndarray, columns: list[Column]) -> None:
    k = zones.end_of_summer_time(local[rows])
    if k is not None:
        before, after = (quoted(cell_at(columns, int(row))) for row in rows[k - 1 : k + 1])
        raise InputError(
            f"the times step back from {before} to {after}, as they do when clocks go back. Give "
            "--time-zone, such as Europe/London; or UTC, if the rows are only out of order"
        )
