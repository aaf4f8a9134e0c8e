"""The layouts in which times are read with no format: a date, then perhaps a time and a zone.

A regular expression only says where those three are in a cell, which is in lower case with single
spaces. pandas then reads each distinct date, by the one of ``_FORMATS`` that fits the column.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import DAY, FIRST_MONDAY, HOUR, MINUTE, SECOND
from matchgym._files.spelling import DATE_ORDERS, Spelling
from matchgym._files.stamps import Form, Parts, Stamps, index_stamps
from matchgym._files.table import has
from matchgym._files.zones import ZONE_NAME, in_written_zones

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

_DURATION = rf"\d{{1,5}}:{_SIXTY}(?::(?:[0-5]?\d|60)(?:[.,]\d+)?)?{_AM_PM}?"

DATED = (
    rf"(?:(?P<weekday>{'|'.join(_WEEKDAYS)})[a-z]*\.?,? )?(?P<date>{_DATE})"
    rf"(?:(?P<joint>[-t_:]|,? (?:at |- )?)(?P<clock>{_CLOCK}|\d{{1,5}} days {_DURATION}){_ZONE})?"
)
# 20240501 or 20240501t083000z. With no separators, only a likely date passes for one.
RUN_TOGETHER = (
    r"(?P<weekday>)(?P<date>(?:19|2[01])\d\d(?:0[1-9]|1[0-2])[0-3]\d)"
    rf"(?:(?P<joint>[t _]?)(?P<clock>[0-2]\d:?{_SIXTY}(?::?{_SIXTY}(?:[.,]\d+)?)?){_ZONE})?"
)
# 26:10:00 or 0 days 00:01:30, and also a time of day such as 8:30 pm
UNDATED = rf"(?:-?\d{{1,5}} days?,? ?\+?)?(?:{_DURATION})?"

# For a date's figures with spaces between them. Where it is %y, a year may have two or four digits.
_FORMATS = ("%Y %m %d", "%Y%m%d", "%Y %b %d", "%d %b %y", "%b %d %y")
_FIGURE = re.compile(rf"\d+|{_MONTH}")
_FRACTION_DIGITS = 9  # nanoseconds
_DOUBTFUL_YEARS = pd.Timestamp(2040, 1, 1).value  # from here on, two digits may mean 19xx


def read_durations(texts: pa.Array) -> Stamps:
    """Times of day if all are under 24 hours and none counts days. Otherwise durations."""
    clocks = pc.if_else(has(texts, f"^(?:{UNDATED})$"), texts, "")
    times = _read_clocks(clocks, hour_digits=5)
    valid = times.valid & has(clocks, ".")
    is_one_day = not has(clocks, "day").any() and (times.local[valid] < DAY).all()
    return Stamps(Form.TIME_OF_DAY if is_one_day else Form.DURATION, times.local, valid)


def _read_clocks(clocks: pa.Array, hour_digits: int = 2) -> Stamps:
    """A layout has held the minutes and seconds to their range. A blank is midnight."""
    encoded = clocks.dictionary_encode()
    parts = Parts(
        encoded.dictionary,
        rf"(?:(?P<days>-?\d+) days?,? ?\+?)?(?P<hours>\d{{0,{hour_digits}}})[:.h]?"
        r"(?P<minutes>\d{0,2})[:.]?(?P<seconds>\d{0,2})[.,]?(?P<fraction>\d*) ?(?P<half>[ap]?).*",
    )
    value = parts.number("hours") * HOUR + parts.number("minutes") * MINUTE
    value += parts.number("seconds") * SECOND
    fraction = pc.utf8_rpad(parts["fraction"], _FRACTION_DIGITS, "0")
    value += pc.utf8_slice_codeunits(fraction, 0, _FRACTION_DIGITS).cast(pa.int64()).to_numpy()
    has_half = parts.has("half")
    in_its_half = value % (12 * HOUR) + np.where(has(parts["half"], "p"), 12 * HOUR, 0)
    valid = ~has_half | (value < 13 * HOUR)
    value = np.where(has_half, in_its_half, value) + parts.number("days") * DAY
    return Stamps(Form.DURATION, value, valid).take(encoded.indices.to_numpy())


def read_dates(
    texts: pa.Array, layout: str, spelling: Spelling, exact: bool = True, is_joined: bool = False
) -> Stamps:
    """A time that ``is_joined`` from its own column must be there, and may be 24 hours or more."""
    parts = Parts(texts, layout)
    times = _read_clocks(parts["clock"])
    valid = parts.fits & times.valid & ~_have_two_meanings(texts, parts)
    valid &= parts.has("clock") if is_joined else times.local <= DAY
    weekdays = pc.index_in(parts["weekday"], pa.array(_WEEKDAYS)).fill_null(-1).to_numpy()
    dates = parts["date"].dictionary_encode()
    figures = [
        " ".join(one[:3] if one[0].isalpha() else one for one in _FIGURE.findall(date))
        for date in dates.dictionary.to_pylist()
    ]

    def read(date_format: str, order: str | None = None) -> Stamps:
        days = _read_days(figures, date_format).take(dates.indices.to_numpy())
        is_right_day = (weekdays < 0) | (weekdays == (days.local - FIRST_MONDAY) // DAY % 7)
        known = valid & days.valid & is_right_day
        local = np.where(known, days.local + times.local, 0)
        return Stamps(Form.DATE, local, known, date_order=order)

    orders = [spelling.date_order] if spelling.date_order else DATE_ORDERS
    in_orders = [read(" ".join(f"%{part}" for part in order), order) for order in orders]
    best = max(map(read, _FORMATS), key=_count)
    if _count(best) < max(map(_count, in_orders)):
        if spelling.date_order:
            best = in_orders[0]
        else:
            best = _sole_order(in_orders, texts, exact)
            # Each mark's dates must settle the order: 04/29/2024 tells nothing of 1.5.2024.
            for mark in "-/.":
                rows = has(parts["date"], f"[{mark}]") & best.valid
                if rows.any() and (rows != best.valid).any():
                    _sole_order([one.take(rows) for one in in_orders], texts.filter(rows), exact)
    if (doubtful := (best.local >= _DOUBTFUL_YEARS) & ~has(parts["date"], r"\d{4}")).any():
        raise InputError(
            f"the century of {quoted(texts[int(doubtful.argmax())].as_py())} is not known. "
            "Write years with four digits, or give --time-format if they are after 2000"
        )
    return in_written_zones(best, parts["zone"], texts, spelling.time_zone)


def _have_two_meanings(texts: pa.Array, parts: Parts) -> np.ndarray:
    is_range = has(texts, r" \d+:\d+-\d+:\d+$")  # 08:00-09:00
    has_year = has(parts["date"], r"\d{4}|^\d\d[a-z]{3}\d\d$")  # the second is SAS's 25apr24
    lacks_year = has(parts["joint"], ":") & ~has_year  # may 1 08:15:20
    # In 2024-05-01-08:00, the end may be a time or an offset, unless some cell's is no offset.
    after_dash = has(parts["joint"], "^-") & ~parts.has("zone")
    like_offset = has(parts["clock"].filter(after_dash), r"^(?:1[0-4]|0?\d):(?:00|30|45)$")
    return is_range | lacks_year | (after_dash & like_offset.all())


def _count(stamps: Stamps) -> int:
    return int(stamps.valid.sum())


def _read_days(figures: list[str], date_format: str) -> Stamps:
    short, full = (
        index_stamps(Form.DATE, pd.to_datetime(figures, format=one, errors="coerce"))
        for one in (date_format, date_format.replace("%y", "%Y"))
    )
    return Stamps(
        Form.DATE, np.where(full.valid, full.local, short.local), full.valid | short.valid
    )


def _sole_order(in_orders: list[Stamps], texts: pa.Array, exact: bool) -> Stamps:
    """Of the ``DATE_ORDERS``, the one that dates such as 01/02/2024 all allow.

    Several may, if they give the same times or, if not ``exact``, the same order.
    """

    def example(rows: np.ndarray) -> str:
        return quoted(texts[int(rows.argmax())].as_py())

    day_first, month_first, year_first = in_orders
    readable = day_first.valid | month_first.valid
    if _count(year_first) > readable.sum():
        return year_first
    allowed = [one for one in (day_first, month_first) if (one.valid == readable).all()]
    if not allowed:
        raise InputError(
            f"{example(readable & ~month_first.valid)} has the day first but "
            f"{example(readable & ~day_first.valid)} has the month first. "
            "Mend one, or give --date-order to count the other as unreadable"
        )
    # Nearly any short date could have the year first. That counts unless it makes the log longer.
    shortest_span = min(np.ptp(one.local[readable]) for one in allowed)
    if year_first.valid[readable].all() and np.ptp(year_first.local[readable]) <= shortest_span:
        allowed.append(year_first)
    results = [one.local[readable] for one in allowed]
    if not exact:
        results = [one.argsort(kind="stable") for one in results]
    if (results != results[0]).any():
        raise InputError(
            f"in times such as {example(readable)} the day, month and year could come in more "
            f"than one order, and that changes the {'times' if exact else 'order of the rows'}. "
            f"Give {' or '.join(f'--date-order {one.date_order}' for one in allowed)}"
        )
    return allowed[0]
