"""What a timed network reads from a log: an ``EVENT`` record for each row.

A record has the agent's type, and when it arrives and leaves by the market's clock, which counts
microseconds. For a log of dates, the clock starts at the Monday midnight before the first arrival,
in local time.
"""

import warnings

import numpy as np

from matchgym._errors import InputError, listing, quoted
from matchgym._files import stay_checks
from matchgym._files.epochs import FIRST_MONDAY, MICROSECOND, WEEK
from matchgym._files.leaving import (
    in_zone_of,
    may_be_dates,
    not_yet_rows,
    read_leaving,
    read_like,
    read_stays,
    unit_in_name,
)
from matchgym._files.log_columns import Role
from matchgym._files.log_filters import rows_with
from matchgym._files.log_options import as_values
from matchgym._files.log_reader import LogReader
from matchgym._files.stamp_numbers import refuse_times_as_numbers
from matchgym._files.stamp_text import first_stamps
from matchgym._files.stamps import Form, Stamps, blank_rows, cell_at
from matchgym._files.table import Column, as_text, cell_text, coded, fold, has
from matchgym._model.arrivals import EVENT, LogFacts, Outcomes
from matchgym._model.clock import MICROSECONDS, microseconds
from matchgym._terminal import counted, in_units

# Rows with no end to their stay are not still waiting if most would have waited so many times as
# long as any other has. Their cells then mean "does not apply".
_TOO_PATIENT = 2
_FAR_AHEAD = 5 * 52 * WEEK  # after its arrival, past which a two-digit year may mean 19xx


