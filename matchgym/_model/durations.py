"""Lengths of time that a user gives, such as ``"30 days"``, and the arrivals in them."""

import datetime
import math
import numbers
import re
from typing import TypeGuard, cast

import numpy as np

from matchgym._errors import InputError, one_of, place, quoted, whole
from matchgym._model.clock import MICROSECONDS
from matchgym._model.network import Network
from matchgym._model.tables import needs_clock

_Length = str | datetime.timedelta | np.timedelta64

_YEAR = 365.25 * MICROSECONDS["day"]
_UNITS = {**MICROSECONDS, "month": _YEAR / 12, "year": _YEAR}
_NUMBER_AND_UNIT = re.compile(
    r"\s*(?P<number>\d+\.?\d*(e[+-]?\d+)?|\.\d+)\s*(?P<unit>[a-z]+?)s?\s*"
)


def is_a_time(given: object) -> TypeGuard[_Length]:
    return isinstance(given, _Length)


def arrival_count(
    what: str,
    given: object,
    network: Network,
    replay: np.ndarray | None = None,
    *,
    start: float | None = None,
    least: int = 1,
    most: int = 2**62,
) -> int:
    """``given`` if it is a count, and otherwise the arrivals in so long from an episode's start.

    Those are the replay's own or, with none, as many as come on average. ``start`` is when
    random arrivals begin, in microseconds, if not at time 0.
    """
    if not is_a_time(given):
        return whole(what, given, least, most)
    with place(what):
        length = _microseconds(given, network)
    if replay is not None:
        count = replay["time"].searchsorted(replay["time"][0] + length)
    else:
        start = start or 0.0
        count = np.rint(_mean_arrivals(network, start + length) - _mean_arrivals(network, start))
    if count < least:
        raise InputError(f"{what}: {quoted(given)} is too short for an arrival")
    return whole(f"{what}, in arrivals,", count, least, most)


def length_of_time(what: str, given: object, network: Network) -> float:
    """In the network's time unit, from a number of those or a length such as ``"20 seconds"``."""
    if network.time_unit is None:
        raise needs_clock(what)
    is_text = isinstance(given, str) and _NUMBER_AND_UNIT.fullmatch(given.lower())
    length = math.nan
    if is_text or isinstance(given, datetime.timedelta | np.timedelta64):
        with place(what):
            length = _microseconds(cast(_Length, given), network) / _UNITS[network.time_unit]
    elif isinstance(given, numbers.Real) and not isinstance(given, bool):
        length = float(given)
    if not 0 <= length < math.inf:
        raise InputError(
            f"{what} must be 0 or more {network.time_unit}s, or a length of time such as "
            f"'20 seconds', not {quoted(given)}"
        )
    return length


def longer_by(factor: int, given: object) -> str:
    """What ``arrival_count`` has accepted, so many times as long: in its unit, for a command."""
    if isinstance(given, np.timedelta64):
        given = datetime.timedelta(microseconds=given / np.timedelta64(1, "us"))
    if isinstance(given, datetime.timedelta):
        given = f"{given / datetime.timedelta(days=1)} days"
    if not isinstance(given, str):
        return str(factor * whole("a length", given, 0))
    found = _NUMBER_AND_UNIT.fullmatch(given.lower())
    assert found is not None
    return f"'{factor * float(found['number']):g} {found['unit']}s'"


def arrivals_a_cycle(network: Network) -> float | None:
    """On average. None if there is no cycle."""
    if network.cycle is None:
        return None
    return float(network.cycle.length * network.slot_rates.sum(axis=1).mean())


def cycles_if_whole(network: Network, arrivals: int) -> int | None:
    """How many cycles have so many arrivals on average, if that is a whole number of them."""
    cycle = arrivals_a_cycle(network)
    if cycle is None:
        return None
    cycles = max(round(arrivals / cycle), 1)
    return cycles if abs(arrivals - cycles * cycle) < 1 else None  # 1 allows for rounded counts


def in_whole_cycles(network: Network, arrivals: int) -> int:
    """So many arrivals, rounded up to whole cycles if there is a cycle."""
    cycle = arrivals_a_cycle(network)
    if cycle is None:
        return arrivals
    cycles = max(math.ceil((arrivals - 1) / cycle), 1)  # 1 allows for a count that was rounded
    return max(round(cycles * cycle), 1)


def _microseconds(given: _Length, network: Network) -> float:
    if network.time_unit is None:
        raise InputError(
            f"it must be a whole number, not {quoted(given)}. A time needs a timed network"
        )
    if isinstance(given, str):
        return _read_text(given, network)
    if isinstance(given, datetime.timedelta):
        length = given.total_seconds() * MICROSECONDS["second"]
    elif np.datetime_data(given.dtype)[0] in ("Y", "M"):
        raise InputError("give months or years as text, such as '6 months'")
    else:
        length = float(given / np.timedelta64(1, "us"))
    if not length >= 0:
        raise InputError(f"a length of time cannot be {quoted(given)}")
    return length


def _read_text(text: str, network: Network) -> float:
    found = _NUMBER_AND_UNIT.fullmatch(text.lower())
    if found is None:
        raise InputError(
            f"it must be a whole number, or a length of time such as '30 days', not {quoted(text)}"
        )
    unit = one_of("unit of time", found["unit"], [*_UNITS, "cycle"])
    if unit != "cycle":
        return float(found["number"]) * _UNITS[unit]
    if network.cycle is None:
        raise InputError(f"{network.name} has no cycle")
    return float(found["number"]) * network.cycle.length * _UNITS[str(network.time_unit)]


def _mean_arrivals(network: Network, microseconds: float) -> float:
    """In so long from the start of a cycle."""
    time = microseconds / _UNITS[str(network.time_unit)]
    rates = network.slot_rates.sum(axis=1)
    if network.cycle is None or time == np.inf:
        return time * rates.mean()
    width = network.cycle.length / network.cycle.slots
    cycles, rest = divmod(time, network.cycle.length)
    time_in_slot = cycles * width + np.clip(rest - width * np.arange(len(rates)), 0, width)
    return time_in_slot @ rates
