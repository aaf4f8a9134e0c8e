"""A trained model's folder: ``model.zip``, and ``environment.json`` with what it was trained on.

A model under ``VecNormalize`` also has ``vecnormalize.pkl``.
"""

import base64
import io
import json
import pickle
import re
import sys
import warnings
import zipfile
from pathlib import Path
from typing import Any

import cloudpickle
from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.save_util import load_from_zip_file

from matchgym._errors import InputError, one_of, place, quoted
from matchgym._files.saved import FORMAT, json_bytes, read_saved
from matchgym._output import PathLike, write_folder
from matchgym._runs.models import MARKET, NORMALIZER, normalizer_of, trained_on
from matchgym._version import __version__
from matchgym.envs._label import setup_from_dict, setup_to_dict

_KINDS: tuple[Any, ...] = (MaskablePPO, RecurrentPPO, QRDQN, DQN, ARS, TRPO, PPO, A2C)
_ALGORITHMS = {kind.__name__: kind for kind in _KINDS}
_OWN_SETTING = {TRPO: "cg_max_steps", PPO: "clip_range"}  # these share A2C's policies
_MODEL, _ENVIRONMENT, _STATISTICS, _CLASS = (
    "model.zip",
    "environment.json",
    "vecnormalize.pkl",
    "class.pkl",
)


def save_model(model: Any, folder: PathLike) -> None:
    """Save any model of Stable-Baselines3 or its contrib package, with its network and settings.

    ``model`` may also be the path of a checkpoint.
    """
    model = load_model(model) if isinstance(model, str | Path) else model
    kind: Any = next((kind for kind in type(model).__mro__ if kind in _KINDS), None)
    if kind is None:
        raise InputError(
            f"a model is one of {', '.join(_ALGORITHMS)} or a subclass, not {quoted(model)}"
        )
    market, weights = trained_on(model), io.BytesIO()
    if market is None:
        raise InputError("the model has no DynamicMatching environment; call model.set_env first")
    model.save(weights, exclude=[MARKET, NORMALIZER])
    files = {_MODEL: weights.getvalue()}
    if (normalizer := normalizer_of(model)) is not None:
        files[_STATISTICS] = pickle.dumps(normalizer)
    if type(model).predict is not kind.predict:  # its base class would act otherwise
        files[_CLASS] = cloudpickle.dumps(type(model))
    about = {
        "format": FORMAT,
        "matchgym": __version__,
        "algorithm": kind.__name__,
        "steps": model.num_timesteps,
        "seed": model.seed,
        "files": list(files),
        **setup_to_dict(market),
    }
    write_folder(folder, {**files, _ENVIRONMENT: json_bytes(about)})


def load_model(folder: PathLike) -> Any:
    """The model that ``save_model`` wrote, or a checkpoint's zip file.

    Loading runs its pickle: load only what you trust.
    """
    path = Path(folder)
    is_zip = zipfile.is_zipfile(path) or path.suffix == ".zip"
    about = {} if is_zip else read_saved(path, _ENVIRONMENT, "algorithm")
    with place(folder):
        try:
            if is_zip:
                return _load(path, None, _statistics_beside(path))
            extras = [
                path / name for name in (_STATISTICS, _CLASS) if name in about.get("files", ())
            ]
            kind = _ALGORITHMS[one_of("algorithm", about["algorithm"], _ALGORITHMS)]
            if path / _CLASS in extras:
                kind = pickle.loads(extras.pop().read_bytes())
            model = _load(path / _MODEL, kind, extras[0] if extras else None)
            setattr(model, MARKET, setup_from_dict(about))
        except Exception as error:  # a damaged zip or pickle can fail in any way
            raise InputError(f"cannot load the model: {error!r}") from error
    return model


def _statistics_beside(path: Path) -> Path | None:
    """As ``CheckpointCallback`` names them, or else ``vecnormalize.pkl``."""
    names = re.sub(r"_(\d+_steps)\.zip$|\.zip$", r"_vecnormalize_\1.pkl", path.name), _STATISTICS
    return next((path.with_name(name) for name in names if path.with_name(name).is_file()), None)


def _load(path: Path, kind: Any, statistics: Path | None) -> Any:
    content = path.read_bytes()
    options: dict[str, Any] = {"device": "cpu", "custom_objects": _schedules(content)}
    if kind is None:
        data: Any = load_from_zip_file(io.BytesIO(content), **options)[0]
        kind = next(
            kind
            for kind in _KINDS
            if issubclass(data["policy_class"], tuple(kind.policy_aliases.values()))
            and _OWN_SETTING.get(kind, "policy_class") in data
        )
        statistics = statistics if data.get("_last_original_obs") is not None else None
    with warnings.catch_warnings():  # DQN mistakes its own saved buffer for a custom one
        warnings.filterwarnings("ignore", "`n_steps=.*` is ignored")
        model = kind.load(io.BytesIO(content), **options)
    if statistics:
        setattr(model, NORMALIZER, pickle.loads(statistics.read_bytes()))
    return model


def _schedules(content: bytes) -> dict[str, float]:
    """Constants for schedules that are another Python's bytecode, which would crash this one."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if f"Python: {sys.version_info[0]}.{sys.version_info[1]}.".encode() in archive.read(
            "system_info.txt"
        ):
            return {}
        data = json.loads(archive.read("data"))
    usual = {"learning_rate": 3e-4, "lr_schedule": 3e-4, "clip_range": 0.2, "clip_range_vf": 0.2}
    found = {
        key: value
        for key, value in usual.items()
        if isinstance(data.get(key), dict)
        and b"_make_function" in base64.b64decode(data[key][":serialized:"])
    }
    if found:
        warnings.warn(
            f"the model's schedules were saved by another Python, and are now constants: {found}. "
            "That matters only for further training",
            stacklevel=4,
        )
    return found
