"""Trained models as policies."""

import functools
import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeGuard

import gymnasium as gym
import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._core.settings import settings_to_keep
from matchgym._errors import Inapplicable, InputError, flag
from matchgym._output import PathLike
from matchgym._runs.normalizers import Model, check_scaling, normalizer_of
from matchgym._runs.predictor import Predictor
from matchgym._runs.sampling import (
    action_probabilities,
    drawn_actions,
    samples_by_default,
    why_it_cannot_sample,
)
from matchgym._views import view_of
from matchgym._views.graph import GraphView, graph_sizes
from matchgym._views.keyed import DictView
from matchgym._views.plain import View
from matchgym.agents._base.checks import setup_of
from matchgym.agents._base.fit import check_fit
from matchgym.envs._label import labelled_setup

ENVIRONMENT_FILE = "environment.json"  # in a model's folder: what it was trained on
SETUP = "_matchgym_market"  # the attribute in which a loaded model keeps its network and settings
_PLAIN_DATA = (
    *("json", "jsonl", "toml", "yaml", "yml", "xml", "ini", "cfg", "txt", "md"),
    *("csv", "tsv", "xlsx", "xls", "parquet", "npy", "npz", "safetensors"),
)


def is_model(policy: object) -> TypeGuard[Model]:
    parts = ("predict", "observation_space", "action_space")
    return not isinstance(policy, type) and all(hasattr(policy, part) for part in parts)


def checkpoint_file(name: PathLike) -> Path | None:
    """The file that ``model.save(name)`` wrote, if there is one.

    That adds ".zip" only to a name with no dot in it: "ppo" is saved as "ppo.zip", but "gamma_0.99"
    as it is. Like a model's own ``load``, this tries the name, and then the name with ".zip".

    Loading a model runs its pickle, so a name that passes for plain data is never a model's.
    """
    if Path(name).suffix.lower().removeprefix(".") in _PLAIN_DATA:
        return None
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


def trained_on(model: Model) -> Setup | None:
    """The network and settings that a model was last trained on, if it knows them."""
    env = getattr(model, "env", None)
    if env is not None:
        try:
            return labelled_setup(env.observation_space) or setup_of(env)
        except (AttributeError, InputError, OSError, EOFError):  # it is not ours, or it is closed
            pass
    return getattr(model, SETUP, None) or labelled_setup(model.observation_space)


class ModelPolicy:
    """A model, shown observations in the form that they had in training.

    ``env`` may be under the wrappers that give them that form.

    Attributes:
        learned_on: What it was trained with, if it knows. With graphs the network is ``env``'s,
            since such a model is for any.
        needs: It can choose among only the offers that it has actions for.
        samples: Whether it draws its actions, with ``env``'s generator, which a run seeds.
            Otherwise it takes the most likely one.
    """

    name = "model"

    def __init__(self, model: Model, env: gym.Env, sample: bool | None = None) -> None:
        setup = setup_of(env)
        self.model = model
        self._env = env
        self.samples = samples_by_default(model) if sample is None else flag("sample", sample)
        if self.samples and (reason := why_it_cannot_sample(model)):
            raise InputError(f"the model's actions cannot be sampled, since {reason}")
        self.learned_on = trained_on(model)
        self.needs = {"offers": setup.settings.offers}
        if self.learned_on is not None:
            if graph_sizes(model.observation_space) or env.get_wrapper_attr("takes_any_shape"):
                self.learned_on = self.learned_on._replace(network=setup.network)
            network, settings, _ = self.learned_on
            check_fit("the model", setup, settings_to_keep(settings), made_for=network)

        is_wrapped = env is not env.unwrapped
        self._view = View() if is_wrapped else view_of(model.observation_space, setup)
        if not isinstance(self._view, GraphView):
            key = self._view.key if isinstance(self._view, DictView) else None
            _check_spaces(model, key, env)
            if not is_wrapped:
                check_scaling(model, key, setup)
        self._normalizer = normalizer_of(model)
        self.reset()

    def reset(self) -> None:
        self.predictor = Predictor(self.model)

    def predict(self, obs: object, action_masks: np.ndarray) -> np.ndarray:
        shown = self._shown(obs, action_masks)
        if self.samples:
            actions = drawn_actions(action_probabilities(self.model, *shown), self._env.np_random)
        else:
            actions = self.predictor(*shown)
        return self._view.plain_actions(actions, action_masks)

    def chances(self, obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        """The chance that ``predict`` gives each action, in the shape of ``masks``."""
        if not self.samples:
            return (self.predict(obs, masks)[:, None] == np.arange(masks.shape[1])).astype(float)
        by_shown_action = action_probabilities(self.model, *self._shown(obs, masks))
        chances = np.zeros(masks.shape)
        rows = np.arange(len(masks))
        for action, chance in enumerate(by_shown_action.T):
            chances[rows, self._view.plain_actions(np.full(len(rows), action), masks)] += chance
        return chances

    def _shown(self, obs: Any, masks: np.ndarray) -> tuple[Any, np.ndarray]:
        """The observations and their masks, as the model takes them."""
        shown = self._view.shown_observations(obs, masks)
        if self._normalizer is not None:
            shown = self._normalizer.normalize_obs(shown)
        return shown, self._view.by_shown_action(masks)


def model_factory(model: Model) -> Callable[..., ModelPolicy]:
    return functools.partial(ModelPolicy, model)


def _check_spaces(model: Model, key: str | None, env: gym.Env) -> None:
    """``key`` is that of the plain observation, if the model takes dicts."""
    space = model.observation_space
    if isinstance(space, gym.spaces.Dict) and key is not None:
        space = space[key]
    if space != env.observation_space or model.action_space != env.action_space:
        raise Inapplicable(
            f"the model was trained on another network or observation mode, or under other "
            f"wrappers: it takes {space} and {model.action_space}, but this environment has "
            f"{env.observation_space} and {env.action_space}. For a wrapper, see under_wrappers"
        )
