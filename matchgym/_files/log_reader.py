"""What is read from every log: each row's type, which rows cannot be used, and their order.

A network with no clock needs no more. ``log_events.py`` has the reader for a timed one.
"""

import dataclasses
import functools
import warnings

import numpy as np

from matchgym._errors import InputError, listing, one_of, quoted, suggest
from matchgym._files import time_columns
from matchgym._files.amounts import usual_mark
from matchgym._files.decoding import guess_in_words
from matchgym._files.epochs import DAY, HOUR
from matchgym._files.log_columns import LogColumns, Role
from matchgym._files.log_filters import read_bound, rows_that_meet
from matchgym._files.log_further import read_further_columns
from matchgym._files.log_options import LogOptions, as_values
from matchgym._files.log_types import BLANK, UNKNOWN, find_types, sole_type
from matchgym._files.names import TypeFinder, code_text
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_text import first_stamps
from matchgym._files.stamps import Form, Stamps, cell_at
from matchgym._files.table import Column, Table, coded, error_rows
from matchgym._files.times import in_words, read_times
from matchgym._model.arrivals import ArrivalLog, LogFacts
from matchgym._model.network import Network
from matchgym._model.schema import type_name
from matchgym._terminal import counted, with_few_decimals

_MOST_LISTED_ROWS = 5
_MOST_SAMPLED = 5000


