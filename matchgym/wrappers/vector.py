"""The regret wrappers for the native vector environment. They give what the single ones give."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from matchgym._errors import InputError, amount, one_of
from matchgym.envs._vector import DynamicMatchingVectorEnv, vector_info
from matchgym.wrappers._account import Account, Entry
from matchgym.wrappers._benchmarks import BENCHMARKS
from matchgym.wrappers._single import FORMS, info_keys

__all__ = ["DualRegret", "FluidRegret", "OfflineRegret", "QueueCost", "RegretReward"]


class _Regret(VectorWrapper):
    _kind: str
    _discount: float | None = None

    def __init__(self, env: VectorEnv) -> None:
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, DynamicMatchingVectorEnv):
            raise InputError(
                f"{type(self).__name__} wraps gym.make_vec's native DynamicMatching environment, "
                f"not {env}. Otherwise wrap each single environment with matchgym.wrappers"
            )
        super().__init__(env)
        self._base = base
        self._account = Account(self._kind, base.markets, self._discount)
        self._keys = info_keys(self._kind)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        info.update(self._info(*self._account.after_reset()))
        return obs, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        now, finished, stepped = self._account.after_step()
        if finished is not None and "final_info" in info:
            info["final_info"].update(self._info(finished, stepped))
        else:
            now = stepped
        info.update(self._info(np.ones(self.num_envs, bool), now))
        return obs, self._rewards(rewards, stepped), terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now."""
        return self._base.action_masks()

    def _info(self, rows: np.ndarray, entry: Entry) -> dict[str, Any]:
        pairs = zip(self._keys, (entry.level, entry.share, entry.is_bound), strict=True)
        return vector_info(rows, {key: value for key, value in pairs if value is not None})

    def _rewards(self, rewards: np.ndarray, entry: Entry) -> np.ndarray:
        return rewards


class OfflineRegret(_Regret):
    """``matchgym.wrappers.OfflineRegret`` for each sub-environment."""

    _kind = "offline"


class FluidRegret(_Regret):
    """``matchgym.wrappers.FluidRegret`` for each sub-environment."""

    _kind = "fluid"


class DualRegret(_Regret):
    """``matchgym.wrappers.DualRegret`` for each sub-environment."""

    _kind = "dual"


class RegretReward(_Regret):
    """``matchgym.wrappers.RegretReward`` for each sub-environment."""

    def __init__(self, env: VectorEnv, benchmark: str = "offline", form: str = "step") -> None:
        self._kind = one_of("benchmark", benchmark, BENCHMARKS)
        self._form = one_of("form", form, FORMS)
        super().__init__(env)

    def _rewards(self, rewards: np.ndarray, entry: Entry) -> np.ndarray:
        return 0.0 - (entry.share if self._form == "step" else entry.level)


class QueueCost(_Regret):
    """``matchgym.wrappers.QueueCost`` for each sub-environment."""

    _kind = "dual"

    def __init__(self, env: VectorEnv, discount: float = 0.99) -> None:
        self._discount = amount("discount", discount)
        super().__init__(env)

    def _rewards(self, rewards: np.ndarray, entry: Entry) -> np.ndarray:
        return entry.cost
