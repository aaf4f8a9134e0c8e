"""What a comparison records of how long agents wait, how their waits end, and their matches."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._core.journal import Journal, make_journal
from matchgym._jit import bundle, routine
from matchgym._model.network import Network

# How a wait ends. One who is discarded has given up.
MATCHED, GAVE_UP, STILL_WAITING = range(3)
# The two instants between which the queues are averaged.
AFTER_WARM_UP, AT_LAST_ARRIVAL = range(2)
# The latest tick before each of those, as it begins. If the warm-up has none, the first tick.
WARM_UP_TICK, LAST_ARRIVAL_TICK = range(2, 4)

_MOST_CELLS = 5000  # parts of the cycle, times types

_TOTALS = np.dtype(
    [
        ("arrived", float),
        ("agents", float, 3),  # by how their waits ended
        ("waited", float, 3),
        ("in_time", float),  # those who were matched within the wait that the window gives
    ]
)
_SNAPSHOT = np.dtype([("time", float), ("queue", float), ("waited", float), ("busy", float)])
_MARK = np.dtype([("time", float), ("arrivals", float), ("reward", float)])  # each so far
_SUM = np.dtype([("total", float), ("count", float)])
_BIN = np.dtype([("agents", float), ("longest", float)])  # how many, and their longest wait

# A positive float's bits, read as an integer, rise with its logarithm. The exponent and the first
# seven bits of the fraction therefore number 128 bins for each doubling.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_BIN_BITS = 7
_FIRST_BIN = (_EXPONENT_BIAS + 6) << _BIN_BITS  # 2^6 microseconds
_BINS = 48 << _BIN_BITS  # up to 2^54 microseconds, or 570 years


class TraitBands(NamedTuple):
    """Groups of agents by one trait. A number has ``edges``, and a word has ``words``."""

    trait: str
    edges: tuple[float, ...]  # ascending. A band holds its lower edge, and not its upper
    words: tuple[str, ...]
    labels: tuple[str, ...]  # one more than the edges or the words. The last holds any other value


class Banding(NamedTuple):
    """A group for each combination of the traits' bands. The last trait's varies fastest."""

    traits: tuple[TraitBands, ...]

    @property
    def name(self) -> str:
        return ", ".join(one.trait for one in self.traits)

    @property
    def labels(self) -> list[str]:
        combinations = itertools.product(*(one.labels for one in self.traits))
        return [", ".join(combination) for combination in combinations]


class Window(NamedTuple):
    """Whose waits count: those that end after so many arrivals, and before the last one.

    In a steady market they are a fair sample, as none is cut short. If ``to_the_end``, those who
    are there after the last arrival count too.
    """

    warm_up: int
    to_the_end: bool
    by: Banding | None = None  # if given, waits are kept by these, and not by parts of the cycle
    journal_size: int = 0  # for one market, room for every member of every match; or 0 for none
    within: float = 0.0  # the longest wait that is in time, in microseconds


@bundle
class Recording(NamedTuple):
    """One episode in each of N markets with n types. Times are in microseconds."""

    totals: np.ndarray  # (N, parts, n) by the part of the cycle in which the agents came
    snapshots: np.ndarray  # (N, 2, n) at the two instants; ``waited`` is all the time until then
    # At the second, ``busy`` is the time between them that servers were away.
    marks: np.ndarray  # (N, 4) at those instants, and at the two ticks
    histogram: np.ndarray  # (n, bins) for all the markets together; a bin is under 1% wide
    # These two are kept only among individuals. Their last axis has the reward, and each measure.
    by_member: np.ndarray  # (N, parts, n, amounts) _SUM records, of the matches that agents were in
    by_match: np.ndarray  # (N, amounts) _SUM records
    journal: Journal
    within: np.ndarray  # (1,) that of the ``Window``


def cycle_parts(network: Network) -> int:
    """The slots of the cycle or, with too many for a table, equal runs of them."""
    slots = len(network.slot_rates)
    most = max(_MOST_CELLS // len(network.types), 1)
    return max(parts for parts in range(1, min(slots, most) + 1) if slots % parts == 0)


def make_recording(
    rows: int, parts: int, n: int, amounts: int = 0, journal_size: int = 0, within: float = 0.0
) -> Recording:
    return Recording(
        totals=np.zeros((rows, parts, n), _TOTALS),
        snapshots=np.zeros((rows, 2, n), _SNAPSHOT),
        marks=np.zeros((rows, 4), _MARK),
        histogram=np.zeros((n, _BINS), _BIN),
        by_member=np.zeros((rows, parts, n, amounts), _SUM),
        by_match=np.zeros((rows, amounts), _SUM),
        journal=make_journal(journal_size, amounts),
        within=np.full(1, within, float),
    )


@routine
def note_wait(
    recording: Recording, row: int, part: int, agent_type: int, ending: int, microseconds: float
) -> None:
    totals = recording.totals[row, part, agent_type]
    totals["agents"][ending] += 1
    totals["waited"][ending] += microseconds
    if ending == MATCHED and microseconds <= recording.within[0]:
        totals["in_time"] += 1

    leading_bits = int(np.float64(microseconds).view(np.int64)) >> (_FRACTION_BITS - _BIN_BITS)
    own = recording.histogram[agent_type, min(max(leading_bits - _FIRST_BIN, 0), _BINS - 1)]
    own["agents"] += 1
    own["longest"] = max(own["longest"], microseconds)


@routine
def note_amount(record: np.void, amount: float) -> None:
    record["total"] += amount
    record["count"] += 1


def merge_histograms(into: np.ndarray, more: np.ndarray) -> None:
    into["agents"] += more["agents"]
    np.maximum(into["longest"], more["longest"], out=into["longest"])


def combined(recordings: Sequence[Recording]) -> Recording:
    """One for all their markets. It takes over the first one's histogram."""
    first, *others = recordings
    for other in others:
        merge_histograms(first.histogram, other.histogram)
    return first._replace(
        totals=np.concatenate([one.totals for one in recordings]),
        snapshots=np.concatenate([one.snapshots for one in recordings]),
        marks=np.concatenate([one.marks for one in recordings]),
        by_member=np.concatenate([one.by_member for one in recordings]),
        by_match=np.concatenate([one.by_match for one in recordings]),
    )


def percentile(bins: np.ndarray, share: float) -> float:
    """A wait that ``share`` of the agents in one type's bins did not pass; NaN with no agents."""
    so_far = bins["agents"].cumsum()
    if so_far[-1] == 0:
        return np.nan
    return bins["longest"][so_far.searchsorted(share * so_far[-1] - 1e-9)]
