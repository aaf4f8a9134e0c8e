"""Handing a model to ``compare``, sweeps, ``analysis`` and the callbacks."""

import dataclasses
import random

import numpy as np
import torch
from stable_baselines3.common.base_class import BaseAlgorithm

from matchgym._core.rulebook import Setup
from matchgym._kinds import kind_of, make_setup
from matchgym._output import PathLike
from matchgym.sb3._saving import load_model


def setup_to_evaluate(training: Setup, horizon: int) -> Setup:
    """That in which ``compare`` would run a model that trains in ``training``."""
    changes = {**kind_of(training.network).defaults.comparing_settings, "horizon": horizon}
    changes |= {"on_illegal": "wait", "random_start": False}
    settings = dataclasses.replace(training.settings, **changes)
    return make_setup(training.network, settings)


def load_to_evaluate(path: PathLike) -> BaseAlgorithm:
    """``load_model``, with the global generators left as they were. A model's own seeds them."""
    python_state, numpy_state = random.getstate(), np.random.get_state()
    try:
        with torch.random.fork_rng(devices=[]):
            return load_model(path)
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)
