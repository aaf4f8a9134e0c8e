"""Callbacks: one that reports regret, and one that takes noise out of learning."""

import dataclasses
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback

from matchgym._errors import InputError, whole
from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import RunSpec
from matchgym._runs.checkpoints import default_checkpoints
from matchgym._runs.measure import measure
from matchgym._runs.models import model_factory
from matchgym._runs.prepared import PreparedPolicy, prepare, prepare_defaults
from matchgym._runs.run import Run
from matchgym.agents._base.checks import setup_of
from matchgym.engine._settings import Settings
from matchgym.engine._streams import episode_seeds

_MOST_ARRIVALS = 32


class RegretCallback(BaseCallback):
    """Logs ``regret/model``, the all-time regret, beside each baseline's on the same arrivals.

    Attributes:
        history: One dict for each evaluation, with ``steps`` and the regrets by name.
    """

    def __init__(
        self, every: int = 200_000, episodes: int = 200, horizon: int | None = None, seed: int = 0
    ) -> None:
        super().__init__()
        self._every, self._horizon = whole("every", every), horizon
        self._seeds = episode_seeds(whole("seed", seed, 0, None), whole("episodes", episodes))
        self.history: list[dict[str, float]] = []

    def _on_training_start(self) -> None:
        self._network, settings, _ = setup_of(self.training_env)
        horizon = self._horizon or settings.horizon or 1000
        self._settings = dataclasses.replace(settings, horizon=horizon, on_illegal="wait")
        self._baselines = self._regrets(
            prepare_defaults(self._network, Settings(horizon=horizon))[0]
        )
        self._last = self.num_timesteps

    def _on_step(self) -> bool:
        if self.num_timesteps - self._last >= self._every:
            self._evaluate()
        return True

    def _on_training_end(self) -> None:
        self._evaluate()
        self.logger.dump(self.num_timesteps)

    def _evaluate(self) -> None:
        self._last = self.num_timesteps
        model = prepare("model", model_factory(self.model), self._network, self._settings, ())
        regrets = self._regrets([model]) | self._baselines
        for name, regret in regrets.items():
            self.logger.record(f"regret/{name}", regret)
        self.history.append({"steps": self.num_timesteps, **regrets})

    def _regrets(self, policies: list[PreparedPolicy]) -> dict[str, float]:
        setup = kind_of(self._network).setup(self._network, self._settings)
        intervals = [one.batch_interval for one in policies]
        checkpoints = default_checkpoints(self._settings.horizon or 1, False, intervals)
        tallies = measure(policies, Run(RunSpec(setup, checkpoints, self._seeds)), threads=1)
        pairs = zip(policies, tallies, strict=True)
        return {one.label: tally.all_time_regret.mean for one, tally in pairs}


class AverageArrivals(BaseCallback):
    """Removes the luck of the next arrival from PPO's advantages.

    Who arrives next moves the value far more than any choice does, and its law is known. So the
    critic's value of each next observation is replaced by its mean over the arrival. That has no
    bias, and is a control variate after Dai and Gluzman (arXiv:2008.01644). It does
    nothing where the rest of the observation depends on the arrival: in the local modes, with
    ``multi_match``, and with a clock. Nor does it under ``VecNormalize``, or on dict observations.
    """

    def _on_training_start(self) -> None:
        if not hasattr(self.model, "rollout_buffer"):
            raise InputError("AverageArrivals is for on-policy algorithms, such as PPO")
        network, settings, _ = setup_of(self.training_env)
        self._rates, self._applies = (
            network.rates,
            not (settings.local or settings.multi_match or network.time_unit),
        )
        scaled = getattr(self.model.get_vec_normalize_env(), "norm_obs", False)
        self._applies &= not scaled and self.model.observation_space.shape == (
            2 * len(self._rates),
        )
        self._rng = np.random.default_rng(self.model.seed)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        if not self._applies:
            return
        model: Any = self.model
        buffer, n = model.rollout_buffer, len(self._rates)
        following = np.concatenate([buffer.observations[1:], self.locals["new_obs"][None]])
        goes_on = 1 - np.concatenate([buffer.episode_starts[1:], self.locals["dones"][None]])
        weights = self._rates
        if n > _MOST_ARRIVALS:
            weights = self._rng.multinomial(_MOST_ARRIVALS, self._rates) / _MOST_ARRIVALS

        obs = torch.as_tensor(following.reshape(-1, 2 * n), device=model.device)
        with torch.no_grad():
            luck = model.policy.predict_values(obs)
            for j in np.flatnonzero(weights):
                obs[:, n:] = 0
                obs[:, n + j] = 1
                luck -= float(weights[j]) * model.policy.predict_values(obs)
        luck, total = luck.cpu().numpy().reshape(goes_on.shape), 0
        for t in reversed(range(len(luck))):
            total = model.gamma * goes_on[t] * (luck[t] + model.gae_lambda * total)
            buffer.advantages[t] -= total
            buffer.returns[t] -= total
