"""The layouts in which times are written, as regular expressions with named parts.

A column is read by one of them. Nothing is guessed from a single cell.
"""

import re

from matchgym._errors import InputError, quoted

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
_MONTH = rf"(?P<name>(?:{'|'.join(month[:3] for month in MONTHS)})[a-z]*)\.?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_HALF = r"(?P<half>[ap])\.? ?m\.?"
_ZONE = (
    r"(?P<zone>(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?|[a-z]{1,5})"
    r"(?: ?\[[^]]*\]| \([^)]*\)| [a-z]{3,5})?"
)
_SECONDS = r"(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?"
_CLOCK = rf"(?P<hour>\d\d?)(?:[:.h](?P<minute>\d\d?)(?:[:.]{_SECONDS})?)?(?: ?{_HALF})?"
_THEN = rf"(?:(?:t|_|:|,? |,? at | - ){_CLOCK})?(?: ?{_ZONE})?"
_YEAR, _DAY = r"(?P<year>\d{4}|\d\d)", r"(?P<day>\d\d?)(?:st|nd|rd|th)?"

DURATION = (
    r"(?:(?P<days>-?\d+) days?,? ?\+?)?"
    rf"(?:(?P<hour>\d+):(?P<minute>\d\d)(?::{_SECONDS})?(?: ?{_HALF})?)?"
)
NUMBER = r"[-+]?(?:\d[\d.,' ]*|[.,]\d+)(?:e[-+]?\d+)?"
COMPACT = (
    r"(?P<year>(?:19|2[01])\d\d)(?P<month>0[1-9]|1[0-2])(?P<day>0[1-9]|[12]\d|3[01])"
    rf"(?:[t _]?(?P<hour>[01]\d|2[0-3]):?(?P<minute>[0-5]\d)(?::?(?P<second>[0-5]\d)(?:[.,]"
    rf"(?P<fraction>\d+))?)?(?: ?{_ZONE})?)?"
)
# In the second, the order of ``a``, ``b`` and ``c`` is settled for the column as a whole.
DATES = {
    "year-month-day": (
        rf"{_WEEKDAY}(?P<year>\d{{4}}) ?[-/.年년] ?(?P<month>\d\d?) ?[-/.月월] ?"
        rf"(?P<day>\d\d?)[.日일]?{_THEN}"
    ),
    "day, month and year": (
        rf"{_WEEKDAY}(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?"
        rf"(?P<c>\d{{4}}|\d\d)\.?{_THEN}"
    ),
    "day Month year": rf"{_WEEKDAY}{_DAY}\.?[-/ ]?(?:of )?{_MONTH},?[-/ ]?{_YEAR}{_THEN}",
    "Month day year": rf"{_WEEKDAY}{_MONTH}[-/ ]{_DAY},?[-/ ]{_YEAR}{_THEN}",
    "year Month day": rf"{_WEEKDAY}(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}{_THEN}",
    "Month day time year": rf"{_WEEKDAY}{_MONTH} {_DAY} {_CLOCK}(?: {_ZONE})? (?P<year>\d{{4}})",
}
# For --time-format: nanoseconds in a unit, and the origin in days from 1970.
EPOCHS = {
    "unix": (10**9, 0),
    "unix-ms": (10**6, 0),
    "unix-us": (10**3, 0),
    "unix-ns": (1, 0),
    "excel": (86_400 * 10**9, -25_569),
}
WORDS = (*EPOCHS, "number", "one-day", "in-order")

_CODES = {
    "Y": r"(?P<year>\d{4})",
    "y": r"(?P<year>\d\d)",
    "b": _MONTH,
    "B": _MONTH,
    "f": r"(?P<fraction>\d+)",
    "p": _HALF,
    "z": _ZONE,
    "Z": _ZONE,
    "a": "[a-z]+",
    "A": "[a-z]+",
    "%": "%",
} | {
    code: rf"(?P<{part}>\d\d?)"
    for code, part in zip(
        "mdHIMS", ("month", "day", "hour", "hour", "minute", "second"), strict=True
    )
}


def from_format(time_format: str) -> str:
    """The layout that a format of ``strptime`` stands for."""
    parts = re.split("%(.?)", " ".join(time_format.split()))
    known = " ".join(f"%{code}" for code in _CODES if code != "%")
    if len(parts) == 1 or not set(parts[1::2]) <= _CODES.keys():
        raise InputError(
            f"the time format {quoted(time_format)} must be made of {known}, or be one of "
            f"{', '.join(WORDS)}"
        )
    layout = "".join(
        _CODES[part] if k % 2 else re.sub(r"([^\w ])", r"\\\1", part.lower())
        for k, part in enumerate(parts)
    )
    names = re.findall(r"\?P<(\w+)>", layout)
    dated = {"year", "month", "name", "day"} & set(names)
    if len(set(names)) < len(names) or (
        dated and not ("day" in dated and dated & {"month", "name"})
    ):
        raise InputError(
            f"the time format {quoted(time_format)} must give each part once, and a day with "
            f"its month"
        )
    return layout
