"""Share a budget among the ways to learn, and keep the policy that does best on one more run.

There are two ways. *Scores* (``scores.py``) rank an arrival's matches by a weighted sum, and
evolution finds the weights. *Values* (``values.py``) estimate the cost to come from any queues, as
a fixed quadratic plus tables, and temporal-difference learning fills in the tables. The *stiffness*
is the factor by which that quadratic is scaled. Where ``generalist`` runs, evolution may start from
its scores instead (``tweak_family.py``).

Seconds are counted in work done, and not on a clock, so a seed and a budget repeat exactly.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._core.streams import stream
from matchgym._model.durations import in_whole_cycles
from matchgym._model.ties import has_several_plans
from matchgym._types.learning.evolution import Family, evolve
from matchgym._types.learning.rules import Parameters
from matchgym._types.learning.score_family import ScoreFamily
from matchgym._types.learning.temporal_difference import learn_values, nanoseconds_to_decide
from matchgym._types.learning.trial import Trial
from matchgym._types.learning.tweak_family import TweakFamily, suits_generalist

# Values have a table for each pair of the types that can wait, so they suit only a few.
_MOST_QUEUES_FOR_VALUES = 16
_FEW_QUEUES = 8

# With two starts, the seconds for scores go to a short search from each of them, a run that
# picks the better, and a main search from there. That has the rest: 1 − 2/8 − 1/20 of them.
_PARTS_FOR_A_START = 8  # it gets one part in so many
_PARTS_FOR_PICKING = 20
_SHARE_FOR_MAIN_SEARCH = 0.7

# Two stiffnesses are tried. The quadratic is built from one optimal plan, and steers towards that
# plan's matches. If other plans are as good, it must count for less. As text, a stiffness labels
# its run's seed, so writing 1.0 for 1 would change what is learned.
_STIFFNESSES = (1, 0.4)
_STIFFNESSES_WITH_SEVERAL_PLANS = (0.04, 0.3)


class _Candidate(NamedTuple):
    parameters: Parameters
    nanoseconds_a_period: float


def _scoring(family: Family, weights: np.ndarray) -> _Candidate:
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
        best = self._best_index(candidates, for_choosing * seconds, "choice")
        return candidates[best].parameters

    def _share_for_values(self) -> float:
        trial = self._trial
        queues = int(trial.kept.sum())
        sees_everything = trial.settings.observation == "lengths"
        if not (trial.idealised and sees_everything and 2 <= queues <= _MOST_QUEUES_FOR_VALUES):
            return 0.0
        return 0.7 if queues <= _FEW_QUEUES else 0.4

    def _learn_scores(self, seconds: float) -> list[_Candidate]:
        """The starting policy, and what evolution makes of it."""
        families: list[Family] = [ScoreFamily(self._trial)]
        if self._trial.settings.last_call:
            families.append(ScoreFamily(self._trial, patient=True))
        elif suits_generalist(self._trial):
            families.append(TweakFamily(self._trial))
        family = families[0]
        weights = np.zeros(family.size)
        candidates = [_scoring(family, weights)]
        if len(families) > 1:  # each good place to start from gets a short search first
            for_a_start = seconds / _PARTS_FOR_A_START
            early = [
                self._evolve(one, np.zeros(one.size), for_a_start, "start") for one in families
            ]
            starts = list(map(_scoring, families, early))
            best = self._best_index(starts, seconds / _PARTS_FOR_PICKING, "which start")
            family = families[best]
            weights = early[best]
            seconds *= _SHARE_FOR_MAIN_SEARCH
        if len(self._trial.choices.order) > 0:
            candidates.append(_scoring(family, self._evolve(family, weights, seconds, "scores")))
        return candidates

    def _evolve(
        self, family: Family, weights: np.ndarray, seconds: float, purpose: str
    ) -> np.ndarray:
        return evolve(self._trial, family, weights, seconds, self._seed_for(purpose), self._spend)

    def _learn_values(self, seconds: float) -> list[_Candidate]:
        trial = self._trial
        several_plans = has_several_plans(trial.network)
        stiffnesses = _STIFFNESSES_WITH_SEVERAL_PLANS if several_plans else _STIFFNESSES
        seconds_each = seconds / len(stiffnesses)
        candidates = []
        for stiffness in stiffnesses:
            seed = self._seed_for(purpose=str(stiffness))
            for values in learn_values(trial, stiffness, seconds_each, seed, self._spend):
                candidates.append(_Candidate(values, nanoseconds_to_decide(trial)))
        return candidates

    def _best_index(self, candidates: Sequence[_Candidate], seconds: float, purpose: str) -> int:
        """Which candidate's policy has the lowest cost by ``Trial.run``, on the same arrivals."""
        together = sum(candidate.nanoseconds_a_period for candidate in candidates)
        periods = in_whole_cycles(self._trial.network, max(int(1e9 * seconds / together), 100))
        costs = []
        for candidate in candidates:
            self._trial.restart(self._seed_for(purpose))
            costs.append(self._trial.run(candidate.parameters, periods))
            self._spend(1e-9 * candidate.nanoseconds_a_period * periods)
        return int(np.argmin(costs))

    def _seed_for(self, purpose: str) -> int:
        """A seed for each label. It has 60 bits, so that adding a step's number cannot overflow."""
        return (stream(self._seed, f"learning {purpose}") >> 2) % 2**60
