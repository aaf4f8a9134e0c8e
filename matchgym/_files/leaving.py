"""When a log's agents leave: from leaving times, or from stays. A cell may say "not yet"."""

import dataclasses
import re
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files import zones
from matchgym._files.epochs import DAY, FORMAT_WORDS, HOUR, MICROSECOND, MINUTE, SECOND
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_choice import first_stamps, has_only_days, read_stamps
from matchgym._files.stamps import Form, Stamps, cell_at
from matchgym._files.table import Column, as_text, has, tidied
from matchgym._files.times import Times, at_instants, at_own_offsets
from matchgym._model.clock import microseconds

# A time of day that is earlier than the arrival's is on the next day, unless that makes so long a
# stay. It is then more likely to be a mistake.
_LONGEST_PAST_MIDNIGHT = 20 * HOUR

# What is written where there is no time yet: dashes, or a date that no agent has.
_FAR_YEARS = "9999|2999"
_EARLY_YEARS = "0000|0001|1753|1899|1900"
_NOT_YET = (
    r"^(?:[-‐-―−?.]+|infinity|9999123[01]\d*"
    r"|(?:{years})[-/.]\w+[-/.]\d.*|\w+[-/. ]+\w+,?[-/. ]+(?:{years})\b.*)$"
)
_START_OF_1901 = -25_202 * DAY
_UNIT_IN_NAME = {
    "second": r"s|secs?|seconds?",
    "minute": r"mins?|minutes?",
    "hour": r"h|hrs?|hours?",
    "day": r"days",
    "week": r"wks|weeks",
}


class Stays(NamedTuple):
    """How long each row's agent stays, and whether its cell could be read."""

    microseconds: np.ndarray
    valid: np.ndarray


def not_yet_rows(columns: list[Column], arrivals: Times) -> np.ndarray:
    """True where a cell stands for an agent who has not left."""
    early_is_real = arrivals.form == Form.DATE and arrivals.value.min() < _START_OF_1901
    early_is_real |= arrivals.form == Form.TIME_OF_DAY
    pattern = _NOT_YET.format(years=_FAR_YEARS if early_is_real else f"{_FAR_YEARS}|{_EARLY_YEARS}")
    found = np.zeros(len(columns[0]), bool)
    for column in columns:
        if column.dtype.kind == "M":
            year = column.dt.year.to_numpy(float, na_value=np.nan)
            found |= (year > 2261) | ((year <= 1900) & (not early_is_real))
        elif column.dtype.kind not in "fm":
            found |= has(tidied(as_text(column)), pattern)
    return found


def read_leaving(columns: list[Column], spelling: Spelling, arrivals: Times) -> tuple[Times, bool]:
    """When each row leaves, and whether that is a guess within the day that its cell gives."""
    stamps = _leaving_stamps(columns, spelling, arrivals)
    if not stamps.valid.any():
        return Times(arrivals.form, stamps.value, stamps.valid), False
    if stamps.form == Form.TIME_OF_DAY and arrivals.form in (Form.DATE, Form.TIME_OF_DAY):
        stamps = _next_time_round(stamps, arrivals, spelling)
    if not stamps.form.is_like(arrivals.form):
        raise InputError(
            f"agents arrive at a {arrivals.form} but leave at a {stamps.form}. Write both alike, "
            "or give --stay-column"
        )
    if stamps.form != Form.DATE:
        return Times(stamps.form, stamps.value, stamps.valid), False
    is_guessed = _lacks_times_of_day(stamps, arrivals)
    if is_guessed:
        stamps = _within_the_day(stamps, arrivals, spelling)
    return _in_zone(stamps, arrivals, spelling.time_zone), is_guessed


def read_other_times(column: Column, spelling: Spelling, arrivals: Times) -> Times:
    """A column that a formula uses. Its dates are read as leaving times are, but as they stand."""
    stamps = _leaving_stamps([column], spelling, arrivals)
    if stamps.form == Form.DATE and stamps.valid.any():
        return _in_zone(stamps, arrivals, spelling.time_zone)
    return Times(stamps.form, stamps.value, stamps.valid)


