"""The regret wrappers for the native vector environment. They give what the single ones give."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv

from matchgym._errors import amount, one_of
from matchgym._kinds.benchmarks import BENCHMARKS
from matchgym.envs._shared import Actions, Info, Options, Seeds
from matchgym.envs._vector import vector_info
from matchgym.wrappers._account import Account, Regret
from matchgym.wrappers._base import BatchWrapper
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


class _RegretWrapper(BatchWrapper):
    _benchmark: str
    _form: str | None = None  # of the regret that is given as the reward, if any is
    _discount: float | None = None
    _per = "step"

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        self._account = Account(self._benchmark, self._base, self._discount, self._per)
        self._keys = info_keys(self._benchmark)

    def reset(self, *, seed: Seeds = None, options: Options | None = None) -> tuple[Any, Info]:
        """Begin an episode in every market, or in some.

        Args:
            seed: As for the environment.
            options: As for the environment.

        Returns:
            The observations, and ``info`` with the regret of the markets that were reset.
        """
        obs, info = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        was_reset, regret = self._account.after_reset()
        info.update(self._info(was_reset, regret))
        return obs, info

    def step(self, actions: Actions) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, Info]:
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
        if regret.of_step.cost is not None:
            rewards = regret.of_step.cost
        if self._form is not None:
            rewards = regret_reward(regret.of_step.level, regret.of_step.share, self._form)
        return obs, rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            Bools, with a row for each market and a column for each action.
        """
        return self._base.action_masks()

    def _info(self, rows: np.ndarray, regret: Regret) -> Info:
        values = {self._keys.level: regret.level, self._keys.share: regret.share}
        if regret.is_bound is not None:
            values[self._keys.is_bound] = regret.is_bound
        return vector_info(rows, values)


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
