"""Lengths of time in nanoseconds, as pandas counts them, and ways to write a time as a count."""

from typing import NamedTuple

MICROSECOND = 1000
MILLISECOND = 1000 * MICROSECOND
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
FIRST_MONDAY = 4 * DAY  # 5 January 1970


class Epoch(NamedTuple):
    """A way to write a date as a count of units since an origin.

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
EXCEL_1904 = EPOCHS["excel"]._replace(origin=-24_107 * DAY)  # 1 January 1904
# For numbers that count from no date, in another unit than the network's.
UNITS = {"seconds": SECOND, "minutes": MINUTE, "hours": HOUR, "days": DAY, "weeks": WEEK}

# The values of --time-format that are not formats of ``strptime``.
FORMAT_WORDS = (*EPOCHS, *UNITS, "number", "one-day", "in-order")
