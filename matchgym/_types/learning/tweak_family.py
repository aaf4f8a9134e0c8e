"""The ``Priorities`` that evolution searches among: ``generalist``'s, with tweaks."""

import numpy as np

from matchgym._model.facts import largest_match
from matchgym._types.learning.trial import Trial
from matchgym.agents._generalist import shipped_weights
from matchgym.agents._priorities import Inputs, Priorities

_UNIT = np.array([0.5, 0.25, 0.25])  # what a weight of 1 adds to each of a choice's tweaks


def suits_generalist(trial: Trial) -> bool:
    sees_everything = trial.settings.observation == "lengths"
    has_choices = len(trial.choices.order) > 0
    return trial.idealised and sees_everything and has_choices and largest_match(trial.network) <= 2


class TweakFamily:
    """From a vector of ``size`` weights to ``Priorities``. Weights of 0 give ``generalist``."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._inputs = Inputs(trial.markets.setup, trial.choices)
        self.size = len(_UNIT) * len(trial.choices.partner)

    def scores(self, vector: np.ndarray) -> Priorities:
        return self._inputs.priorities(shipped_weights(), vector.reshape(-1, len(_UNIT)) * _UNIT)

    def nanoseconds_a_period(self) -> float:
        """For the budget. The figures were measured once."""
        choices_per_arrival = np.diff(self._trial.choices.start) @ self._trial.network.rates
        return float(30 + 15 * choices_per_arrival)
