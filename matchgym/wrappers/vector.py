"""The regret wrappers for the native vector environment. They give what the single ones give."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from matchgym._errors import InputError, amount, one_of
from matchgym._kinds.benchmarks import BENCHMARKS
from matchgym.envs._vector import DynamicMatchingVectorEnv, vector_info
from matchgym.wrappers._account import Account, Regret
from matchgym.wrappers._rewards import FORMS, info_keys, regret_reward
from matchgym.wrappers._vector_graph import GraphObservation

__all__ = [
    "DualRegret",
    "FluidRegret",
    "GraphObservation",
    "OfflineRegret",
    "QueueCost",
    "RegretReward",
]


class _RegretWrapper(VectorWrapper):
    _benchmark: str
    _discount: float | None = None
    _per = "step"

    def __init__(self, env: VectorEnv) -> None:
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, DynamicMatchingVectorEnv):
            raise InputError(
                f"{type(self).__name__} wraps gym.make_vec's native DynamicMatching environment, "
                f"not {env}. Otherwise wrap each single environment with matchgym.wrappers"
            )
        super().__init__(env)
        self._base = base
        self._account = Account(self._benchmark, base, self._discount, self._per)
        self._keys = info_keys(self._benchmark)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode in every market, or in some.

        Args:
            seed: As for the environment.
            options: As for the environment.

        Returns:
            The observations, and ``info`` with the regret of the markets that were reset.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        was_reset, regret = self._account.after_reset()
        info.update(self._info(was_reset, regret))
        return obs, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take one action in each market.

        Args:
            actions: As for the environment.

        Returns:
            What the environment does, with regret in ``info``, and in any ``final_info``.
        """
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        regret = self._account.after_step()
        all_rows = np.ones(self.num_envs, bool)
        if regret.finished is not None and "final_info" in info:
            info["final_info"].update(self._info(regret.finished, regret.of_step))
            info.update(self._info(all_rows, regret.now))
        else:
            info.update(self._info(all_rows, regret.of_step))
        return obs, self._rewards(rewards, regret.of_step), terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            Bools, with a row for each market and a column for each action.
        """
        return self._base.action_masks()

    def _info(self, rows: np.ndarray, regret: Regret) -> dict[str, Any]:
        values = {self._keys.level: regret.level, self._keys.share: regret.share}
        if regret.is_bound is not None:
            values[self._keys.is_bound] = regret.is_bound
        return vector_info(rows, values)

    def _rewards(self, rewards: np.ndarray, regret: Regret) -> np.ndarray:
        return rewards


class OfflineRegret(_RegretWrapper):
    """``matchgym.wrappers.OfflineRegret`` for each market.

    Args:
        env: What ``gym.make_vec`` returns, under any vector wrappers.
    """

    _benchmark = "offline"


class FluidRegret(_RegretWrapper):
    """``matchgym.wrappers.FluidRegret`` for each market.

    Args:
        env: What ``gym.make_vec`` returns, under any vector wrappers.
    """

    _benchmark = "fluid"


class DualRegret(_RegretWrapper):
    """``matchgym.wrappers.DualRegret`` for each market.

    Args:
        env: What ``gym.make_vec`` returns, under any vector wrappers.
    """

    _benchmark = "dual"


class RegretReward(_RegretWrapper):
    """``matchgym.wrappers.RegretReward`` for each market.

    Args:
        env: What ``gym.make_vec`` returns, under any vector wrappers.
        benchmark: ``"offline"``, ``"fluid"`` or ``"dual"``.
        form: ``"step"`` for the step's share of regret, or ``"level"`` for all of it so far.
    """

    def __init__(self, env: VectorEnv, benchmark: str = "offline", form: str = "step") -> None:
        self._benchmark = one_of("benchmark", benchmark, BENCHMARKS)
        self._form = one_of("form", form, FORMS)
        super().__init__(env)

    def _rewards(self, rewards: np.ndarray, regret: Regret) -> np.ndarray:
        return regret_reward(regret.level, regret.share, self._form)


class QueueCost(_RegretWrapper):
    """``matchgym.wrappers.QueueCost`` for each market.

    Args:
        env: What ``gym.make_vec`` returns, under any vector wrappers.
        discount: The learner's own, below 1.
        per: ``"step"``; or ``"time"``, for a learner that discounts what follows each step by
            ``discount ** info["elapsed"]``.
    """

    _benchmark = "dual"

    def __init__(self, env: VectorEnv, discount: float = 0.99, per: str = "step") -> None:
        self._discount = amount("discount", discount)
        self._per = per
        super().__init__(env)

    def _rewards(self, rewards: np.ndarray, regret: Regret) -> np.ndarray:
        assert regret.cost is not None
        return regret.cost
