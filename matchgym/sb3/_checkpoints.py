"""Reading the zip file that a model's own ``save`` writes, which does not name its algorithm."""

import base64
import io
import json
import pickle
import re
import sysconfig
import warnings
import zipfile
from pathlib import Path
from typing import Any

from sb3_contrib import ARS, QRDQN, TRPO, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import VecNormalize

from matchgym._errors import InputError
from matchgym._runs.normalizers import NORMALIZER

Algorithm = type[BaseAlgorithm]

# A checkpoint is taken to be from the first of these that it fits.
ALGORITHMS: tuple[Algorithm, ...] = (MaskablePPO, RecurrentPPO, QRDQN, DQN, ARS, TRPO, PPO, A2C)
# These use A2C's policies, and are told from it by an attribute that only they have.
_OWN_ATTRIBUTE: dict[Algorithm, str] = {TRPO: "cg_max_steps", PPO: "clip_range"}

NORMALIZER_FILE = "vecnormalize.pkl"
_BYTECODE = b"CodeType"  # cloudpickle names this in any pickle that holds a function's code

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


def load_class(file: Path, checkpoint: Path) -> Algorithm:
    """A model's own class, which was pickled along with the checkpoint."""
    pickled = file.read_bytes()
    python = _other_python(checkpoint.read_bytes())
    if python and _BYTECODE in pickled:
        raise _refusal("class", python)
    return pickle.loads(pickled)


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


def _other_python(content: bytes) -> str | None:
    """The version that saved a checkpoint, such as "3.12", unless it is this one."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        version = re.findall(r"Python: (\d+\.\d+)", archive.read("system_info.txt").decode())[0]
    return None if version == sysconfig.get_python_version() else version


def _refusal(part: str, python: str) -> InputError:
    return InputError(
        f"the model's {part} was saved as the bytecode of Python {python}, which Python "
        f"{sysconfig.get_python_version()} cannot run. Load it with Python {python}"
    )


def _replacement_schedules(content: bytes) -> dict[str, float]:
    """Another Python's bytecode would crash this one. Only a schedule can do without it."""
    python = _other_python(content)
    if python is None:
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        attributes = json.loads(archive.read("data"))
    replacements = {}
    for name, saved in attributes.items():
        if not _has_bytecode(saved):
            continue
        if name not in _CONSTANT_SCHEDULES:
            raise _refusal(name, python)
        replacements[name] = _CONSTANT_SCHEDULES[name]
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
    return _BYTECODE in base64.b64decode(saved.get(":serialized:", ""))
