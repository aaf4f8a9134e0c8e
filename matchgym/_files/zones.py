"""Time zones: those written in cells, the one that a user names, and the hour that repeats."""

import re
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

from matchgym._errors import InputError, listing, quoted

HOUR = 3600 * 10**9
DAY = 24 * HOUR
# Abbreviations that name one offset.
_HOURS = {
    "wet": 0,
    "west": 1,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "utc": 0,
    "gmt": 0,
    "z": 0,
}
_HOURS |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_HOURS |= {"aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
# Those that name several, unless their other season's is in the same column.
_BESIDE = {"cst": ("cdt", -6), "bst": ("gmt", 1)}


def offsets(zones: list[str]) -> list[int] | None:
    """Each distinct zone's offset in nanoseconds; None if they are one zone that is not known."""
    hours = _HOURS | {name: h for name, (other, h) in _BESIDE.items() if other in zones}
    found = []
    for zone in zones:
        if given := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
            found.append(
                int(f"{given[1]}1") * (60 * int(given[2]) + int(given[3] or 0)) * HOUR // 60
            )
        elif zone in hours:
            found.append(hours[zone] * HOUR)
        elif len(zones) == 1:
            return None
        else:
            raise InputError(
                f"the time zone {quoted(zone.upper())} does not name one offset, and the column "
                f"has several zones ({listing(map(str.upper, zones), 4)}). "
                "Write offsets such as +08:00"
            )
    return found


def named_zone(name: str) -> Any:
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f"unknown time zone {quoted(name)}; try one such as Europe/London"
        ) from None


def offsets_in(zone: Any, instants: np.ndarray) -> np.ndarray:
    """Local time less UTC, at these UTC instants."""
    local = pd.DatetimeIndex(instants.view("M8[ns]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.asi8 - instants


def instants_in(zone: Any, local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later instant that each local time could be. NaT if clocks skipped it."""
    index = pd.DatetimeIndex(local.view("M8[ns]"))
    one, other = (
        index.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT").asi8
        for summer in (True, False)
    )
    return np.minimum(one, other), np.maximum(one, other)


def second_time_round(local: np.ndarray, repeated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the rows in a repeated hour, those after the clock went back; and those that cannot be
    told.

    The file's order tells, if the night's rows step back exactly once.
    """
    later, unknown = np.zeros((2, len(local)), bool)
    newest_first = (np.diff(local) < 0).sum() > (np.diff(local) > 0).sum() + 1
    for night in np.unique(local[repeated] // DAY):
        rows = np.flatnonzero(repeated & (local // DAY == night))[:: -1 if newest_first else 1]
        back = np.flatnonzero(np.diff(local[rows]) < 0)
        if len(back) == 1:
            later[rows[back[0] + 1 :]] = True
        else:
            unknown[rows] = True
    return later, unknown


def clocks_went_back(local: np.ndarray) -> int | None:
    """The row at which a file that is otherwise in order steps back as clocks do, if there is one.

    That is by under an hour, early on a Sunday, in a month in which some country changes its
    clocks.
    """
    steps = np.diff(local)
    sign = -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) + 1 else 1
    back = np.flatnonzero(sign * steps < 0)
    if not len(back) or len(back) > len(steps) // 4 + 1:
        return None
    when, size = pd.DatetimeIndex(local[back].view("M8[ns]")), np.abs(steps[back])
    like = (
        (local[back] // HOUR == local[back + 1] // HOUR)
        & (when.day_of_week == 6)
        & (when.hour <= 3)
    )
    like &= np.isin(when.month, (3, 4, 9, 10, 11))
    if like.any() and size[like].max() > 4 * size[~like].max(initial=0):
        return int(back[like][size[like].argmax()]) + 1
    return None
