"""A study's policies, each with what defines it, so that a changed one is run again."""

import hashlib
import json
import os
from pathlib import Path
from typing import NamedTuple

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
        return StudyPolicy(policy, fingerprint(policy))

    text = os.fspath(policy)
    name, _ = split_call(text)
    if name in SHIPPED:
        resolve(text)
        return StudyPolicy(text, definition=text)

    folder = folder.absolute()
    files = _defining_files(folder / text, folder, name)
    if files is None:  # a module that is already imported, such as a notebook's, may have changed
        return study_policy(resolve(text), folder)
    resolve(str(folder / text))
    contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    return StudyPolicy(str(folder / text), digest([text, contents]))


def _defining_files(path: Path, folder: Path, name: str) -> list[Path] | None:
    """Those of a saved policy at ``path``, or the module that ``name`` has in ``folder``."""
    path = checkpoint_file(path) or path
    if is_saved(path):
        if path.is_dir():
            return sorted(path.iterdir())
        return [path, *sorted(path.parent.glob("*.pkl"))]  # a checkpoint's scaling lies beside it
    module = name.rpartition(":")[0].removesuffix(".py")
    file = folder / f"{module}.py"
    return [file] if file.is_file() else None
