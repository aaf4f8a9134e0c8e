"""``read_arrivals``: from a log of events to who arrived when."""

import dataclasses
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym._errors import InputError, listing, place, quoted, suggest
from matchgym._files.log_columns import BLANK, UNKNOWN, LogColumns, column_names, find_types
from matchgym._files.names import TypeFinder
from matchgym._files.networks import NetworkLike, load_network
from matchgym._files.spelling import Spelling
from matchgym._files.table import Table
from matchgym._files.tables import read_table
from matchgym.market._arrivals import EVENT, ArrivalLog
from matchgym.market._fitting import with_rates_from
from matchgym.market._network import Network
from matchgym.market._schema import needs_clock

# Each cause of an invalid row: its words, the rows, and an example or a hint.
_Faults = list[tuple[str, np.ndarray, str]]


def read_arrivals(
    log: Any,
    network: NetworkLike,
    *,
    type_column: str | Sequence[str] | None = None,
    time_column: str | Sequence[str] | None = None,
    skip_invalid: bool = False,
    date_order: str | None = None,
    encoding: str | None = None,
    case_sensitive: bool | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    decimal: str | None = None,
    leave_column: str | Sequence[str] | None = None,
    stay_column: str | None = None,
) -> ArrivalLog:
    """Read a log with one row for each arrival, and sort it by time, ties in the file's order.

    Args:
        log: A text, gzipped, xlsx, Parquet or Feather file, a folder of Parquet, or a DataFrame.
        network: Names the types. If it has no rates, the result's ``network`` has the log's.
        type_column: One column or several, whose cells are joined with ``-``. Default: ``type``.
        time_column: One column or several, such as a date and a time. ``docs/logs.md`` has the
            defaults. With none, the rows stay in the file's order.
        skip_invalid: Drop rows with a blank or unknown type or an unreadable time, with a warning.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/2024.
        encoding: The text encoding, if it is not Unicode.
        case_sensitive: If true, a type name in another letter case is unknown.
        time_format: A format of ``strptime``, or a word such as ``"unix"``.
        time_zone: The log's local time, such as ``"Europe/London"``.
        decimal: ``"."`` or ``","``, where numbers leave it open.
        leave_column: On a timed network, when each agent leaves. A blank falls back on patience.
        stay_column: Or how long it stays: a number of time units, or a duration.
    """
    market = load_network(network)
    is_path = isinstance(log, str | os.PathLike)
    if not is_path and not hasattr(log, "iloc"):
        raise InputError(f"a log is a path or a DataFrame, not {quoted(log)}")
    leaving = column_names(leave_column) or column_names(stay_column)
    if leaving and not market.time_unit:
        raise needs_clock("--leave-column" if leave_column else "--stay-column")
    if leave_column and stay_column:
        raise InputError("give --leave-column or --stay-column, not both")
    spelling = Spelling(encoding, decimal, case_sensitive, date_order, time_format, time_zone)
    choose = LogColumns(column_names(type_column), column_names(time_column), leaving)

    where = log if is_path else "the log"
    with place(where):
        table = read_table(log, choose, encoding, market.types)
        if not len(table.lines):
            raise InputError("there are no rows under the header")
        reader = _Reader(table, market, dataclasses.replace(spelling, semicolons=table.semicolons))
        reader.read_types(len(column_names(type_column)) or 1)
        if warning := reader.read_times(choose):
            warnings.warn(f"{where}: {warning}", stacklevel=2)
        if market.time_unit:
            reader.read_events(market.time_unit, len(leaving), stays=not leave_column)
        valid, report = reader.report()
        if skipped := len(valid) - int(np.count_nonzero(valid)):
            count = f"{skipped:,} of {len(valid):,} rows"
            if not skip_invalid or not valid.any():
                hint = "\nGive --skip-invalid to drop them." if valid.any() else ""
                raise InputError(f"{count} cannot be used:{report}{hint}")
            warnings.warn(f"{where}: skipped {count}:{report}", stacklevel=2)
        return reader.log(valid, skipped)


