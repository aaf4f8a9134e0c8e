"""``read_arrivals`` and ``read_pool``: from a user's table to who arrived when."""

import dataclasses
import hashlib
import os
import warnings
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from matchgym._core.rulebook import LogNeeds
from matchgym._errors import InputError, check_arguments, flags_as_keys, place, quoted
from matchgym._files.decoding import TableSource, naming_guess
from matchgym._files.log_options import LogOptions
from matchgym._files.networks import NetworkLike, load_network
from matchgym._files.spelling import Spelling
from matchgym._kinds import rulebook_of
from matchgym._kinds.fitting.replays import completed, with_doubts
from matchgym._model.arrivals import ArrivalLog, LogFacts, facts_of
from matchgym._model.by_type import is_pandas
from matchgym._model.network import Network
from matchgym._model.tables import needs_clock

_SPELLING_OPTIONS = (
    *("encoding", "decimal", "case_sensitive", "date_order", "time_format", "time_zone"),
)
POOL_OPTIONS = (
    *_SPELLING_OPTIONS,
    *("type_column", "type_name", "time_column", "id_column"),
    *("where", "since", "before", "skip_invalid"),
)

_AS_AN_ARGUMENT = "In Python, give it to the reader, as in {}(path, network, date_order='dmy')."


def read_arrivals(
    log: "TableSource | Sequence[TableSource]",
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
    stay_unit: str | None = None,
    outcome_column: str | None = None,
    gave_up: object = None,
    type_name: str | None = None,
    where: Mapping[str, object] | str | Sequence[str] | None = None,
    since: object = None,
    before: object = None,
    gaps: str | None = None,
    simulate: str | Sequence[str] | None = None,
    id_column: str | None = None,
) -> ArrivalLog:
    """Read a log with one row for each arrival, and sort it by time, ties in the file's order.

    On an untimed network each row is one period, and its time gives only its place in the order.
    On a timed network the times themselves count, and the log may also say when agents leave.

    Args:
        log: The path of a text file (gzipped or not), of an xlsx, Parquet or Feather file, or of
            a folder of Parquet files; or a DataFrame. A list of these is read as one log, and
            each must have the columns of types and times, and any that an argument names.
        network: The network whose types the log names, as ``load_network`` takes it.
        type_column: The column of types, by default ``type``. The cells of several columns are
            joined with ``-``. None is needed if the network has one type, or just one with no rate.
        time_column: The column of arrival times, or several, such as a date and a time of day.
            By default it is ``time``, ``timestamp``, ``datetime`` or ``date``, or else a name such
            as ``start_time`` if there is just one. If there is none, the rows stay in the file's
            order, which only an untimed network allows.
        skip_invalid: Whether to drop invalid rows with a warning, in place of an error. A row is
            invalid if its type is blank or unknown, a time or stay is unreadable, or its agent
            leaves before it arrives.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates such as 01/02/2024.
        encoding: The encoding of a text file that is not Unicode, such as ``"cp1251"``.
        case_sensitive: If true, a type name in another letter case is unknown.
        time_format: How times are written, where the log leaves it open: a format of
            ``strptime``; ``"unix"``, ``"unix-ms"``, ``"unix-us"``, ``"unix-ns"`` or ``"excel"``
            for numbers that are dates; ``"number"`` for numbers of time units, or ``"seconds"``
            to ``"weeks"`` for those of another; or, for times of day, ``"one-day"``, or
            ``"in-order"`` if each step back passes midnight.
        time_zone: The zone of the log's local time, such as ``"Europe/London"``.
        decimal: The decimal mark, ``"."`` or ``","``, where numbers leave it open.
        leave_column: On a timed network, the column or columns that say when each agent leaves.
            It may be a time of day alone, or a date alone. A blank cell falls back on its type's
            patience. A dash, or a date such as 9999-12-31, means that the agent still waits.
        stay_column: In place of ``leave_column``, the column that says how long each agent
            stays: a number of time units, or a duration.
        stay_unit: The unit of those numbers, such as ``"second"``, if it is not the network's.
        outcome_column: The column that says how each stay ended. Each type's patience is then
            fitted, and an agent who did not give up stays longer than it did, as that says.
        gave_up: The outcome, or the outcomes, of an agent who left unserved.
        type_name: The type of every row, in place of a column of types.
        where: The rows to keep: a dict from a column to its value or values; or one or more texts
            such as ``"site=north"`` and ``"outcome!=test"``.
        since: The start of the log's span, in its local time. Earlier rows are dropped.
        before: Its end. Rows from then on are dropped.
        gaps: Whether stretches with no arrivals count as observed, when rates are fitted. By
            default, ``"auto"``, those that plainly were not are left out, unless they recur and
            agents wait through them. ``"omit"`` leaves those out too, and ``"keep"`` counts all.
        simulate: Types that the log lacks, to arrive at the network's rates. By default
            ``compare`` and ``fit`` take those without which some of the log's agents could never
            be matched, and an environment takes none.
        id_column: With a clock, the column of ids, by default ``id``. A relation that is a table
            needs them, and ``pool`` and lists of matches show them.

    Returns:
        The log, to pass as ``arrivals`` to ``compare``, or in the options of ``reset``. Its
        ``arrivals`` are type indices in order, and on a timed network its ``times`` are in time
        units. Its ``network`` has the log's rates where the given network has none, and any
        patience that was fitted.

    Raises:
        InputError: The log cannot be read, has invalid rows, or could be read in more than one
            way. The message names the place and the cause.

    Examples:
        >>> import pandas as pd
        >>> from matchgym import read_arrivals
        >>> taxis = {
        ...     "types": ["rider", "driver"],
        ...     "matches": [{"types": ["rider", "driver"], "reward": 1.5}],
        ... }
        >>> trips = pd.DataFrame({
        ...     "time": ["08:03", "08:01", "08:02", "08:07"],
        ...     "type": ["driver", "rider", "rider", "rider"],
        ... })
        >>> log = read_arrivals(trips, taxis)
        >>> log.arrivals.tolist()
        [0, 0, 1, 0]
        >>> log.network.rates.tolist()
        [0.75, 0.25]
        >>> print(log.summary)  # doctest: +ELLIPSIS
        Types are from 'type', and times from 'time'. It runs from 08:01 to 08:07, ...

        On a timed network, with how long each agent stays:

        >>> timed_taxis = {**taxis, "time_unit": "minute"}
        >>> log = read_arrivals(trips.assign(wait=[9, 4, 2, 5]), timed_taxis, stay_column="wait")
        >>> log.times.tolist()  # minutes since midnight
        [481.0, 482.0, 483.0, 487.0]
    """
    options = LogOptions(
        type_column=type_column,
        type_name=type_name,
        time_column=time_column,
        leave_column=leave_column,
        stay_column=stay_column,
        stay_unit=stay_unit,
        outcome_column=outcome_column,
        gave_up=gave_up,
        where=where,
        since=since,
        before=before,
        gaps=gaps,
        simulate=simulate,
        id_column=id_column,
    )
    spelling = Spelling(encoding, decimal, case_sensitive, date_order, time_format, time_zone)
    source = _Source(log, load_network(network), options, spelling, skip_invalid)
    read = source.read()
    with place(source.name):
        return completed(read)


