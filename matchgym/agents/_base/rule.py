"""``Rule``: a policy's compiled function, with the arrays that it reads.

One rule serves ``act`` and ``predict``, which hand it observations, and ``compare``, which lets it
play whole episodes inside a kernel.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._core.markets import Markets
from matchgym._core.readings import Readings
from matchgym._core.rulebook import Setup
from matchgym._core.streams import stream
from matchgym._errors import InputError
from matchgym._work import count

if TYPE_CHECKING:
    from matchgym._model.formulas.of_policies import PolicyFormulas

# A kernel cannot be interrupted, so a rollout is played in strides that each take about this long.
# Results do not depend on where they end.
_SECONDS_A_STRIDE = 0.05
_MOST_GROWTH = 12  # from one stride to the next
_MOST_PERIODS = 1 << 21  # in a stride, in all the markets together: a rule may need room for each


class Memories(NamedTuple):
    """What a rule keeps for a batch of markets.

    Attributes:
        streams: A random stream for each market.
        own: None, or a ``NamedTuple`` of arrays, or of more such tuples. Each array has a row for
            each market. A row of zeros must be what an episode starts with.
    """

    streams: np.ndarray
    own: Any

    def forget(self, rows: np.ndarray | slice) -> None:
        """Begin a new episode in these rows. Their streams go on."""
        for array in _arrays_in(self.own):
            array[rows] = 0


class Decision(NamedTuple):
    """An action, and what ``decide`` shows of the reason for it."""

    action: int
    figures: Mapping[str, float]  # such as its points
    gap: float | None = None  # if it solved a matching, how much more a best one may be worth


class Rule(OwnsArrays, ABC):
    """The part of a policy that depends on the kind of market.

    Attributes:
        setup: What it was built for.
        blank_memory: ``Memories.own`` for one market: each array has one row, of zeros.
        batch_interval: Its regret peaks just before each multiple of this many periods.
        standard: False if it has been altered, so that the theorems about its name do not apply.
        suits_any_tick: Whether it needs ticks, and leaves their interval to the environment.
        waits_at_ticks: Whether it acts only for an agent who arrives or is about to leave.
        formulas: The user's, if it goes by any.
        markets: Those of its policy's environment, for an ``act`` that needs more than it is shown.
        batches: Those, and the rest if that environment is a vector of single ones.
    """

    waits_at_ticks = False

    def __init__(self, setup: Setup, blank_memory: object = None) -> None:
        for array in _arrays_in(blank_memory):
            if array.shape[:1] != (1,):
                raise ValueError(
                    "each array of a rule's memory needs a leading axis of 1, to be indexed by "
                    f"turn.row, and one has the shape {array.shape}"
                )
            if np.count_nonzero(array):
                raise ValueError("a rule's memory must start as zeros, as it does after a reset")
        self.setup = setup
        self.blank_memory = blank_memory
        self.batch_interval = 1
        self.standard = True
        self.suits_any_tick = False
        self.formulas: PolicyFormulas | None = None
        self.markets: Markets | None = None
        self.batches: Sequence[Markets] = ()

    @abstractmethod
    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        """An action for each observation. If ``memories`` has one row, they all use that."""

    @abstractmethod
    def play(self, markets: Markets, memories: Memories, until: int, readings: Readings) -> None:
        """Take every market on to period ``until``, and take a reading at each checkpoint."""

    def decision(self, markets: Markets, memories: Memories) -> Decision:
        """For the present step of one market, with no regard for time."""
        return Decision(self.act(memories, markets.observe()[0]).item(), {})

    def latest_markets(
        self, observations: np.ndarray, refusal: InputError | None = None
    ) -> Markets:
        """Those of its policy's environment, if these are their latest observations."""
        if self.markets is None or not np.array_equal(self.markets.observe()[0], observations):
            raise refusal or InputError(
                "this policy reads the pool of the environment that it was built with, and these "
                "are not that environment's latest observations. It cannot read a vector of single "
                "environments: use the one that gym.make_vec gives by default"
            )
        return self.markets

    def at_opening(self, observations: np.ndarray) -> np.ndarray:
        """For each, whether it is the latest of its policy's environment, and of an opening."""
        if self.batches and self.setup.network.time_unit:
            openings = self.setup.rulebook.openings
            found = np.concatenate([openings(one.state) for one in self.batches])
            if np.count_nonzero(found):
                latest = np.concatenate([one.observe()[0] for one in self.batches])
                if np.array_equal(latest, observations):
                    return found
        return np.zeros(len(observations), bool)

    def probabilities(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        """The chance of each action, a row for each observation. A random rule overrides it."""
        network, settings, rulebook = self.setup
        chances = np.zeros((len(observations), rulebook.action_count(network, settings)))
        chances[np.arange(len(observations)), self.act(memories, observations)] = 1
        return chances

    def with_room(self, memories: Memories, queues: np.ndarray, arrivals: int) -> Memories:
        """``memories``, large enough for these queues, shape (rows, n), and so many arrivals."""
        return memories

    def work_so_far(self, markets: Markets) -> int:
        """The steps that playing these markets has taken. See ``matchgym._work``."""
        return int(markets.state.counters["period"].sum()) * markets.state.queues.shape[1]

    @property
    def sees_more_with_lengths(self) -> bool:
        """Whether it may act otherwise with lengths, even if it can run with availability alone."""
        return False

    @property
    def makes_only_active_matches(self) -> bool:
        return False

    @property
    def rounds_matchings(self) -> bool:
        """Whether a matching that it solves may be only near the best."""
        return False

    def new_memories(self, seeds: Sequence[int | None]) -> Memories:
        """A row for each seed, as a policy with that seed would start."""
        streams = np.array([stream(seed, "agent") for seed in seeds], np.int64)
        return Memories(streams, _repeated(self.blank_memory, len(seeds)))

    def roll_out(
        self,
        markets: Markets,
        seeds: Sequence[int],
        readings: Readings,
        on_progress: Callable[[int], None] | None = None,
        pauses: Sequence[int] = (),
    ) -> Readings:
        """Play an episode in each market, and return ``readings``, filled in.

        Args:
            markets: Each at the start of its episode.
            seeds: The policy's seed in each market.
            readings: Blank ones.
            on_progress: Is told how many periods have been played since its last call.
            pauses: Periods at which it is sure to be called.
        """
        horizon = int(readings.checkpoints[-1])
        memories = self.new_memories(seeds)
        work_before = self.work_so_far(markets)
        longest = _MOST_PERIODS // markets.rows
        start, stride = 0, _MOST_GROWTH
        while start < horizon:
            until = min(start + stride, horizon, *(pause for pause in pauses if pause > start))
            began = time.perf_counter()
            memories = self.with_room(memories, markets.state.queues, until - start)
            self.play(markets, memories, until, readings)
            seconds = max(time.perf_counter() - began, _SECONDS_A_STRIDE / _MOST_GROWTH)
            stride = max(min(int(stride * _SECONDS_A_STRIDE / seconds), longest), 1)

            work = self.work_so_far(markets)
            count(work - work_before)
            if on_progress:
                on_progress(markets.rows * (until - start))
            start, work_before = until, work
        return readings


def _arrays_in(memory: object) -> list[np.ndarray]:
    if memory is None:
        return []
    if isinstance(memory, np.ndarray):
        return [memory]
    if not isinstance(memory, tuple) or not hasattr(memory, "_fields"):
        raise TypeError(f"a rule's memory is made of arrays and NamedTuples, not {memory!r}")
    return [array for part in memory for array in _arrays_in(part)]


def _repeated(memory: Any, rows: int) -> Any:
    """A memory for one market as one for ``rows``."""
    if memory is None:
        return None
    if isinstance(memory, np.ndarray):
        return np.repeat(memory, rows, axis=0)
    return type(memory)(*(_repeated(part, rows) for part in memory))