class TimedLogReader(LogReader):
    """For a network with a clock, which needs exact times and may take leaving times or stays."""

    # These have a value for each row, from ``_read_times``.
    _events: np.ndarray
    _still_waiting: np.ndarray | None = None
    _gave_up: np.ndarray | None = None
    _clock: "_Clock"

    def _read_times(self) -> None:
        if not self._time_positions:
            raise InputError(
                f"{self._network.name} is timed, and the log has no column of times. "
                f"{self._time_column_advice()}"
            )
        arrivals = self._read_arrival_times(exact=True)
        if not arrivals.valid.any():
            return  # every row is invalid, so there will be no log
        self._clock = _Clock(arrivals, str(self._network.time_unit))
        if arrivals.form == Form.NUMBER and self._spelling.time_format != "number":
            self._check_unit(self._time_positions[0], "--time-format {}s")
        self._events = np.zeros(len(self._types), EVENT)
        self._events["type"] = self._types
        self._events["time"] = self._clock.time(arrivals)
        self._events["shift"] = self._clock.shift(arrivals)
        self._events["leaves"] = np.nan  # which falls back on the type's patience
        if self._options.says_who_leaves:
            self._read_ends(arrivals)

    def _check_unit(self, position: int, flag: str) -> None:
        """Refuse numbers under a name that gives another unit than the network's."""
        name = self._table.header[position]
        unit = unit_in_name(name)
        if unit not in (None, self._clock.time_unit):
            raise InputError(
                f"the column {quoted(name)} seems to count {unit}s, and the network counts "
                f"{self._clock.time_unit}s. Give {flag.format(unit)}"
            )

    def _read_ends(self, arrivals: Stamps) -> None:
        """Fill in when agents leave, from their leaving times or stays. A cell may be blank."""
        events = self._events
        positions = self._leaving_positions()
        columns = [self._table.columns[k] for k in positions]
        not_yet = not_yet_rows(columns, arrivals)  # these cells have no say in the layout
        if self._options.stay_column is None:
            what, hint = "leaving time", self._time_hint()
            leaves = self._leaving_times([one.mask(not_yet) for one in columns], arrivals)
        else:
            what, hint = "stay", ""
            leaves = events["time"] + self._stays(columns[0].mask(not_yet), positions[0])
        if self._options.outcome_column is not None:
            far_off = stay_checks.far_off_rows(events["time"], leaves)
            not_yet |= far_off
            leaves[far_off] = np.nan
        events["leaves"] = leaves

        blank = blank_rows(columns)
        self._reject_unreadable(np.isnan(leaves) & ~blank & ~not_yet, what, columns, hint)
        too_early = leaves < events["time"]
        example = f", such as {quoted(cell_at(columns, int(too_early.argmax())))}"
        self._reject(too_early, f"a {what} that has it leave before it arrives", example)
        self._sources[-1] += f", with each {what} from {self._names_at(positions)}"

        stays = (leaves - events["time"])[self.valid & np.isfinite(leaves)]
        if len(stays):
            unit = self._clock.time_unit
            median = float(f"{np.median(stays) / MICROSECONDS[unit]:.3g}")
            self._remarks.append(f"The median stay is {in_units(median, unit)}.")
        if self._options.outcome_column is None:
            self._keep_waiting(not_yet, groups=np.zeros(len(events), int))
            return
        (outcomes,) = self._with(Role.OUTCOME)
        self._gave_up = self._read_outcomes(outcomes)
        self._keep_waiting((not_yet | blank) & ~self._gave_up, groups=coded(outcomes).codes)
        self._warn_of_missing_agents()

    def _read_outcomes(self, outcomes: Column) -> np.ndarray:
        """Who gave up. The other outcomes are listed, as one may be another word for that."""
        name = str(self._options.outcome_column)
        gave_up = rows_with(outcomes, name, as_values(self._options.gave_up))
        distinct, codes = coded(outcomes)
        counts = np.bincount(codes[~gave_up & self.valid], minlength=len(distinct))
        others = {cell_text(distinct[k]): counts[k] for k in np.argsort(-counts) if counts[k]}
        if others:
            listed = listing(f"{quoted(text)} ({count:,})" for text, count in others.items())
            self._remarks.append(f"Not taken as giving up: {listed}.")
        if any(fold(one.column) == fold(name) for one in self._options.conditions):
            warnings.warn(
                "--where picks rows by their outcome. If that drops any who waited, rates and "
                "patience are both wrong",
                stacklevel=2,
            )
        return gave_up

    def _warn_of_missing_agents(self) -> None:
        """An export may lack those who left before it began, or who had not left at its end."""
        rows = np.flatnonzero(self.valid)
        times, leaves = self._events["time"][rows], self._events["leaves"][rows]
        if len(rows) == 0:
            return
        if (first := stay_checks.first_leaving_if_late(times, leaves)) is not None:
            start = times >= leaves[first]
            row = rows[np.where(start, times, np.inf).argmin()] if start.any() else rows[first]
            since = quoted(cell_at(self._time_columns, int(row)))
            warnings.warn(
                f"nobody leaves until about {since}, though many came long before. If those were "
                f"carried over, they bias both rates and patience: give --since {since}",
                stacklevel=2,
            )
        if stay_checks.has_only_closed_cases(times, leaves):
            warnings.warn(
                "next to nobody is still waiting when the log ends. If it has only closed cases, "
                "both rates and patience are too low: add the open ones",
                stacklevel=2,
            )

    def _leaving_positions(self) -> list[int]:
        """The arrival's own date adds nothing to a time of day, which may pass midnight."""
        *first, last = self._columns.positions(Role.LEAVING)
        arrival_names = [self._table.header[k] for k in self._time_positions]
        is_own_date = len(first) == 1 and self._table.header[first[0]] in arrival_names
        if (
            is_own_date
            and (own := first_stamps(self._table.columns[last]))
            and own.form != Form.DATE
        ):
            return [last]
        return [*first, last]

    def _leaving_times(self, columns: list[Column], arrivals: Stamps) -> np.ndarray:
        """By the clock, or NaN."""
        leaving, is_guessed = read_leaving(columns, self._spelling, arrivals)
        if is_guessed:
            self._remarks.append(
                "Leaving dates have no time, so each agent leaves halfway through what it has of "
                "that day."
            )
        if leaving.form == Form.NUMBER and self._spelling.time_format != "number":
            self._check_unit(self._leaving_positions()[-1], "--time-format {}s")
        leaves = np.where(leaving.valid, self._clock.time(leaving), np.nan)
        times, shift = self._events["time"], self._events["shift"]
        if leaving.form == Form.NUMBER:
            return leaves
        if (finer := stay_checks.within_their_step(times, leaves, shift)) is not None:
            self._remarks.append(
                "Leaving times are less exact than arrivals, so each agent leaves halfway through "
                "what it has of that minute or hour."
            )
            return finer
        if stay_checks.is_blurred(times, leaves, shift):
            warnings.warn(
                "arrival times are less exact than leaving times, so stays are too long by half a "
                "step. If the log has the stays themselves, give --stay-column",
                stacklevel=2,
            )
        return leaves

    def _stays(self, column: Column, position: int) -> np.ndarray:
        """In microseconds, or NaN."""
        unit = self._options.stay_unit and self._options.stay_unit.removesuffix("s")
        first = first_stamps(column)
        if unit is None and first and first.form == Form.NUMBER:
            self._check_unit(position, "--stay-unit {}")
        return read_stays(column, self._spelling, self._clock.time_unit, unit)

    def _keep_waiting(self, unended: np.ndarray, groups: np.ndarray) -> None:
        """Those who had not left stay at least until the log's last time.

        Whether that is what their cells mean is judged for each group, or outcome, apart.
        """
        events = self._events
        unended = unended & self.valid
        if not unended.any():
            return
        ended = events[self.valid & np.isfinite(events["leaves"])]
        end = max(events["time"][self.valid].max(), ended["leaves"].max(initial=-np.inf))
        longest = (ended["leaves"] - ended["time"]).max() if len(ended) else np.inf
        waiting = unended.copy()
        for group in np.unique(groups[unended]):
            members = unended & (groups == group)
            if np.median(end - events["time"][members]) > _TOO_PATIENT * longest:
                waiting[members] = False
        events["leaves"][waiting] = end
        self._still_waiting = waiting
        if waiting.any():
            self._remarks.append(f"{waiting.sum():,} were still waiting when it ended.")
        if (unknown := int(np.count_nonzero(unended & ~waiting))) > 0:
            self._remarks.append(
                f"The stay is unknown in {counted(unknown, 'row')}, as they are too early to be "
                "still waiting."
            )

    def _read_dates(
        self, rows: np.ndarray, column: Column, numbers: np.ndarray
    ) -> np.ndarray | None:
        assert self._times is not None
        arrivals = self._times.take(rows)
        if not may_be_dates(column, numbers, self._spelling.time_format):
            refuse_times_as_numbers(numbers, arrivals, self._spelling, self._clock.time_unit)
            return None
        times = read_like(arrivals, [column], self._spelling)
        if times.form == arrivals.form == Form.DATE:
            _refuse_doubtful_century(column, times, arrivals)
        if times.form != Form.DATE or not times.valid.any():
            return None
        given = self._spelling.time_format
        if arrivals.form != Form.DATE or (given and "%y" not in given.lower()):
            raise InputError("it has whole dates, and the arrivals' times do not. Write both alike")
        times = in_zone_of(arrivals, times, self._spelling.time_zone)
        by_clock = self._clock.time(times) / MICROSECONDS[self._clock.time_unit]
        return np.where(times.valid, by_clock, np.nan)

    def _events_of(self, rows: np.ndarray) -> np.ndarray:
        return self._events[rows]

    def _facts_of(self, rows: np.ndarray) -> LogFacts:
        assert self._times is not None
        events = self._events[rows]
        outcomes = None
        if self._gave_up is not None or self._still_waiting is not None:
            if self._gave_up is None:
                assert self._still_waiting is not None
                cut_short = self._still_waiting[rows]
            else:
                cut_short = ~self._gave_up[rows]
            stays = events["leaves"] - events["time"]
            outcomes = Outcomes(stays, cut_short, fits_patience=self._gave_up is not None)
        return (
            super()
            ._facts_of(rows)
            ._replace(
                since=self._clock.near(self._since, self._times, rows[0]),
                before=self._clock.near(self._before, self._times, rows[-1]),
                gaps=self._options.gaps or "auto",
                outcomes=outcomes,
                has_times=True,
            )
        )


