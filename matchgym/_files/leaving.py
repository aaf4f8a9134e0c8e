"""When a log's agents leave: from leaving times, or from stays. A cell may say "not yet"."""

import dataclasses
import re

import numpy as np
import pandas as pd

from matchgym._errors import InputError, quoted
from matchgym._files import zones
from matchgym._files.epochs import DAY, HOUR, MICROSECOND, MINUTE, SECOND
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_text import read_stamps
from matchgym._files.stamps import Form, Stamps, blank_rows, cell_at
from matchgym._files.table import Column, as_text, has, tidied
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


def not_yet_rows(columns: list[Column], arrivals: Stamps) -> np.ndarray:
    """True where a cell stands for an agent who has not left."""
    early_is_real = arrivals.form == Form.DATE and arrivals.local.min() < _START_OF_1901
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


def read_leaving(
    columns: list[Column], spelling: Spelling, arrivals: Stamps
) -> tuple[Stamps, bool]:
    """When each row leaves, and whether that is a guess within the day that its cell gives."""
    leaving = read_like(arrivals, columns, spelling)
    if not leaving.valid.any():
        return arrivals._replace(valid=leaving.valid), False
    # What a cell leaves out is as in its row's arrival. A named zone gives the offset later.
    completed = arrivals._replace(
        valid=leaving.valid, offset=None if spelling.time_zone else arrivals.offset
    )
    if leaving.form == Form.TIME_OF_DAY and arrivals.form in (Form.DATE, Form.TIME_OF_DAY):
        stay = leaving.local - arrivals.local % DAY
        passes_midnight = stay < 0
        if spelling.time_format != "in-order":
            passes_midnight &= stay + DAY <= _LONGEST_PAST_MIDNIGHT
        leaving = completed._replace(local=arrivals.local + stay + DAY * passes_midnight)
    if not leaving.form.is_like(arrivals.form):
        raise InputError(
            f"agents arrive at a {arrivals.form} but leave at a {leaving.form}. Write both alike, "
            "or give --stay-column"
        )
    is_guessed = _lacks_times_of_day(leaving, arrivals)
    if is_guessed:  # the middle of that part of each day which follows the arrival
        start, end = leaving.local, leaving.local + DAY
        start = np.where(arrivals.local < end, np.maximum(start, arrivals.local), start)
        leaving = completed._replace(local=start + (end - start) // 2)
    return in_zone_of(arrivals, leaving, spelling.time_zone), is_guessed


def read_like(arrivals: Stamps, columns: list[Column], spelling: Spelling) -> Stamps:
    """By the arrivals' format. If that fits no cell, by its time or its date alone, or by none."""
    spelling = dataclasses.replace(spelling, date_order=arrivals.date_order or spelling.date_order)
    formats = [spelling.time_format]
    if spelling.layout:
        date, *clock = re.split(r"[ T](?=%-?[HI])", spelling.layout, maxsplit=1)
        formats += [*clock, date, None]
    for time_format in formats:
        stamps = read_stamps(columns, dataclasses.replace(spelling, time_format=time_format))
        if stamps.valid.any():
            break
    return stamps


def may_be_dates(column: Column, numbers: np.ndarray, time_format: str | None) -> bool:
    """If most of its cells are no numbers, or if all are digits that the log's format fits."""
    unread = np.isnan(numbers)
    if time_format and time_format.startswith("%Y%m%d") and not unread.all():
        digits = [f"{number:.0f}" for number in np.unique(numbers[~unread])]
        if pd.to_datetime(digits, format=time_format, errors="coerce").notna().all():
            return True
    return bool(unread.any() and (unread & ~blank_rows([column])).sum() > (~unread).sum())


def _lacks_times_of_day(leaving: Stamps, arrivals: Stamps) -> bool:
    """One midnight alone may be meant as it stands, unless it comes before the arrival."""
    if not leaving.has_only_days or arrivals.has_only_days:
        return False
    return leaving.valid.sum() > 1 or bool((leaving.local < arrivals.local)[leaving.valid].any())


def in_zone_of(arrivals: Stamps, times: Stamps, time_zone: str | None) -> Stamps:
    """In the hour that repeats, a time is in the first pass unless that is before the arrival."""
    if times.form != Form.DATE:
        return times
    if time_zone:
        is_too_early = zones.placed(times, time_zone).instant < arrivals.instant
        return zones.placed(times, time_zone, second_pass=is_too_early)
    is_alike = (times.offset is None) == (arrivals.offset is None)
    if not is_alike or times.abbreviation != arrivals.abbreviation:
        raise InputError("its columns of times do not name their zones alike. Give --time-zone")
    return times


def unit_in_name(header: str) -> str | None:
    """The unit of time that a column's name ends in, as "wait_sec" and "stay (days)" do."""
    for unit, pattern in _UNIT_IN_NAME.items():
        if re.search(rf"([\W_]({pattern})|{unit}s)\W*$", header):
            return unit
    return None


def read_stays(
    column: Column, spelling: Spelling, time_unit: str, unit: str | None = None
) -> np.ndarray:
    """In microseconds, or NaN. Numbers count ``unit``, which is by default the network's."""
    stamps = read_stamps([column], dataclasses.replace(spelling, time_format="number"))
    if stamps.form == Form.NUMBER:
        return np.where(stamps.valid, microseconds(stamps.local, unit or time_unit), np.nan)
    first = cell_at([column], int(stamps.valid.argmax()))
    if stamps.valid.any() and stamps.form == Form.DATE:
        raise InputError(
            f"{quoted(first)} is a date and no length of time. For leaving times, give "
            "--leave-column"
        )
    length = stamps.local
    has_two_parts = has(as_text(column), r"^\s*\d+:\d\d\s*$")
    if has_two_parts.any() and unit in ("second", "minute"):
        length = np.where(has_two_parts, length // (MINUTE // SECOND), length)
    elif has_two_parts.any() and unit is None and time_unit in ("second", "minute"):
        raise InputError(
            f"{quoted(cell_at([column], int(has_two_parts.argmax())))} could be hours and minutes, "
            "or minutes and seconds. Write all three parts, or give --stay-unit hour or minute"
        )
    return np.where(stamps.valid, length // MICROSECOND, np.nan)
