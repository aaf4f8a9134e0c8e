"""Which columns hold the arrival times if the user names none, and which others look like it."""

import re
from collections.abc import Collection

import numpy as np

from matchgym._errors import InputError, listing, quoted
from matchgym._files.epochs import DAY
from matchgym._files.stamp_text import first_stamps
from matchgym._files.stamps import Form, Stamps
from matchgym._files.table import Table, cells, fold

_USUAL_NAMES = ("time", "timestamp", "datetime", "date")  # in order of preference
# Such as "start_time" and "created at". One of these is taken if it is alone.
_ARRIVAL_NAME = re.compile(
    r"(start|arriv|creat|request|event)(ed|al)?[\W_]?(time|timestamp|date[\W_]?time|date|at)"
)
# Such as "call_started". One of these is taken only to complete a date or a time of day.
_LOOSE_ARRIVAL_NAME = re.compile(
    r"day|(call|trip)[\W_]?date|((call|trip|job|case|queue|visit)[\W_]?)?"
    r"(start|arriv|creat|request|receiv)(e?d|(al)?[\W_]?(times?|date|day))"
)
_SUGGESTS_TIMES = re.compile(r"time|date|hour|clock|when|(^|[\W_])(at|ts|t|day)($|[\W_])")


def suggests_times(name: str) -> bool:
    return bool(_SUGGESTS_TIMES.search(name))


def candidates(names: list[str]) -> list[str]:
    """The columns to read, as they may hold arrival times. The likeliest is first."""
    likely = _by_name_alone(names)
    if len(likely) != 1:
        return likely
    loose = [name for name in names if _LOOSE_ARRIVAL_NAME.fullmatch(name)]
    return likely + [name for name in loose if name not in likely and loose.count(name) == 1]


def _by_name_alone(names: list[str]) -> list[str]:
    usual = [name for name in _USUAL_NAMES if name in names]
    if usual:
        return usual
    likely = [name for name in names if _ARRIVAL_NAME.fullmatch(name)]
    times = [name for name in likely if name.endswith("time")]
    dates = [name for name in likely if name.endswith("date")]
    if len(likely) == 2 and len(times) == len(dates) == 1:
        return times + dates
    return likely if len(likely) == 1 else []


def settle(table: Table, positions: list[int]) -> list[int]:
    """Of the ``candidates``, at these positions, those whose cells together give a row's time."""
    if len(positions) < 2:
        return positions
    first, *others = positions
    names = [table.header[k] for k in positions]
    own = first_stamps(table.columns[first])
    are_equally_likely = len(_by_name_alone(names)) > 1  # or else the others have loose names
    if are_equally_likely:
        return _one_or_both(first, others[0], own.form if own else None, names)
    if own is None:
        return [first]
    return _completed(first, own, {k: first_stamps(table.columns[k]) for k in others})


def _one_or_both(first: int, second: int, form: Form | None, names: list[str]) -> list[int]:
    """For such as "time" beside "date" or "timestamp". ``form`` is that of the first."""
    if form == Form.DATE:
        return [first]
    if not names[1].endswith("date"):
        return [second] if form == Form.TIME_OF_DAY else [first]
    if form == Form.NUMBER:
        raise InputError(
            f"there are columns {listing(map(quoted, names))}, and the times are bare "
            "numbers. Name the one to use with --time-column, or both with a --time-format"
        )
    return [second, first]  # the date, and then the time of day


def _completed(first: int, own: Stamps, others: dict[int, Stamps | None]) -> list[int]:
    """A column of dates or of times of day, with the one other that has what it lacks."""
    fuller = {k: one for k, one in others.items() if one and has_more(one, own)}
    if len(fuller) != 1:
        return [first]
    ((other, stamps),) = fuller.items()
    if stamps.form == Form.TIME_OF_DAY:
        return [first, other]
    if stamps.has_only_days:
        return [other, first]
    if stamps.form != Form.DATE or len(own.valid) != len(stamps.valid):
        return [first]
    # It has both parts. It is about the same event if the shared part is the same.
    days, times = np.divmod(stamps.local, DAY)
    shared = days * DAY if own.form == Form.DATE else times
    return [other] if (shared == own.local)[own.valid & stamps.valid].all() else [first]


def halves_of_day(table: Table, used: Collection[str]) -> str | None:
    """The name of a column that is not used, and has only "am" and "pm", if there is one."""
    for name, column in table.first_rows.items():
        words = {fold(cell).replace(".", "") for cell in cells(column)} - {""}
        if name not in used and words and words <= {"am", "pm"}:
            return name
    return None


def has_more(other: Stamps, used: Stamps) -> bool:
    """Whether a column has the times of day that the used one lacks, or else the dates."""
    if used.has_only_days:
        return other.form != Form.NUMBER and not other.has_only_days
    return used.form == Form.TIME_OF_DAY and other.form == Form.DATE


def unused_times(table: Table, used: Collection[str]) -> dict[str, Stamps]:
    """Each other column whose first cells are times, or are numbers under a name for times."""
    found = {}
    for name, column in table.first_rows.items():
        stamps = first_stamps(column) if name and name not in used else None
        if stamps and (stamps.form != Form.NUMBER or suggests_times(name)):
            found[name] = stamps
    return found
