"""Choose the interval of ``match-run`` by a short trial.

The trial never meets the arrivals that are reported. Random ones come from seeds that no comparison
has. In place of a log it has the log's times, with the agents shuffled among their neighbours.
"""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._errors import listing
from matchgym._kinds import kind_of
from matchgym._runs.prepared import PreparedPolicy, prepare
from matchgym._terminal import in_units
from matchgym.agents import MaxReward
from matchgym.engine._markets import Markets
from matchgym.engine._starts import Start

_FIRST_SEED = 2**60  # an episode's seed is below 2^53
_SHORTEST_EPISODE = 1000  # of random arrivals
_MOST_EPISODES = 40
_NEIGHBOURS = 20

_ROUND_NUMBERS = (1, 1.5, 2, 3, 5, 7)
_FEWEST_RUNS = 10  # in an episode
_MOST_LOOKS = 1000  # at a match, an arrival
_FEWEST_IN_A_BATCH = 2  # mean arrivals between runs
_LEAST_GAIN = 1e-3  # of the reward, for which another interval is taken


class _Earnings(NamedTuple):
    reward: float
    matches: int


class IntervalTrial:
    """Tries intervals for a prepared ``match-run``, in episodes that begin as ``start`` does."""

    def __init__(self, prepared: PreparedPolicy, start: Start) -> None:
        self._prepared = prepared
        network, settings, rulebook = prepared.env.markets.setup
        self._network = network
        assert settings.horizon is not None
        shortest = _SHORTEST_EPISODE if start.replay is None else 1
        self._size = kind_of(network).defaults.interval_trial(network)
        self._horizon = int(np.clip(settings.horizon, shortest, self._size.longest_episode))
        episodes = int(np.clip(self._size.arrivals // self._horizon, 1, _MOST_EPISODES))
        self._time_scale = rulebook.time_scale(network) or 1

        if start.replay is None:
            self._starts = [start] * episodes
            self._duration = self._horizon / network.slot_rates.sum(axis=1).mean()
            self._stays = np.where(network.rates > 0, network.patience, np.nan)
        else:
            log = start.replay[: self._horizon]
            self._starts = [start._replace(replay=_shuffled(log, k)) for k in range(episodes)]
            self._stays = self._typical_stays(log)
            span = (log["time"][-1] - log["time"][0]) / self._time_scale
            self._duration = span or self._stays[np.isfinite(self._stays)].max(initial=0) or 1
        self._ladder = self._intervals_to_choose_from()
        self._tried: dict[int, _Earnings] = {}  # by rung

    def _typical_stays(self, log: np.ndarray) -> np.ndarray:
        """Each type's median, or NaN if the log has none of it."""
        stays = (log["leaves"] + log["more"] - log["time"]) / self._time_scale
        stays = np.where(np.isnan(stays), self._network.patience[log["type"]], stays)
        medians = np.full(len(self._network.types), np.nan)
        for i in np.unique(log["type"]):
            medians[i] = np.quantile(stays[log["type"] == i], 0.5, method="lower")
        return medians

    def _intervals_to_choose_from(self) -> np.ndarray:
        """Round numbers, ascending. The *rungs* are their indices."""
        most_ticks = np.clip(_MOST_LOOKS / len(self._network.matches), 0.5, self._size.most_ticks)
        shortest = max(self._duration / self._horizon / most_ticks, 1 / self._time_scale)
        longest = max(self._duration / _FEWEST_RUNS, 2 * shortest)
        powers = range(int(np.log10(shortest)) - 1, int(np.log10(longest)) + 1)
        every = np.array([float(f"{digits}e{k}") for k in powers for digits in _ROUND_NUMBERS])
        return every[(every >= shortest) & (every <= longest)]

    @functools.cached_property
    def _best_rung(self) -> int:
        """Stays of very different lengths can each make a peak, so there are two searches.

        Where long intervals are costly to try, both begin at a short one, and find the first peak.
        """
        stays = self._stays[self._stays > 0]
        guesses = [stays.min() / 4, stays.max() / 4] if len(stays) else [0]
        longest_at_first = self._size.arrivals_at_first * self._duration / self._horizon
        rungs = self._ladder.searchsorted(np.minimum(guesses, longest_at_first))
        peaks = [self._climb(rung) for rung in rungs.clip(max=len(self._ladder) - 1).tolist()]
        return max(peaks, key=lambda rung: self._earnings(rung).reward)

    def _climb(self, rung: int) -> int:
        """Move to a better rung, by long strides and then short ones, until there is none."""
        least_gain = _LEAST_GAIN * abs(self._greedy.reward)
        for stride in (3, 1):
            for step in (stride, -stride):
                while True:
                    other = int(np.clip(rung + step, 0, len(self._ladder) - 1))
                    if not self._earnings(other).reward > self._earnings(rung).reward + least_gain:
                        break
                    rung = other
        return rung

    @property
    def best_interval(self) -> float:
        return float(self._ladder[self._best_rung])

    def why_it_fails(self) -> str | None:
        """If even the best interval earns less than matching at once, with half the matches."""
        best, greedy = self._earnings(self._best_rung), self._greedy
        if best.reward >= greedy.reward or 2 * best.matches >= greedy.matches:
            return None
        reason = (
            f"match-run matches only at set times, and in a trial made "
            f"{best.matches / greedy.matches:.0%} of the matches that max-reward did"
        )
        hurried = np.flatnonzero(self._stays < 4 * self._ladder[0])
        if len(hurried) == 0:
            return reason
        names = listing([self._network.types[i] for i in hurried], 4)
        return f"{reason}, as some agents cannot wait for a run ({names})"

    def note(self, label: str) -> str:
        interval = self.best_interval
        others = "other arrivals" if self._starts[0].replay is None else "the log reshuffled"
        if self._best_rung == 0:
            others += ", and the shortest that was tried"
        note = (
            f"The interval of {label} is {in_units(interval, self._network.time_unit)}, the best "
            f"in a short trial on {others}."
        )
        if interval * self._horizon / self._duration < _FEWEST_IN_A_BATCH:
            note += " That is hardly a batch"
            if max(self._tried) > self._best_rung:
                note += ", and the longer ones tried did no better"
            note += "."
        return f"{note} To set it, give 'match-run(interval={interval:g})'."

    def _earnings(self, rung: int) -> _Earnings:
        if rung not in self._tried:
            changes = {"tick": self._ladder[rung], "horizon": self._horizon, "last_call": False}
            try:
                self._tried[rung] = self._play(self._prepared.with_settings(**changes))
            except ArithmeticError:  # so many wait that a run cannot be solved
                self._tried[rung] = _Earnings(-np.inf, 0)
        return self._tried[rung]

    @functools.cached_property
    def _greedy(self) -> _Earnings:
        greedy = prepare("", MaxReward, self._network, self._prepared.env.settings)
        return self._play(greedy.with_settings(tick=None, horizon=self._horizon, last_call=False))

    def _play(self, prepared: PreparedPolicy) -> _Earnings:
        assert prepared.rule is not None
        markets = Markets(prepared.env.markets.setup, 1, prepared.env.markets.rules)
        at_the_end = np.array([self._horizon])
        reward, matches = 0.0, 0
        for seed, start in enumerate(self._starts, _FIRST_SEED):
            markets.seed_and_reset([seed], start)
            reward += prepared.rule.roll_out(markets, [seed], at_the_end, lambda _: None).item()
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
