"""One policy's episodes, gathered block by block."""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._kinds.parts.benchmarks import BenchmarkValues
from matchgym._results.estimates import Curve, Peak
from matchgym._runs.episodes import Outcome, Totals
from matchgym._runs.means import RunningMean
from matchgym._runs.run import Run
from matchgym._runs.worst import WorstPeriod
from matchgym.engine._waits import merge_waits, percentile
from matchgym.wrappers._account import ROUNDING


class Flows(NamedTuple):
    """How agents passed through the market. These are fields of ``PolicyResult``."""

    duration: float
    arrived: list[float]
    mean_queues: list[float]
    match_rates: list[float]
    matched_share: list[float | None]
    mean_wait: list[float | None]
    wait_p90: list[float | None] | None


class Tally:
    """Add every block, and then read the figures.

    Without the optimum, minus the reward stands for offline regret, so that differences still hold.

    Attributes:
        illegal: The number of illegal actions.
        exact: At each checkpoint, whether the optimum was exact in every episode.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._spec = run.spec
        self._means: dict[str, RunningMean] = {}  # by the name of the curve
        # Offline regret is kept whole, to pair the policies at their worst periods.
        self._regret_blocks: list[np.ndarray] = []
        self._control_blocks: list[np.ndarray] = []
        n = len(run.spec.network.types)
        d = len(run.spec.network.matches)
        self._sums = Totals(np.zeros(n), np.zeros(n), np.zeros(d), np.zeros(()))
        self._waits: np.ndarray | None = None
        self.illegal = 0
        self.exact = np.ones(len(run.spec.checkpoints), bool)

    def add(self, outcome: Outcome, benchmarks: BenchmarkValues) -> None:
        regret = _regret(benchmarks.optimum, outcome.rewards)
        self._regret_blocks.append(regret)
        self._control_blocks.append(self._run.settled.controls(regret, benchmarks.walks))
        self.exact &= benchmarks.exact.all(axis=0)

        self._add_to_curve("reward", outcome.rewards)
        self._add_to_curve("offline_regret", regret)
        if self._run.benchmarks.fluid is not None:
            self._add_to_curve("fluid_regret", _regret(self._run.benchmarks.fluid, outcome.rewards))
        if benchmarks.dual is not None:
            self._add_to_curve("dual_regret", _regret(benchmarks.dual, outcome.rewards))

        for total, by_episode in zip(self._sums, outcome.totals, strict=True):
            total += by_episode.sum(axis=0)
        self.illegal += outcome.illegal
        if outcome.waits is not None:
            if self._waits is None:
                self._waits = np.zeros_like(outcome.waits)
            merge_waits(self._waits, outcome.waits)

    def _add_to_curve(self, name: str, rows: np.ndarray) -> None:
        if name not in self._means:
            self._means[name] = RunningMean(rows.shape[1])
        self._means[name].add(rows)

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

    @functools.cached_property
    def regret(self) -> np.ndarray:
        """Offline regret, shape (episodes, checkpoints)."""
        regret = np.concatenate(self._regret_blocks)
        self._regret_blocks.clear()  # it can be large
        return regret

    @functools.cached_property
    def worst(self) -> WorstPeriod:
        return WorstPeriod.of(self.regret)

    @property
    def all_time_regret(self) -> Peak:
        worst = self.worst.estimate(self.has_error)
        return Peak(worst.mean, worst.stderr, int(self._spec.checkpoints[self.worst.checkpoint]))

    @functools.cached_property
    def settled(self) -> np.ndarray:
        """A value for each episode, whose mean is settled regret."""
        return self._run.settled.by_episode(self.regret, np.concatenate(self._control_blocks))

    def flows(self) -> Flows:
        network, _, rulebook = self._spec.setup
        scale = rulebook.time_scale(network) or 1
        episodes = len(self._spec.seeds)
        arrived, waited, made, duration = self._sums
        member, need = network.sparse_matrix
        matched = np.bincount(member.ravel(), (need * made[:, None]).ravel(), len(network.types))

        wait_p90 = None
        if self._waits is not None:
            waits = [float(percentile(bins, 0.9) / scale) for bins in self._waits]
            wait_p90 = [None if np.isnan(wait) else wait for wait in waits]
        return Flows(
            duration=float(duration / scale / episodes),
            arrived=(arrived / episodes).tolist(),
            mean_queues=(waited / (duration or np.inf)).tolist(),  # by Little's law
            match_rates=(made / (episodes * float(self._spec.horizon))).tolist(),
            matched_share=_per_agent(matched, arrived),
            mean_wait=_per_agent(np.maximum(waited, 0) / scale, arrived),  # rounding can go below 0
            wait_p90=wait_p90,
        )


def _regret(benchmark: np.ndarray, rewards: np.ndarray) -> np.ndarray:
    regret = benchmark - rewards
    regret[np.abs(regret) <= ROUNDING * benchmark] = 0
    return regret


def _per_agent(totals: np.ndarray, agents: np.ndarray) -> list[float | None]:
    pairs = zip(totals.tolist(), agents.tolist(), strict=True)
    return [total / count if count else None for total, count in pairs]
