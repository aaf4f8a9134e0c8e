"""Spend a budget on evolving ``Scores``, and keep the result if it beats its start on one more run.

The budget is in steps of work (``matchgym._work``), so a seed and a budget repeat exactly.
"""

import numpy as np

from matchgym._core.streams import stream
from matchgym._model.durations import in_whole_cycles
from matchgym._types.learning.evolution import evolve
from matchgym._types.learning.score_family import ScoreFamily
from matchgym._types.learning.scores import Scores
from matchgym._types.learning.trial import Trial

_FOR_CHOOSING = 0.05  # of the budget


def train_scores(trial: Trial, work: float, seed: int) -> Scores:
    family = ScoreFamily(trial)
    untrained = family.scores(np.zeros(family.size))
    if len(trial.choices.order) == 0:
        return untrained
    trained = evolve(trial, family, (1 - _FOR_CHOOSING) * work, _seed_for("scores", seed))

    together = trial.work_a_period(untrained) + trial.work_a_period(trained)
    periods = in_whole_cycles(trial.network, max(int(_FOR_CHOOSING * work / together), 100))

    def cost(scores: Scores) -> float:
        trial.restart(_seed_for("choice", seed))
        return trial.run(scores, periods)

    return min(untrained, trained, key=cost)


def _seed_for(purpose: str, seed: int) -> int:
    """It has 60 bits, so that adding a step's number cannot overflow."""
    return (stream(seed, f"learning {purpose}") >> 2) % 2**60
