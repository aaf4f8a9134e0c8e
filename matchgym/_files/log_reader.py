"""What is read from every log: each row's type, which rows cannot be used, and their order.

``UntimedLogReader`` needs little more. ``log_events.py`` has the reader for a timed network.
"""

import dataclasses
from abc import ABC, abstractmethod

import numpy as np

from matchgym._errors import listing, quoted, suggest
from matchgym._files.log_columns import LogColumns
from matchgym._files.log_types import BLANK, UNKNOWN, find_types
from matchgym._files.names import TypeFinder
from matchgym._files.spelling import Spelling
from matchgym._files.stamp_choice import form_of
from matchgym._files.stamps import cell_at
from matchgym._files.table import Column, Table, cell_text, coded
from matchgym._files.times import Times, read_times
from matchgym._kinds import kind_of
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._network import Network

_MOST_LISTED_ROWS = 5
_MOST_LISTED_COLUMNS = 4


class LogReader(ABC):
    """Reads a log's table. Call ``read_types``, ``read_times`` and ``log`` in turn.

    Args:
        table: The columns that ``columns`` chose.
        columns: Which of them hold what.
        network: It names the types.
        spelling: How to read the cells.

    Attributes:
        valid: Whether each row can be used, as far as it has been read.
        faults: For each cause of invalid rows, a line that counts them and lists the first few.
    """

    _types: np.ndarray  # each row's type, from ``read_types``

    def __init__(
        self, table: Table, columns: LogColumns, network: Network, spelling: Spelling
    ) -> None:
        self._table = table
        self._columns = columns
        self._network = network
        self._spelling = dataclasses.replace(
            spelling, semicolons=table.semicolons, days_from_1904=table.days_from_1904
        )
        self._time_columns: list[Column] = []
        self._times: Times | None = None
        self._summary = ""
        self.valid = np.ones(len(table.lines), bool)
        self.faults: list[str] = []

    @property
    def skipped(self) -> int:
        """The number of invalid rows."""
        return len(self.valid) - int(np.count_nonzero(self.valid))

    def read_types(self) -> None:
        """Read each row's type."""
        positions = self._columns.type_positions()
        finder = TypeFinder(self._network.types, self._spelling.case_sensitive)
        self._types, unknown = find_types(self._columns_at(positions), finder)
        self._reject(self._types == BLANK, "a blank type")
        example = f", such as {quoted(unknown)}. {suggest(unknown, self._network.types)}"
        self._reject(self._types == UNKNOWN, "an unknown type", example)
        self._summary = f"Types are from {self._names_at(positions)}"

    @abstractmethod
    def read_times(self) -> str | None:
        """Read what the network needs of the rows' times. Return a warning, if there is one."""

    def log(self) -> ArrivalLog:
        """The valid rows in order of time, with ties in the file's order."""
        summary = self._summary
        if self._times is None:
            rows = np.flatnonzero(self.valid)
        else:
            rows = self._sorted_rows(self._times)
            first = cell_at(self._time_columns, int(rows[0]))
            last = cell_at(self._time_columns, int(rows[-1]))
            summary += f". It runs from {first} to {last}"
        arrivals = self._types[rows]
        arrivals.flags.writeable = False
        log = ArrivalLog(
            self._network,
            arrivals,
            self.skipped,
            f"{summary}.",
            self._events_of(rows),
            self._further_columns_of(rows),
        )
        if self._network.has_rates:
            return log
        kind = kind_of(self._network)
        replay = kind.rulebook.read_replay(self._network, log)
        return dataclasses.replace(log, network=kind.with_rates(self._network, replay))

    def _events_of(self, rows: np.ndarray) -> np.ndarray | None:
        """The ``EVENT`` records of these rows, if their exact times were read."""
        return None

    def _further_columns_of(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The text of these rows in each further column that the kind of market needs."""
        found = {}
        for name, position in self._columns.further_positions().items():
            distinct, codes = coded(self._table.columns[position])
            texts = np.array([cell_text(cell) for cell in distinct], object)
            found[name] = texts[codes[rows]]
        return found

    def _sorted_rows(self, times: Times) -> np.ndarray:
        if not self.skipped:  # a long log is spared two copies
            return stable_argsort(times.value)
        rows = np.flatnonzero(self.valid)
        return rows[stable_argsort(times.value[rows])]

    def _read_arrival_times(self, exact: bool) -> Times:
        """Read the columns of times. If not ``exact``, only their order need be certain."""
        positions = self._columns.time_positions(lambda k: form_of(self._table.columns[k]))
        self._time_columns = self._columns_at(positions)
        self._times = read_times(self._time_columns, self._spelling, exact)
        self._reject_unreadable(~self._times.valid, "time", self._time_columns, self._time_hint())
        self._summary += f", and times from {self._names_at(positions)}"
        return self._times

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
        advice = "Name it with --time-column"
        if not self._columns.unused:
            return advice
        names = " or ".join(map(quoted, self._columns.unused[:_MOST_LISTED_COLUMNS]))
        return f"Is it {names}? {advice}"

    def _columns_at(self, positions: list[int]) -> list[Column]:
        return [self._table.columns[k] for k in positions]

    def _names_at(self, positions: list[int]) -> str:
        return " and ".join(quoted(self._table.header[k]) for k in positions)


class UntimedLogReader(LogReader):
    """For a network with no clock, where times only put the rows in order and may be left out."""

    def read_times(self) -> str | None:
        if self._columns.times:
            self._read_arrival_times(exact=False)
            return None
        self._summary += ". No column of times was used, so the rows are in the file's order"
        if not self._columns.unused:
            return None
        advice = self._time_column_advice()
        return f"no column of times was found, so the file's order is used. {advice}"


def stable_argsort(times: np.ndarray) -> np.ndarray:
    """``times.argsort(kind="stable")``, but quicker for whole numbers.

    Each time becomes a key, with the time in its high bits and its row in the low ones. No two
    keys are equal, so NumPy's quick unstable sort will do, and the low bits then give the order.
    """
    if times.dtype.kind != "i":
        return times.argsort(kind="stable")
    span = int(times.max()) - int(times.min())
    row_bits = len(times).bit_length()
    if span < 2**63:
        keys = times - times.min()
        # Times in whole seconds, say, need far fewer bits than their nanoseconds do.
        divisor = max(int(np.gcd.reduce(keys)), 1)
        if span // divisor < 2 ** (63 - row_bits):
            keys //= divisor
            keys <<= row_bits
            keys += np.arange(len(keys))
            keys.sort()
            keys &= 2**row_bits - 1
            return keys
    return times.argsort(kind="stable")
