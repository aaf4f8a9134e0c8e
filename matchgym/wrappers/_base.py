"""What all the wrappers of one environment share, and all those of a vector."""

from typing import Any, SupportsIndex, TypeVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper

from matchgym._errors import InputError
from matchgym.envs import DynamicMatchingEnv, DynamicMatchingVectorEnv

Shown = TypeVar("Shown")  # the observation that a wrapper gives


class SingleWrapper(
    gym.Wrapper[Shown, SupportsIndex, Any, SupportsIndex], gym.utils.RecordConstructorArgs
):
    """A subclass that takes arguments records them first. Gymnasium keeps the first record."""

    env: gym.Env

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, DynamicMatchingEnv):
            raise InputError(
                f"{type(self).__name__} wraps one DynamicMatching environment, not {env}. "
                "For gym.make_vec, see matchgym.wrappers.vector"
            )
        gym.Wrapper.__init__(self, env)
        self._base = base

    def action_masks(self) -> np.ndarray:
        """Which actions are legal now.

        Returns:
            A bool for each action.
        """
        return self.env.get_wrapper_attr("action_masks")()


class BatchWrapper(VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        base = getattr(env, "unwrapped", None)
        if not isinstance(base, DynamicMatchingVectorEnv):
            raise InputError(
                f"{type(self).__name__} wraps gym.make_vec's native DynamicMatching environment, "
                f"not {env}. Otherwise wrap each single environment with matchgym.wrappers"
            )
        super().__init__(env)
        self._base = base
