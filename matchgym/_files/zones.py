"""Time zones: those written in cells, the one that a user names, and the hour that repeats.

Times are nanoseconds since 1970. An *instant* is in UTC, a *local* time is as people there would
write it, and an *offset* is local time less UTC.
"""

import calendar
import datetime as dt
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa

from matchgym._errors import InputError, listing, quoted
from matchgym._files.epochs import DAY, HOUR, MINUTE, SECOND
from matchgym._files.stamps import Stamps

ZONE_NAME = r"utc|z|msk|wib|wita|[a-z]{1,4}t"
_NOT_A_TIME = np.iinfo(np.int64).min  # pandas' NaT
_WRITTEN_OFFSET = re.compile(r"(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$")

# Abbreviations that name one offset, in hours.
_OFFSET_HOURS = {
    "utc": 0,
    "gmt": 0,
    "z": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "est": -5,
    "edt": -4,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}

# Summer time ends early on a Sunday, in a month in which some country's starts or ends.
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_LATEST_CHANGE_HOUR = 3


def written_offsets(zones: pa.Array, dates: Stamps, time_zone: str | None) -> np.ndarray | None:
    """Each date's offset, from the zone in its cell. None if they name none, or one unknown zone.

    An abbreviation means what it does in the user's ``time_zone`` that day, if it is used there.
    """
    encoded = zones.dictionary_encode()
    codes = encoded.indices.to_numpy()
    texts = encoded.dictionary.to_pylist()
    written = {code: texts[code] for code in np.unique(codes[dates.valid]) if texts[code]}
    if not written:
        return None

    names = list(written.values())
    by_code = np.full(len(texts), _NOT_A_TIME)
    by_code[list(written)] = [_usual_offset(name, names) for name in names]
    offsets = by_code[codes]
    for code, name in written.items():
        if time_zone and name.isalpha():
            rows = np.flatnonzero(dates.valid & (codes == code))
            there = _offsets_of_abbreviation(named_zone(time_zone), name, dates.value[rows])
            offsets[rows] = np.where(there == _NOT_A_TIME, offsets[rows], there)

    has_zone = dates.valid & np.isin(codes, list(written))
    unknown = has_zone & (offsets == _NOT_A_TIME)
    if unknown.any() and len(names) == 1:
        return None
    if unknown.any():
        raise InputError(
            f"the time zone {quoted(texts[codes[unknown.argmax()]].upper())} does not name one "
            f"offset, and the column has several zones ({listing(map(str.upper, names), 4)}). "
            "Give --time-zone, or write offsets such as +08:00"
        )
    return np.where(has_zone, offsets, offsets[has_zone][0])  # a date alone is in the first zone


def _usual_offset(zone: str, in_column: list[str]) -> int:
    if written := _WRITTEN_OFFSET.search(zone):
        size = int(written["hours"]) * HOUR + int(written["minutes"] or 0) * MINUTE
        return -size if written["sign"] == "-" else size
    # These two name several zones, unless the other season's name is in the same column.
    if zone == "cst" and "cdt" in in_column:
        return -6 * HOUR
    if zone == "bst" and "gmt" in in_column:
        return HOUR
    return _OFFSET_HOURS[zone] * HOUR if zone in _OFFSET_HOURS else _NOT_A_TIME


def _offsets_of_abbreviation(zone: ZoneInfo, name: str, local: np.ndarray) -> np.ndarray:
    """The offset that the zone calls by this name on the day of each local time, if it does."""
    days, day_of_row = np.unique(local // DAY, return_inverse=True)
    offsets = np.full(len(days), _NOT_A_TIME)
    for k, day in enumerate(days.astype("datetime64[D]").tolist()):
        for time in (dt.time.min, dt.time.max):  # on the day that clocks change, these differ
            then = dt.datetime.combine(day, time, zone)
            if then.strftime("%Z").lower() == name:
                offsets[k] = (then.utcoffset() or dt.timedelta()).total_seconds() * SECOND
    return offsets[day_of_row]


def named_zone(name: str) -> ZoneInfo:
    """The zone with a name such as Europe/London."""
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f"unknown time zone {quoted(name)}; try one such as Europe/London"
        ) from None


def offsets_in(zone: ZoneInfo, instants: np.ndarray) -> np.ndarray:
    """The zone's offset at each instant."""
    in_utc = pd.DatetimeIndex(instants.view("datetime64[ns]"), tz="UTC")
    local = in_utc.tz_convert(zone).tz_localize(None)
    return local.asi8 - instants


class Instants(NamedTuple):
    """The instants that local times could be. The two differ only in the hour that repeats."""

    earlier: np.ndarray
    later: np.ndarray

    @property
    def exists(self) -> np.ndarray:
        """False for a local time in the hour that summer time skips."""
        return self.earlier != _NOT_A_TIME


def instants_in(zone: ZoneInfo, local: np.ndarray) -> Instants:
    """The instants at which the zone has each of these local times."""
    index = pd.DatetimeIndex(local.view("datetime64[ns]"))
    summer = index.tz_localize(zone, ambiguous=np.full(len(local), True), nonexistent="NaT").asi8
    winter = index.tz_localize(zone, ambiguous=np.full(len(local), False), nonexistent="NaT").asi8
    return Instants(np.minimum(summer, winter), np.maximum(summer, winter))


class RepeatedHour(NamedTuple):
    """Two masks of rows: in the second pass of an hour that repeats, and in a pass not known."""

    second_pass: np.ndarray
    unknown: np.ndarray


def settle_repeated_hour(local: np.ndarray, repeated: np.ndarray) -> RepeatedHour:
    """Which pass of the hour each of the ``repeated`` rows is in.

    The file's order tells, if the night's rows step back exactly once.
    """
    second_pass = np.zeros(len(local), bool)
    unknown = np.zeros(len(local), bool)
    newest_first = _is_newest_first(np.diff(local))
    for night in np.unique(local[repeated] // DAY):
        rows = np.flatnonzero(repeated & (local // DAY == night))
        if newest_first:
            rows = rows[::-1]
        steps_back = np.flatnonzero(np.diff(local[rows]) < 0)
        if len(steps_back) == 1:
            second_pass[rows[steps_back[0] + 1 :]] = True
        else:
            unknown[rows] = True
    return RepeatedHour(second_pass, unknown)


def end_of_summer_time(local: np.ndarray) -> int | None:
    """The row at which a file that is otherwise in order steps back as summer time ends, if any.

    Such a step stays within one hour, at a time when summer time may end, and is more than four
    times as long as any other step back.
    """
    changes = np.diff(local)
    back = np.flatnonzero(changes > 0 if _is_newest_first(changes) else changes < 0)
    is_shuffled = len(back) > len(changes) // 4 + 1
    if not len(back) or is_shuffled:
        return None
    when = pd.DatetimeIndex(local[back].view("datetime64[ns]"))
    plausible = (
        (local[back] // HOUR == local[back + 1] // HOUR)
        & (when.day_of_week == calendar.SUNDAY)
        & (when.hour <= _LATEST_CHANGE_HOUR)
        & np.isin(when.month, _CHANGE_MONTHS)
    )
    size = np.abs(changes[back])
    if plausible.any() and size[plausible].max() > 4 * size[~plausible].max(initial=0):
        return int(back[plausible][size[plausible].argmax()]) + 1
    return None


def _is_newest_first(changes: np.ndarray) -> bool:
    """Whether times mostly fall from row to row. One fall is allowed for the end of summer time."""
    return bool(np.count_nonzero(changes < 0) > np.count_nonzero(changes > 0) + 1)