def _leaving_stamps(columns: list[Column], spelling: Spelling, arrivals: Times) -> Stamps:
    """As the arrivals were read. If their format fits no cell, as it is not for these, without."""
    if arrivals.date_order:
        spelling = dataclasses.replace(spelling, date_order=arrivals.date_order)
    stamps = read_stamps(columns, spelling, exact=True)
    if stamps.valid.any() or spelling.time_format in (None, *FORMAT_WORDS):
        return stamps
    date_format, _, clock_format = str(spelling.time_format).partition(" ")
    for part in filter(None, (clock_format, date_format)):
        stamps = read_stamps(columns, dataclasses.replace(spelling, time_format=part), exact=True)
        if stamps.valid.any() and not stamps.lacks_year:
            return stamps
    return read_stamps(columns, dataclasses.replace(spelling, time_format=None), exact=True)


def is_time_of_day(column: Column) -> bool:
    stamps = first_stamps(column)
    return stamps is not None and stamps.form != Form.DATE


def _next_time_round(clock: Stamps, arrivals: Times, spelling: Spelling) -> Stamps:
    """The first time at or after each arrival that the clock shows that time of day."""
    stay = clock.value - arrivals.local % DAY
    passes_midnight = stay < 0
    if spelling.time_format != "in-order":
        passes_midnight &= stay + DAY <= _LONGEST_PAST_MIDNIGHT
    local = arrivals.local + stay + DAY * passes_midnight
    offset = None if spelling.time_zone else arrivals.offset
    return Stamps(arrivals.form, local, clock.valid, offset)


def _lacks_times_of_day(leaving: Stamps, arrivals: Times) -> bool:
    """One midnight alone may be meant as it stands, unless it comes before the arrival."""
    if not has_only_days(leaving) or not (arrivals.local[arrivals.valid] % DAY).any():
        return False
    return leaving.valid.sum() > 1 or bool((leaving.value < arrivals.local)[leaving.valid].any())


def _within_the_day(days: Stamps, arrivals: Times, spelling: Spelling) -> Stamps:
    """The middle of that part of each day which follows the arrival."""
    end = days.value + DAY
    start = np.where(arrivals.local < end, np.maximum(days.value, arrivals.local), days.value)
    offset = None if spelling.time_zone else arrivals.offset
    return days._replace(value=start + (end - start) // 2, offset=offset)


def _in_zone(dates: Stamps, arrivals: Times, time_zone: str | None) -> Times:
    if not time_zone and (dates.offset is None) != (arrivals.offset is None):
        raise InputError("only one of its columns of times has a zone. Give --time-zone")
    if dates.offset is not None:
        return at_own_offsets(dates, dates.offset, time_zone)
    if not time_zone:
        return Times(Form.DATE, dates.value, dates.valid)
    # In the hour that repeats, an agent leaves in the first pass unless it has not yet arrived.
    instants = zones.instants_in(zones.named_zone(time_zone), dates.value)
    return at_instants(dates, instants, second_pass=instants.earlier < arrivals.value)


def unit_in_name(header: str) -> str | None:
    """The unit of time that a column's name ends in, as "wait_sec" and "stay (days)" do."""
    for unit, pattern in _UNIT_IN_NAME.items():
        if re.search(rf"([\W_]({pattern})|{unit}s)\W*$", header):
            return unit
    return None


def read_stays(
    column: Column, spelling: Spelling, time_unit: str, unit: str | None = None
) -> Stays:
    """Read a column of durations, or of numbers of ``unit``, which is by default the network's."""
    stamps = read_stamps([column], dataclasses.replace(spelling, time_format="number"), exact=True)
    if stamps.form == Form.NUMBER:
        return Stays(microseconds(stamps.value, unit or time_unit), stamps.valid)
    first = cell_at([column], int(stamps.valid.argmax()))
    if stamps.valid.any() and stamps.form == Form.DATE:
        raise InputError(
            f"{quoted(first)} is a date and no length of time. For leaving times, give "
            "--leave-column"
        )
    length = stamps.value
    has_two_parts = has(as_text(column), r"^\s*\d+:\d\d\s*$")
    if has_two_parts.any() and unit in ("second", "minute"):
        length = np.where(has_two_parts, length // (MINUTE // SECOND), length)
    elif has_two_parts.any() and unit is None and time_unit in ("second", "minute"):
        raise InputError(
            f"{quoted(cell_at([column], int(has_two_parts.argmax())))} could be hours and minutes, "
            "or minutes and seconds. Write all three parts, or give --stay-unit hour or minute"
        )
    return Stays((length // MICROSECOND).astype(float), stamps.valid)
