"""Reading the zip file that a model's own ``save`` writes, which does not name its algorithm."""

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

from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from matchgym._runs.scaling import NORMALIZER

Algorithm = type[BaseAlgorithm]

# A checkpoint is taken to be from the first of these that it fits.
ALGORITHMS: tuple[Algorithm, ...] = (MaskablePPO, RecurrentPPO, QRDQN, DQN, ARS, TRPO, PPO, A2C)
# These use A2C's policies, and are told from it by an attribute that only they have.
_OWN_ATTRIBUTE: dict[Algorithm, str] = {TRPO: "cg_max_steps", PPO: "clip_range"}

NORMALIZER_FILE = "vecnormalize.pkl"

# PPO's defaults, for the attributes that can hold a schedule.
_CONSTANT_SCHEDULES = {
    "learning_rate": 3e-4,
    "lr_schedule": 3e-4,
    "clip_range": 0.2,
    "clip_range_vf": 0.2,
}


def load_checkpoint(path: Path, algorithm: Algorithm | None = None) -> BaseAlgorithm:
    """The model in a zip file, on the CPU. With no ``algorithm``, that is worked out."""
    content = path.read_bytes()
    schedules = _replacement_schedules(content)
    if algorithm is None:
        attributes, _, _ = load_from_zip_file(
            io.BytesIO(content), device="cpu", custom_objects=schedules
        )
        algorithm = _algorithm_of(attributes or {})
    with warnings.catch_warnings():  # DQN mistakes its own saved buffer for a custom one
        warnings.filterwarnings("ignore", "`n_steps=.*` is ignored")
        return algorithm.load(io.BytesIO(content), device="cpu", custom_objects=schedules)


def _algorithm_of(attributes: dict[str, Any]) -> Algorithm:
    """From the attributes that a model saved."""
    for algorithm in ALGORITHMS:
        its_policies = tuple(algorithm.policy_aliases.values())
        if not issubclass(attributes["policy_class"], its_policies):
            continue
        if algorithm not in _OWN_ATTRIBUTE or _OWN_ATTRIBUTE[algorithm] in attributes:
            return algorithm
    raise ValueError(f"no known algorithm has the policy {attributes['policy_class'].__name__}")


def attach_normalizer_beside(model: BaseAlgorithm, checkpoint: Path) -> None:
    """Give a model the ``VecNormalize`` that lies beside its checkpoint, if it had one."""
    file = _normalizer_beside(checkpoint)
    if file is not None and model._last_original_obs is not None:
        attach_normalizer(model, file)


def attach_normalizer(model: BaseAlgorithm, file: Path) -> None:
    setattr(model, NORMALIZER, picklable(pickle.loads(file.read_bytes())))


def picklable(normalizer: VecNormalize) -> VecNormalize:
    """Pickling a ``VecNormalize`` drops these attributes, and fails if they are already gone."""
    vars(normalizer).setdefault("class_attributes", {})
    vars(normalizer).setdefault("returns", None)
    return normalizer


def _normalizer_beside(checkpoint: Path) -> Path | None:
    names = [NORMALIZER_FILE]
    # CheckpointCallback writes NAME_vecnormalize_100_steps.pkl beside NAME_100_steps.zip.
    numbered = re.fullmatch(r"(?P<name>.*)_(?P<steps>\d+_steps)\.zip", checkpoint.name)
    if numbered:
        names.insert(0, f"{numbered['name']}_vecnormalize_{numbered['steps']}.pkl")
    for name in names:
        if checkpoint.with_name(name).is_file():
            return checkpoint.with_name(name)
    return None


def _replacement_schedules(content: bytes) -> dict[str, float]:
    """Constants for schedules that are another Python's bytecode, which would crash this one."""
    this_python = f"Python: {sys.version_info.major}.{sys.version_info.minor}."
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if this_python.encode() in archive.read("system_info.txt"):
            return {}
        attributes = json.loads(archive.read("data"))
    replacements = {
        name: constant
        for name, constant in _CONSTANT_SCHEDULES.items()
        if _has_bytecode(attributes.get(name))
    }
    if replacements:
        warnings.warn(
            "the model's schedules were saved by another Python, and are now constants: "
            f"{replacements}. That matters only for further training",
            stacklevel=4,  # whoever called load_model
        )
    return replacements


def _has_bytecode(saved: object) -> bool:
    """An attribute that is not JSON is saved as a dict with its cloudpickle, in base 64."""
    if not isinstance(saved, dict):
        return False
    return b"_make_function" in base64.b64decode(saved[":serialized:"])
