"""What ``compare`` and ``learn`` do in a kind of market, where they are not told."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._model.network import Network
from matchgym.agents._base.policy import Policy


class ClosingTest(NamedTuple):
    """How ``learn`` tests what it has learned."""

    more_rivals: Sequence[type[Policy]]  # beyond the default comparison's
    horizon: int
    arrivals: int  # in all the episodes together, after a full budget
    easier_settings: Mapping[str, bool]  # if any: a second, brief training shows what they bring
    fewest_episodes: int = 10


class TrialSize(NamedTuple):
    """Of the trial that chooses the interval of ``match-run``."""

    arrivals: int = 40_000  # for each interval that is tried, or one episode if that is longer
    longest_episode: int = 100_000
    most_ticks: float = 300  # an arrival, and fewer where a tick looks at many matches
    # Intervals with more arrivals than this are slow, and are tried only while the reward rises.
    arrivals_at_first: float = np.inf


class Defaults(ABC):
    """The defaults of one kind.

    Attributes:
        arrivals_for_waits: In all of a default comparison's episodes, if it gives long-run waits.
        periods_in_block: About how many periods make one thread's task.
        comparing_settings: Those that every comparison uses unless it is given others.
        learning_settings: Those that ``learn`` adds, unless it is given others.
    """

    arrivals_for_waits: ClassVar[int] = 0
    periods_in_block: ClassVar[int] = 1 << 16
    comparing_settings: ClassVar[Mapping[str, Any]] = {}
    learning_settings: ClassVar[Mapping[str, object]] = {}

    @abstractmethod
    def policies(self, network: Network) -> Sequence[type[Policy]]:
        """The default comparison. Any that do not apply are left out, with a note."""

    @abstractmethod
    def horizon(self, network: Network) -> int:
        """For random arrivals. If it has a warm-up, it is lengthened until the queues settle."""

    @abstractmethod
    def episodes(self, network: Network, horizon: int, is_replay: bool) -> int:
        """How many a comparison runs."""

    def why_unfit(self, policy: str, setup: Setup, replay: np.ndarray | None) -> str | None:
        """Why the figures of the shipped policy of this name would mislead, though it runs."""
        return None

    def warm_up(self, network: Network, horizon: int) -> int:
        """For random arrivals from an empty start."""
        return 0

    def sampled_stays(self, network: Network) -> dict[int, np.ndarray]:
        """An even sample of stays, in time units, for each type whose law may have a long tail."""
        return {}

    def interval_trial(self, network: Network) -> TrialSize:
        return TrialSize()

    def closing_test(self, network: Network) -> ClosingTest:
        """By default, twenty episodes against the default comparison."""
        return ClosingTest((), self.horizon(network), 20 * self.horizon(network), {})
