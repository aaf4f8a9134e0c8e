"""The layouts in which times are read with no format: a date, then perhaps a time and a zone.

A regular expression only says where those three are in a cell, which is in lower case with single
spaces. pandas then reads each distinct date, by the one of ``_FORMATS`` that fits the column.
"""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, FIRST_MONDAY, HOUR, MINUTE, SECOND
from matchgym._files.spelling import DATE_ORDERS, Spelling
from matchgym._files.stamps import Form, Parts, Stamps, index_stamps, read_distinct
from matchgym._files.table import has
from matchgym._files.zones import ZONE_NAME, written_offsets

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = "|".join(
    [
        r"\d{1,4} ?[-/.年년] ?\d\d? ?[-/.月월] ?\d{1,4}[.日일]?",  # 2024-05-01 or 1.5.24
        rf"(?:{_DAY}|\d{{4}})\.?[-/ ]?(?:of )?{_MONTH},?[-/ ]?(?:\d{{4}}|{_DAY})",  # 1st may 2024
        rf"{_MONTH}[-/ ]{_DAY},?[-/ ](?:\d{{4}}|\d\d)",  # may 1, 2024
    ]
)
_SIXTY = r"[0-5]\d"
_AM_PM = r"(?: ?[ap](?:\.? ?m\.?|\b))"
_SECONDS = r"(?:[:.](?:[0-5]?\d|60)(?:[.,]\d+)?)?"  # 60 is a leap second
_CLOCK = rf"\d\d?(?::[0-5]?\d|[.h]{_SIXTY}){_SECONDS}{_AM_PM}?|\d\d?{_AM_PM}"  # 8:30, or 8 pm
_OFFSET = r"(?:utc|gmt)? ?[-+](?:1[0-4]|0?\d)(?::?(?:00|30|45))?"  # only those that some zone has
_ZONE = (
    rf"(?: ?(?P<zone>{_OFFSET}|{ZONE_NAME})"
    rf"(?: ?\[[^]]*\]| \([^)]*\)| (?:{ZONE_NAME}))?)?"  # the same again: [europe/paris], or cest
)

DATED = (
    rf"(?:(?P<weekday>{'|'.join(_WEEKDAYS)})[a-z]*\.?,? )?(?P<date>{_DATE})"
    rf"(?:(?P<joint>[-t_:]|,? (?:at |- )?)(?P<clock>{_CLOCK}))?{_ZONE}"
)
# 20240501 or 20240501t083000z. With no separators, only a likely date passes for one.
RUN_TOGETHER = (
    r"(?P<weekday>)(?P<date>(?:19|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d)"
    rf"(?:(?P<joint>[t _]?)(?P<clock>[0-2]\d:?{_SIXTY}(?::?{_SIXTY}(?:[.,]\d+)?)?){_ZONE})?"
)
# 26:10:00 or 0 days 00:01:30, and also a time of day such as 8:30 pm
UNDATED = (
    r"(?:(?P<days>-?\d{1,5}) days?,? ?\+?)?"
    rf"(?P<clock>\d{{1,5}}:{_SIXTY}(?::(?:[0-5]?\d|60)(?:[.,]\d+)?)?{_AM_PM}?)?"
)

# For a date's figures with spaces between them. Where it is %y, a year may have two or four digits.
_FORMATS = ("%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %y", "%b %d %y")
_FIGURE = re.compile(rf"\d+|{_MONTH}")
_FRACTION_DIGITS = 9  # nanoseconds
_FIRST_DOUBTFUL_YEAR = 2040  # of two digits, which could as well be in the century before


def read_durations(texts: pa.Array) -> Stamps:
    """Times of day if all are under 24 hours and none counts days. Otherwise durations."""
    parts = Parts(texts, UNDATED)
    times = _read_clocks(parts["clock"], hour_digits=5)
    valid = times.valid & parts.fits
    if not parts.has("days").any() and (times.value[valid] < DAY).all():
        return Stamps(Form.TIME_OF_DAY, times.value, valid)
    return Stamps(Form.DURATION, parts.number("days") * DAY + times.value, valid)


def _read_clocks(clocks: pa.Array, hour_digits: int = 2) -> Stamps:
    """A layout has held the minutes and seconds to their range. A blank is midnight."""
    parts = Parts(
        clocks,
        rf"(?P<hours>\d{{0,{hour_digits}}})[:.h]?(?P<minutes>\d{{0,2}})[:.]?(?P<seconds>\d{{0,2}})"
        r"[.,]?(?P<fraction>\d*) ?(?P<half>[ap]?).*",
    )
    value = parts.number("hours") * HOUR + parts.number("minutes") * MINUTE
    value += parts.number("seconds") * SECOND
    fraction = pc.utf8_rpad(parts["fraction"], _FRACTION_DIGITS, "0")
    value += pc.utf8_slice_codeunits(fraction, 0, _FRACTION_DIGITS).cast(pa.int64()).to_numpy()
    has_half = parts.has("half")
    in_its_half = value % (12 * HOUR) + np.where(has(parts["half"], "p"), 12 * HOUR, 0)
    valid = ~has_half | (value < 13 * HOUR)
    return Stamps(Form.DURATION, np.where(has_half, in_its_half, value), valid)


