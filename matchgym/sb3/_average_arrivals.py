"""A control variate that takes the luck of the next arrival out of the advantages.

Let V be the critic, and s' the observation after step t. The luck of that step is

    luck[t] = V(s') − Σ_j λ_j V(s' with an arrival of type j),

where λ_j is the chance of type j. Its mean is 0 whatever the action was. Generalised advantage
estimation (GAE) is linear in V(s'), so to use the mean in its place is to take

    correction[t] = gamma · (luck[t] + gae_lambda · correction[t + 1])

from the advantage and the return. The correction is 0 at the last step of an episode.
"""

from typing import cast

import numpy as np
import torch
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError
from matchgym._kinds import kind_of
from matchgym.agents._base.checks import setup_of

# Each type costs one pass of the critic. With more types than this, so many are sampled.
_MOST_ARRIVALS = 32


class AverageArrivals(BaseCallback):
    """Removes the luck of the next arrival from PPO's advantages.

    Who arrives next moves the value far more than any choice does, and its law is known. So the
    critic's value of each next observation is replaced by its mean over the arrival. That has no
    bias, and is a control variate after Dai and Gluzman (arXiv:2008.01644).

    It does nothing where the rest of the observation depends on the arrival: in the local modes,
    with ``multi_match``, and with a clock. Nor does it under ``VecNormalize``, or on dict
    observations. It refuses an off-policy algorithm, such as DQN, and a recurrent critic.

    Args:
        verbose: As for any callback. This one prints nothing.
    """

    def _on_training_start(self) -> None:
        if not hasattr(self.model, "rollout_buffer"):
            raise InputError("AverageArrivals is for on-policy algorithms, such as PPO")
        setup = setup_of(self.training_env)
        self._applies = self._can_swap_arrivals(setup)
        if not self._applies:
            return
        if isinstance(self.model.policy, RecurrentActorCriticPolicy):
            raise InputError(
                "AverageArrivals needs a critic that reads only the observation, and a recurrent "
                "one also reads its memory. Train RecurrentPPO without this callback"
            )
        self._rates = setup.network.rates
        self._rng = np.random.default_rng(self.model.seed)

    def _can_swap_arrivals(self, setup: Setup) -> bool:
        """Whether the model sees only the queues and an arrival that is independent of them."""
        if (
            not kind_of(setup.network).has_plan
            or setup.settings.local
            or setup.settings.multi_match
        ):
            return False
        if getattr(self.model.get_vec_normalize_env(), "norm_obs", False):
            return False
        return self.model.observation_space.shape == (2 * len(setup.network.types),)

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        if not self._applies:
            return
        model = cast(OnPolicyAlgorithm, self.model)
        buffer = model.rollout_buffer
        # The buffer has a row for each step, and what follows its last step is not in it.
        next_obs = np.concatenate([buffer.observations[1:], self.locals["new_obs"][None]])
        episode_ends = np.concatenate([buffer.episode_starts[1:], self.locals["dones"][None]])
        goes_on = 1 - episode_ends
        luck = self._luck(model, next_obs)

        correction = np.zeros(buffer.n_envs, luck.dtype)
        for t in reversed(range(len(luck))):
            correction = model.gamma * goes_on[t] * (luck[t] + model.gae_lambda * correction)
            buffer.advantages[t] -= correction
            buffer.returns[t] -= correction

    def _luck(self, model: OnPolicyAlgorithm, next_obs: np.ndarray) -> np.ndarray:
        """Shape (steps, markets), from observations of shape (steps, markets, 2n).

        It overwrites the arrivals in ``next_obs``.
        """
        n = len(self._rates)
        chances = self._rates
        if n > _MOST_ARRIVALS:
            chances = self._rng.multinomial(_MOST_ARRIVALS, self._rates) / _MOST_ARRIVALS

        obs = torch.as_tensor(next_obs.reshape(-1, 2 * n), device=model.device)
        with torch.no_grad():
            luck = model.policy.predict_values(obs)
            for j in np.flatnonzero(chances):
                obs[:, n:] = 0
                obs[:, n + j] = 1
                luck -= float(chances[j]) * model.policy.predict_values(obs)
        return luck.cpu().numpy().reshape(next_obs.shape[:2])
