"""Time zones: those written in cells, the one that a user names, and the hour that repeats.

An *instant* is in UTC, a *local* time is as people there would write it, and an *offset* is local
time less UTC.
"""

import calendar
import datetime as dt
import re
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
import pyarrow as pa

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, HOUR, MINUTE, SECOND
from matchgym._files.stamps import Stamps
from matchgym._files.table import has

ZONE_NAME = r"utc|z|msk|wib|wita|[a-z]{1,4}t"
_NOT_A_TIME = np.iinfo(np.int64).min  # pandas' NaT
_WRITTEN_OFFSET = re.compile(r"(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?$")

# Summer time ends early on a Sunday, in a month in which some country's starts or ends.
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_LATEST_CHANGE_HOUR = 3


def in_written_zones(
    dates: Stamps, zones: pa.Array, texts: pa.Array, time_zone: str | None
) -> Stamps:
    """With the offsets that the zones in their cells give.

    An abbreviation means what it does in ``time_zone``. With none, all dates must have the same
    one, and are taken as they stand.
    """
    encoded = zones.dictionary_encode()
    codes = encoded.indices.to_numpy()
    names = {code: encoded.dictionary[code].as_py() for code in np.unique(codes[dates.valid])}
    if not any(names.values()):
        return dates
    if not all(names.values()):
        has_zone = has(zones, ".")
        zoned, bare = (
            quoted(texts.filter(dates.valid & rows)[0].as_py()) for rows in (has_zone, ~has_zone)
        )
        raise InputError(f"{zoned} has a time zone and {bare} has none. Give all one, or none")
    offset = np.zeros(len(codes), np.int64)
    for code, name in names.items():
        rows = dates.valid & (codes == code)
        if written := _WRITTEN_OFFSET.search(name):
            size = int(written["hours"]) * HOUR + int(written["minutes"] or 0) * MINUTE
            offset[rows] = -size if written["sign"] == "-" else size
        elif name in ("utc", "gmt", "z"):
            continue
        elif time_zone:
            days, day_of_row = np.unique(dates.local[rows] // DAY, return_inverse=True)
            by_day = [_offset_named(name, time_zone, day) for day in days.astype("M8[D]").tolist()]
            offset[rows] = np.array(by_day)[day_of_row]
        elif len(names) == 1:
            return dates._replace(abbreviation=name)
        else:
            raise InputError(
                f"the times are in several zones, and {quoted(name.upper())} does not name one "
                "offset. Give --time-zone, such as America/New_York, or write offsets"
            )
    return dates._replace(offset=offset)


def _offset_named(name: str, time_zone: str, day: dt.date) -> int:
    for time in (dt.time.min, dt.time.max):  # on the day that clocks change, these differ
        then = dt.datetime.combine(day, time, _named_zone(time_zone))
        if then.strftime("%Z").lower() == name:
            return int((then.utcoffset() or dt.timedelta()).total_seconds()) * SECOND
    raise InputError(
        f"{time_zone} has no time called {quoted(name.upper())} on {day}. Give the --time-zone "
        "that has, or none, or write offsets such as -05:00"
    )


def _named_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError, TypeError):
        raise InputError(
            f"unknown time zone {quoted(name)}; try one such as Europe/London"
        ) from None


def placed(dates: Stamps, time_zone: str, second_pass: np.ndarray | bool = False) -> Stamps:
    """Dates in the named zone. Those that have offsets keep their instants.

    Any other is invalid in the hour that clocks skip. In the hour that repeats, it is in the first
    pass unless ``second_pass`` says otherwise.
    """
    zone = _named_zone(time_zone)
    index = pd.DatetimeIndex(dates.instant.view("datetime64[ns]"))
    if dates.offset is not None:
        local = index.tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8
        return dates._replace(local=local, offset=local - dates.instant)
    summer, winter = (
        index.tz_localize(zone, ambiguous=np.full(len(index), is_summer), nonexistent="NaT").asi8
        for is_summer in (True, False)
    )
    instant = np.where(second_pass, np.maximum(summer, winter), np.minimum(summer, winter))
    valid = dates.valid & (instant != _NOT_A_TIME)
    return dates._replace(valid=valid, offset=np.where(valid, dates.local - instant, 0))


def placed_by_order(
    dates: Stamps, time_zone: str, exact: bool, by_file: list[np.ndarray]
) -> Stamps:
    """Each file's rows tell the two passes of an hour apart, if that night's step back just once.

    Otherwise they are invalid, unless they are in order and their times need not be ``exact``.
    """
    is_repeated = (
        placed(dates, time_zone).instant < placed(dates, time_zone, second_pass=True).instant
    )
    second_pass, unknown = np.zeros((2, len(dates.valid)), bool)
    for in_file in by_file:
        in_order = in_file[::-1] if _is_newest_first(np.diff(dates.local[in_file])) else in_file
        repeated = in_order[is_repeated[in_order]]
        nights = dates.local[repeated] // DAY
        for night in np.unique(nights):
            rows = repeated[nights == night]
            steps_back = np.flatnonzero(np.diff(dates.local[rows]) < 0)
            if len(steps_back) == 1:
                second_pass[rows[steps_back[0] + 1 :]] = True
            else:
                unknown[rows] = True
    if exact or (np.diff(dates.local[unknown]) < 0).any():
        dates = dates._replace(valid=dates.valid & ~unknown)
    return placed(dates, time_zone, second_pass)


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
