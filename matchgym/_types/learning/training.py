"""Share a budget among the ways to learn, and keep the policy that does best on one more run.

*Scores* (``scores.py``) rank an arrival's matches by a weighted sum, and evolution finds the
weights. *Values* (``values.py``) estimate the cost to come from any queues, as a fixed quadratic
plus tables, and temporal-difference learning fills in the tables. The *stiffness* is the factor by
which that quadratic is scaled. A third way, ``availability.py``, is exact and takes no budget.

The budget is in steps of work (``matchgym._work``), so a seed and a budget repeat exactly.
"""

from collections.abc import Sequence

import numpy as np

from matchgym._core.streams import stream
from matchgym._model.durations import in_whole_cycles
from matchgym._model.ties import has_several_plans
from matchgym._types.learning.evolution import evolve
from matchgym._types.learning.score_family import ScoreFamily
from matchgym._types.learning.scores import Scores
from matchgym._types.learning.temporal_difference import learn_values
from matchgym._types.learning.trial import Trial
from matchgym._types.learning.values import Values

# Values have a table for each pair of the types that can wait, so they suit only a few.
_MOST_QUEUES_FOR_VALUES = 16
_FEW_QUEUES = 8

# Two stiffnesses are tried. The quadratic is built from one optimal plan, and steers towards that
# plan's matches. If other plans are as good, it must count for less. As text, a stiffness labels
# its run's seed, so writing 1.0 for 1 would change what is learned.
_STIFFNESSES = (1, 0.4)
_STIFFNESSES_WITH_SEVERAL_PLANS = (0.04, 0.3)


class Training:
    """One use of a budget."""

    def __init__(self, trial: Trial, seed: int) -> None:
        self._trial = trial
        self._seed = seed

    def run(self, work: float) -> Scores | Values:
        for_values = self._share_for_values()
        for_choosing = 0.15 if for_values else 0.05
        candidates = self._learn_scores((1 - for_values - for_choosing) * work)
        if for_values:
            candidates += self._learn_values(for_values * work)
        return self._best_of(candidates, for_choosing * work)

    def _share_for_values(self) -> float:
        trial = self._trial
        queues = int(trial.kept.sum())
        sees_everything = trial.settings.observation == "lengths"
        if not (trial.idealised and sees_everything and 2 <= queues <= _MOST_QUEUES_FOR_VALUES):
            return 0.0
        return 0.7 if queues <= _FEW_QUEUES else 0.4

    def _learn_scores(self, work: float) -> list[Scores | Values]:
        """The starting policy, and what evolution makes of it."""
        family = ScoreFamily(self._trial)
        untrained = family.scores(np.zeros(family.size))
        if len(self._trial.choices.order) == 0:
            return [untrained]
        return [untrained, evolve(self._trial, family, work, self._seed_for("scores"))]

    def _learn_values(self, work: float) -> list[Scores | Values]:
        several_plans = has_several_plans(self._trial.network)
        stiffnesses = _STIFFNESSES_WITH_SEVERAL_PLANS if several_plans else _STIFFNESSES
        candidates: list[Scores | Values] = []
        for stiffness in stiffnesses:
            seed = self._seed_for(purpose=str(stiffness))
            candidates += learn_values(self._trial, stiffness, work / len(stiffnesses), seed)
        return candidates

    def _best_of(self, candidates: Sequence[Scores | Values], work: float) -> Scores | Values:
        """The one whose policy has the lowest cost by ``Trial.run``, on the same arrivals."""
        trial = self._trial
        together = sum(trial.work_a_period(candidate) for candidate in candidates)
        periods = in_whole_cycles(trial.network, max(int(work / together), 100))
        costs = []
        for candidate in candidates:
            trial.restart(self._seed_for("choice"))
            costs.append(trial.run(candidate, periods))
        return candidates[int(np.argmin(costs))]

    def _seed_for(self, purpose: str) -> int:
        """A seed for each label. It has 60 bits, so that adding a step's number cannot overflow."""
        return (stream(self._seed, f"learning {purpose}") >> 2) % 2**60
