"""Keeping a model that was trained on scaled observations from running on raw ones.

``VecNormalize`` keeps its statistics outside the model. But a model of Stable-Baselines3 has two
attributes, also in its checkpoints, that tell how it was trained:

- ``_last_obs`` is the last batch that it was given. Setting an environment clears it, until the
  model trains again.
- ``_last_original_obs`` is a batch before scaling. An on-policy model has it only if it trained
  under ``VecNormalize``. An off-policy one, such as DQN, has it either way.
"""

import warnings
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces

from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable
from matchgym.envs._label import labelled_setup

NORMALIZER = "_matchgym_normalizer"  # the attribute in which a loaded model keeps its VecNormalize

_REMEDY = "load it with no env, or with the VecNormalize that it was trained under"


class Model(Protocol):
    """Anything shaped like a model of Stable-Baselines3."""

    observation_space: spaces.Space[Any]
    action_space: spaces.Space[Any]


def normalizer_of(model: Model) -> Any:
    """The ``VecNormalize`` that a model was last trained under, or None if it is not at hand."""
    if getattr(model, "env", None) is not None and hasattr(model, "get_vec_normalize_env"):
        around_its_env = model.get_vec_normalize_env()
        if around_its_env is not None:
            return around_its_env
    loaded = getattr(model, NORMALIZER, None)
    if _scales(loaded) and _was_last_given_raw(model):
        return None  # it was trained further without it, or the file was another model's
    return loaded


def _scales(normalizer: Any) -> bool:
    """A ``VecNormalize`` may be set to scale only rewards."""
    return normalizer is not None and normalizer.norm_obs


def _was_last_given_raw(model: Model) -> bool:
    """``VecNormalize`` subtracts the mean, so it makes some entries negative that cannot be."""
    last = getattr(model, "_last_obs", None)
    if last is None:
        return False
    setup = labelled_setup(model.observation_space)
    if setup is None or (_lows(setup) >= 0).all():
        return all((part >= 0).all() for part in _parts(last))

    if (_lows(setup) < 0).all():
        return False  # scaled values could pass for raw ones
    space = model.observation_space
    if isinstance(space, spaces.Dict):  # only the space of the whole observation has the label
        last = next(last[key] for key in last if labelled_setup(space[key]))
    return _is_raw(last, setup)


def _lows(setup: Setup) -> np.ndarray:
    """The lowest value of each entry, rounded as an observation is."""
    return setup.rulebook.observation_bounds(setup.network, setup.settings).lows.astype(np.float32)


def _parts(value: object) -> list[Any]:
    """With dict observations, a batch and its statistics are dicts too."""
    return list(value.values()) if isinstance(value, dict) else [value]


def check_scaling(model: Model, key: str | None, setup: Setup) -> None:
    """Refuse a model whose observations were scaled by something that is not at hand.

    ``key`` is that of the observation, if the model takes dicts.
    """
    normalizer = normalizer_of(model)
    given = getattr(model, "_last_obs", None)
    original = getattr(model, "_last_original_obs", None)
    if given is None and original is not None:
        _check_with_new_env(model, normalizer)

    should_be_raw = original if _scales(normalizer) else given
    if should_be_raw is None:
        return
    if key is not None:
        should_be_raw = should_be_raw[key]
    if not _is_raw(should_be_raw, setup):
        raise Inapplicable(
            "the model was trained on scaled observations, and the scaling is not with it. For "
            "VecNormalize, set the model's env to it, or put vecnormalize.pkl beside the zip. "
            "For any other, pass a policy whose predict scales them"
        )


def _check_with_new_env(model: Model, normalizer: Any) -> None:
    """For a model that was given an environment after training, which cleared ``_last_obs``."""
    if normalizer is not None:
        # Statistics that have seen no observation have a mean of 0 and a variance of 1.
        if _scales(normalizer) and any(part.count < 1 for part in _parts(normalizer.obs_rms)):
            raise Inapplicable(
                f"the model's VecNormalize is new, and has no statistics to scale by: {_REMEDY}"
            )
    elif hasattr(model, "replay_buffer"):  # it is off-policy
        warnings.warn(
            "the model was given an env after training, which hides whether it was trained under "
            f"VecNormalize. It is run on raw observations. To have that checked, {_REMEDY}",
            stacklevel=2,
        )
    else:
        raise Inapplicable(
            f"the model was trained under VecNormalize, and its env has none: {_REMEDY}"
        )


def _is_raw(batch: np.ndarray, setup: Setup) -> bool:
    """No entry is below its lowest value, and any counts are whole."""
    network = setup.network
    if (batch[:, : 2 * len(network.types)] % 1).any():
        return False
    return bool((batch >= _lows(setup)).all())
