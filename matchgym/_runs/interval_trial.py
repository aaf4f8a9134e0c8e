"""Choose the interval of ``match-run`` by a short trial.

The trial never meets the arrivals that are reported. Random ones come from seeds that no comparison
has. In place of a log it has the log's times, with the agents shuffled among their neighbours.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from matchgym._core.readings import blank_readings
from matchgym._core.starts import Start
from matchgym._kinds import kind_of
from matchgym._model.network import time_scale
from matchgym._runs.prepared import PreparedPolicy, prepare
from matchgym._work import TooCostly
from matchgym.agents import MaxReward

_FIRST_SEED = 2**60  # an episode's seed is below 2^53
_MOST_EPISODES = 100
_NEIGHBOURS = 20

_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7)
_STRIDE = 3  # of the first search, in round numbers: it tries two in each power of ten
_MOST_LOOKS = 1000  # at a match, an arrival
_FEWEST_AT_FIRST = 2  # mean arrivals between runs
_MOST_EXACT_TICKS = 30  # an arrival, to have a run at each of a log's times
# As shares of the reward:
_NO_GAIN = 0.001
_SMALL_GAIN = 0.02


class _Earnings(NamedTuple):
    reward: float
    matches: int


class IntervalTrial:
    """Tries intervals for a prepared ``match-run``, in episodes that begin as ``start`` does."""

    def __init__(self, prepared: PreparedPolicy, start: Start) -> None:
        self._prepared = prepared
        network, settings, _ = prepared.setup
        self._network = network
        assert settings.horizon is not None
        self._size = kind_of(network).defaults.interval_trial(network)
        self._horizon = min(settings.horizon, self._size.longest_episode)
        episodes = int(np.clip(self._size.arrivals // self._horizon, 1, _MOST_EPISODES))
        self._time_scale = time_scale(network)
        self._tried: dict[float, _Earnings] = {}  # by interval

        if start.replay is None:
            self._starts = [start] * episodes
            self._mean_gap = 1 / network.slot_rates.sum(axis=1).mean()
        else:
            log = start.replay[: self._horizon]
            self._starts = [start._replace(replay=_shuffled(log, k)) for k in range(episodes)]
            span = (log["time"][-1] - log["time"][0]) / self._time_scale
            self._mean_gap = (span or 1) / self._horizon

    @functools.cached_property
    def best_interval(self) -> float:
        """Stays of very different lengths can each make a peak, so the search begins widely.

        Very short and very long intervals are slow to try, so it goes on to those only while the
        reward rises. Last, it tries the round numbers next to the best, and those that a
        cycle or a log suggests.
        """
        ladder = self._round_intervals()
        batches = np.array([_FEWEST_AT_FIRST, self._size.arrivals_at_first])
        low, high = np.searchsorted(ladder[:-1], batches * self._mean_gap).tolist()
        at_first = ladder[low : high + 1 : _STRIDE]
        for interval in at_first:
            self._reward(interval)
        last = ladder.index(at_first[-1])
        shorter = [*ladder[low::-_STRIDE], ladder[0]]
        longer = [*ladder[last::_STRIDE], ladder[-1]]
        self._go_on_while_rising(shorter)
        # Start one back, so that it goes no further unless the last step so far was a gain.
        self._go_on_while_rising(at_first[-2:-1] + longer)
        best = ladder.index(self._best_so_far())
        self._go_on_while_rising(ladder[best::-1][:_STRIDE])
        self._go_on_while_rising(ladder[best:][:_STRIDE])
        if cycle := self._network.cycle:  # runs at the same point of each may beat any near them
            for interval in (cycle.length / cycle.slots, cycle.length / 2, cycle.length):
                if ladder[0] <= interval <= ladder[-1]:
                    self._reward(interval)
        if step := self._step_of_the_log():
            self._reward(step)
        return self._best_so_far()

    def _round_intervals(self) -> list[float]:
        """Ascending, up to one that is longer than an episode."""
        most_ticks = np.clip(_MOST_LOOKS / len(self._network.matches), 0.5, self._size.most_ticks)
        shortest = max(self._mean_gap / most_ticks, 1 / self._time_scale)
        longest = 2 * max(self._mean_gap * self._horizon, shortest)
        powers = range(int(np.log10(shortest)) - 1, int(np.log10(longest)) + 1)
        every = [float(f"{digits}e{k}") for k in powers for digits in _ROUND_NUMBERS]
        return [interval for interval in every if shortest <= interval <= longest]

    def _step_of_the_log(self) -> float | None:
        """The longest interval that has a run at every arrival, if that can matter.

        Where times are whole hours, say, only such a run is sure to meet one who stays less.
        """
        log = self._starts[0].replay
        if log is None:
            return None
        step = float(np.gcd.reduce(log["time"].astype(np.int64)))
        patience = self._network.patience[log["type"]] * self._time_scale
        stays = np.where(np.isnan(log["leaves"]), patience, log["leaves"] - log["time"])
        if stays.min() >= step or step * _MOST_EXACT_TICKS < self._mean_gap * self._time_scale:
            return None
        return step / self._time_scale

    def _go_on_while_rising(self, intervals: list[float]) -> None:
        """Try them in order, until a gain is next to nothing, or is small and below the last."""
        scale = abs(self._greedy.reward)
        last_gain = 0.0
        for last, interval in itertools.pairwise(intervals):
            gain = self._reward(interval) - self._reward(last)
            if not gain > _NO_GAIN * scale or gain < min(last_gain, _SMALL_GAIN * scale):
                return
            last_gain = gain

    def _best_so_far(self) -> float:
        """Of those that earn as good as the most, the one that keeps agents waiting least."""
        enough = max(map(self._reward, self._tried)) - _NO_GAIN * abs(self._greedy.reward)
        return min(interval for interval in self._tried if self._reward(interval) >= enough)

    def why_it_fails(self) -> str | None:
        """If even the best interval earns less than matching at once, with half the matches."""
        best, greedy = self._tried[self.best_interval], self._greedy
        if best.reward >= greedy.reward or 2 * best.matches >= greedy.matches:
            return None
        return (
            f"match-run matches only at set times, and in a trial made "
            f"{best.matches / greedy.matches:.0%} of the matches that max-reward did"
        )

    def _reward(self, interval: float) -> float:
        """It tries the interval, if that is new."""
        if interval not in self._tried:
            changes = {"tick": interval, "horizon": self._horizon, "last_call": False}
            try:
                self._tried[interval] = self._play(self._prepared.with_settings(**changes))
            except TooCostly:  # so many wait that a run cannot be solved
                self._tried[interval] = _Earnings(-np.inf, 0)
        return self._tried[interval].reward

    @functools.cached_property
    def _greedy(self) -> _Earnings:
        greedy = prepare("", MaxReward, self._network, self._prepared.setup.settings)
        return self._play(greedy.with_settings(tick=None, horizon=self._horizon, last_call=False))

    def _play(self, prepared: PreparedPolicy) -> _Earnings:
        assert prepared.rule is not None
        markets = prepared.new_markets(1)
        at_the_end = np.array([self._horizon])
        reward, matches = 0.0, 0
        for seed, start in enumerate(self._starts, _FIRST_SEED):
            markets.seed_and_reset([seed], start)
            reward += prepared.rule.roll_out(
                markets, [seed], blank_readings(1, at_the_end)
            ).rewards.item()
            matches += int(markets.state.made[0, :-1].sum())
        return _Earnings(reward, matches)


def _shuffled(log: np.ndarray, seed: int) -> np.ndarray:
    """The same times. Each agent keeps its type and its stay, and comes at a neighbour's time."""
    places = np.arange(len(log)) + _NEIGHBOURS * np.random.default_rng(seed).random(len(log))
    shuffled = log[places.argsort()]
    shuffled["leaves"] += log["time"] - shuffled["time"]
    shuffled["time"] = log["time"]
    shuffled["shift"] = log["shift"]
    return shuffled
