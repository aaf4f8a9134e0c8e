"""The observation and the action mask in one dict, as masked learners want them."""

from typing import SupportsFloat, SupportsIndex, cast

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from matchgym._errors import InputError, one_of, quoted
from matchgym._views.keyed import DictView
from matchgym.envs._shared import Info, Options
from matchgym.wrappers._base import SingleWrapper

Parts = dict[str, np.ndarray]


class DictObservation(SingleWrapper[Parts]):
    """Observations become ``{key: observation, mask_key: mask}``.

    Args:
        env: A ``DynamicMatching-v0`` environment, under any wrappers.
        key: RLlib's masking example wants ``"observations"``, and Tianshou ``"obs"``.
        mask_key: Tianshou wants ``"mask"``.
        mask_dtype: ``"int8"``, which ``action_space.sample`` takes; ``"float32"`` or ``"bool"``.
    """

    def __init__(
        self,
        env: gym.Env,
        key: str = "observation",
        mask_key: str = "action_mask",
        mask_dtype: str = "int8",
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(
            self, key=key, mask_key=mask_key, mask_dtype=mask_dtype
        )
        super().__init__(env)
        base = self._base
        if key == mask_key:
            raise InputError(f"key and mask_key are both {quoted(key)}")
        dtype = np.dtype(one_of("mask_dtype", mask_dtype, ("int8", "float32", "bool")))

        actions = base.markets.action_count
        mask_space: spaces.Space[np.ndarray] = spaces.MultiBinary(actions)
        if mask_dtype != "int8":
            mask_space = spaces.Box(0, 1, (actions,), dtype.type)
        by_key = {key: env.observation_space, mask_key: mask_space}

        parts = base.markets.setup.rulebook.observation_parts(base.network, base.settings)
        if env.observation_space.shape != base.observation_space.shape:
            parts = {}  # a wrapper has moved the entries
        for name, positions in parts.items():
            if name in by_key:
                raise InputError(f"{quoted(name)} names a part of the observation; use another key")
            whole = cast(spaces.Box, env.observation_space)
            low, high = whole.low[positions], whole.high[positions]
            by_key[name] = spaces.Box(low, high, dtype=low.dtype.type)
        self.observation_space = cast(spaces.Space[Parts], spaces.Dict(by_key))
        self._view = DictView(key, mask_key, dtype, parts)

    def reset(
        self, *, seed: int | None = None, options: Options | None = None
    ) -> tuple[Parts, Info]:
        """Begin an episode.

        Args:
            seed: As for the environment.
            options: As for the environment.

        Returns:
            The observation as a dict, and ``info``.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        return self._as_dict(obs), info

    def step(self, action: SupportsIndex) -> tuple[Parts, SupportsFloat, bool, bool, Info]:
        """Take one action.

        Args:
            action: As for the environment.

        Returns:
            What the environment does, with the observation as a dict.
        """
        obs, reward, terminated, truncated, info = self.env.step(action)
        return self._as_dict(obs), reward, terminated, truncated, info

    def _as_dict(self, obs: np.ndarray) -> Parts:
        return self._view.shown_observations(obs, self.action_masks())
