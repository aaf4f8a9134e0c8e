"""Handing a model to ``compare``, sweeps, ``analysis`` and the callbacks."""

import dataclasses
import functools
import random
from typing import Any

import numpy as np
import torch

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, quoted
from matchgym._kinds import kind_of, make_setup
from matchgym._output import PathLike
from matchgym._runs.models import is_model, model_factory
from matchgym._runs.protocol import Factory
from matchgym.sb3._saving import load_model


def as_policy(model: Any, *, sample: bool) -> Factory:
    """A model, to be run by sampling its actions or by its most likely one.

    A model that is given as it is takes its most likely action, unless it is a ``MatchingPolicy``
    that started at RG. For a saved model, write ``"runs/paw(sample=True)"``.

    Args:
        model: A model of Stable-Baselines3 or its contrib package.
        sample: True draws each action by the model's probabilities, from the comparison's seed, and
            ``analysis`` reads those probabilities. That is refused for a model that has none, such
            as DQN, a recurrent one, and one with a ``predict`` of its own.

    Returns:
        A policy factory.

    Examples:
        >>> import matchgym
        >>> from sb3_contrib import MaskablePPO
        >>> from matchgym.sb3 import as_policy, training_env
        >>> model = MaskablePPO("MlpPolicy", training_env("paw", num_envs=4, discount=0.99))
        >>> policies = {"most likely": model, "sampled": as_policy(model, sample=True)}
        >>> result = matchgym.compare("paw", policies, horizon=20, episodes=2)
    """
    if not is_model(model):
        raise InputError(f"as_policy takes a model, not {quoted(model)}. See load_model")
    return functools.partial(model_factory(model), sample=sample)


def setup_to_evaluate(training: Setup, horizon: int) -> Setup:
    """That in which ``compare`` would run a model that trains in ``training``."""
    changes = {**kind_of(training.network).defaults.comparing_settings, "horizon": horizon}
    settings = dataclasses.replace(training.settings, on_illegal="wait", **changes)
    return make_setup(training.network, settings)


def load_to_evaluate(path: PathLike) -> Any:
    """``load_model``, with the global generators left as they were. A model's own seeds them."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            return load_model(path)
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
