"""Read a table of those who wait now. Its times may be left out, and count from the present."""

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._files.log_events import TimedLogReader
from matchgym._files.log_filters import read_bound
from matchgym._files.log_reader import LogReader
from matchgym._files.stamps import cell_at
from matchgym._files.table import Column
from matchgym._model.arrivals import EVENT, LogFacts
from matchgym._model.clock import MICROSECONDS, since_cycle_began
from matchgym._terminal import with_few_decimals


class PoolReader(TimedLogReader):
    _now = 0.0  # by the clock
    _local_now = 0.0

    def _read_times(self) -> None:
        if not self._time_positions:
            self._read_no_times()
            return
        super()._read_times()
        if not self.valid.any():
            return
        assert self._times is not None
        last = int(np.where(self.valid, self._events["time"], -np.inf).argmax())
        given = read_bound("--now", self._options.now, self._times, self._spelling)
        now = self._clock.near(given, self._times, last)
        self._now = self._events["time"][last] if now is None else now
        self._local_now = float(self._now + self._events["shift"][last])
        latest = cell_at(self._time_columns, last)
        if self._now < self._events["time"][last]:
            raise InputError(f"--now is before {quoted(latest)}. To drop such rows, give --before")
        if now is None:
            end = with_few_decimals(latest)
            self._remarks.append(f"Waits run to its last time, {end}. To change that, give --now.")

    def _read_no_times(self) -> None:
        if self._options.now is not None:
            raise InputError(f"--now needs a column of times. {self._time_column_advice()}")
        self._events = np.zeros(len(self._types), EVENT)
        self._events["type"] = self._types
        self._events["leaves"] = np.nan
        self._remarks.append(
            "It has no times, so nobody has waited, and the first row is the oldest."
        )

    def _read_dates(
        self, rows: np.ndarray, column: Column, numbers: np.ndarray
    ) -> np.ndarray | None:
        """By the clock of a forecast, which begins at the present point of any cycle."""
        dates = None if self._times is None else super()._read_dates(rows, column, numbers)
        if dates is None:
            return None
        unit = self._clock.time_unit
        begins = since_cycle_began(self._local_now, self._network.cycle, unit)
        return dates - (self._now - begins) / MICROSECONDS[unit]

    def _events_of(self, rows: np.ndarray) -> np.ndarray:
        events = self._events[rows]
        events["time"] -= self._now
        return events

    def _facts_of(self, rows: np.ndarray) -> LogFacts:
        facts = LogReader._facts_of(self, rows)
        return facts._replace(now=self._local_now, has_times=self._times is not None)
