"""How a kind of market takes its arrival rates from a replay."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from matchgym.market._network import Network


class Timeline(NamedTuple):
    """A replay's arrivals."""

    types: np.ndarray
    times: np.ndarray  # in time units or, with no clock, periods
    clock_start: str | None = None  # the date and time that is time 0, in a dated log


class Fitter(ABC):
    """Each ``replay`` here is from the kind's ``Rulebook.read_replay``."""

    @abstractmethod
    def fit(self, network: Network, replay: np.ndarray) -> Network:
        """The network with the replay's rates."""

    def doubts(self, network: Network, replay: np.ndarray) -> list[str]:
        """Warnings about that fit, beyond types that never arrive."""
        return []

    @abstractmethod
    def timeline(self, network: Network, replay: np.ndarray) -> Timeline:
        """Who arrives when."""

    def slots_at(self, network: Network, replay: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The slot of the cycle at some times on that timeline. With no cycle it is 0."""
        return np.zeros(len(times), int)
