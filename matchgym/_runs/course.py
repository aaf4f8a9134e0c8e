"""What all the episodes of a comparison share, and what they are measured against."""

import dataclasses
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._kinds import kind_of
from matchgym._offline.optimum import offline_optimum
from matchgym._offline.timed import TimedOptimum
from matchgym._runs.settled import Window
from matchgym.engine._markets import Markets
from matchgym.engine._settings import Settings
from matchgym.engine._starts import Start
from matchgym.engine._timetable import episode_agents
from matchgym.engine._untimed import count_arrivals
from matchgym.market._network import Network

CHUNK = 1 << 22  # units of work between looks at ``stop``: a few hundredths of a second


class Stopped(Exception):
    """The run was interrupted."""


class Marks(NamedTuple):
    """A block's benchmarks. The first two axes are its rows and the checkpoints."""

    optimum: np.ndarray  # or an upper bound on it
    exact: np.ndarray
    price: np.ndarray  # of everyone so far
    walks: np.ndarray  # for ``Window.controls``


@dataclasses.dataclass
class Course:
    """Episodes on ``network``, measured at ``periods``."""

    network: Network
    periods: np.ndarray
    seeds: list[int]
    arrivals: np.ndarray | None = None
    queues: np.ndarray | None = None  # if anyone waits at the start
    optimum: bool = True
    stop: threading.Event = dataclasses.field(default_factory=threading.Event)
    done: int = 0  # periods, for the progress bar only

    def __post_init__(self) -> None:
        self.horizon = int(self.periods[-1])
        self.options = {"arrivals": self.arrivals, "queues": self.queues}
        self.window = Window(self.network, self.periods, self.arrivals is None)
        self._like = Markets(
            kind_of(self.network).setup(self.network, Settings(horizon=self.horizon)), 1
        )
        if self.network.time_unit and self.optimum:
            self._timed = TimedOptimum(self.network, 1 if self.one_path else len(self.seeds))
            self._timed.check(self._agents(self.markets(self._like, self.seeds[:1]), 0))

    @property
    def one_path(self) -> bool:
        """Whether every episode has the same benchmarks."""
        if self.arrivals is None or not self.network.time_unit:
            return self.arrivals is not None
        patience = self.network.patience
        drawn = ~self.network.fixed_stays & np.isfinite(patience) & (patience > 0)
        open_ended = self.arrivals["type"][np.isnan(self.arrivals["leaves"])]
        return not drawn[open_ended].any() and (self.queues is None or not self.queues[drawn].any())

    def advance(self, periods: int) -> None:
        self.done += periods
        if self.stop.is_set():
            raise Stopped

    def markets(self, like: Markets, seeds: Sequence[int], record: bool = False) -> Markets:
        """A market for each seed, at its start."""
        markets = Markets(like.setup, len(seeds), like.rules)
        if record:
            markets.record_waits()
        markets.seed_and_reset(seeds, Start(self.queues, self.arrivals))
        return markets

    def marks(self, seeds: Sequence[int]) -> Marks:
        markets, shape = self.markets(self._like, seeds), (len(seeds), len(self.periods))
        walks = np.zeros((*shape, len(self.window.walks)))
        marks = Marks(np.zeros(shape), np.ones(shape, bool), np.zeros(shape), walks)
        (self._mark_timed if self.network.time_unit else self._mark_untimed)(markets, marks)
        return marks

    def _agents(self, markets: Markets, e: int) -> np.ndarray:
        state = markets.state
        return episode_agents(
            markets.rules.timetable,
            state.replay,
            state.counters[e],
            state.initial_queues[e],
            self.horizon,
        )

    def _mark_timed(self, markets: Markets, marks: Marks) -> None:
        for e in range(markets.rows):
            agents = self._agents(markets, e)
            stops = self.periods + len(agents) - self.horizon
            if self.optimum:
                marks.optimum[e], marks.exact[e] = self._timed(agents, stops)
            counts = np.bincount(
                stops.searchsorted(np.arange(len(agents)), "right"),
                self.network.plan.prices[agents["type"]],
            )
            marks.price[e] = counts.cumsum()
            self.advance(0)

    def _mark_untimed(self, markets: Markets, marks: Marks) -> None:
        network, periods, state = self.network, self.periods, markets.state
        optimum = offline_optimum(network) if self.optimum else lambda counts: 0
        most = max(1, 200_000 // (len(network.types) + len(network.matches)))
        for e in range(markets.rows):
            k = start = 0
            while k < len(
                periods
            ):  # in pieces with few enough periods and optima to be over quickly
                limit = start + 4 * CHUNK
                size = min(most, int(periods.searchsorted(limit, "right")) - k)
                stops = periods[k : k + size] if size else np.array([limit])
                counts = np.empty((len(stops), len(network.types)), np.int64)
                count_arrivals.direct(markets.rules, state, e, start, stops, counts)
                if size:
                    marks.optimum[e, k : k + size] = optimum(counts)
                    marks.price[e, k : k + size] = (counts * network.plan.prices).sum(axis=1)
                    marks.walks[e, k : k + size] = counts @ self.window.walks.T
                k, start = k + size, int(stops[-1])
                self.advance(0)
