"""The environments behind ``gym.make`` and ``gym.make_vec``."""

from matchgym.envs._single import DynamicMatchingEnv
from matchgym.envs._vector import DynamicMatchingVectorEnv

__all__ = ["DynamicMatchingEnv", "DynamicMatchingVectorEnv"]