class LogReader:
    """Reads a log's table. Call ``read``, and then ``log``.

    Args:
        table: The columns that ``columns`` chose.
        columns: Which of them hold what.
        network: It names the types.
        options: What to take.
        spelling: How to read the cells.

    Attributes:
        valid: Whether each row that was asked for can be used.
        faults: For each cause of invalid rows, a line that counts them and lists the first few.
    """

    valid: np.ndarray
    _types: np.ndarray

    def __init__(
        self,
        table: Table,
        columns: LogColumns,
        network: Network,
        options: LogOptions,
        spelling: Spelling,
    ) -> None:
        self._table = table
        self._columns = columns
        self._network = network
        self._options = options
        self._spelling = dataclasses.replace(
            spelling, usual_mark=usual_mark(table), days_from_1904=table.days_from_1904
        )
        self._time_positions = columns.positions(Role.TIME)
        if options.time_column is None:
            self._time_positions = time_columns.settle(table, self._time_positions)
        self._times: Stamps | None = None
        self._all_ids: frozenset[str] | None = None
        self._since: float | None = None  # on the scale of ``Stamps.local``
        self._before: float | None = None
        self._sources: list[str] = []  # clauses that say what was read from which columns
        self._remarks: list[str] = []  # further sentences for the summary
        self.faults: list[str] = []

    @property
    def skipped(self) -> int:
        """The number of invalid rows."""
        return len(self.valid) - int(np.count_nonzero(self.valid))

    def read(self) -> None:
        if self._table.guessed_encoding:
            self._remarks.append(f"{guess_in_words(self._table.guessed_encoding)}.")
        if self._columns.needs.ids:
            self._all_ids = frozenset(map(code_text, coded(*self._with(Role.ID)).distinct))
        self._keep_rows_asked_for()
        self.valid = np.ones(len(self._table.lines), bool)
        self._reject_errors()
        self._read_types()
        self._read_times()
        self._name_unused_times()
        self._name_drawn_traits()

    def log(self) -> ArrivalLog:
        """The valid rows in order of time, with ties in the file's order."""
        sentences = [", and ".join(self._sources) + "."]
        rows = np.flatnonzero(self.valid)
        if self._times is not None:
            rows = rows[self._times.instant[rows].argsort(kind="stable")]
            first = cell_at(self._time_columns, int(rows[0]))
            last = cell_at(self._time_columns, int(rows[-1]))
            meaning = in_words(self._times, int(rows[0]), self._network.time_unit)
            span = f'It runs from {first} to {last}, where "{first}" is {meaning}.'
            sentences.append(with_few_decimals(span))
        arrivals = self._types[rows]
        arrivals.flags.writeable = False
        return ArrivalLog(
            self._network,
            arrivals,
            self.skipped,
            " ".join(sentences + self._remarks),
            self._events_of(rows),
            self._facts_of(rows),
        )

    def _read_times(self) -> None:
        """With no clock, times only put the rows in order, and may be left out."""
        if self._time_positions:
            self._read_arrival_times(exact=False)
            return
        self._remarks.insert(0, "No column of times was used, so the rows are in the file's order.")
        if time_columns.unused_times(self._table, self._used_names()):
            warnings.warn(
                "no column of times was found, so the file's order is used. "
                + self._time_column_advice(),
                stacklevel=2,
            )

    def _events_of(self, rows: np.ndarray) -> np.ndarray | None:
        """The ``EVENT`` records of these rows, if their exact times were read."""
        return None

    def _facts_of(self, rows: np.ndarray) -> LogFacts:
        facts = LogFacts()
        if self._columns.further or self._columns.positions(Role.ID):
            read_dates = functools.partial(self._read_dates, rows)
            table = self._table.take(rows)
            facts = read_further_columns(table, self._columns, self._spelling, read_dates)
        facts = facts._replace(
            header=tuple(filter(None, self._table.first_rows)), ids=self._all_ids
        )
        if self._options.simulate is None:
            return facts
        names = [type_name(name) for name in as_values(self._options.simulate)]
        return facts._replace(
            simulate=tuple(one_of("type", one, self._network.types) for one in names)
        )

    def _read_dates(
        self, rows: np.ndarray, column: Column, numbers: np.ndarray
    ) -> np.ndarray | None:
        """A column of these rows in time units, if it holds dates and there is a clock."""
        return None

    def _name_drawn_traits(self) -> None:
        """List the traits that are drawn at random because the log lacks their columns."""
        needs = self._columns.needs
        if not needs.drawn:
            return
        types = np.unique(self._types[self.valid])
        drawn = dict.fromkeys(name for i in types for name in needs.drawn[i])
        if lacking := [quoted(name) for name in drawn if name not in self._columns.further]:
            self._remarks.append(
                f"It has no column for these traits, so they are drawn at random: "
                f"{listing(lacking, len(lacking))}."
            )

    def _keep_rows_asked_for(self) -> None:
        """The others are never checked, so they may hold anything."""
        options = self._options
        if self._spelling.time_format == "in-order" and self._time_positions:
            # Midnights are counted on all the rows.
            self._times = self._times_of_rows(exact=True)
        if options.conditions:
            self._keep(rows_that_meet(options.conditions, self._with(Role.FILTER)), "--where")
        if options.since is None and options.before is None:
            return
        if not self._time_positions:
            raise InputError(f"a span needs a column of times. {self._time_column_advice()}")
        times = self._times or self._times_of_rows(exact=True)
        # Fewer rows might leave it open.
        self._spelling = dataclasses.replace(
            self._spelling, date_order=times.date_order or self._spelling.date_order
        )
        self._since = read_bound("--since", options.since, times, self._spelling)
        self._before = read_bound("--before", options.before, times, self._spelling)
        inside = np.ones(len(times.valid), bool)
        if self._since is not None:
            inside &= times.local >= self._since
        if self._before is not None:
            inside &= times.local < self._before
        self._keep(inside | ~times.valid, "the span")

    def _keep(self, kept: np.ndarray, by: str) -> None:
        if not kept.any():
            raise InputError(f"{by} leaves none of its {counted(len(kept), 'row')}")
        self._remarks.append(f"Of {counted(len(kept), 'row')}, {by} keeps {kept.sum():,}.")
        rows = np.flatnonzero(kept)
        self._table = self._table.take(rows)
        if self._times is not None:
            self._times = self._times.take(rows)

    def _reject_errors(self) -> None:
        """In the columns that every row needs. One of a formula's is needed only by some types."""
        roles = [Role.TYPE, Role.LEAVING, Role.OUTCOME, Role.FILTER]
        if self._columns.needs.ids:
            roles.append(Role.ID)
        for k in [
            *self._time_positions,
            *(k for one in roles for k in self._columns.positions(one)),
        ]:
            column = self._table.columns[k]
            errors = error_rows(column)
            example = f", such as {cell_at([column], int(errors.argmax()))}"
            self._reject(errors, f"an error as {self._names_at([k])}", example)

    def _read_types(self) -> None:
        types = self._network.types
        positions = self._columns.positions(Role.TYPE)
        if not positions:
            given = self._options.type_name
            name = sole_type(self._network) if given is None else type_name(given)
            index = types.index(one_of("type", name, types))
            self._types = np.full(len(self.valid), index, np.int32)
            self._sources.append(f"Every row is of the type {quoted(name)}")
            return
        finder = TypeFinder(types, self._spelling.case_sensitive)
        self._types, unknown = find_types(self._with(Role.TYPE), finder)
        self._reject(self._types == BLANK, "a blank type")
        example = f", such as {quoted(unknown)}. {suggest(unknown, types)}"
        self._reject(self._types == UNKNOWN, "an unknown type", example)
        self._sources.append(f"Types are from {self._names_at(positions)}")

    def _times_of_rows(self, exact: bool) -> Stamps:
        return read_times(self._time_columns, self._spelling, exact, self._table.files)

    def _read_arrival_times(self, exact: bool) -> Stamps:
        """Read the columns of times. If not ``exact``, only their order need be certain."""
        self._times = self._times or self._times_of_rows(exact)
        self._refuse_a_file_with_no_times(self._times)
        self._reject_unreadable(~self._times.valid, "time", self._time_columns, self._time_hint())
        self._check_for_half_days(self._times)
        self._sources.append(f"times from {self._names_at(self._time_positions)}")
        return self._times

    def _refuse_a_file_with_no_times(self, times: Stamps) -> None:
        """It has another layout than the other files, and skipping its rows would lose them all."""
        files = self._table.files
        if files is None or not times.valid.any():
            return
        lost = ~np.isin(files, files[times.valid])
        if lost.any():
            row = int(lost.argmax())
            raise InputError(
                f"{self._table.at(row)}: {quoted(cell_at(self._time_columns, row))} is not in the "
                "layout of the other files, and nor is any time in its file. Write them alike"
            )

    def _check_for_half_days(self, times: Stamps) -> None:
        """A clock of twelve hours, with "am" and "pm" in another column or nowhere."""
        if times.form not in (Form.DATE, Form.TIME_OF_DAY):
            return
        sample = slice(None, None, 1 + len(times.valid) // _MOST_SAMPLED)
        hours = set((times.local[sample][times.valid[sample]] % DAY // HOUR).tolist())
        if not hours or not hours <= set(range(1, 13)):
            return
        if name := time_columns.halves_of_day(self._table, self._used_names()):
            raise InputError(
                f"the column {quoted(name)} has am and pm. Give --time-column for each part of the "
                "time, with that one last"
            )
        if hours >= {11, 12, 1, 2} and len(hours) > 6:
            warnings.warn(
                "no hour is above 12, so afternoons may be read as mornings", stacklevel=2
            )

    def _used_names(self) -> set[str]:
        unused = set(self._columns.positions(Role.TIME)) - set(self._time_positions)
        return {name for k, name in enumerate(self._table.header) if k not in unused}

    def _name_unused_times(self) -> None:
        """With a warning, if the times that were taken unasked lack what one of those has."""
        unused = time_columns.unused_times(self._table, self._used_names())
        if not unused:
            return
        names = listing(map(quoted, unused), len(unused))
        self._remarks.append(f"Not used, though they look like times: {names}.")
        if self._options.time_column is not None or len(self._time_positions) != 1:
            return
        used = first_stamps(self._time_columns[0])
        if used and used.has_only_days and "hour" in unused:
            raise InputError(
                f"{self._names_at(self._time_positions)} has only dates, and there is a column "
                "'hour'. Give --time-column for each part of the time, with a --time-format; or "
                "for the date alone"
            )
        fuller = [name for name in unused if used and time_columns.has_more(unused[name], used)]
        if fuller:
            warnings.warn(
                f"{self._names_at(self._time_positions)} has only part of a date and time, and "
                f"{' or '.join(map(quoted, fuller))} may have the rest. To use both, give "
                "--time-column twice",
                stacklevel=2,
            )

    def _reject(self, faulty: np.ndarray, cause: str, example: str = "") -> None:
        """Mark rows as invalid. A row with several faults is counted under the first."""
        rows = np.flatnonzero(self.valid & faulty)
        if not len(rows):
            return
        self.valid[rows] = False
        unit = self._table.unit if len(rows) == 1 else f"{self._table.unit}s"
        # Given one more than it may list, ``listing`` ends with "...".
        lines = [self._table.lines[row] for row in rows[: _MOST_LISTED_ROWS + 1]]
        where = f"{unit} {listing(lines, _MOST_LISTED_ROWS)}"
        self.faults.append(f"{len(rows):,} with {cause} ({where}){example}")

    def _reject_unreadable(
        self, faulty: np.ndarray, what: str, columns: list[Column], hint: str = ""
    ) -> None:
        example = quoted(cell_at(columns, int((self.valid & faulty).argmax())))
        self._reject(faulty, f"an unreadable {what}", f", such as {example}{hint}")

    def _time_hint(self) -> str:
        """The sentence that follows an example of an unreadable time."""
        hint = "A column is read by one layout, which --time-format can give"
        if self._spelling.time_zone:
            hint += "; and a time that clocks skipped or repeated needs its offset"
        return f". {hint}."

    def _time_column_advice(self) -> str:
        """What to do about a log in which no column of times was found."""
        unused = time_columns.unused_times(self._table, self._used_names())
        guess = f"Is it {' or '.join(map(quoted, unused))}? " if unused else ""
        return f"{guess}Name it with --time-column"

    @property
    def _time_columns(self) -> list[Column]:
        return [self._table.columns[k] for k in self._time_positions]

    def _with(self, role: Role) -> list[Column]:
        return [self._table.columns[k] for k in self._columns.positions(role)]

    def _names_at(self, positions: list[int]) -> str:
        return " and ".join(quoted(self._table.header[k]) for k in positions)
