"""The layouts that a column of times is tried in, as regular expressions with named parts.

A layout must match a whole cell, and only says where its date, time of day and zone are. pandas
then reads the date. Arrow does the matching, on text in lower case with single spaces, so the
syntax is that of its engine, RE2.
"""

from typing import NamedTuple

MONTHS = "january february march april may june july august september october november december"
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")

_MONTH = rf"(?:{'|'.join(name[:3] for name in MONTHS.split())})[a-z]*"
_YEAR = r"\d{4}|\d\d"
_ORDINAL = r"(?:st|nd|rd|th)?"
_WEEKDAY = rf"(?:(?P<weekday>{'|'.join(WEEKDAYS)})[a-z]*\.?,? )?"

_SIXTY = r"[0-5]\d"
_SECONDS = rf"(?:{_SIXTY}|60)"  # 60 is a leap second
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_AM_PM = r"(?: ?(?P<am_pm>[ap])(?:\.? ?m\.?|\b))?"
_CLOCK = (
    r"(?P<clock>\d\d?(?:"
    rf":[0-5]?\d(?::(?:[0-5]?\d|60)|\.{_SECONDS})?"  # 8:30, 8:30:15 or 8:30.15
    rf"|[.h]{_SIXTY}(?:[.:]{_SECONDS})?"  # 8.30 or 8h30
    rf"|-{_SIXTY}(?:-{_SECONDS})?"  # as in the name of a file
    rf"|_{_SIXTY}(?:_{_SECONDS})?"
    r")?)"
)
_COMPACT_CLOCK = rf"(?P<clock>(?:[01]\d|2[0-3]):?{_SIXTY}(?::?{_SIXTY})?)"

ZONE_NAME = r"utc|z|msk|wib|wita|[a-z]{1,4}t"
_OFFSET = r"(?:utc|gmt)? ?[-+](?:1[0-4]|0?\d)(?::?(?:00|30|45))?"  # only those that some zone has
_ZONE = (
    rf"(?: ?(?P<zone>{_OFFSET}|{ZONE_NAME})"
    rf"(?: ?\[[^]]*\]| \([^)]*\)| (?:{ZONE_NAME}))?)?"  # the same again: [europe/paris], or cest
)
_HOURS_WORD = r"(?: ?(?:h|hrs?|uhr|uur)\b)?"
_TIME = rf"{_CLOCK}{_FRACTION}{_AM_PM}{_HOURS_WORD}"
_THEN_TIME = rf"(?:(?P<joint>t|_|:|-|,? |,? at | - ){_TIME})?{_ZONE}"


class DateLayout(NamedTuple):
    """A date's figures are the parts ``a``, ``b`` and ``c``. ``order`` is None if it is open."""

    pattern: str
    order: str | None


def _date(pattern: str, order: str | None) -> DateLayout:
    return DateLayout(f"{_WEEKDAY}{pattern}{_THEN_TIME}", order)


# 20240501 or 20240501t083000z. With no separators, only a likely date passes for one.
COMPACT = DateLayout(
    r"(?P<a>(?:19|2[01])\d\d)(?P<b>0[1-9]|1[0-2])(?P<c>[0-3]\d)"
    rf"(?:[t _]?{_COMPACT_CLOCK}{_FRACTION}{_HOURS_WORD}{_ZONE})?",
    "ymd",
)
DATES = (
    # 2024-05-01 08:30 or 2024年5月1日
    _date(r"(?P<a>\d{4}) ?[-/.年년] ?(?P<b>\d\d?) ?[-/.月월] ?(?P<c>\d\d?)[.日일]?", "ymd"),
    # 01/05/2024
    _date(rf"(?P<a>\d\d?)[-/.] ?(?P<b>\d\d?)[-/.] ?(?P<c>{_YEAR})\.?", None),
    # 1st may 2024
    _date(
        rf"(?P<a>\d\d?){_ORDINAL}\.?[-/ ]?(?:of )?(?P<b>{_MONTH})\.?,?[-/ ]?(?P<c>{_YEAR})", "dmy"
    ),
    # may 1, 2024
    _date(rf"(?P<a>{_MONTH})\.?[-/ ](?P<b>\d\d?){_ORDINAL},?[-/ ](?P<c>{_YEAR})", "mdy"),
    # 2024-may-01
    _date(rf"(?P<a>\d{{4}})[-/ ](?P<b>{_MONTH})\.?[-/ ](?P<c>\d\d?){_ORDINAL}", "ymd"),
    # wed may 1 08:30:00 utc 2024
    DateLayout(rf"{_WEEKDAY}(?P<a>{_MONTH})\.? (?P<b>\d\d?) {_TIME}{_ZONE} (?P<c>\d{{4}})", "mdy"),
)

# 1,200.5 or 1 200,5 or 1e3
NUMBER = r"[-+]?(?:\d[\d.,]*(?:[ ']\d{3}\b[\d.,]*)*|[.,]\d+)(?:e[-+]?\d+)?"
# 26:10:00 or 0 days 00:01:30, and also a time of day such as 8:30 pm
DURATION = (
    r"(?:(?P<days>-?\d{1,5}) days?,? ?\+?)?"
    rf"(?:(?P<clock>\d{{1,5}}:{_SIXTY}(?::(?:[0-5]?\d|60))?){_FRACTION}{_AM_PM})?"
)
