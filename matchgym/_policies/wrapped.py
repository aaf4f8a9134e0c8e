"""A policy that acts through wrappers of the user's choosing."""

import functools
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from matchgym._errors import Inapplicable, InputError, quoted
from matchgym._policies.names import model_or_factory
from matchgym._runs.models import check_kept_settings, is_model, trained_on
from matchgym._runs.predictor import Predictor
from matchgym._runs.prepared import Factory
from matchgym._runs.scaling import normalizer_of
from matchgym.envs import DynamicMatchingEnv

Wrap = Callable[[gym.Env[Any, Any]], gym.Env[Any, Any]]


def under_wrappers(policy: object, *wrappers: Wrap) -> Factory:
    """A policy for ``compare`` that sees the environment through the wrappers it was trained under.

    It runs one environment at a time. A model that was trained under only ``DictObservation`` or
    ``GraphObservation`` needs none of this, and runs faster without.

    Args:
        policy: A model or its path; or a policy factory, which is given the wrapped environment.
        *wrappers: Each takes an environment and returns it wrapped. The first is the innermost.
            They may change observations and actions. Rewards are still the market's own.

    Returns:
        A policy factory.

    Examples:
        >>> import matchgym
        >>> from gymnasium.wrappers import FrameStackObservation
        >>> from matchgym.agents import LongestQueue
        >>> def on_the_latest(env):
        ...     return lambda frames: LongestQueue(env).act(frames[-1])
        >>> stacked = matchgym.under_wrappers(on_the_latest, lambda e: FrameStackObservation(e, 4))
        >>> result = matchgym.compare("paw", {"stacked": stacked}, horizon=20, episodes=2)
    """
    for wrapper in wrappers:
        if not callable(wrapper):
            raise InputError(
                f"a wrapper here is a function of the environment, not {quoted(wrapper)}"
            )
    return functools.partial(WrappedPolicy, model_or_factory(policy), wrappers)


class WrappedPolicy:
    """``compare`` resets and steps its ``wrapped_env``, in place of the plain one."""

    def __init__(self, inner: Any, wrappers: tuple[Wrap, ...], env: DynamicMatchingEnv) -> None:
        self.wrapped_env: gym.Env[Any, Any] = env
        for wrap in wrappers:
            self.wrapped_env = wrap(self.wrapped_env)
        if getattr(self.wrapped_env, "unwrapped", None) is not env:
            raise InputError("a wrapper must return the environment that it is given, wrapped")
        self._inner = inner
        if is_model(inner):
            if (trained := trained_on(inner)) is not None:
                check_kept_settings(trained, env)
            self._check_spaces()
        self.reset()

    def _check_spaces(self) -> None:
        model, env = self._inner, self.wrapped_env
        own = (model.observation_space, model.action_space)
        if own != (env.observation_space, env.action_space):
            raise Inapplicable(
                f"the model takes {own[0]} and {own[1]}, and these wrappers give "
                f"{env.observation_space} and {env.action_space}"
            )

    def reset(self) -> None:
        policy = self._inner if is_model(self._inner) else self._inner(self.wrapped_env)
        self._normalizer = normalizer_of(policy) if is_model(policy) else None
        self._act = getattr(policy, "act", policy)
        self._predictor = None
        if hasattr(policy, "predict") and not hasattr(policy, "act"):
            self._predictor = Predictor(policy)

    def act(self, obs: Any) -> Any:
        if self._predictor is None:
            return self._act(obs)
        if self._normalizer is not None:
            obs = self._normalizer.normalize_obs(obs)
        batch = (
            {key: part[None] for key, part in obs.items()} if isinstance(obs, dict) else obs[None]
        )
        masks = self.wrapped_env.get_wrapper_attr("action_masks")()
        return self._predictor(batch, masks[None])[0]