def read_pool(
    pool: "TableSource | Sequence[TableSource]",
    network: NetworkLike,
    *,
    now: object = None,
    **options: Any,
) -> ArrivalLog:
    """Read a table of those who wait now, with a row for each.

    Args:
        pool: A file or a DataFrame, as for ``read_arrivals``.
        network: A timed network, whose types the table names.
        now: The present, in the table's local time. By default it is the last row's time. If the
            table has no times, nobody has waited, and its first row is the oldest.
        **options: Those of ``read_arrivals`` that say how to read cells, rows and the columns of
            types, times and ids. Nobody in the table has left, so those on stays do not apply.

    Returns:
        The pool, to pass to ``decide``; or as ``queues`` to ``compare``, or in the options of
        ``reset``. Its ``times`` count from the present.

    Examples:
        >>> import pandas as pd
        >>> from matchgym import read_pool
        >>> waiting = pd.DataFrame({"time": ["08:01", "08:04"], "type": "player"})
        >>> read_pool(waiting, "matchmaking", now="08:05").times.tolist()  # in seconds
        [-240.0, -60.0]
    """
    check_arguments(options, POOL_OPTIONS)
    network = load_network(network)
    if network.time_unit is None:
        raise needs_clock("a table of those who wait")
    skip_invalid = options.pop("skip_invalid", False)
    spelling = Spelling(**{name: options.pop(name, None) for name in _SPELLING_OPTIONS})
    to_take = LogOptions(**options, is_pool=True, now=now)
    return with_doubts(_Source(pool, network, to_take, spelling, skip_invalid).read())


def as_arrivals(given: object, network: Network) -> object:
    """The same, but a file or a DataFrame is read."""
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        with flags_as_keys(_AS_AN_ARGUMENT.format("arrivals=read_arrivals")):
            return read_arrivals(given, network)
    return given


