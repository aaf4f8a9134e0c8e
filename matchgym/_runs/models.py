"""Trained models as policies. Anything shaped like a Stable-Baselines3 model will do."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from matchgym._errors import Inapplicable, InputError
from matchgym._runs.predictor import Predictor
from matchgym.agents._base.checks import setup_of
from matchgym.engine._rulebook import Setup
from matchgym.envs import DynamicMatchingEnv
from matchgym.envs._label import labelled_setup
from matchgym.market._differences import same_shape

# The attributes in which a loaded model keeps its network and settings, and its VecNormalize.
MARKET, NORMALIZER = "_matchgym_market", "_matchgym_normalizer"
_CARRIED = ("observation", "discard", "active_only", "multi_match", "last_call", "tick")


def is_model(policy: Any) -> bool:
    parts = ("predict", "observation_space", "action_space")
    return not isinstance(policy, type) and all(hasattr(policy, part) for part in parts)


def trained_on(model: Any) -> Setup | None:
    """The network and settings that a model was last trained on, if it knows them."""
    if (env := getattr(model, "env", None)) is not None:
        try:
            return labelled_setup(env.observation_space) or setup_of(env)
        except (AttributeError, InputError, OSError, EOFError):  # another kind, or closed
            pass
    return getattr(model, MARKET, None) or labelled_setup(model.observation_space)


def normalizer_of(model: Any) -> Any:
    """The ``VecNormalize`` that a model's observations go through, or None."""
    if getattr(model, "env", None) is None:
        return getattr(model, NORMALIZER, None)
    return getattr(model, "get_vec_normalize_env", lambda: None)()


class ModelPolicy:
    """A model, shown observations as it saw them in training."""

    def __init__(self, model: Any, keys: tuple[str, str] | None) -> None:
        self.model, self.learned_on, self._keys = model, trained_on(model), keys
        self._normalizer = normalizer_of(model)
        self.predictor = Predictor(model)

    def predict(self, obs: np.ndarray, action_masks: np.ndarray) -> np.ndarray:
        seen: Any = obs
        if self._keys:
            mask_type = self.model.observation_space[self._keys[1]].dtype
            seen = dict(zip(self._keys, (obs, action_masks.astype(mask_type)), strict=True))
        if self._normalizer is not None:
            seen = self._normalizer.normalize_obs(seen)
        return self.predictor(seen, action_masks)


def model_factory(model: Any) -> Callable[[DynamicMatchingEnv], ModelPolicy]:
    """Checks that an environment suits ``model``, and asks for the settings it was trained with."""

    def factory(env: DynamicMatchingEnv) -> ModelPolicy:
        if market := trained_on(model):
            network, settings, _ = market
            if not same_shape(network, env.network):
                raise Inapplicable(
                    f"the model was trained on another network, with other types or matches: "
                    f"{network!r}, not {env.network!r}"
                )
            was, now = dataclasses.asdict(settings), dataclasses.asdict(env.settings)
            needs = {key: was[key] for key in _CARRIED if was[key] != now[key]}
            if needs:
                asks = " and ".join(f"{key}={value!r}" for key, value in needs.items())
                raise Inapplicable(f"the model was trained with {asks}", needs)
        space, keys = model.observation_space, None
        if isinstance(space, spaces.Dict) and len(space) == 2:  # from DictObservation
            first, second = sorted(space, key=lambda key: space[key] != env.observation_space)
            space, keys = space[first], (first, second)
        if (space, model.action_space) != (env.observation_space, env.action_space):
            raise Inapplicable(
                f"the model was trained on another network or observation mode, or under a wrapper "
                f"that changes observations: it takes {space} and {model.action_space}, but "
                f"{env.network.name} with observation={env.settings.observation!r} has "
                f"{env.observation_space} and {env.action_space}"
            )
        _check_unscaled(model, keys, len(env.network.types))
        return ModelPolicy(model, keys)

    return factory


def _check_unscaled(model: Any, keys: tuple[str, str] | None, n: int) -> None:
    """A model remembers its last observations, which show whether something had changed them."""
    plain = "_last_obs" if normalizer_of(model) is None else "_last_original_obs"
    if (last := getattr(model, plain, None)) is not None:
        counts = (last[keys[0]] if keys else last)[:, : 2 * n]
        if ((counts < 0) | (counts % 1 != 0)).any():
            raise Inapplicable(
                "the model was trained on scaled observations, and the scaling is not with it. For "
                "VecNormalize, set the model's env to it, or put vecnormalize.pkl beside the zip. "
                "For any other, pass a policy whose predict scales them"
            )
