"""Given arrivals, as ``reset`` and ``compare`` take them, and their arrays for a replay."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted, suggest
from matchgym._model.clock import MICROSECONDS, local_date
from matchgym._model.network import Network

# A timed arrival. Times are in microseconds.
EVENT = np.dtype(
    [
        ("type", np.int64),
        ("time", float),
        ("leaves", float),  # NaN falls back on the type's patience
        ("more", float),  # the mean of a further, exponential stay after ``leaves``, or 0
        ("shift", float),  # added to the time, it gives local time since a cycle began
    ]
)
_UNKNOWN = -1  # in place of a type index
GAP_RULES = ("auto", "keep", "omit")
ABSENT = "(no value)"  # a workbook's error cell, or a cell of a file that lacks the column


class Outcomes(NamedTuple):
    """What a log shows of each arrival's patience.

    Attributes:
        stays: How long it was seen to stay, in microseconds; or NaN.
        cut_short: Whether it was served or still waits, and so would have stayed longer.
        fits_patience: Whether the log says who gave up. If not, only the waiting are cut short.
    """

    stays: np.ndarray
    cut_short: np.ndarray
    fits_patience: bool


class LogFacts(NamedTuple):
    """What is known of a log besides its arrivals.

    Attributes:
        since: When it began by the clock, if the user said. So too ``before``, for its end.
        gaps: One of ``GAP_RULES``.
        simulate: The names of the types to add at the network's rates, or None if not told.
        columns: Those that ``log_needs`` named, with each arrival's cell as trimmed text.
        numbers: Those columns that may hold numbers, as such. NaN is a cell that is none.
        dated: The names of those that hold dates, which count in time units.
        log_ids: Each arrival's cell in the column of ids, if there is one.
        header: The names of all its columns.
        lines: Where each arrival is in the user's table, counted in ``line_unit``.
        ids: If ids were read, those of all its rows, kept or not.
        source: What read it, for a replay to keep. It can ``read_again``, with other columns.
        now: In a pool, whose times count from the present: the local time since a cycle began.
        has_times: Whether its times were read by the network's clock. A pool may have none.
    """

    since: float | None = None
    before: float | None = None
    gaps: str = "auto"
    simulate: tuple[str, ...] | None = None
    outcomes: Outcomes | None = None
    columns: Mapping[str, np.ndarray] = {}
    numbers: Mapping[str, np.ndarray] = {}
    dated: tuple[str, ...] = ()
    log_ids: np.ndarray | None = None
    header: tuple[str, ...] = ()
    lines: np.ndarray | None = None
    line_unit: str = "line"
    ids: frozenset[str] | None = None
    source: object = None
    now: float | None = None
    has_times: bool = False

    def line_of(self, arrival: int) -> str:
        """For a message, such as "line 7"."""
        return f"{self.line_unit} {arrival + 1 if self.lines is None else self.lines[arrival]}"


@dataclass(frozen=True, eq=False)
class ArrivalLog:
    """What ``read_arrivals`` and ``read_pool`` return.

    Attributes:
        network: The network, with the log's rates if it had none, and with the log's patience if
            it says who gave up.
        arrivals: Type indices in time order.
        skipped: Invalid rows that were dropped.
        summary: The columns that were used, and the span of time that they cover.
    """

    network: Network
    arrivals: np.ndarray
    skipped: int = 0
    summary: str = ""
    _events: np.ndarray | None = field(default=None, repr=False)
    _facts: LogFacts = field(default_factory=LogFacts, repr=False)

    @property
    def times(self) -> np.ndarray | None:
        """On a timed network, when each agent arrives, in time units. Otherwise None."""
        if self._events is None or self.network.time_unit is None:
            return None
        return self._events["time"] / MICROSECONDS[self.network.time_unit]

    def __len__(self) -> int:
        return len(self.arrivals)


def only_events(replay: np.ndarray) -> np.ndarray:
    """New ``EVENT`` records, from records that may have more fields."""
    events = np.zeros(len(replay), EVENT)
    for name in EVENT.names or ():
        events[name] = replay[name]
    return events


def timed_events(given: object, network: Network) -> np.ndarray:
    """A new array of ``EVENT`` records, from a log with times or from such an array."""
    types = type_indices(given, network)
    events = given._events if isinstance(given, ArrivalLog) else given
    if not isinstance(events, np.ndarray) or events.dtype != EVENT:
        raise InputError(
            f"{network.name} is timed, and these arrivals have no times. Read a log that has a "
            "column of times with read_arrivals(log, network)"
        )
    events = events.copy()
    events["type"] = types
    return events


def facts_of(given: object) -> LogFacts:
    """Those of a log. Arrivals in any other form have none."""
    return given._facts if isinstance(given, ArrivalLog) else LogFacts()


def id_as_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():  # as pandas has it in a column with blanks
        cell = int(cell)
    return "" if cell is None else str(cell).strip()


def ids_in_pool(pool: object, at_start: int) -> dict[int, str]:
    """By order, if its agents are the first of so many. It is empty if it is no pool with ids."""
    ids = facts_of(pool).log_ids
    return {} if ids is None else dict(enumerate(map(id_as_text, ids), -at_start))


def ids_by_order(log: ArrivalLog | None, replay: np.ndarray | None) -> dict[int, str]:
    """The log's ids, if it has any. Its replay may also have types that the log lacks."""
    ids = facts_of(log).log_ids
    if log is None or replay is None or ids is None:
        return {}
    orders = np.flatnonzero(np.isin(replay["type"], log.arrivals)).tolist()
    return dict(zip(orders, map(id_as_text, ids), strict=False))


def clock_start(events: np.ndarray | None) -> str | None:
    """The local date and time at which a dated log's clock is 0, in ISO form. Otherwise None."""
    if events is None or events["shift"][0] == 0:
        return None
    return local_date(events["shift"][0]).isoformat()


def type_indices(given: object, network: Network) -> np.ndarray:
    """A new int32 array of type indices, from a log or a sequence of indices or names."""
    if isinstance(given, ArrivalLog):
        given = _types_in_log(given, network)
    elif isinstance(given, np.ndarray) and given.dtype == EVENT:
        given = given["type"]
    if isinstance(given, str | bytes) or not isinstance(given, Collection) or len(given) == 0:
        raise InputError(
            f"arrivals must be a non-empty sequence of type indices or names, not {quoted(given)}"
        )

    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iu":
        indices = given
    else:
        given = list(given)
        indices = _look_up(given, network)
    bad = np.flatnonzero((indices < 0) | (indices >= len(network.types)))
    if len(bad) > 0:
        raise InputError(f"arrivals[{bad[0]}]: {_why_no_type(given[bad[0]], network)}")
    return indices.astype(np.int32)


def _types_in_log(log: ArrivalLog, network: Network) -> np.ndarray:
    """Indices, or names if the log was read for a network with other types."""
    if log.network.types == network.types:
        return log.arrivals
    return np.array(log.network.types, object)[log.arrivals]


def _look_up(items: Sequence[object], network: Network) -> np.ndarray:
    index_of: dict[object, int] = {}
    for i, name in enumerate(network.types):
        index_of[i] = index_of[name] = i
    usable = (str, int, np.integer)
    return np.array(
        [index_of.get(item, _UNKNOWN) if isinstance(item, usable) else _UNKNOWN for item in items]
    )


def _why_no_type(item: object, network: Network) -> str:
    if isinstance(item, str):
        return f"unknown type {quoted(item)}. {suggest(item, network.types)}"
    last = len(network.types) - 1
    return f"{quoted(item)} is neither a type's name nor an index from 0 to {last}"
