"""What is asked of a policy, whatever form it came in.

A *factory* takes an environment and returns a policy. A policy acts by one of the ``Method``s, and
may have ``reset``. Either of the two may declare ``sees`` and ``needs``.
"""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple

import gymnasium as gym
import numpy as np
from numba.extending import is_jitted

from matchgym._core.settings import OBSERVATIONS, Settings, settings_to_keep
from matchgym._errors import InputError, one_of, place, quoted
from matchgym._runs.predictor import Predictor
from matchgym.agents._base.checks import checked_chances
from matchgym.agents._base.policy import Policy, overrides

Factory = Callable[[Any], Any]  # it may return any policy of a user's
Method = Literal["rule", "predict", "act", "__call__", "probabilities"]
_USERS_METHODS: tuple[Method, ...] = ("predict", "act", "__call__", "probabilities")
_OVERRIDABLE: tuple[Method, ...] = ("act", "predict", "probabilities")


def method_of(policy: object) -> Method:
    """How it is run: "rule" is a shipped policy's compiled one."""
    if isinstance(policy, Policy):
        return next((method for method in _OVERRIDABLE if overrides(policy, method)), "rule")
    for method in _USERS_METHODS:
        if hasattr(policy, method):
            return method
    raise InputError(
        "it must return a policy with act(obs), predict(obs) or probabilities(obs), or a function "
        f"of the observation, but it returned {quoted(policy)}"
    )


def is_built(given: object) -> bool:
    """Whether it is a policy, and not a factory. A plain function is taken for a factory."""
    if is_jitted(given):  # which could not take an environment
        return True
    has_method = any(hasattr(given, method) for method in ("predict", "act", "probabilities"))
    return has_method and not isinstance(given, type)


class Declared(NamedTuple):
    """What a user's factory or policy says of itself."""

    sees: str | None
    needs: dict[str, object]


def declared_by(given: object) -> Declared:
    """A shipped policy checks its own ``sees`` and ``needs``, so those do not count here."""
    given = getattr(given, "func", given)  # the function inside a functools.partial
    sees, needs = getattr(given, "sees", None), getattr(given, "needs", {})
    ancestors = (given if isinstance(given, type) else type(given)).__mro__
    if Policy in ancestors:
        shipped = next(one for one in ancestors if one.__module__.startswith("matchgym."))
        is_own = sees != getattr(shipped, "sees", sees)
        sees, needs = (sees if is_own else None), {}
    if sees is not None:
        one_of("observation mode in sees,", sees, OBSERVATIONS)
    with place("needs"):
        if not isinstance(needs, Mapping):
            raise InputError(f"it is a dict of settings, not {quoted(needs)}")
        for name in needs:
            one_of("setting of a policy", name, settings_to_keep(Settings()))
        checked = dataclasses.asdict(Settings(**needs))
    return Declared(sees, {name: checked[name] for name in needs})


def one_at_a_time(policy: Any, env: gym.Env) -> Callable[[Any], Any]:
    """A function from one of ``env``'s observations to the policy's action."""
    method = method_of(policy)
    if method in ("rule", "act"):
        return policy.act
    if method == "__call__":
        return policy
    if method == "probabilities":
        actions = env.action_space.n  # type: ignore[attr-defined]
        return lambda obs: env.np_random.choice(
            actions, p=checked_chances(policy.probabilities(obs), actions)
        )

    predictor = Predictor(policy)

    def act(obs: Any) -> Any:
        is_dict = isinstance(obs, dict)
        batch = {key: part[None] for key, part in obs.items()} if is_dict else np.asarray(obs)[None]
        return predictor(batch, env.get_wrapper_attr("action_masks")()[None])[0]

    return act
