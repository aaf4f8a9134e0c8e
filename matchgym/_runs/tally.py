"""One policy's episodes, gathered block by block."""

import functools
from collections import defaultdict

import numpy as np

from matchgym._core.waits import Recording, combined, merge_histograms
from matchgym._kinds.benchmarks import BenchmarkValues
from matchgym._model.network import Network, time_scale
from matchgym._results.comparison import FigureKey
from matchgym._results.estimates import Curve, Peak
from matchgym._runs.episodes import Outcome, Totals, stacked_totals
from matchgym._runs.means import Ratio, RunningMean
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.run import Run
from matchgym._runs.settled import SettledRegret
from matchgym._runs.waits import WaitTally
from matchgym._runs.worst import WorstPeriod
from matchgym.wrappers._account import is_rounding


class Tally:
    """Add every block, and then read the figures.

    Without the optimum the benchmarks give 0 for it. Offline regret is then minus the reward, and
    differences between policies still hold.

    Attributes:
        illegal: The number of illegal actions.
        exact: At each reported checkpoint, whether the optimum was exact in every episode.
        met_a_bound: Whether a bound stood for the optimum at any period that was measured.
        lossy: The lossy matches by each checkpoint in all episodes, if the policy ran in Python.
    """

    def __init__(self, run: Run, prepared: PreparedPolicy) -> None:
        self._run = run
        self._prepared = prepared
        self._spec = run.spec
        self._means: dict[str, RunningMean] = defaultdict(RunningMean)  # by the name of the curve
        # Offline regret is kept whole, to pair the policies at their worst periods.
        self._regret_blocks: list[np.ndarray] = []
        self._settled = SettledRegret(run)
        self._totals: list[Totals] = []
        self._recordings: list[Recording] = []
        self.lossy = np.zeros(len(run.spec.checkpoints))
        self.illegal = 0
        self.exact = np.ones(len(run.reported), bool)
        self.met_a_bound = False

    def add(self, outcome: Outcome, benchmarks: BenchmarkValues) -> None:
        regret = _regret(benchmarks.optimum, outcome.readings.rewards)
        self._settled.add(regret, outcome.readings)

        reported = self._run.reported
        rewards, regret = outcome.readings.rewards[:, reported], regret[:, reported]
        self._regret_blocks.append(regret)
        self.exact &= benchmarks.exact[:, reported].all(axis=0)
        self.met_a_bound |= not benchmarks.exact.all()
        self._means["reward"].add(rewards)
        self._means["offline_regret"].add(regret)
        if self._run.benchmarks.fluid is not None:
            self._means["fluid_regret"].add(_regret(self._run.benchmarks.fluid[reported], rewards))
        if benchmarks.dual is not None:
            self._means["dual_regret"].add(_regret(benchmarks.dual[:, reported], rewards))
        if benchmarks.net_optimum is not None:
            net_regret = _regret(benchmarks.net_optimum[:, None], rewards[:, -1:])
            self._means["net_regret"].add(net_regret)
        if benchmarks.schedules is not None:
            schedules = np.broadcast_to(benchmarks.schedules[:, None], (len(rewards), 1))
            self._means["schedule"].add(schedules)
        if benchmarks.times is not None:
            self._means["time"].add(benchmarks.times[:, reported])

        self._totals.append(outcome.totals)
        if outcome.lossy is not None:
            self.lossy += outcome.lossy
        self.illegal += int(outcome.readings.illegal.sum())
        self.add_waits(outcome)

    def add_waits(self, outcome: Outcome) -> None:
        for recording in outcome.recordings:
            if self._recordings:  # a histogram is large, so only the first is kept
                merge_histograms(self._recordings[0].histogram, recording.histogram)
                recording = recording._replace(histogram=np.zeros(1, recording.histogram.dtype))
            self._recordings.append(recording)

    @functools.cached_property
    def totals(self) -> Totals:
        totals = stacked_totals(self._totals)
        self._totals.clear()
        return totals

    @functools.cached_property
    def waits(self) -> WaitTally | None:
        """None in a kind of market that records none."""
        if not self._recordings:
            return None
        recording = combined(self._recordings)
        self._recordings.clear()
        return WaitTally(recording, self._spec, self._prepared)

    @property
    def has_error(self) -> bool:
        """One episode has no standard error, and nor has a replay with no randomness."""
        if len(self._spec.seeds) == 1:
            return False
        varies = self._means["reward"].varies or self._means["offline_regret"].varies
        return varies or not self._spec.is_replay

    def curve(self, name: str) -> Curve | None:
        """None for a benchmark that this kind of market lacks."""
        return self._means[name].curve(self.has_error) if name in self._means else None

    @property
    def finals(self) -> dict[str, list[float]]:
        """By the name of each curve, every episode's value at the horizon."""
        return {name: mean.last_column for name, mean in self._means.items()}

    @property
    def times(self) -> list[float] | None:
        """The mean time of each checkpoint, if there is a clock."""
        return self._means["time"].curve(has_error=False).mean if "time" in self._means else None

    @functools.cached_property
    def regret(self) -> np.ndarray:
        """Offline regret, shape (episodes, reported checkpoints)."""
        regret = np.concatenate(self._regret_blocks)
        self._regret_blocks.clear()  # it can be large
        return regret

    @functools.cached_property
    def worst(self) -> WorstPeriod:
        return WorstPeriod.of(self.regret)

    @property
    def all_time_regret(self) -> Peak:
        worst = self.worst.estimate(self.has_error)
        period = self._spec.checkpoints[self._run.reported[self.worst.checkpoint]]
        return Peak(worst.mean, worst.stderr, int(period))

    @functools.cached_property
    def settled(self) -> np.ndarray:
        """A value for each episode, whose mean is settled regret."""
        return self._settled.by_episode()

    @property
    def is_rising(self) -> bool:
        return self._settled.is_rising()

    @property
    def made_lossy_matches(self) -> bool:
        return bool(self.totals.made[:, self._run.benchmarks.lossy].any())

    @property
    def hangs_on_a_tick(self) -> bool:
        return self.waits is not None and self.waits.hangs_on_a_tick

    @property
    def by_horizon(self) -> np.ndarray:
        """Each episode's reward without playing out, or NaN in a kind that has none.

        It is NaN too if it would pass for the reward by a time, and may have a batch more or less.
        """
        rewards = self.totals.by_horizon
        if self._spec.stands_for_a_time and self.hangs_on_a_tick:
            return np.full_like(rewards, np.nan)
        return rewards

    @property
    def whole_episodes(self) -> dict[str, Ratio]:
        """Each type's figures, for a kind that records no waits."""
        arrived, waited, made = self.totals[:3]
        waited = np.maximum(waited, 0) / time_scale(self._spec.network)  # rounding can go below 0
        return {
            "matched_share": Ratio(
                _agents_matched(self._spec.network, made), arrived, is_share=True
            ),
            "mean_wait": Ratio(waited, arrived),
        }

    @property
    def waits_have_error(self) -> bool:
        """Stays that are drawn can make waits vary in a replay, though rewards do not."""
        return self.has_error or (self.waits is not None and self.waits.vary)

    def ratios_by_episode(self) -> dict[FigureKey, np.ndarray]:
        """Values whose mean is each figure, or NaN if there is no such figure."""
        if self.waits is not None:
            return self.waits.by_episode()
        return {
            FigureKey(figure, name): values
            for figure, ratio in self.whole_episodes.items()
            for name, values in zip(self._spec.network.types, ratio.by_episode.T, strict=True)
        }


def _regret(benchmark: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    regret = benchmark - rewards
    regret[is_rounding(regret, benchmark)] = 0
    return regret


def _agents_matched(network: Network, made: np.ndarray) -> np.ndarray:
    """From the matches made, shape (episodes, d), to the agents in them, shape (episodes, n)."""
    member, need = network.sparse_matrix
    matched = np.zeros((len(network.types), len(made)))
    np.add.at(matched, member, need[:, :, None] * made.T[:, None, :])
    return matched.T