class _Reader:
    """Reads a table's columns from the left, noting the rows that cannot be used."""

    def __init__(self, table: Table, network: Network, spelling: Spelling) -> None:
        self._table, self._network, self._spelling = table, network, spelling
        self._faults: _Faults = []
        self._times: Any = None
        self._events: np.ndarray | None = None

    def read_types(self, count: int) -> None:
        speller, self._taken = TypeFinder(self._network.types, self._spelling.case_sensitive), count
        self._types, unknown = find_types(self._table.columns[:count], speller)
        hint = f", such as {quoted(unknown)}. {suggest(unknown, self._network.types)}"
        self._faults += [
            ("a blank type", self._types == BLANK, ""),
            ("an unknown type", self._types == UNKNOWN, hint),
        ]
        self._summary = f"Types are from {self._named(range(count))}"

    def read_times(self, choose: LogColumns) -> str:
        """Returns a warning, if a column that looks like times was not used."""
        from matchgym._files import times
        from matchgym._files.stamp_choice import form_of

        columns, first = self._table.columns, self._taken
        self._taken += len(choose.times)
        others = f"Is it {' or '.join(map(quoted, choose.unused[:4]))}? " * bool(choose.unused)
        if not choose.times:
            advice = f"{others}Name it with --time-column"
            if self._network.time_unit:
                raise InputError(
                    f"{self._network.name} is timed, and the log has no column of times. {advice}"
                )
            self._summary += ". No column of times was used, so the rows are in the file's order"
            return f"no column of times was found, so the file's order is used. {advice}" * bool(
                others
            )

        def kind_of(k: int) -> str:
            return form_of(columns[first + k])

        places = [first + k for k in choose.time_places(kind_of)]
        self._time_columns = [columns[k] for k in places]
        self._times = times.read_times(
            self._time_columns, self._spelling, bool(self._network.time_unit)
        )
        self._unreadable("time", self._time_columns, ~self._times.valid)
        self._summary += f", and times from {self._named(places)}"
        return ""

    def read_events(self, unit: str, count: int, stays: bool) -> None:
        from matchgym._files import stamps, times

        columns, self._events = (
            self._table.columns[self._taken :],
            np.zeros(len(self._types), EVENT),
        )
        events, spelling = self._events, self._spelling
        events["type"], events["leaves"] = self._types, np.nan
        if not self._times.valid.any():
            return
        events["time"], events["shift"] = times.on_the_clock(self._times, self._times, unit)
        if not count:
            return
        if stays:
            stay, valid = times.read_stays(columns[0], spelling, unit)
            leaves = events["time"] + stay
        else:
            leaving = times.read_leaving(columns, spelling, self._times)
            leaves, valid = (
                times.on_the_clock(leaving, self._times, unit)[0]
                if leaving.valid.any()
                else np.nan,
                leaving.valid,
            )
        events["leaves"] = np.where(valid, leaves, np.nan)
        what = "stay" if stays else "leaving time"
        self._unreadable(what, columns, ~valid & ~stamps.blank_rows(columns))
        early = events["leaves"] < events["time"]
        example = f", such as {quoted(stamps.cell_at(columns, int(early.argmax())))}"
        self._faults.append((f"a {what} that has it leave before it arrives", early, example))
        self._summary += (
            f", with each {what} from {self._named(range(self._taken, self._taken + count))}"
        )

    def report(self) -> tuple[np.ndarray, str]:
        """The valid rows, and a line for each kind of invalid one."""
        valid, lines, table = np.ones(len(self._types), bool), "", self._table
        for cause, faulty, example in self._faults:
            if len(rows := np.flatnonzero(valid & faulty)):
                numbers = listing([table.lines[row] for row in rows[:6]], 5)
                lines += (
                    f"\n  {len(rows):,} with {cause} ({table.unit}{'s' * (len(rows) > 1)} "
                    f"{numbers}){example}"
                )
                valid[rows] = False
        return valid, lines

    def log(self, valid: np.ndarray, skipped: int) -> ArrivalLog:
        from matchgym._files.stamps import cell_at

        rows, summary = np.flatnonzero(valid) if skipped or not self._times else None, self._summary
        if self._times:
            order = _in_order(self._times.value if rows is None else self._times.value[rows])
            rows = order if rows is None else rows[order]
            first, last = (cell_at(self._time_columns, int(row)) for row in rows[[0, -1]])
            summary += f". It runs from {first} to {last}"
        arrivals = self._types[rows]
        arrivals.flags.writeable = False
        events = None if self._events is None else self._events[rows]
        network = with_rates_from(self._network, arrivals if events is None else events)
        return ArrivalLog(network, arrivals, skipped, f"{summary}.", events)

    def _named(self, places: Any) -> str:
        return " and ".join(quoted(self._table.header[k]) for k in places)

    def _unreadable(self, what: str, columns: list[Any], rows: np.ndarray) -> None:
        from matchgym._files.stamps import cell_at

        for _, faulty, _ in self._faults:
            rows = rows & ~faulty
        example = quoted(cell_at(columns, int(rows.argmax())))
        hint = "A column is read by one layout, which --time-format can give"
        if self._spelling.time_zone:
            hint += "; and a time that clocks skipped or repeated needs its offset"
        self._faults.append(
            (
                f"an unreadable {what}",
                rows,
                f", such as {example}" + f". {hint}." * (what != "stay"),
            )
        )


def _in_order(times: np.ndarray) -> np.ndarray:
    """A stable ``argsort``. Sorting whole times with the row in their low bits is much quicker."""
    bits = len(times).bit_length()
    if times.dtype.kind == "i" and (span := int(times.max()) - int(times.min())) < 2**63:
        keys = times - times.min()
        step = max(int(np.gcd.reduce(keys)), 1)
        if span // step < 2 ** (63 - bits):
            keys //= step
            keys <<= bits
            keys += np.arange(len(keys))
            keys.sort()
            return np.bitwise_and(keys, 2**bits - 1, out=keys)
    return times.argsort(kind="stable")
