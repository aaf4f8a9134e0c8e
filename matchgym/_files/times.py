"""A log's times: one reading of its columns, placed on one line of time, or a refusal."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.layouts import DAY, HOUR
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_choice import read_stamps
from matchgym._files.stamps import Stamps, cell_at
from matchgym._files.zones import (
    end_of_summer_time,
    instants_in,
    named_zone,
    offsets_in,
    settle_repeated_hour,
)
from matchgym.market._clock import microseconds

_MONDAY = 4 * DAY  # 5 January 1970, from which cycles are counted
_NAT = np.iinfo(np.int64).min


class Times(NamedTuple):
    """Arrays have an entry for each row."""

    kind: str  # as in ``Stamps``
    value: np.ndarray  # sorts as the times do: a number, or nanoseconds that really pass
    valid: np.ndarray
    offset: Any = 0  # local time less ``value``
    flag: str = ""


def read_times(columns: list[Any], spelling: Spelling, timed: bool) -> Times:
    """When each row arrives. If the network is not ``timed``, only their order need be certain."""
    stamps = read_stamps(columns, spelling, timed)
    rows = np.flatnonzero(stamps.valid)

    def cell(k: int) -> str:
        return quoted(cell_at(columns, int(rows[k])))

    value = stamps.value if len(rows) == len(stamps.value) else stamps.value[rows]
    if stamps.form == "number" and timed and spelling.time_format != "number" and len(rows):
        if 30_000 <= value.min() <= value.max() <= min(value.min() + 4000, 55_000):
            raise InputError(
                f"times such as {cell(0)} may be a spreadsheet's dates. Give --time-format excel, "
                "or --time-format number if they are in the network's time unit"
            )
        if value.min() >= 1e8:
            raise InputError(
                f"times such as {cell(0)} may count from 1970. Give --time-format unix (or "
                f"unix-ms, unix-us, unix-ns), or --time-format number if they are in the network's "
                f"time unit"
            )
    if stamps.form == "clock" and len(rows):
        stamps.value[rows] = _over_midnight(value, spelling.time_format, cell)
    if stamps.form != "date":
        return Times(stamps.form, stamps.value, stamps.valid, 0, stamps.flag)
    if stamps.offset is None and not spelling.time_zone and (row := end_of_summer_time(value)):
        raise InputError(
            f"the times step back from {cell(row - 1)} to {cell(row)}, as they do when clocks go "
            "back. Give --time-zone, such as Europe/London; or UTC, if the rows are only "
            "out of order"
        )

    def later(repeated: np.ndarray, *_: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        second, unknown = np.zeros((2, len(repeated)), bool)
        second[rows], unknown[rows] = settle_repeated_hour(value, repeated[rows])
        in_order = not timed and (np.diff(stamps.value[unknown]) >= 0).all()
        return second, unknown & (not in_order)

    return _placed(stamps, spelling, later)


def read_leaving(columns: list[Any], spelling: Spelling, arrivals: Times) -> Times:
    """When each row leaves, read as the arrivals were."""
    if arrivals.flag.startswith("--date-order"):
        spelling = dataclasses.replace(spelling, date_order=arrivals.flag[-3:])
    stamps = read_stamps(columns, spelling, True)
    kinds = {stamps.form, arrivals.kind}
    if stamps.valid.any() and len(kinds) > 1 and kinds != {"clock", "duration"}:
        raise InputError(
            f"agents arrive at a {arrivals.kind} but leave at a {stamps.form}. Write both alike, "
            f"or give --stay-column"
        )
    if stamps.form == "clock" and spelling.time_format == "in-order":
        return Times("clock", arrivals.value + (stamps.value - arrivals.value) % DAY, stamps.valid)
    if stamps.form != "date" or not stamps.valid.any():
        return Times(stamps.form, stamps.value, stamps.valid)
    if not spelling.time_zone and (stamps.offset is None) != np.isscalar(arrivals.offset):
        raise InputError("only one of the arrival and leaving times has a zone. Give --time-zone")
    return _placed(
        stamps, spelling, lambda repeated, early: (early < arrivals.value, np.zeros_like(repeated))
    )


def read_stays(column: Any, spelling: Spelling, time_unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of time units, or durations, as microseconds; and which are readable."""
    stamps = read_stamps([column], dataclasses.replace(spelling, time_format="number"), True)
    if stamps.form == "number":
        return microseconds(stamps.value, time_unit), stamps.valid
    if stamps.valid.any():
        first = cell_at([column], int(stamps.valid.argmax()))
        if stamps.form == "date":
            raise InputError(
                f"{quoted(first)} is a date and no length of time. For leaving times, give "
                f"--leave-column"
            )
        if time_unit in ("second", "minute") and re.fullmatch(r"\d+:\d\d", first):
            raise InputError(
                f"{quoted(first)} could be hours and minutes, or minutes and seconds. Write all "
                f"three parts, or a number of {time_unit}s"
            )
    return (stamps.value // 1000).astype(float), stamps.valid


def on_the_clock(times: Times, first: Times, time_unit: str) -> tuple[np.ndarray, Any]:
    """Microseconds, and what to add for the cycle's. Dates count from ``first``'s Monday."""
    if times.kind == "number":
        return microseconds(times.value, time_unit), 0
    if times.kind != "date":
        return (times.value // 1000).astype(float), 0
    row = np.flatnonzero(first.valid)[first.value[first.valid].argmin()]
    start = first.value[row]
    start -= (start + np.broadcast_to(first.offset, first.value.shape)[row] - _MONDAY) % (7 * DAY)
    return (times.value // 1000 - start // 1000).astype(float), (
        start + times.offset - _MONDAY
    ) // 1000


def _over_midnight(
    clock: np.ndarray, time_format: str | None, cell: Callable[[int], str]
) -> np.ndarray:
    """Times of day are one day's, unless they look as if midnight passed."""
    steps = np.diff(clock)
    if time_format == "in-order":
        return clock + DAY * np.append(0, steps < 0).cumsum()
    far_back = steps < -6 * HOUR
    in_runs = far_back.any() and 3 * np.count_nonzero(steps < 0) <= len(steps) + 1
    both_ends = (steps < 0).any() and np.diff(np.sort(clock)).max() > 12 * HOUR
    newest_first = (
        (steps > 6 * HOUR).any()
        and 3 * np.count_nonzero(steps > 0) <= len(steps) + 1
        and len(steps) > 1
    )
    if time_format != "one-day" and (in_runs or both_ends or newest_first):
        row = int(np.abs(steps).argmax())
        raise InputError(
            f"the times have no date, and go from {cell(row)} to {cell(row + 1)}, so they "
            f"may cross midnight. Add a column of dates with --time-column; or give --time-format "
            f"in-order if the rows are in order, or --time-format one-day if they are all "
            f"of one day"
        )
    return clock


def _placed(
    stamps: Stamps, spelling: Spelling, later: Callable[..., tuple[np.ndarray, np.ndarray]]
) -> Times:
    """Local dates as instants. ``later(repeated, earlier)`` settles the hour that comes twice."""
    zone = named_zone(spelling.time_zone) if spelling.time_zone else None
    if stamps.offset is not None:
        value = stamps.value - stamps.offset
        return Times(
            "date",
            value,
            stamps.valid,
            offsets_in(zone, value) if zone else stamps.offset,
            stamps.flag,
        )
    if zone is None:
        return Times("date", stamps.value, stamps.valid, 0, stamps.flag)
    early, late = instants_in(zone, stamps.value)
    second, unknown = later((early != late) & stamps.valid, early)
    valid = stamps.valid & (early != _NAT) & ~unknown
    value = np.where(valid, np.where(second, late, early), 0)
    return Times("date", value, valid, stamps.value - value, stamps.flag)
