"""One policy's episodes, gathered block by block."""

import dataclasses
import functools
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from matchgym._kinds.benchmarks import BenchmarkValues
from matchgym._model.network import Network, time_scale
from matchgym._results.comparison import FigureKey
from matchgym._results.estimates import Curve, Estimate, Peak
from matchgym._results.waits import Waits
from matchgym._runs.episodes import Outcome, Totals
from matchgym._runs.means import RunningMean, RunningRatio, RunningShare
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.run import Run
from matchgym._runs.settled import SettledRegret
from matchgym._runs.waits import WaitTally
from matchgym._runs.worst import WorstPeriod
from matchgym.wrappers._account import is_rounding


class Flows(NamedTuple):
    """How agents passed through the market. These are fields of ``PolicyResult``."""

    reward_rate: Estimate | None
    duration: float
    arrived: list[float]
    mean_queues: list[float]
    match_rates: list[float]
    matched_share: list[float | None]
    matched_share_stderr: list[float | None]
    mean_wait: list[float | None]
    mean_wait_stderr: list[float | None]
    wait_p90: list[float | None] | None
    waits: Waits | None
    counts: dict[str, float]
    measures: dict[str, Estimate | None]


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
        n = len(run.spec.network.types)
        d = len(run.spec.network.matches)
        self._count_names = run.spec.setup.rulebook.count_names
        counts = np.zeros(len(self._count_names))
        self._sums = Totals(
            np.zeros(n), np.zeros(n), np.zeros(d), np.zeros(()), counts, np.zeros(())
        )
        self._matched_share = RunningShare(run.spec.has_baseline)
        self._mean_wait = RunningRatio(run.spec.has_baseline)
        self._waits: WaitTally | None = None
        self._time_scale = time_scale(run.spec.network)
        self._by_horizon_blocks: list[np.ndarray] = []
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

        for total, by_episode in zip(self._sums, outcome.totals, strict=True):
            total += by_episode.sum(axis=0)
        arrived, waited, made = outcome.totals[:3]
        self._matched_share.add(_agents_matched(self._spec.network, made), arrived)
        waited = np.maximum(waited, 0)  # rounding can go below 0
        self._mean_wait.add(waited / self._time_scale, arrived)
        self._by_horizon_blocks.append(outcome.totals.by_horizon)
        if outcome.lossy is not None:
            self.lossy += outcome.lossy
        self.illegal += int(outcome.readings.illegal.sum())
        self.add_waits(outcome)

    def add_waits(self, outcome: Outcome) -> None:
        for recording in outcome.recordings:
            self._waits = self._waits or WaitTally(recording, self._spec, self._prepared)
            self._waits.add(recording)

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
        return bool(self._sums.made[self._run.benchmarks.lossy].any())

    @property
    def hangs_on_a_tick(self) -> bool:
        return self._waits is not None and self._waits.hangs_on_a_tick

    @property
    def by_horizon(self) -> np.ndarray:
        """Each episode's reward without playing out, or NaN in a kind that has none.

        It is NaN too if it would pass for the reward by a time, and may have a batch more or less.
        """
        rewards = np.concatenate(self._by_horizon_blocks)
        if self._spec.stands_for_a_time and self.hangs_on_a_tick:
            return np.full_like(rewards, np.nan)
        return rewards

    def flows(self) -> Flows:
        """From the recordings if there are any, and otherwise over whole episodes."""
        episodes = len(self._spec.seeds)
        sums = self._sums
        waits_have_error = self.waits_have_error
        if self._waits is None:
            waits = None
            duration = float(sums.duration / self._time_scale / episodes)
            mean_queues = (sums.waited / (sums.duration or np.inf)).tolist()  # by Little's law
            matched_share = self._matched_share.estimates(self.has_error)
            mean_wait = self._mean_wait.estimates(self.has_error)
        else:
            waits = self._waits.waits(waits_have_error)
            if self._spec.by is not None:  # the recording's parts are then bands
                waits = dataclasses.replace(waits, by_slot=[], by_band=waits.by_slot)
            duration = self._waits.last_arrival - self._spec.start_time / self._time_scale
            mean_queues = self._waits.mean_queues
            matched_share, mean_wait = waits.by_type.matched_share, waits.by_type.mean_wait
        return Flows(
            reward_rate=self._waits.reward_rate(waits_have_error) if self._waits else None,
            duration=duration,
            arrived=(sums.arrived / episodes).tolist(),
            mean_queues=mean_queues,
            match_rates=(sums.made / (episodes * float(self._spec.horizon))).tolist(),
            matched_share=matched_share.mean,
            matched_share_stderr=matched_share.stderr,
            mean_wait=mean_wait.mean,
            mean_wait_stderr=mean_wait.stderr,
            wait_p90=self._waits.wait_p90 if self._waits else None,
            waits=waits,
            measures=self._waits.measures(waits_have_error) if self._waits else {},
            counts=dict(zip(self._count_names, (sums.counts / episodes).tolist(), strict=True)),
        )

    @property
    def waits_have_error(self) -> bool:
        """Stays that are drawn can make waits vary in a replay, though rewards do not."""
        are_drawn = len(self._spec.seeds) > 1 and not self._run.benchmarks.same_in_every_episode
        return self.has_error or are_drawn

    def ratios_by_episode(self) -> dict[FigureKey, np.ndarray]:
        """With a baseline, values whose mean is each figure, or NaN if there is no such figure."""
        if self._waits is not None:
            return self._waits.by_episode()
        figures = {"matched_share": self._matched_share, "mean_wait": self._mean_wait}
        return {
            FigureKey(figure, name): values
            for figure, one in figures.items()
            for name, values in zip(self._spec.network.types, one.ratios.by_episode.T, strict=True)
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
