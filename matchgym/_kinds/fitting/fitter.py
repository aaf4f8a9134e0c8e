"""How a kind of market takes its arrival rates, and perhaps its patience, from a replay."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError
from matchgym._model.arrivals import ArrivalLog, LogFacts
from matchgym._model.network import Network
from matchgym._results.notes import Note

_MOST_SIMULATED = 20_000_000


class Sample(NamedTuple):
    """What there is to fit to."""

    network: Network
    replay: np.ndarray  # from the kind's ``Rulebook.read_replay``
    facts: LogFacts


class Timeline(NamedTuple):
    """A replay's arrivals. Times are in time units or, with no clock, periods."""

    types: np.ndarray
    times: np.ndarray
    stretches: np.ndarray  # (k, 2) the start and the end of each that was observed
    clock_start: str | None = None  # the date and time that is time 0, in a dated log


class Fitter(ABC):
    @abstractmethod
    def types(self, replay: np.ndarray) -> np.ndarray:
        """The type of each arrival."""

    @abstractmethod
    def fit(self, sample: Sample, kept: Collection[str] = ()) -> Network:
        """The network with the replay's rates, but for the types that have ``kept`` their own."""

    def is_complete(self, network: Network, facts: LogFacts) -> bool:
        """Whether it needs nothing from a log."""
        return network.has_rates

    def with_whole_stays(self, log: ArrivalLog, sample: Sample) -> ArrivalLog:
        """For a log that says how stays ended: those that were cut short go on. It may warn."""
        return log

    def with_patience_of(self, log: ArrivalLog, network: Network) -> Network:
        """The network with any patience that was fitted to the log, which its replay follows."""
        return network

    def remarks(self, fitted: Network) -> list[str]:
        """What a user must know of a fitted network's file."""
        return []

    def gap_notes(self, sample: Sample) -> list[str]:
        """Sentences on the stretches with no arrivals, and on whether they count as observed."""
        return []

    def doubts(self, sample: Sample) -> list[str]:
        """Other warnings about the fitted rates, beyond types that never arrive."""
        return []

    def unknown_words(self, sample: Sample) -> list[str]:
        """Sentences on the words that the rows and the network do not share."""
        return []

    def replay_notes(self, sample: Sample) -> list[Note]:
        """What would make a comparison on this replay mislead."""
        return []

    @abstractmethod
    def expected_arrivals(self, sample: Sample) -> np.ndarray:
        """Of each type that the replay lacks, by the network's own rates."""

    @abstractmethod
    def with_simulated(self, sample: Sample, types: Sequence[int], seed: int) -> np.ndarray:
        """The replay, with these types too, drawn at the network's rates."""

    @abstractmethod
    def timeline(self, sample: Sample) -> Timeline:
        """Who arrives when."""

    def slots_at(self, sample: Sample, times: np.ndarray) -> np.ndarray:
        """The slot of the cycle at some times on that timeline. With no cycle it is 0."""
        return np.zeros(len(times), int)


def check_simulated(expected: float) -> None:
    if not expected <= _MOST_SIMULATED:
        raise InputError(
            f"at the network's rates, {expected:,.0f} arrivals would be added to the log; the "
            f"limit is {_MOST_SIMULATED:,}. Are the rates in the network's time unit?"
        )
