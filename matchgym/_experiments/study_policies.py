"""A study's policies, each with what defines it, so that a changed one is run again."""

import hashlib
import json
import os
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from matchgym._errors import quoted
from matchgym._policies.fingerprints import fingerprint
from matchgym._policies.names import is_saved, resolve, split_call
from matchgym._policies.shipped import SHIPPED
from matchgym._runs.models import checkpoint_file


class StudyPolicy(NamedTuple):
    policy: object  # as ``compare`` takes it, in any process and any working folder
    definition: str  # it changes whenever the policy's numbers could


def digest(content: object) -> str:
    """Of JSON types, among which may be NumPy's numbers."""
    text = json.dumps(content, default=lambda number: number.item())
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def study_policy(policy: object, folder: Path) -> StudyPolicy:
    """Each is resolved here once, so that a bad one is refused before any cell runs."""
    if not isinstance(policy, str | os.PathLike):
        resolve(policy)
        return StudyPolicy(policy, _definition(policy, lambda: policy))

    text = os.fspath(policy)
    name, brackets = split_call(text)
    if name in SHIPPED:
        resolve(text)
        return StudyPolicy(text, definition=text)

    beside_study = folder.absolute() / text
    path = checkpoint_file(beside_study) or beside_study
    if brackets and not is_saved(path):
        path = checkpoint_file(folder / name) or folder / name
    if is_saved(path):
        resolve(str(beside_study))
        # A checkpoint's scaling lies beside it.
        files = sorted(path.iterdir() if path.is_dir() else [path, *path.parent.glob("*.pkl")])
        contents = [hashlib.sha256(one.read_bytes()).hexdigest() for one in files if one.is_file()]
        return StudyPolicy(str(beside_study), digest([text, contents]))

    module = name.rpartition(":")[0].removesuffix(".py")
    if (folder / f"{module}.py").is_file():
        resolve(str(beside_study))
        return StudyPolicy(str(beside_study), _definition(text, lambda: resolve(str(beside_study))))
    return study_policy(resolve(text), folder)  # it may be a notebook's, which workers lack


def _definition(given: object, load: Callable[[], object]) -> str:
    """The policy's fingerprint. If it has none, a random one, so that it never counts as done."""
    try:
        first, second = fingerprint(load()), fingerprint(load())
    except Exception as error:  # an object can refuse to be pickled in any way
        cause = str(error)
    else:
        if first == second:
            return first
        cause = "it holds something that is new each time, such as a generator with no seed"
    warnings.warn(
        f"a sweep cannot tell whether the policy {quoted(given)} has changed, so it will run its "
        f"cells every time: {cause}",
        stacklevel=2,
    )
    return uuid.uuid4().hex
