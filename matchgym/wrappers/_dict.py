"""The observation and the action mask in one dict, as masked learners want them."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from matchgym._errors import InputError, one_of, quoted
from matchgym.envs import DynamicMatchingEnv


class DictObservation(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Observations become ``{key: observation, mask_key: mask}``.

    Args:
        key: RLlib's masking example wants ``"observations"``, and Tianshou ``"obs"``.
        mask_key: Tianshou wants ``"mask"``.
        mask_dtype: ``"int8"``, which ``action_space.sample`` takes; ``"float32"`` or ``"bool"``.
    """

    def __init__(
        self,
        env: gym.Env[Any, Any],
        key: str = "observation",
        mask_key: str = "action_mask",
        mask_dtype: str = "int8",
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, key=key, mask_key=mask_key, mask_dtype=mask_dtype
        )
        if not isinstance(getattr(env, "unwrapped", None), DynamicMatchingEnv):
            raise InputError(f"DictObservation wraps one DynamicMatching environment, not {env}")
        if key == mask_key:
            raise InputError(f"key and mask_key are both {quoted(key)}")
        gym.Wrapper.__init__(self, env)
        self._key, self._mask_key = key, mask_key
        self._dtype: Any = np.dtype(one_of("mask_dtype", mask_dtype, ("int8", "float32", "bool")))
        size = len(env.get_wrapper_attr("network").matches) + 1
        mask = (
            spaces.MultiBinary(size)
            if mask_dtype == "int8"
            else spaces.Box(0, 1, (size,), self._dtype)
        )
        self.observation_space = spaces.Dict({key: env.observation_space, mask_key: mask})

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        obs, info = self.env.reset(seed=seed, options=options)
        return self._both(obs), info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self._both(obs), reward, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now."""
        return self.env.get_wrapper_attr("action_masks")()

    def _both(self, obs: Any) -> dict[str, Any]:
        return {self._key: obs, self._mask_key: self.action_masks().astype(self._dtype)}