def as_pool(given: object, network: Network) -> object:
    """The same, but a file or a DataFrame is read."""
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        with flags_as_keys(_AS_AN_ARGUMENT.format("queues=read_pool")):
            return read_pool(given, network)
    return given


class _Source:
    """A log's files or frames, and how to read them."""

    def __init__(
        self,
        log: object,
        network: Network,
        options: LogOptions,
        spelling: Spelling,
        skip_invalid: bool,
    ) -> None:
        self._sources = _named_sources(log)
        self.name = " and ".join(self._sources)
        self._network = network
        self._options = options
        self._spelling = spelling
        self._skip_invalid = skip_invalid
        self._first_rows = 0
        self._read_before: dict[str, LogFacts] = {}

    def read(self) -> ArrivalLog:
        log = self._read(rulebook_of(self._network).log_needs(self._network))
        self._first_rows = _rows_of(log)
        return dataclasses.replace(log, _facts=facts_of(log)._replace(source=self))

    def read_again(self, needs: LogNeeds) -> LogFacts:
        """With more of its columns."""
        if repr(needs) not in self._read_before:
            with warnings.catch_warnings(action="ignore"):  # they were given the first time
                log = self._read(needs)
            if _rows_of(log) != self._first_rows:
                raise InputError(f"{self.name} has changed. Read it again")
            self._read_before[repr(needs)] = facts_of(log)
        return self._read_before[repr(needs)]

    def digest(self) -> str:
        """Of all that ``read_again`` could find."""
        found = hashlib.sha256(repr((self._options, self._spelling)).encode())
        for source in self._sources.values():
            if not isinstance(source, str | os.PathLike):
                found.update(source.to_csv().encode(errors="replace"))
            elif os.path.isfile(source):
                found.update(Path(source).read_bytes())
            else:  # a folder of Parquet files, whose subfolders' names may be columns
                for path in sorted(filter(Path.is_file, Path(source).rglob("*"))):
                    found.update(os.fsencode(path.relative_to(source)) + path.read_bytes())
        return found.hexdigest()

    def _read(self, needs: LogNeeds) -> ArrivalLog:
        # These import pandas, which is slow to load and which most runs never need.
        from matchgym._files.log_columns import LogColumns
        from matchgym._files.log_events import TimedLogReader
        from matchgym._files.log_files import read_together
        from matchgym._files.log_reader import LogReader
        from matchgym._files.log_types import sole_type
        from matchgym._files.pools import PoolReader

        network, options = self._network, self._options
        if not needs.exact_times and options.first_timed_flag:
            raise needs_clock(options.first_timed_flag)
        columns = LogColumns(options, needs, has_sole_type=sole_type(network) is not None)
        reader_class: type[LogReader] = TimedLogReader if needs.exact_times else LogReader
        if options.is_pool:
            reader_class = PoolReader

        table = read_together(self._sources, columns, self._spelling.encoding, network.types)
        with place(self.name), naming_guess(table.guessed_encoding):
            reader = reader_class(table, columns, network, options, self._spelling)
            reader.read()
            if reader.skipped:
                count = f"{reader.skipped:,} of {len(reader.valid):,} rows"
                faults = "".join(f"\n  {fault}" for fault in reader.faults)
                if not reader.valid.any():
                    raise InputError(f"{count} cannot be used:{faults}")
                if not self._skip_invalid:
                    raise InputError(
                        f"{count} cannot be used:{faults}\nGive --skip-invalid to drop them."
                    )
                warnings.warn(f"{self.name}: skipped {count}:{faults}", stacklevel=4)
            return reader.log()


def _rows_of(log: ArrivalLog) -> int:
    """A checksum of who arrives when."""
    return zlib.crc32(log.arrivals.tobytes() + np.asarray(log.times, float).tobytes())


def _named_sources(log: object) -> dict[str, TableSource]:
    """Each of the log's files or frames, under the name that messages give it."""
    given = list(log) if isinstance(log, list | tuple) and log else [log]
    sources: dict[str, TableSource] = {}
    for k, source in enumerate(given):
        if isinstance(source, str | os.PathLike):
            name = os.fspath(source)
        elif is_pandas(source):
            name = f"log[{k}]" if len(given) > 1 else "the log"
        else:
            raise InputError(f"a log is a path or a DataFrame, not {quoted(source)}")
        if os.path.abspath(name) in map(os.path.abspath, sources):
            raise InputError(f"{name} is given twice")
        sources[name] = source
    return sources