def read_dates(texts: pa.Array, layout: str, spelling: Spelling) -> list[Stamps]:
    """One reading, or one for each order of day, month and year that the column allows."""
    parts = Parts(texts, layout)
    times = read_distinct(parts["clock"], _read_clocks)
    valid = parts.fits & times.valid & (times.value <= DAY)  # 24:00 is allowed
    valid &= ~_may_be_offsets(parts)
    # In "may 1 08:15:20", the 08 is no year.
    valid &= pc.not_equal(parts["joint"], ":").to_numpy(False) | has(parts["date"], r"\d{4}")
    weekdays = pc.index_in(parts["weekday"], pa.array(_WEEKDAYS)).fill_null(-1).to_numpy()
    dates = parts["date"].dictionary_encode()
    figures = [
        " ".join(one[:3] if one[0].isalpha() else one for one in _FIGURE.findall(date))
        for date in dates.dictionary.to_pylist()
    ]

    def read(date_format: str, order: str | None = None) -> Stamps:
        days = _read_days(figures, date_format).take(dates.indices.to_numpy())
        is_right_day = (weekdays < 0) | (weekdays == (days.value - FIRST_MONDAY) // DAY % 7)
        known = valid & days.valid & is_right_day
        value = np.where(known, days.value + times.value, 0)
        return Stamps(Form.DATE, value, known, date_order=order)

    def example(rows: np.ndarray) -> str:
        return quoted(texts[int(rows.argmax())].as_py())

    orders = [spelling.date_order] if spelling.date_order else DATE_ORDERS
    in_orders = [read(" ".join(f"%{part}" for part in order), order) for order in orders]
    readings = [max(map(read, _FORMATS), key=_count)]
    if _count(readings[0]) < max(map(_count, in_orders)):
        readings = in_orders if spelling.date_order else _allowed_orders(in_orders, example)

    _refuse_ranges(parts, times, example)
    _refuse_missing_zones(parts, readings[0].valid, example)
    if len(readings) == 1:
        _refuse_doubtful_years(parts, readings[0], example)
    return [
        one._replace(offset=written_offsets(parts["zone"], one, spelling.time_zone))
        for one in readings
    ]


_Example = Callable[[np.ndarray], str]  # the first text that a mask picks, quoted


def _count(stamps: Stamps) -> int:
    return int(stamps.valid.sum())


def _read_days(figures: list[str], date_format: str) -> Stamps:
    short, full = (
        index_stamps(Form.DATE, pd.to_datetime(figures, format=one, errors="coerce"))
        for one in (date_format, date_format.replace("%y", "%Y"))
    )
    return Stamps(
        Form.DATE, np.where(full.valid, full.value, short.value), short.valid | full.valid
    )


def _allowed_orders(in_orders: list[Stamps], example: _Example) -> list[Stamps]:
    """Dates such as 01/02/2024, in each of the ``DATE_ORDERS`` that all of them allow."""
    day_first, month_first, year_first = in_orders
    readable = day_first.valid | month_first.valid
    if _count(year_first) > readable.sum():
        return [year_first]
    allowed = [one for one in (day_first, month_first) if (one.valid == readable).all()]
    if not allowed:
        raise InputError(
            f"{example(readable & ~month_first.valid)} has the day first but "
            f"{example(readable & ~day_first.valid)} has the month first. "
            "Mend one, or give --date-order to count the other as unreadable"
        )
    # Nearly any short date could have the year first. That counts unless it makes the log longer.
    shortest_span = min(np.ptp(one.value[readable]) for one in allowed)
    if year_first.valid[readable].all() and np.ptp(year_first.value[readable]) <= shortest_span:
        return [*allowed, year_first]
    return allowed


def _may_be_offsets(parts: Parts) -> np.ndarray:
    """In 2024-05-01-08:00, the end may be a time or an offset, unless some cell is no offset."""
    after_dash = pc.equal(parts["joint"], "-").to_numpy(False)
    like_offset = has(parts["clock"].filter(after_dash), r"^(?:1[0-4]|0?\d):(?:00|30|45)$")
    return after_dash & like_offset.all() & ~parts.has("zone")


def _refuse_ranges(parts: Parts, times: Stamps, example: _Example) -> None:
    """Refuse a column in which each time could be a range, such as 08:00-09:00."""
    zones, clocks = (parts[name].filter(parts.fits) for name in ("zone", "clock"))
    if not (has(zones, r"^ ?-\d+:\d\d$").all() and has(clocks, r"^\d+:\d+$").all()):
        return
    ends = _read_clocks(pc.utf8_ltrim(zones, " -")).value
    if (ends > times.value[parts.fits]).all() and len(np.unique(ends)) > 1:
        raise InputError(
            f"{example(parts.fits)} could be a range of times, or have an offset from UTC. "
            "If it is an offset, give a --time-format that ends in %z"
        )


def _refuse_missing_zones(parts: Parts, valid: np.ndarray, example: _Example) -> None:
    has_zone = valid & parts.has("zone")
    lacks_zone = valid & parts.has("clock") & ~has_zone
    if has_zone.any() and lacks_zone.any():
        raise InputError(
            f"some times have a time zone ({example(has_zone).upper()}) and some have none "
            f"({example(lacks_zone).upper()}), so their order is unknown. Give all a zone, or none"
        )


def _refuse_doubtful_years(parts: Parts, dates: Stamps, example: _Example) -> None:
    late = dates.valid & (dates.value >= pd.Timestamp(_FIRST_DOUBTFUL_YEAR, 1, 1).value)
    if late.any() and (doubtful := late & ~has(parts["date"], r"\d{4}")).any():
        raise InputError(
            f"the century of {example(doubtful)} is not known. Write years with four digits, or "
            "give a --time-format with %y, which takes them to be from 1969 to 2068"
        )
