"""A callback that ends training with the best model that it saw."""

import copy
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3.common.callbacks import BaseCallback

from matchgym._core.streams import stream
from matchgym._errors import whole
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import RunSpec
from matchgym._results.estimates import margin
from matchgym._runs.means import estimate
from matchgym._runs.measure import measure
from matchgym._runs.models import model_factory
from matchgym._runs.prepared import prepare
from matchgym._runs.run import Run
from matchgym.agents._base.checks import setup_of
from matchgym.sb3._evaluation import setup_to_evaluate

_FIRST_SEED = 2**62  # a comparison's episode has a seed below 2^53
_STEPS_A_PERIOD = 10  # the default horizon is at most the steps of training over this
_MOST_EPISODES = 64
_LATE_CHECKPOINTS = 1000
_RISK = 0.05  # that any candidate's interval misses its true lead


class _Candidate(NamedTuple):
    steps: int
    parameters: dict[str, Any]
    scaling: object  # the statistics of any ``VecNormalize``
    losses: np.ndarray  # one for each episode: regret, less a term that all candidates share


class KeepBest(BaseCallback):
    """When training ends, puts back the best model that was seen, the untrained one included.

    Each is run as ``compare`` would run it, on the same arrivals, which no comparison has. It is
    judged by its mean regret over the second half of an episode or, with a clock, by its final
    reward. A trained model is kept only if it is ahead of the untrained one beyond noise, allowing
    for the number that were tried.

    Args:
        checks: How many trained models are judged, at even intervals. The last is the final one.
        episodes: How many each runs. By default from 10 to 64, and fewer where they are costly.
        horizon: The periods in each. By default it is long enough for the queues to settle, as in
            ``learn``'s closing test, but at most a tenth of the steps of training.

    Attributes:
        history: After training, a dict for each trained model: its ``steps``, its ``lead`` over
            the untrained one, and the ``margin`` that the lead had to exceed.
        kept_steps: After training, how many steps the model that was kept had had.

    Examples:
        >>> from sb3_contrib import MaskablePPO
        >>> from matchgym.sb3 import KeepBest, MatchingPolicy, training_env
        >>> model = MaskablePPO(MatchingPolicy, training_env("pair", 4, 0.99), n_steps=16, seed=0)
        >>> keep_best = KeepBest()
        >>> model = model.learn(128, keep_best)
        >>> keep_best.kept_steps  # nothing beats matching at once
        0
    """

    def __init__(
        self, checks: int = 4, episodes: int | None = None, horizon: int | None = None
    ) -> None:
        super().__init__()
        self._checks = whole("checks", checks)
        self._episodes = None if episodes is None else whole("episodes", episodes, 2)
        self._horizon = None if horizon is None else whole("horizon", horizon)
        self.history: list[dict[str, float]] = []
        self.kept_steps = 0

    def _on_training_start(self) -> None:
        steps = self.locals["total_timesteps"] - self.num_timesteps
        self._due = [self.num_timesteps + steps * k / self._checks for k in range(1, self._checks)]
        self._spec = self._trial(steps)
        self._candidates = [self._judged()]

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self._due and self.num_timesteps >= self._due[0]:
            self._due = [steps for steps in self._due if steps > self.num_timesteps]
            self._candidates.append(self._judged())

    def _on_training_end(self) -> None:
        untrained, *trained = *self._candidates, self._judged()
        level = 1 - _RISK / len(trained)
        best = untrained
        self.history = []
        for candidate in trained:
            lead = estimate(untrained.losses - candidate.losses, has_error=True)
            needed = margin(lead.mean, lead.stderr, len(candidate.losses), level)
            self.history.append({"steps": candidate.steps, "lead": lead.mean, "margin": needed})
            if lead.mean > needed and candidate.losses.mean() <= best.losses.mean():
                best = candidate

        self.kept_steps = best.steps
        self.model.set_parameters(best.parameters)
        if best.scaling is not None:
            vars(self.model.get_vec_normalize_env())["obs_rms"] = best.scaling

    def _trial(self, steps: int) -> RunSpec:
        training = setup_of(self.training_env)
        kind = kind_of(training.network)
        test = kind.defaults.closing_test(training.network)
        horizon = self._horizon or min(test.horizon, max(steps // _STEPS_A_PERIOD, 1))
        affordable = int(np.clip(test.arrivals // horizon, 10, _MOST_EPISODES))
        first_seed = _FIRST_SEED + stream(self.model.seed, "keep best") % 2**60
        seeds = [first_seed + k for k in range(self._episodes or affordable)]

        first = horizon if kind.has_clock else (horizon + 1) // 2
        checkpoints = np.unique(np.linspace(first, horizon, _LATE_CHECKPOINTS, dtype=np.int64))
        return RunSpec(setup_to_evaluate(training, horizon), checkpoints, seeds, optimum=False)

    def _judged(self) -> _Candidate:
        """The model as it is now."""
        network, settings, _ = self._spec.setup
        policy = prepare("model", model_factory(self.model), network, settings)
        (tally,) = measure([policy], Run(self._spec), threads=1)
        return _Candidate(
            steps=self.num_timesteps,
            parameters=copy.deepcopy(self.model.get_parameters()),
            scaling=copy.deepcopy(getattr(self.model.get_vec_normalize_env(), "obs_rms", None)),
            losses=tally.regret.mean(axis=1),
        )
