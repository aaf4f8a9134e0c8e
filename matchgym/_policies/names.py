"""Every way to name a policy: a shipped one's name, ``module:name``, or a saved one's path."""

import importlib
import os
import re
import sys
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from matchgym._errors import InputError, place, quoted, suggest
from matchgym._output import PathLike
from matchgym._policies.arguments import with_arguments
from matchgym._policies.learned import POLICY_FILE, load_policy
from matchgym._policies.shipped import SHIPPED
from matchgym._runs.factories import AlreadyBuilt
from matchgym._runs.models import ENVIRONMENT_FILE, checkpoint_file, is_model, model_factory
from matchgym._runs.protocol import Factory, is_built

# A saved model's path, which may hold brackets itself, and then a keyword: "runs/a(sample=True)".
_PATH_CALL = re.compile(r"\s*(?P<name>.*\S)\s*(?P<brackets>\(\s*\w+\s*=[\w\s]*\))\s*")
# A shipped policy's name or module:name, and then all from the first bracket on.
_CALL = re.compile(r"\s*(?P<name>[\w-]+|.+?:\w+)\s*(?P<brackets>\(.*)", re.DOTALL)

# A label is all before the first =, unless that is within brackets, as a policy's keyword is.
_LABELLED = re.compile(r"(?P<label>(?:[^=()]|\([^=()\"]*\))+)=\s*(?P<policy>\S.*)", re.DOTALL)


class Call(NamedTuple):
    """``batching(20)`` has the name "batching" and the brackets "(20)"."""

    name: str
    brackets: str | None


def split_call(text: str) -> Call:
    """A path that exists has no arguments, even if there are brackets in it."""
    found = _PATH_CALL.fullmatch(text) or _CALL.fullmatch(text)
    if found is None or os.path.exists(text) or checkpoint_file(text):
        return Call(text, brackets=None)
    return Call(found["name"], found["brackets"])


def split_label(text: str) -> tuple[str, str]:
    """The label and the policy in ``now=fcfm``. A path that exists, as ``seed=1`` may, is both."""
    found = _LABELLED.fullmatch(text)
    name = split_call(text).name
    module = name.rpartition(":")[0].removesuffix(".py")
    if found is None or is_saved(name) or checkpoint_file(name) or os.path.isfile(f"{module}.py"):
        return text, text
    label = found["label"].strip()
    if not label or os.path.isdir(os.path.dirname(label)):  # a mistyped path, such as runs/seed=9
        return text, text
    return label, found["policy"]


def is_saved(path: PathLike) -> bool:
    """Whether this very path is a folder or a file that holds a learned policy or a model."""
    if os.path.isfile(path):
        return Path(path).suffix == ".json" or checkpoint_file(path) is not None
    return os.path.isdir(path)


def resolve(policy: object, labels: Collection[str] = ()) -> Factory:
    """The factory that a name, a path, a model, a built policy or a factory stands for.

    ``labels`` are what else an unknown name may be a misspelling of.
    """
    if isinstance(policy, str):
        if policy in SHIPPED:
            return SHIPPED[policy]
        call = split_call(policy)
        if call.brackets:
            factory = resolve(call.name)
            with place(f"policy {quoted(policy)}"):
                return with_arguments(factory, call.brackets)
    if isinstance(policy, str | os.PathLike):
        policy = _load_or_import(os.fspath(policy), labels)
    if is_model(policy):
        return model_factory(policy)
    if is_built(policy):
        return AlreadyBuilt(policy)
    if not callable(policy) and callable(getattr(policy, "policy", None)):
        raise InputError(f"a {type(policy).__name__} is no policy, but holds one. Give its .policy")
    if not callable(policy):
        raise InputError(
            "a policy is a name, a trained model, an object with act, predict or probabilities, or "
            f"a function from an environment to a policy (such as its class), not {quoted(policy)}"
        )
    return policy


def _load_or_import(text: str, labels: Collection[str]) -> object:
    checkpoint = checkpoint_file(text)
    if checkpoint is not None:
        return _load_model(checkpoint)
    if is_saved(text):
        return _load(Path(text))
    if ":" in text:
        return _import(text)
    raise InputError(
        f"unknown policy {quoted(text)}: it is no shipped policy, "
        f"module:name, saved policy or model. {suggest(text, [*labels, *SHIPPED])}"
    )


def _load(path: Path) -> object:
    """A learned policy, or a model's folder."""
    if (path / POLICY_FILE).is_file() or path.suffix == ".json":
        return load_policy(path)
    if path.is_dir() and not (path / ENVIRONMENT_FILE).exists():
        raise InputError(
            f"{path} has neither {POLICY_FILE} nor {ENVIRONMENT_FILE}. For a checkpoint, name "
            f"its zip file"
        )
    return _load_model(path)


def _load_model(path: Path) -> object:
    from matchgym.sb3._evaluation import load_to_evaluate  # only a model needs the rl extra

    return load_to_evaluate(path)


def _import(text: str) -> object:
    """What ``module:name`` names. The module is a Python file, or else one that can be imported."""
    location, _, name = text.rpartition(":")
    folder, module_name = os.path.split(location.removesuffix(".py"))
    file = Path(folder, f"{module_name}.py").absolute()
    sys.path.insert(0, str(file.parent))  # so that it can import its neighbours
    try:
        module = _run_file(file) if file.is_file() else importlib.import_module(module_name)
    except Exception as error:  # the user's module may fail in any way
        raise InputError(f"policy {quoted(text)}: cannot import it: {error!r}") from error
    finally:
        sys.path.remove(str(file.parent))

    defined = vars(module)
    if name not in defined:
        public = [key for key in defined if not key.startswith("_")]
        raise InputError(
            f"policy {quoted(text)}: there is no {quoted(name)}. {suggest(name, public)}"
        )
    return defined[name]


def _run_file(file: Path) -> ModuleType:
    """A file as a new module. An import would miss edits, and mix up files of the same name."""
    module = ModuleType(f"_matchgym_policy_{file.stem}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module
