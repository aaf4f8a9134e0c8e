"""The factories that stand for a policy that is already built, and for one under wrappers."""

from collections.abc import Callable, Sequence

import gymnasium as gym

from matchgym._core.rulebook import Setup
from matchgym._core.settings import settings_to_keep
from matchgym._errors import InputError
from matchgym._runs.protocol import Factory
from matchgym.envs import DynamicMatchingEnv

Wrap = Callable[[gym.Env], gym.Env]


def needs_of_built(built_with: Setup) -> dict[str, object]:
    """The settings that it was built with. The usual number of offers was nobody's choice."""
    needs = settings_to_keep(built_with.settings)
    if needs["offers"] == built_with.rulebook.usual_offers:
        del needs["offers"]
    return needs


class AlreadyBuilt:
    """Gives the same policy for every environment."""

    def __init__(self, policy: object) -> None:
        for name, value in getattr(policy, "__dict__", {}).items():
            if isinstance(value, gym.Env) and isinstance(value.unwrapped, DynamicMatchingEnv):
                raise InputError(
                    f"the policy's attribute {name} is an environment, but not the one that will "
                    "be run. Give its class, or a function that builds it from an environment"
                )
        self._policy = policy

    def __call__(self, env: gym.Env) -> object:
        return self._policy


class UnderWrappers:
    """``factory``, for an environment under these wrappers. The first is the innermost."""

    def __init__(self, factory: Factory, wrappers: Sequence[Wrap]) -> None:
        self.factory = factory
        self._wrappers = wrappers

    def wrap(self, env: gym.Env) -> gym.Env:
        wrapped = env
        for wrapper in self._wrappers:
            wrapped = wrapper(wrapped)
        if getattr(wrapped, "unwrapped", None) is not env.unwrapped:
            raise InputError("a wrapper must return the environment that it is given, wrapped")
        return wrapped

    def __call__(self, env: gym.Env) -> object:
        return self.factory(self.wrap(env))
