"""Rates that repeat, against stretches of local time. All times are in microseconds.

Local time counts from the start of a cycle. A *stretch* is a row with a start and an end.
"""

from typing import NamedTuple

import numpy as np

from matchgym._model.network import Network, time_scale


def local_times(replay: np.ndarray) -> np.ndarray:
    return replay["time"] + replay["shift"]


def shifts_at(local: np.ndarray, replay: np.ndarray) -> np.ndarray:
    """The shift at each local time, which is that of the next arrival."""
    latest_so_far = np.maximum.accumulate(local_times(replay))  # clocks go back once a year
    return replay["shift"][latest_so_far.searchsorted(local).clip(max=len(replay) - 1)]


class Slots(NamedTuple):
    """A cycle of ``length``, in ``number`` equal parts."""

    length: float
    number: int

    @classmethod
    def of(cls, network: Network) -> "Slots":
        """A network with no cycle has one slot, of one time unit."""
        length, count = network.cycle or (1, 1)
        return cls(float(np.rint(length * time_scale(network))), count)

    @property
    def width(self) -> float:
        return self.length / self.number

    def at(self, local: np.ndarray) -> np.ndarray:
        """The slot of each time."""
        return np.minimum(local % self.length // self.width, self.number - 1).astype(np.int64)

    def time_within(self, stretches: np.ndarray) -> np.ndarray:
        """How long the stretches spend in each slot."""
        slot_starts = self.width * np.arange(self.number)
        total = np.zeros(self.number)
        for start, end in stretches:
            first_cycle, into_first = divmod(start, self.length)
            last_cycle, into_last = divmod(end, self.length)
            # Whole cycles, plus each slot's part of the last, less its part of the first before
            # the start.
            total += (last_cycle - first_cycle) * self.width
            total += np.clip(into_last - slot_starts, 0, self.width)
            total -= np.clip(into_first - slot_starts, 0, self.width)
        return total


class Intensity:
    """The mean number of arrivals since local time 0, given each slot's arrivals a microsecond."""

    def __init__(self, slots: Slots, rates: np.ndarray) -> None:
        self._length = slots.length
        self._edges = slots.width * np.arange(slots.number + 1)
        self._cumulative = np.append(0, rates.cumsum() * slots.width)

    def until(self, local: np.ndarray) -> np.ndarray:
        cycles, rest = np.divmod(local, self._length)
        return cycles * self._cumulative[-1] + np.interp(rest, self._edges, self._cumulative)

    def within(self, stretches: np.ndarray) -> np.ndarray:
        """The mean number in each stretch."""
        return self.until(stretches[:, 1]) - self.until(stretches[:, 0])

    def time_of(self, arrivals: np.ndarray) -> np.ndarray:
        """The inverse of ``until``."""
        cycles, rest = np.divmod(arrivals, self._cumulative[-1])
        return cycles * self._length + np.interp(rest, self._cumulative, self._edges)
