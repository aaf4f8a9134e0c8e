"""A trained model's folder: ``model.zip``, and ``environment.json`` with what it was trained on.

A model under ``VecNormalize`` also has ``vecnormalize.pkl``, and one whose class overrides
``predict`` has ``class.pkl``.
"""

import io
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cloudpickle
from stable_baselines3.common.base_class import BaseAlgorithm

from matchgym._errors import InputError, one_of, place, quoted
from matchgym._files.saved import FORMAT, json_bytes, read_saved
from matchgym._output import PathLike, write_folder
from matchgym._runs.models import ENVIRONMENT_FILE, SETUP, checkpoint_file, trained_on
from matchgym._runs.normalizers import NORMALIZER, normalizer_of
from matchgym._version import __version__
from matchgym.envs._label import setup_from_dict, setup_to_dict
from matchgym.sb3._checkpoints import (
    ALGORITHMS,
    NORMALIZER_FILE,
    Algorithm,
    attach_normalizer,
    attach_normalizer_beside,
    load_checkpoint,
    load_class,
    picklable,
)

_BY_NAME = {algorithm.__name__: algorithm for algorithm in ALGORITHMS}
_MODEL_FILE = "model.zip"
_CLASS_FILE = "class.pkl"


def save_model(model: BaseAlgorithm | PathLike, folder: PathLike) -> None:
    """Save a model with its network, its settings and any ``VecNormalize``.

    Args:
        model: Any model of Stable-Baselines3 or its contrib package, or a path that ``load_model``
            takes.
        folder: It is made if need be. A file that matchgym did not write is never replaced.

    Examples:
        >>> import tempfile
        >>> from stable_baselines3 import PPO
        >>> from matchgym.sb3 import load_model, save_model, training_env
        >>> model = PPO("MlpPolicy", training_env("paw", num_envs=4, discount=0.99))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_model(model, folder)
        ...     type(load_model(folder)).__name__
        'PPO'
    """
    if isinstance(model, str | os.PathLike):
        save_model(load_model(model), folder)
        return
    algorithm = _base_algorithm(model)
    setup = trained_on(model)
    if setup is None:
        raise InputError("the model has no DynamicMatching environment; call model.set_env first")

    archive = io.BytesIO()
    model.save(archive, exclude=[SETUP, NORMALIZER])
    files = {_MODEL_FILE: archive.getvalue()}
    normalizer = normalizer_of(model)
    if normalizer is not None:
        files[NORMALIZER_FILE] = pickle.dumps(picklable(normalizer))
    if type(model).predict is not algorithm.predict:  # its base class would act otherwise
        files[_CLASS_FILE] = cloudpickle.dumps(type(model))
    description = {
        "format": FORMAT,
        "matchgym": __version__,
        "algorithm": algorithm.__name__,
        "steps": model.num_timesteps,
        "seed": model.seed,
        "files": list(files),
        **setup_to_dict(setup),
    }
    optional = dict.fromkeys([NORMALIZER_FILE, _CLASS_FILE])
    write_folder(folder, {**optional, **files, ENVIRONMENT_FILE: json_bytes(description)})


def _base_algorithm(model: object) -> Algorithm:
    """The model's class, or the nearest of its bases that is a known algorithm."""
    for base in type(model).__mro__:
        if base in ALGORITHMS:
            return base
    raise InputError(f"a model is one of {', '.join(_BY_NAME)} or a subclass, not {quoted(model)}")


def load_model(folder: PathLike) -> Any:
    """Read a saved model. Loading runs its pickle: load only what you trust.

    Args:
        folder: What ``save_model`` wrote, or a checkpoint: its file, or the name that
            ``model.save`` was given.

    Returns:
        The model, of the class that it had, on the CPU and with no environment.
    """
    path = Path(folder)
    checkpoint = checkpoint_file(path)
    if checkpoint is None and path.suffix == ".zip" and not path.is_dir():
        checkpoint = path  # it is missing, and reading it will say so
    if checkpoint is not None:
        with _failure_is_input_error(folder):
            model = load_checkpoint(checkpoint)
            attach_normalizer_beside(model, checkpoint)
        return model

    description = read_saved(path, ENVIRONMENT_FILE, "algorithm")
    with _failure_is_input_error(folder):
        files = description.get("files", ())  # format 1 has no such list, and only the model
        algorithm = _BY_NAME[one_of("algorithm", description["algorithm"], _BY_NAME)]
        if _CLASS_FILE in files:
            algorithm = load_class(path / _CLASS_FILE, path / _MODEL_FILE)
        model = load_checkpoint(path / _MODEL_FILE, algorithm)
        if NORMALIZER_FILE in files:
            attach_normalizer(model, path / NORMALIZER_FILE)
        setattr(model, SETUP, setup_from_dict(description))
    return model


@contextmanager
def _failure_is_input_error(path: PathLike) -> Iterator[None]:
    with place(path):
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a damaged zip or pickle can fail in any way
            raise InputError(f"cannot load the model: {error!r}") from error
