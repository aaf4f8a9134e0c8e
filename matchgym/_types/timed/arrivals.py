"""Who has come by each checkpoint of a timed episode, in memory that does not grow with it."""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import ClockState, TimedRules
from matchgym._core.clock.timetable import Timetable, arrival_number, cumulative_rate_at
from matchgym._jit import Kernel
from matchgym._work import check_for_stop

_ARRIVALS_A_CALL = 1 << 20

_PLACE = np.dtype(
    [
        ("arrivals", np.int64),
        ("checkpoints", np.int64),  # that are passed
        ("time", float),
        ("cumulative_rate", float),
    ]
)


class SoFar(NamedTuple):
    """A value for each checkpoint."""

    times: np.ndarray  # of its arrival, in time units
    prices: np.ndarray  # of everyone until then, with those who waited at the start


def arrivals_so_far(
    rules: TimedRules, state: ClockState, row: int, checkpoints: np.ndarray, prices: np.ndarray
) -> SoFar:
    """``prices`` has one for each type."""
    counters = state.counters[row]
    place = np.zeros(1, _PLACE)
    place["time"] = counters["begins"]
    place["cumulative_rate"] = cumulative_rate_at(rules.timetable, counters["begins"])
    arrived = state.initial_queues[row].copy()
    found = SoFar(np.zeros(len(checkpoints)), np.zeros(len(checkpoints)))
    while place["checkpoints"][0] < len(checkpoints):
        _go_on(rules.timetable, state.replay, counters, checkpoints, prices, place, arrived, found)
        check_for_stop()
    return found._replace(times=found.times / rules.time_scale)


@Kernel
def _go_on(
    table: Timetable,
    replay: np.ndarray,
    counters: np.void,
    checkpoints: np.ndarray,
    prices: np.ndarray,
    places: np.ndarray,
    arrived: np.ndarray,
    found: SoFar,
) -> None:
    place = places[0]
    for k in range(place["arrivals"], min(place["arrivals"] + _ARRIVALS_A_CALL, checkpoints[-1])):
        arrival = arrival_number(
            table, replay, counters, k, place["time"], place["cumulative_rate"]
        )
        place["arrivals"] = k + 1
        place["time"] = arrival.time
        place["cumulative_rate"] = arrival.cumulative_rate
        arrived[arrival.type] += 1
        if k + 1 == checkpoints[place["checkpoints"]]:
            found.times[place["checkpoints"]] = arrival.time
            for i in range(len(prices)):
                found.prices[place["checkpoints"]] += prices[i] * arrived[i]
            place["checkpoints"] += 1