def _refuse_doubtful_century(column: Column, dates: Stamps, arrivals: Stamps) -> None:
    """A date of birth such as 15-Jan-35 would be taken for one in 2035."""
    texts = as_text(column)
    has_short_year = has(texts, r"^\W*\w+\W+\w+\W+\d\d\b") & ~has(texts, r"\d{4}")
    is_far_ahead = dates.local > arrivals.local + _FAR_AHEAD
    if (doubtful := has_short_year & (is_far_ahead | ~dates.valid)).any():
        example = quoted(cell_at([column], int(doubtful.argmax())))
        raise InputError(f"{example} is no date in a known century. Give its year four digits")


class _Clock:
    """Turns a log's times into the microseconds of the market's clock.

    Args:
        arrivals: The log's arrival times, of which at least one is valid.
        time_unit: The network's, in which bare numbers count.
    """

    def __init__(self, arrivals: Stamps, time_unit: str) -> None:
        self.time_unit = time_unit
        self._start = _start_of_first_week(arrivals) if arrivals.form == Form.DATE else 0

    def time(self, times: Stamps) -> np.ndarray:
        """Each of the times by the clock."""
        if times.form == Form.NUMBER:
            return microseconds(times.local, self.time_unit)
        return (times.instant // MICROSECOND - self._start // MICROSECOND).astype(float)

    def near(self, local: float | None, times: Stamps, row: int) -> float | None:
        """A local time by the clock, with the offset that this row has."""
        if local is None:
            return None
        return self.time(times.take(np.array([row]))._replace(local=np.array([local]))).item()

    def shift(self, times: Stamps) -> np.ndarray | int:
        """What to add to each time by the clock, to count local time from the start of a cycle."""
        if times.form != Form.DATE:
            return 0
        local_start = self._start if times.offset is None else self._start + times.offset
        return (local_start - FIRST_MONDAY) // MICROSECOND


def _start_of_first_week(dates: Stamps) -> int:
    """The local Monday midnight at or before the earliest date, as an instant."""
    rows = np.flatnonzero(dates.valid)
    row = rows[dates.instant[rows].argmin()]
    return int(dates.instant[row] - (dates.local[row] - FIRST_MONDAY) % WEEK)
