"""The layouts in which times are written, as regular expressions with named parts.

A column is read by one of them. Nothing is guessed from a single cell. Arrow matches them against
text in lower case with single spaces, so they keep to the syntax of its engine, RE2.
"""

import re
from typing import NamedTuple

from matchgym._errors import InputError, quoted

# Durations and dates are counted in nanoseconds, as in pandas.
MICROSECOND = 1000
MILLISECOND = 1000 * MICROSECOND
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY

MONTHS = (
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
)

_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>\d{4})"
_MONTH_NAME = rf"(?P<month_name>(?:{'|'.join(month[:3] for month in MONTHS)})[a-z]*)\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MAYBE_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_AM_PM = r"(?P<am_pm>[ap])\.? ?m\.?"
_ZONE = (
    r"(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{1,5})"  # +02:00, gmt-5, cet or z
    r"(?: ?\[[^]]*\]| \([^)]*\)| [a-z]{3,5})?"  # ignored: [europe/paris], (summer time) or cest
)
_SECONDS = r"(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?"
_TIME_OF_DAY = rf"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d?)(?:[:.]{_SECONDS})?)?(?: ?{_AM_PM})?"
_MAYBE_TIME = rf"(?:(?:t|_|:|,? |,? at | - ){_TIME_OF_DAY})?(?: ?{_ZONE})?"

# 1,200.5 or 1 200,5 or 1e3
NUMBER = r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[-+]?\d+)?"
# 26:10:00 or 0 days 00:01:30, and also a time of day such as 8:30 pm
DURATION = (
    r"(?:(?P<days>-?\d+) days?,? ?\+?)?"
    rf"(?:(?P<hour>\d+):(?P<minute>\d\d)(?::{_SECONDS})?(?: ?{_AM_PM})?)?"
)
# 20240501 or 20240501t083000z. With no separators, each part must be in range to pass for a date.
COMPACT = (
    r"(?P<year>(?:19|2[01])\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>0[1-9]|[12]\d|3[01])"
    r"(?:[t _]?(?P<hour>[01]\d|2[0-3]):?(?P<minute>[0-5]\d)"
    r"(?::?(?P<second>[0-5]\d)(?:[.,](?P<fraction>\d+))?)?"
    rf"(?: ?{_ZONE})?)?"
)
DATES = (
    # 2024-05-01 08:30 or 2024年5月1日
    rf"{_MAYBE_WEEKDAY}{_FULL_YEAR} ?[-/.年년] ?(?P<month>\d\d?) ?[-/.月월] ?"
    rf"(?P<day>\d\d?)[.日일]?{_MAYBE_TIME}",
    # 01/05/2024. Which part is the day is settled for the column as a whole.
    rf"{_MAYBE_WEEKDAY}(?P<left>\d\d?)[-/.] ?(?P<middle>\d\d?)[-/.] ?"
    rf"(?P<right>\d{{4}}|\d\d)\.?{_MAYBE_TIME}",
    # 1st may 2024
    rf"{_MAYBE_WEEKDAY}{_DAY}\.?[-/ ]?(?:of )?{_MONTH_NAME},?[-/ ]?{_YEAR}{_MAYBE_TIME}",
    # may 1, 2024
    rf"{_MAYBE_WEEKDAY}{_MONTH_NAME}[-/ ]{_DAY},?[-/ ]{_YEAR}{_MAYBE_TIME}",
    # 2024-may-01
    rf"{_MAYBE_WEEKDAY}{_FULL_YEAR}[-/ ]{_MONTH_NAME}[-/ ]{_DAY}{_MAYBE_TIME}",
    # wed may 1 08:30:00 utc 2024
    rf"{_MAYBE_WEEKDAY}{_MONTH_NAME} {_DAY} {_TIME_OF_DAY}(?: {_ZONE})? {_FULL_YEAR}",
)


class Epoch(NamedTuple):
    """A way to write a date as a count of units since an origin. All are in nanoseconds.

    Attributes:
        unit: The length of a unit.
        precision: What a fraction of a unit is rounded to, since a float can tell no finer.
        origin: The date from which it counts, less 1 January 1970.
        is_utc: Whether it counts in UTC, and not in local time.
    """

    unit: int
    precision: int
    origin: int = 0
    is_utc: bool = True


EPOCHS = {
    "unix": Epoch(SECOND, precision=MICROSECOND),
    "unix-ms": Epoch(MILLISECOND, precision=MICROSECOND),
    "unix-us": Epoch(MICROSECOND, precision=MICROSECOND),
    "unix-ns": Epoch(1, precision=1),
    "excel": Epoch(DAY, precision=MILLISECOND, origin=-25_569 * DAY, is_utc=False),  # 30 Dec 1899
}
# The values of --time-format that are not formats of ``strptime``.
FORMAT_WORDS = (*EPOCHS, "number", "one-day", "in-order")

_STRPTIME_CODES = {
    "Y": _FULL_YEAR,
    "y": r"(?P<year>\d\d)",
    "b": _MONTH_NAME,
    "B": _MONTH_NAME,
    "f": r"(?P<fraction>\d+)",
    "p": _AM_PM,
    "z": _ZONE,
    "Z": _ZONE,
    "a": "[a-z]+",
    "A": "[a-z]+",
    "%": "%",
    "m": r"(?P<month>\d\d?)",
    "d": r"(?P<day>\d\d?)",
    "H": r"(?P<hour>\d\d?)",
    "I": r"(?P<hour>\d\d?)",
    "M": r"(?P<minute>\d\d?)",
    "S": r"(?P<second>\d\d?)",
}


def from_format(time_format: str) -> str:
    """The layout that a format of ``strptime`` stands for."""
    pieces = re.split("%(.?)", " ".join(time_format.split()))  # literal text and codes in turn
    literals = [re.sub(r"([^\w ])", r"\\\1", text.lower()) for text in pieces[::2]]
    codes = pieces[1::2]
    if not codes or any(code not in _STRPTIME_CODES for code in codes):
        known = " ".join(f"%{code}" for code in _STRPTIME_CODES if code != "%")
        raise InputError(
            f"the time format {quoted(time_format)} must be made of {known}, or be one of "
            f"{', '.join(FORMAT_WORDS)}"
        )
    layout = literals[0]
    for code, literal in zip(codes, literals[1:], strict=True):
        layout += _STRPTIME_CODES[code] + literal

    parts = re.findall(r"\?P<(\w+)>", layout)
    has_day = "day" in parts
    has_month = "month" in parts or "month_name" in parts
    has_date = has_day or has_month or "year" in parts
    if len(set(parts)) < len(parts) or (has_date and not (has_day and has_month)):
        raise InputError(
            f"the time format {quoted(time_format)} must give each part once, and a day with "
            "its month"
        )
    return layout
