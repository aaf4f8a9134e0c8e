"""A log's arrival times, leaving times and stays, or a refusal that names the flag to give.

Stamps say only what each cell does. Here they are put on one line of time: a date is placed in
its zone, and a time of day on its day.
"""

import dataclasses
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files import zones
from matchgym._files.epochs import DAY, HOUR, MICROSECOND
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_choice import read_stamps, refuse_doubtful_numbers
from matchgym._files.stamps import Form, Stamps, blank_rows, cell_at
from matchgym._files.table import Column
from matchgym.market._clock import microseconds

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


class Stays(NamedTuple):
    """How long each row's agent stays, and whether its cell could be read."""

    microseconds: np.ndarray
    valid: np.ndarray


def read_times(columns: list[Column], spelling: Spelling, exact: bool) -> Times:
    """When each row arrives. If not ``exact``, only the order of the rows need be certain."""
    stamps = read_stamps(columns, spelling, exact)
    rows = np.flatnonzero(stamps.valid)
    known = stamps.value if stamps.valid.all() else stamps.value[rows]  # copy only if need be

    def quote_cell(k: int) -> str:
        return quoted(cell_at(columns, int(rows[k])))

    _refuse_if_mostly_unreadable(stamps, columns)
    if exact and stamps.doubt:
        warnings.warn(stamps.doubt, stacklevel=2)
    if stamps.form == Form.NUMBER and spelling.time_format != "number":
        refuse_doubtful_numbers(stamps, columns, exact)
    if stamps.form == Form.TIME_OF_DAY and len(rows):
        if spelling.time_format == "in-order":
            stamps.value[rows] = _over_midnights(known)
        elif spelling.time_format != "one-day":
            _refuse_crossing_midnight(known, quote_cell)
    if stamps.form != Form.DATE:
        return Times(stamps.form, stamps.value, stamps.valid)

    if stamps.offset is not None:
        return _at_own_offsets(stamps, stamps.offset, spelling.time_zone)
    if spelling.time_zone:
        return _arrivals_in_zone(stamps, spelling.time_zone, exact)
    _refuse_end_of_summer_time(known, quote_cell)
    return Times(Form.DATE, stamps.value, stamps.valid, date_order=stamps.date_order)


def read_leaving(columns: list[Column], spelling: Spelling, arrivals: Times) -> Times:
    """When each row leaves, read as the arrivals were."""
    if arrivals.date_order:
        spelling = dataclasses.replace(spelling, date_order=arrivals.date_order)
    stamps = read_stamps(columns, spelling, exact=True)
    forms = {stamps.form, arrivals.form}
    if stamps.valid.any() and len(forms) > 1 and forms != {Form.TIME_OF_DAY, Form.DURATION}:
        raise InputError(
            f"agents arrive at a {arrivals.form} but leave at a {stamps.form}. Write both alike, "
            "or give --stay-column"
        )
    if stamps.form == Form.TIME_OF_DAY and spelling.time_format == "in-order":
        stay = (stamps.value - arrivals.value) % DAY  # until that time of day next comes round
        return Times(Form.TIME_OF_DAY, arrivals.value + stay, stamps.valid)
    if stamps.form != Form.DATE or not stamps.valid.any():
        return Times(stamps.form, stamps.value, stamps.valid)

    if not spelling.time_zone and (stamps.offset is None) != (arrivals.offset is None):
        raise InputError("only one of the arrival and leaving times has a zone. Give --time-zone")
    if stamps.offset is not None:
        return _at_own_offsets(stamps, stamps.offset, spelling.time_zone)
    if not spelling.time_zone:
        return Times(Form.DATE, stamps.value, stamps.valid)
    # In the hour that repeats, an agent leaves in the first pass unless it has not yet arrived.
    instants = zones.instants_in(zones.named_zone(spelling.time_zone), stamps.value)
    return _at_instants(stamps, instants, second_pass=instants.earlier < arrivals.value)


def read_stays(column: Column, spelling: Spelling, time_unit: str) -> Stays:
    """Read a column of durations, or of numbers of time units."""
    stamps = read_stamps([column], dataclasses.replace(spelling, time_format="number"), exact=True)
    if stamps.form == Form.NUMBER:
        return Stays(microseconds(stamps.value, time_unit), stamps.valid)
    if stamps.valid.any():
        first = cell_at([column], int(stamps.valid.argmax()))
        if stamps.form == Form.DATE:
            raise InputError(
                f"{quoted(first)} is a date and no length of time. For leaving times, give "
                "--leave-column"
            )
        if time_unit in ("second", "minute") and re.fullmatch(r"\d+:\d\d", first):
            raise InputError(
                f"{quoted(first)} could be hours and minutes, or minutes and seconds. Write all "
                f"three parts, or a number of {time_unit}s"
            )
    return Stays((stamps.value // MICROSECOND).astype(float), stamps.valid)


def _over_midnights(times_of_day: np.ndarray) -> np.ndarray:
    """Time since the first row's midnight, if each step back starts the next day."""
    starts_day = np.append(False, np.diff(times_of_day) < 0)
    return times_of_day + DAY * starts_day.cumsum()


def _at_own_offsets(dates: Stamps, offset: np.ndarray, time_zone: str | None) -> Times:
    """Dates whose cells give their offset from UTC. A named zone changes only their local time."""
    value = dates.value - offset
    if time_zone:
        offset = zones.offsets_in(zones.named_zone(time_zone), value)
    return Times(Form.DATE, value, dates.valid, offset, dates.date_order)


def _arrivals_in_zone(dates: Stamps, time_zone: str, exact: bool) -> Times:
    """Local dates in a named zone. The order of the rows settles the hour that repeats."""
    instants = zones.instants_in(zones.named_zone(time_zone), dates.value)
    rows = np.flatnonzero(dates.valid)
    local = dates.value[rows]
    settled = zones.settle_repeated_hour(local, (instants.earlier != instants.later)[rows])
    second_pass = np.zeros(len(dates.valid), bool)
    second_pass[rows] = settled.second_pass

    # A row whose pass is not known is invalid, unless only order matters and such rows are in it.
    valid = dates.valid.copy()
    if exact or (np.diff(local[settled.unknown]) < 0).any():
        valid[rows[settled.unknown]] = False
    return _at_instants(dates._replace(valid=valid), instants, second_pass)


def _at_instants(dates: Stamps, instants: zones.Instants, second_pass: np.ndarray) -> Times:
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


def _refuse_end_of_summer_time(local: np.ndarray, quote_cell: _QuoteCell) -> None:
    row = zones.end_of_summer_time(local)
    if row is not None:
        raise InputError(
            f"the times step back from {quote_cell(row - 1)} to {quote_cell(row)}, as they do when "
            "clocks go back. Give --time-zone, such as Europe/London; or UTC, if the rows are only "
            "out of order"
        )
