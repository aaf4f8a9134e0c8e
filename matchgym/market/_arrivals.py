"""A sequence of arrivals, as given to ``reset`` or ``compare``."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from matchgym._errors import InputError, quoted, suggest
from matchgym.market._clock import MICROSECONDS
from matchgym.market._network import Network

# A timed arrival, in microseconds. A NaN for ``leaves`` falls back on the type's patience, and
# ``time + shift`` counts local time from the start of a cycle.
EVENT = np.dtype([("type", np.int64), ("time", float), ("leaves", float), ("shift", float)])


@dataclass(frozen=True, eq=False)
class ArrivalLog:
    """What ``read_arrivals`` returns. Pass it wherever arrivals are taken.

    Attributes:
        network: The network, with the log's rates if it had none.
        arrivals: Type indices in time order.
        skipped: Invalid rows that were dropped.
        summary: The columns that were used, and the span of time that they cover.
    """

    network: Network
    arrivals: np.ndarray
    skipped: int = 0
    summary: str = ""
    _events: np.ndarray | None = field(default=None, repr=False)

    @property
    def times(self) -> np.ndarray | None:
        """On a timed network, when each agent arrives, in time units."""
        if self._events is None or self.network.time_unit is None:
            return None
        return self._events["time"] / MICROSECONDS[self.network.time_unit]

    def __len__(self) -> int:
        return len(self.arrivals)


def replay_of(given: Any, network: Network) -> np.ndarray:
    """A new array to replay: ``EVENT`` records if the network is timed, or else type indices."""
    kinds = _indices(given, network)
    if not network.time_unit:
        return kinds
    events: Any = given._events if isinstance(given, ArrivalLog) else given
    if getattr(events, "dtype", None) != EVENT:
        raise InputError(
            f"{network.name} is timed, and these arrivals have no times. Read a log that has a "
            "column of times with read_arrivals(log, network)"
        )
    events = events.copy()
    events["type"] = kinds
    return events


def _indices(given: Any, network: Network) -> np.ndarray:
    """A new int32 array of type indices from a log, or a sequence of indices or names."""
    if isinstance(given, ArrivalLog):
        same = given.network.types == network.types
        given = given.arrivals if same else np.array(given.network.types, object)[given.arrivals]
    elif isinstance(given, np.ndarray) and given.dtype == EVENT:
        given = given["type"]
    if isinstance(given, str | bytes) or not hasattr(given, "__len__") or not len(given):
        raise InputError(
            f"arrivals must be a non-empty sequence of type indices or names, not {quoted(given)}"
        )
    n = len(network.types)
    items: Any
    if isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iu":
        items, indices = given, given
    else:
        items = list(given)
        known: dict[Any, int] = {
            key: i for i, name in enumerate(network.types) for key in (i, name)
        }
        kinds = (str, int, np.integer)
        indices = np.array([known.get(x, -1) if isinstance(x, kinds) else -1 for x in items])
    bad = np.flatnonzero((indices < 0) | (indices >= n))
    if len(bad):
        item = items[bad[0]]
        if isinstance(item, str):
            cause = f"unknown type {quoted(item)}. {suggest(item, network.types)}"
        else:
            cause = f"{quoted(item)} is neither a type's name nor an index from 0 to {n - 1}"
        raise InputError(f"arrivals[{bad[0]}]: {cause}")
    return indices.astype(np.int32)
