"""Share a budget among the ways to learn, and keep the policy that does best on one more run.

Seconds are counted in work done, and not on a clock, so a seed and a budget repeat exactly.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._learning.evolution import evolve
from matchgym._learning.rules import Parameters
from matchgym._learning.score_family import ScoreFamily
from matchgym._learning.temporal_difference import learn_values, nanoseconds_to_decide
from matchgym._learning.trial import Trial
from matchgym.engine._streams import stream
from matchgym.market._durations import in_whole_cycles
from matchgym.market._ties import has_several_plans

# Values have a table for each pair of the types that can wait, so they suit only a few.
_MOST_QUEUES_FOR_VALUES = 16
_FEW_QUEUES = 8


class _Candidate(NamedTuple):
    parameters: Parameters
    nanoseconds_a_period: float


def _scoring(family: ScoreFamily, weights: np.ndarray) -> _Candidate:
    return _Candidate(family.scores(weights), family.nanoseconds_a_period())


class Training:
    """One use of a budget. ``spend`` is told of the seconds as they are used."""

    def __init__(self, trial: Trial, seed: int, spend: Callable[[float], None]) -> None:
        self._trial = trial
        self._seed = seed
        self._spend = spend

    def run(self, seconds: float) -> Parameters:
        for_values = self._share_for_values()
        for_choosing = 0.15 if for_values else 0.05
        candidates = self._learn_scores((1 - for_values - for_choosing) * seconds)
        if for_values:
            candidates += self._learn_values(for_values * seconds)
        return candidates[self._cheapest(candidates, for_choosing * seconds, "choice")].parameters

    def _share_for_values(self) -> float:
        trial = self._trial
        queues = int(trial.kept.sum())
        sees_everything = trial.settings.observation == "lengths"
        if not (trial.idealised and sees_everything and 2 <= queues <= _MOST_QUEUES_FOR_VALUES):
            return 0.0
        return 0.7 if queues <= _FEW_QUEUES else 0.4

    def _learn_scores(self, seconds: float) -> list[_Candidate]:
        """The starting policy, and what evolution makes of it."""
        family = ScoreFamily(self._trial)
        weights = np.zeros(family.size)
        candidates = [_scoring(family, weights)]
        if self._trial.settings.last_call:
            # There are then two good places to start from. Each gets a short search first.
            families = [family, ScoreFamily(self._trial, patient=True)]
            early = [self._evolve(one, weights, seconds / 8, "start") for one in families]
            best = self._cheapest(list(map(_scoring, families, early)), seconds / 20, "which start")
            family = families[best]
            weights = early[best]
            seconds *= 0.7
        if len(self._trial.choices.order) > 0:
            candidates.append(_scoring(family, self._evolve(family, weights, seconds, "scores")))
        return candidates

    def _evolve(
        self, family: ScoreFamily, weights: np.ndarray, seconds: float, purpose: str
    ) -> np.ndarray:
        return evolve(self._trial, family, weights, seconds, self._seed_for(purpose), self._spend)

    def _learn_values(self, seconds: float) -> list[_Candidate]:
        trial = self._trial
        # The quadratic knows only one basis, so where others are as good it must count for less.
        stiffnesses = (0.04, 0.3) if has_several_plans(trial.network) else (1, 0.4)
        candidates = []
        for stiffness in stiffnesses:
            seed = self._seed_for(str(stiffness))
            for values in learn_values(trial, stiffness, seconds / 2, seed, self._spend):
                candidates.append(_Candidate(values, nanoseconds_to_decide(trial)))
        return candidates

    def _cheapest(self, candidates: Sequence[_Candidate], seconds: float, purpose: str) -> int:
        """The index of the candidate that costs least on the same arrivals."""
        together = sum(candidate.nanoseconds_a_period for candidate in candidates)
        periods = in_whole_cycles(self._trial.network, max(int(1e9 * seconds / together), 100))
        costs = []
        for candidate in candidates:
            self._trial.restart(self._seed_for(purpose))
            costs.append(self._trial.run(candidate.parameters, periods))
            self._spend(1e-9 * candidate.nanoseconds_a_period * periods)
        return int(np.argmin(costs))

    def _seed_for(self, purpose: str) -> int:
        """60 bits, so that adding a step's number cannot overflow."""
        return (stream(self._seed, f"learning {purpose}") >> 2) % 2**60
