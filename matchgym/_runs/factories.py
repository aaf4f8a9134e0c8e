"""The factories that stand for a policy that is already built, and for one under wrappers."""

import copy
from collections.abc import Callable, Sequence

import gymnasium as gym

from matchgym._core.rulebook import Setup
from matchgym._core.settings import settings_to_keep
from matchgym._errors import Inapplicable, InputError
from matchgym._runs.protocol import Factory
from matchgym.agents._base.checks import setup_of
from matchgym.agents._base.fit import check_fit
from matchgym.envs import DynamicMatchingEnv

Wrap = Callable[[gym.Env], gym.Env]


def needs_of_built(built_with: Setup) -> dict[str, object]:
    """The settings that it was built with. The usual number of offers was nobody's choice."""
    needs = settings_to_keep(built_with.settings)
    if needs["offers"] == built_with.rulebook.usual_offers:
        del needs["offers"]
    return needs


class AlreadyBuilt:
    """Gives the same policy for every environment.

    A policy that holds an environment may read it, and that one is not run. So a copy is given,
    which holds the one that is.
    """

    def __init__(self, policy: object) -> None:
        self._policy = policy
        self._held = {
            name: setup_of(value)
            for name, value in getattr(policy, "__dict__", {}).items()
            if isinstance(value, gym.Env) and isinstance(value.unwrapped, DynamicMatchingEnv)
        }
        self.needs: dict[str, object] = {}
        for built_with in self._held.values():
            self.needs |= needs_of_built(built_with)

    def __call__(self, env: gym.Env) -> object:
        if not self._held:
            return self._policy
        setup = setup_of(env)
        policy = copy.copy(self._policy)
        for name, built_with in self._held.items():
            check_fit("it", setup, {}, made_for=built_with.network)
            if built_with.network != setup.network:
                raise Inapplicable(
                    f"its attribute {name} is an environment on {built_with.network.name}, which "
                    "is not the one that is run. Give a function that builds it from an environment"
                )
            vars(policy)[name] = env
        return policy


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
