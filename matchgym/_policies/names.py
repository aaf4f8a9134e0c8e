"""Every way to name a policy."""

import ast
import importlib
import inspect
import os
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from matchgym import agents
from matchgym._errors import InputError, one_of, place, quoted, suggest
from matchgym._kinds.untimed.defaults import BASELINES
from matchgym._output import PathLike
from matchgym._runs.models import is_model, model_factory
from matchgym._runs.prepared import Factory

_KINDS = {kind.name: kind for kind in (getattr(agents, name) for name in agents.__all__)}
SHIPPED: dict[str, Any] = {kind.name: kind for kind in BASELINES} | dict(sorted(_KINDS.items()))


def split_call(text: str) -> tuple[str, str | None]:
    """A policy's name, and what is in the brackets after it, unless the whole is a path."""
    call = None if os.path.exists(text) else re.fullmatch(r"(?s)\s*([\w-]+|.+?:\w+)\s*(\(.*)", text)
    return (call[1], call[2]) if call else (text, None)


def is_saved(path: PathLike) -> bool:
    """Whether it is a folder or a file that holds a learned policy or a model."""
    return os.path.isdir(path) or (os.path.isfile(path) and Path(path).suffix in (".zip", ".json"))


def resolve(policy: Any) -> Factory:
    """The function from an environment to an agent that ``policy`` stands for."""
    if isinstance(policy, str):
        if policy in SHIPPED:
            return SHIPPED[policy]
        name, brackets = split_call(policy)
        if brackets:
            factory = resolve(name)
            with place(f"policy {quoted(policy)}"):
                return _with_arguments(factory, brackets)
    if isinstance(policy, str | os.PathLike):
        if is_saved(policy):
            policy = _load(Path(policy))
        elif ":" in os.fspath(policy):
            policy = _import(os.fspath(policy))
        else:
            raise InputError(
                f"unknown policy {quoted(os.fspath(policy))}: it is no shipped policy, "
                f"module:name, saved policy or model. {suggest(policy, SHIPPED)}"
            )
    if is_model(policy):
        return model_factory(policy)
    if not callable(policy):
        raise InputError(
            "a policy is a name, a trained model, or a function from an environment to an agent "
            f"(such as its class), not {quoted(policy)}"
        )
    return policy


def _with_arguments(factory: Factory, brackets: str) -> Factory:
    """Only literal values are read, so that a study file cannot run code this way."""
    try:
        call: Any = ast.parse(f"f{brackets}".strip(), mode="eval").body
        if not isinstance(call.func, ast.Name):
            raise ValueError
        arguments = [ast.literal_eval(one) for one in call.args]
        keywords = {one.arg or "**": ast.literal_eval(one.value) for one in call.keywords}
        if len(keywords) < len(call.keywords):
            raise ValueError
    except (SyntaxError, ValueError, AttributeError, TypeError, RecursionError, MemoryError):
        raise InputError(
            "the brackets take literal values, each given once, as in batching(interval=20)"
        ) from None
    signature = inspect.signature(factory)
    own = list(signature.parameters.values())[1:]
    if not any(one.kind is one.VAR_KEYWORD for one in own):
        if keywords and not own:
            raise InputError("it has no parameters")
        for key in keywords:
            one_of("parameter", key, [one.name for one in own])
    try:
        signature.bind(None, *arguments, **keywords)
    except TypeError as error:
        raise InputError(str(error)) from None
    return lambda env: factory(env, *arguments, **keywords)


def _load(path: Path) -> Any:
    from matchgym._policies.learned import POLICY_FILE, load_policy

    if (path / POLICY_FILE).is_file() or path.suffix == ".json":
        return load_policy(path)
    if path.is_dir() and not (path / "environment.json").exists():
        raise InputError(
            f"{path} has neither {POLICY_FILE} nor environment.json. For a checkpoint, name "
            f"its zip file"
        )
    from matchgym.sb3 import load_model  # only a user with a model needs the rl extra

    return load_model(path)


def _import(spec: str) -> Any:
    module_name, _, name = spec.rpartition(":")
    folder, module_name = os.path.split(module_name.removesuffix(".py"))
    file = Path(folder, f"{module_name}.py").absolute()
    sys.path.insert(0, str(file.parent))
    try:
        names = vars(_run(file) if file.is_file() else importlib.import_module(module_name))
    except Exception as error:  # the user's module may fail in any way
        raise InputError(f"policy {quoted(spec)}: cannot import it: {error!r}") from error
    finally:
        sys.path.remove(str(file.parent))
    if name not in names:
        public = [key for key in names if not key.startswith("_")]
        raise InputError(
            f"policy {quoted(spec)}: there is no {quoted(name)}. {suggest(name, public)}"
        )
    return names[name]


def _run(file: Path) -> ModuleType:
    """A file as a new module. An import would miss edits, and mix up files of the same name."""
    module = sys.modules[f"_matchgym_policy_{file.stem}"] = ModuleType(
        f"_matchgym_policy_{file.stem}"
    )
    module.__file__ = str(file)
    exec(compile(file.read_bytes(), file, "exec"), vars(module))
    return module
