"""Regret wrappers for one environment.

They read the market itself, not the rewards that pass through them, so they stack in any order
and over wrappers that rescale the reward.
"""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from matchgym._errors import InputError, amount, one_of
from matchgym.envs import DynamicMatchingEnv
from matchgym.wrappers._account import Account, Entry
from matchgym.wrappers._benchmarks import BENCHMARKS

FORMS = ("step", "level")


def info_keys(kind: str) -> tuple[str, str, str]:
    return f"{kind}_regret", f"{kind}_regret_step", f"{kind}_regret_is_bound"


class _Regret(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    _kind: str
    _discount: float | None = None

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, DynamicMatchingEnv):
            raise InputError(
                f"{type(self).__name__} wraps one DynamicMatching environment, not {env}. "
                "For gym.make_vec, use matchgym.wrappers.vector"
            )
        gym.Wrapper.__init__(self, env)
        self._account = Account(self._kind, base.markets, self._discount)
        self._keys = info_keys(self._kind)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        self._report(self._account.after_reset()[1], info)
        return obs, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        entry = self._account.step_entry()
        self._report(entry, info)
        return obs, self._reward(reward, entry), terminated, truncated, info

    def _report(self, entry: Entry, info: dict[str, Any]) -> None:
        level, share, is_bound = self._keys
        info[level], info[share] = entry.level.item(), entry.share.item()
        if entry.is_bound is not None:
            info[is_bound] = entry.is_bound.item()

    def _reward(self, reward: SupportsFloat, entry: Entry) -> SupportsFloat:
        return reward

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now."""
        return self.env.get_wrapper_attr("action_masks")()


class OfflineRegret(_Regret):
    """Adds ``offline_regret`` and its ``_step``: against the best matching in hindsight."""

    _kind = "offline"


class FluidRegret(_Regret):
    """Adds ``fluid_regret`` and its ``_step``: against the static plan's value."""

    _kind = "fluid"


class DualRegret(_Regret):
    """Adds ``dual_regret`` and its ``_step``: against the price of everyone who has arrived."""

    _kind = "dual"


class RegretReward(_Regret):
    """Makes the reward minus the step's share of regret or, with ``form="level"``, all so far."""

    def __init__(self, env: gym.Env[Any, Any], benchmark: str = "offline", form: str = "step"):
        gym.utils.RecordConstructorArgs.__init__(self, benchmark=benchmark, form=form)
        self._kind = one_of("benchmark", benchmark, BENCHMARKS)
        super().__init__(env)
        self._form = one_of("form", form, FORMS)

    def _reward(self, reward: SupportsFloat, entry: Entry) -> float:
        return 0.0 - (entry.share if self._form == "step" else entry.level).item()


class QueueCost(_Regret):
    """A reward to learn from: minus the price of those waiting, and minus lasting losses.

    A redundant match or a departure adds regret for good, so it is charged ``1 / (1 − discount)``
    times over. Discounted, this sums to the same as dual regret's level.
    """

    _kind = "dual"

    def __init__(self, env: gym.Env[Any, Any], discount: float = 0.99) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, discount=discount)
        self._discount = amount("discount", discount)
        super().__init__(env)

    def _reward(self, reward: SupportsFloat, entry: Entry) -> float:
        return entry.cost.item()
