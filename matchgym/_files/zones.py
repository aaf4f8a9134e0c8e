"""Time zones: those written in cells, the one that a user names, and the hour that repeats.

Times are nanoseconds since 1970. An *instant* is in UTC, a *local* time is as people there would
write it, and an *offset* is local time less UTC.
"""

import calendar
import re
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from matchgym._errors import InputError, listing, quoted
from matchgym._files.layouts import DAY, HOUR, MINUTE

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


def zone_offsets(zones: list[str]) -> list[int] | None:
    """The offset of each distinct zone in a column, or None for one zone that is not known."""
    known_hours = dict(_OFFSET_HOURS)
    # These two name several zones, unless the other season's name is in the same column.
    if "cdt" in zones:
        known_hours["cst"] = -6
    if "gmt" in zones:
        known_hours["bst"] = 1

    offsets = []
    for zone in zones:
        if written := _WRITTEN_OFFSET.search(zone):
            size = int(written["hours"]) * HOUR + int(written["minutes"] or 0) * MINUTE
            offsets.append(-size if written["sign"] == "-" else size)
        elif zone in known_hours:
            offsets.append(known_hours[zone] * HOUR)
        elif len(zones) == 1:
            return None
        else:
            raise InputError(
                f"the time zone {quoted(zone.upper())} does not name one offset, and the column "
                f"has several zones ({listing(map(str.upper, zones), 4)}). "
                "Write offsets such as +08:00"
            )
    return offsets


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
