"""Trained models as policies.

Anything shaped like a Stable-Baselines3 model will do, so a model's type is ``Any``.
"""

import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from matchgym._errors import Inapplicable, InputError
from matchgym._output import PathLike
from matchgym._runs.predictor import Predictor
from matchgym._runs.scaling import check_scaling, normalizer_of
from matchgym.agents._base.checks import setup_of
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import settings_to_keep
from matchgym.envs import DynamicMatchingEnv
from matchgym.envs._label import labelled_setup
from matchgym.market._differences import other_shape_text, same_shape
from matchgym.wrappers._dict import named_parts
from matchgym.wrappers._graph_view import GraphView, graph_sizes

ENVIRONMENT_FILE = "environment.json"  # in a model's folder: what it was trained on
SETUP = "_matchgym_market"  # the attribute in which a loaded model keeps its network and settings


class DictKeys(NamedTuple):
    """The keys of a model that was trained under ``DictObservation``."""

    observation: str
    mask: str
    parts: dict[str, np.ndarray]  # as from ``Rulebook.observation_parts``


def is_model(policy: object) -> bool:
    parts = ("predict", "observation_space", "action_space")
    return not isinstance(policy, type) and all(hasattr(policy, part) for part in parts)


def checkpoint_file(name: PathLike) -> Path | None:
    """The file that ``model.save(name)`` wrote, if there is one.

    That adds ".zip" only to a name with no dot in it: "ppo" is saved as "ppo.zip", but "gamma_0.99"
    as it is. Like a model's own ``load``, this tries the name, and then the name with ".zip".
    """
    path = os.fspath(name)
    if not os.path.exists(path):
        path += ".zip"
    if os.path.isfile(path) and (path.endswith(".zip") or _holds_a_model(path)):
        return Path(path)
    return None


def _holds_a_model(path: str) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "_stable_baselines3_version" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def trained_on(model: Any) -> Setup | None:
    """The network and settings that a model was last trained on, if it knows them."""
    env = getattr(model, "env", None)
    if env is not None:
        try:
            return labelled_setup(env.observation_space) or setup_of(env)
        except (AttributeError, InputError, OSError, EOFError):  # it is not ours, or it is closed
            pass
    return getattr(model, SETUP, None) or labelled_setup(model.observation_space)


class ModelPolicy:
    """A model, given observations in the form that they had in training."""

    def __init__(self, model: Any, keys: DictKeys | None) -> None:
        self.model = model
        self.learned_on = trained_on(model)
        self.predictor = Predictor(model)
        self._keys = keys
        self._normalizer = normalizer_of(model)

    def predict(self, obs: np.ndarray, action_masks: np.ndarray) -> np.ndarray:
        as_trained: np.ndarray | dict[str, np.ndarray] = obs
        if self._keys is not None:
            mask_dtype = self.model.observation_space[self._keys.mask].dtype
            as_trained = {
                self._keys.observation: obs,
                self._keys.mask: action_masks.astype(mask_dtype),
            }
            for name, positions in self._keys.parts.items():
                as_trained[name] = obs[:, positions]
        if self._normalizer is not None:
            as_trained = self._normalizer.normalize_obs(as_trained)
        return self.predictor(as_trained, action_masks)


class GraphModelPolicy:
    """A model that was trained under ``GraphObservation``, on any network that fits."""

    def __init__(self, model: Any, view: GraphView) -> None:
        self._predictor = Predictor(model)
        self._normalizer = normalizer_of(model)
        self._view = view

    def predict(self, obs: np.ndarray, action_masks: np.ndarray) -> np.ndarray:
        graphs = self._view.graphs(obs, action_masks.astype(np.int8))
        masks = graphs["action_mask"].astype(bool)
        if self._normalizer is not None:
            graphs = self._normalizer.normalize_obs(graphs)
        actions, is_padding = self._view.own_actions(self._predictor(graphs, masks))
        # Padding must count as an illegal move, so it becomes one of the network's, if any is.
        return np.where(
            is_padding & ~action_masks.all(axis=1), action_masks.argmin(axis=1), actions
        )


def model_factory(model: Any) -> Callable[[DynamicMatchingEnv], ModelPolicy | GraphModelPolicy]:
    """Checks that an environment suits ``model``, and asks for the settings it was trained with."""

    def factory(env: DynamicMatchingEnv) -> ModelPolicy | GraphModelPolicy:
        trained = trained_on(model)
        if sizes := graph_sizes(model.observation_space):
            if trained is not None:
                check_kept_settings(trained, env)
            return GraphModelPolicy(model, GraphView(setup_of(env), *sizes))
        if trained is not None:
            _check_setup(trained, env)
        keys = _dict_keys(model.observation_space, env)
        _check_spaces(model, keys, env)
        check_scaling(model, keys.observation if keys else None, setup_of(env))
        return ModelPolicy(model, keys)

    return factory


def _check_setup(trained: Setup, env: DynamicMatchingEnv) -> None:
    if not same_shape(trained.network, env.network):
        raise Inapplicable(
            "the model was trained on another network, "
            + other_shape_text(trained.network, env.network)
        )
    check_kept_settings(trained, env)


def check_kept_settings(trained: Setup, env: DynamicMatchingEnv) -> None:
    needs = {}
    for name, value in settings_to_keep(trained.settings).items():
        if value != getattr(env.settings, name):
            needs[name] = value
    if needs:
        listed = " and ".join(f"{name}={value!r}" for name, value in needs.items())
        raise Inapplicable(f"the model was trained with {listed}", needs)


def _dict_keys(space: object, env: DynamicMatchingEnv) -> DictKeys | None:
    """The user chose the keys, so the observation is known by its space."""
    if not isinstance(space, spaces.Dict):
        return None
    parts = {name: where for name, where in named_parts(env).items() if name in space.spaces}
    chosen = [key for key in space if key not in parts]
    if len(chosen) != 2:
        return None
    first, second = chosen
    if space[first] != env.observation_space and space[second] == env.observation_space:
        return DictKeys(observation=second, mask=first, parts=parts)
    return DictKeys(observation=first, mask=second, parts=parts)


def _check_spaces(model: Any, keys: DictKeys | None, env: DynamicMatchingEnv) -> None:
    space = model.observation_space
    if keys is not None:
        space = space[keys.observation]
    if space != env.observation_space or model.action_space != env.action_space:
        raise Inapplicable(
            f"the model was trained on another network or observation mode, or under a wrapper "
            f"that changes observations: it takes {space} and {model.action_space}, but "
            f"{env.network.name} with observation={env.settings.observation!r} has "
            f"{env.observation_space} and {env.action_space}. For a wrapper, see under_wrappers"
        )
