"""Time in a timed network.

In a kernel, a time is a float that counts microseconds. A log's times are whole numbers of them,
so sums and comparisons are exact for 285 years. A longer run loses precision but cannot overflow.
"""

import datetime
from typing import NamedTuple, overload

import numpy as np

# The length of each time unit.
MICROSECONDS = {"second": 1e6, "minute": 6e7, "hour": 3.6e9, "day": 8.64e10, "week": 6.048e11}
_FIRST_MONDAY = datetime.datetime(1970, 1, 5)  # from which a dated log's cycles are counted


class Cycle(NamedTuple):
    """Rates repeat every ``length`` time units, and are steady in each of ``slots`` equal parts.

    Attributes:
        length: The time after which the rates repeat, in the network's ``time_unit``.
        slots: The number of parts.
    """

    length: float
    slots: int


@overload
def microseconds(amount: float, time_unit: str) -> float: ...
@overload
def microseconds(amount: np.ndarray, time_unit: str) -> np.ndarray: ...
def microseconds(amount: float | np.ndarray, time_unit: str) -> float | np.ndarray:
    """A time in ``time_unit``, or an array of them, rounded to whole microseconds."""
    return np.rint(np.multiply(amount, MICROSECONDS[time_unit]))


def since_cycle_began(local_time: float, cycle: Cycle | None, time_unit: str) -> float:
    """In microseconds. It is 0 if there is no cycle."""
    return float(local_time % microseconds(cycle.length, time_unit)) if cycle else 0.0


def local_date(local_time: float) -> datetime.datetime:
    """From a time on the clock plus an event's ``shift``."""
    return _FIRST_MONDAY + datetime.timedelta(microseconds=float(local_time))


def date_in_words(local_time: float) -> str:
    """Such as "Wed 1 May 2024 02:40", with seconds if there are any, and in English."""
    date = local_date(local_time)
    weekday, month, day, clock, year = date.ctime().split()
    return f"{weekday} {day} {month} {year} {clock.removesuffix(':00')}"


def time_in_cycle(time: float, cycle: Cycle, time_unit: str) -> str:
    """As a clock shows it if the cycle is a day or a week, which begins on a Monday."""
    length = microseconds(cycle.length, time_unit)
    moment = local_date(microseconds(time, time_unit))
    layout = "%H:%M:%S" if moment.second else "%H:%M"
    if length == MICROSECONDS["day"]:
        return moment.strftime(layout)
    if length == MICROSECONDS["week"]:
        return moment.strftime(f"%a {layout}")
    return f"{time:g}"
