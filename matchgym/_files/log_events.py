"""What a timed network reads from a log: an ``EVENT`` record for each row.

A record has the agent's type, and when it arrives and leaves by the market's clock, which counts
microseconds. For a log of dates, the clock starts at the Monday midnight before the first arrival,
in local time.
"""

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.epochs import FIRST_MONDAY, MICROSECOND, WEEK
from matchgym._files.log_reader import LogReader
from matchgym._files.stamps import Form, blank_rows, cell_at
from matchgym._files.times import Times, read_leaving, read_stays
from matchgym.market._arrivals import EVENT
from matchgym.market._clock import microseconds


class TimedLogReader(LogReader):
    """For a network with a clock, which needs exact times and may take leaving times or stays."""

    _events: np.ndarray  # each row's EVENT, from ``read_times``

    def read_times(self) -> None:
        if not self._columns.times:
            raise InputError(
                f"{self._network.name} is timed, and the log has no column of times. "
                f"{self._time_column_advice()}"
            )
        arrivals = self._read_arrival_times(exact=True)
        if not arrivals.valid.any():
            return  # every row is invalid, so there will be no log
        time_unit = self._network.time_unit
        assert time_unit is not None
        clock = _Clock(arrivals, time_unit)
        self._events = np.zeros(len(self._types), EVENT)
        self._events["type"] = self._types
        self._events["time"] = clock.time(arrivals)
        self._events["shift"] = clock.shift(arrivals)
        self._events["leaves"] = np.nan  # which falls back on the type's patience
        if self._columns.leaving:
            self._read_leaving(arrivals, clock)

    def _read_leaving(self, arrivals: Times, clock: "_Clock") -> None:
        """Fill in when agents leave, from their leaving times or stays. A cell may be blank."""
        events = self._events
        positions = self._columns.leaving_positions()
        columns = self._columns_at(positions)
        if self._columns.are_stays:
            what = "stay"
            hint = ""
            stays, readable = read_stays(columns[0], self._spelling, clock.time_unit)
            leaves = events["time"] + stays
        else:
            what = "leaving time"
            hint = self._time_hint()
            leaving = read_leaving(columns, self._spelling, arrivals)
            readable = leaving.valid
            leaves = clock.time(leaving)
        events["leaves"] = np.where(readable, leaves, np.nan)

        self._reject_unreadable(~readable & ~blank_rows(columns), what, columns, hint)
        too_early = events["leaves"] < events["time"]
        example = f", such as {quoted(cell_at(columns, int(too_early.argmax())))}"
        self._reject(too_early, f"a {what} that has it leave before it arrives", example)
        self._summary += f", with each {what} from {self._names_at(positions)}"

    def _events_of(self, rows: np.ndarray) -> np.ndarray:
        return self._events[rows]


class _Clock:
    """Turns a log's times into the microseconds of the market's clock.

    Args:
        arrivals: The log's arrival times, of which at least one is valid.
        time_unit: The network's, in which bare numbers count.
    """

    def __init__(self, arrivals: Times, time_unit: str) -> None:
        self.time_unit = time_unit
        self._start = _start_of_first_week(arrivals) if arrivals.form == Form.DATE else 0

    def time(self, times: Times) -> np.ndarray:
        """Each of the times by the clock."""
        if times.form == Form.NUMBER:
            return microseconds(times.value, self.time_unit)
        return (times.value // MICROSECOND - self._start // MICROSECOND).astype(float)

    def shift(self, times: Times) -> np.ndarray | int:
        """What to add to each time by the clock, to count local time from the start of a cycle."""
        if times.form != Form.DATE:
            return 0
        local_start = self._start if times.offset is None else self._start + times.offset
        return (local_start - FIRST_MONDAY) // MICROSECOND


def _start_of_first_week(dates: Times) -> int:
    """The local Monday midnight at or before the earliest date, on the scale of ``dates.value``."""
    rows = np.flatnonzero(dates.valid)
    row = rows[dates.value[rows].argmin()]
    earliest = dates.value[row]
    local = earliest if dates.offset is None else earliest + dates.offset[row]
    return int(earliest - (local - FIRST_MONDAY) % WEEK)
