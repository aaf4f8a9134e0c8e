"""A digest of a policy that is a Python object, so that a sweep notices when it has changed.

It is the digest of a pickle that is never read back. Unlike an ordinary one, that holds the user's
own functions, classes and modules by value, wherever they were defined, and nothing that varies
from one process to the next. The files that any code came from count too.
"""

import dis
import functools
import hashlib
import importlib.util
import io
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from numba.extending import is_jitted

from matchgym.agents._base.rule import Memories

_PYTHONS_OWN = ("_abc_impl", "__annotate_func__")  # in a class, besides data with names like __x__


def fingerprint(policy: object) -> str:
    """In hexadecimal. It raises whatever pickling does, if the policy cannot be read."""
    stream = io.BytesIO()
    pickler = _ByValue(stream)
    pickler.dump(policy)
    digest = hashlib.sha256(stream.getbuffer())
    # A script is left out, or every edit to the study in it would count.
    for name in sorted(pickler.modules - {"__main__"}):
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and Path(file).is_file():
            digest.update(Path(file).read_bytes())
    return digest.hexdigest()


class _ByValue(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.modules: set[str] = set()  # the names of those that were met

    def persistent_id(self, item: object) -> object:
        """Whether equal strings are one object, and the order of a set, vary between processes."""
        if type(item) in (str, bytes):
            text = item if isinstance(item, bytes) else ascii(item).encode()
            return int.from_bytes(hashlib.sha256(text).digest())
        if isinstance(item, set | frozenset):
            return [type(item), getattr(item, "__dict__", None), *sorted(item, key=repr)]
        return None

    def reducer_override(self, item: object) -> object:
        module = item.__name__ if isinstance(item, ModuleType) else getattr(item, "__module__", "")
        self.modules.add(str(module))
        parts = _parts(item, str(module))
        if parts is None:
            return super().reducer_override(item)
        return object, (), parts  # as the state, they may refer back to the item


def _parts(item: Any, module: str) -> list[object] | None:
    """What stands for an item, or None if its usual pickle will do."""
    if isinstance(item, FunctionType):
        return _function_parts(item)
    if isinstance(item, CodeType):  # without its line numbers
        names = [item.co_names, item.co_varnames, item.co_freevars]
        arguments = [item.co_argcount, item.co_kwonlyargcount, item.co_flags]
        return [item.co_code, item.co_exceptiontable, item.co_consts, names, arguments]
    if isinstance(item, type | ModuleType) and not _is_installed(module):
        attributes = {
            name: value
            for name, value in vars(item).items()
            if name not in _PYTHONS_OWN and (callable(value) or not name.startswith("__"))
        }
        return [item.__name__, getattr(item, "__bases__", ()), attributes]
    if is_jitted(item) or hasattr(type(item), "cache_info"):  # their pickles leave out the function
        return [item.__wrapped__]
    if isinstance(item, Memories):  # a shipped policy with no seed has arbitrary streams
        return [item.own]
    if isinstance(item, functools.cached_property):  # it may hold a lock
        return [item.func]
    if hasattr(type(item), "untyped_storage"):  # a torch tensor, whose pickle holds its address
        return [str(item.dtype), item.tolist()]
    return None


def _function_parts(function: FunctionType) -> list[object]:
    module = function.__globals__.get("__name__", "")
    own = [function.__closure__, function.__defaults__, function.__kwdefaults__]
    if _is_installed(module):
        return [module, function.__qualname__, function.__code__, own]
    used_globals = {}
    for instruction in _instructions(function.__code__):
        name = instruction.argval
        if instruction.opname == "IMPORT_NAME" and not _is_installed(name):
            raise ImportError(f"{function.__qualname__} imports {name} only when it is called")
        if instruction.opcode in dis.hasname and name in function.__globals__:
            used_globals[name] = function.__globals__[name]
    return [function.__code__, own, used_globals, vars(function)]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of the functions inside it."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(module: str) -> bool:
    """Whether it is Python's, matchgym's, or in a folder that an installer has put packages in."""
    package = module.partition(".")[0]
    if package == "matchgym" or package in sys.stdlib_module_names:
        return True
    spec = getattr(sys.modules.get(package), "__spec__", None)
    if package and package not in sys.modules:
        spec = importlib.util.find_spec(package)
    if spec is None or package == "__main__":
        return False
    places = spec.submodule_search_locations or [spec.origin or ""]
    return all(any(Path(place).parent.glob("*.dist-info")) for place in places)
