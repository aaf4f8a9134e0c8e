"""A digest of a policy that is a Python object, so that a sweep notices when it is redefined.

The digest comes from a depth-first walk over all that the policy refers to: its code, the globals
that the code names, closures, attributes and arrays. Code from a library, matchgym included, counts
only by its name.
"""

import hashlib
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

_LIBRARY_FOLDERS = (
    *(sysconfig.get_path(key) for key in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]),  # matchgym, which may be a checkout
)
# The repr of one of these says all that there is to say of it.
_SCALARS = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.generic)
_CONTAINERS = (list, tuple, dict, set, frozenset)
# What Python adds to a class for its own use.
_IGNORED_CLASS_ATTRIBUTES = (
    "__dict__",
    "__weakref__",
    "_abc_impl",
    "__slotnames__",
    "__firstlineno__",
    "__dataclass_fields__",
)
_PICKLE_PROTOCOL = 4


def fingerprint(policy: object) -> str:
    """A digest, in hexadecimal, of the policy's code and of all the values that the code names.

    A policy that cannot be read gets a random one, so that it is never taken to be unchanged.
    """
    walk = _Walk()
    try:
        walk.visit(policy)
    except Exception:  # an object can refuse to be taken apart in any way
        return uuid.uuid4().hex
    return walk.digest.hexdigest()


class _Walk:
    """Adds each object that it visits to ``digest``. One that it meets again adds only a number."""

    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._number_by_id: dict[int, int] = {}
        self._visited: list[object] = []  # kept alive, so that no id is used for a second object

    def visit(self, item: object) -> None:
        if isinstance(item, _SCALARS):
            self._add(repr(item))
            return
        if id(item) in self._number_by_id:
            self._add(self._number_by_id[id(item)])
            return
        self._number_by_id[id(item)] = len(self._visited)
        self._visited.append(item)
        heading = _heading(item)
        if heading is not None:
            self._add(heading)
        for part in _parts(item):
            self.visit(part)

    def _add(self, token: object) -> None:
        self.digest.update(f"{token!r}\0".encode())


def _heading(item: object) -> object:
    """What tells ``item`` from another with the same parts, or None if nothing is needed."""
    if isinstance(item, types.ModuleType):
        return item.__name__
    if isinstance(item, type):
        return f"{item.__module__}.{item.__qualname__}"
    if isinstance(item, _CONTAINERS) and type(item) in _CONTAINERS:
        return type(item).__name__, len(item)
    return None


def _parts(item: object) -> Iterable[object]:
    """The objects that ``item`` is made of."""
    if isinstance(item, types.ModuleType):
        return _module_parts(item)
    if isinstance(item, types.CodeType):
        return [item.co_code, item.co_consts, item.co_names, item.co_varnames]
    if isinstance(item, types.FunctionType):
        return _function_parts(item)
    if isinstance(item, type):
        return _class_parts(item)
    if isinstance(item, property):
        return [item.fget]
    if isinstance(item, staticmethod | classmethod):
        return [item.__func__]
    if isinstance(item, np.ndarray) and item.dtype != object:
        return [item.shape, str(item.dtype), hashlib.sha256(item.tobytes()).digest()]
    if isinstance(item, np.ufunc):
        return list(item.__name__)
    # A subclass of a container may have attributes too, so it is taken apart as pickle would.
    if type(item) is dict:
        return item.items()
    if type(item) is list or type(item) is tuple:
        return item
    if type(item) is set or type(item) is frozenset:
        return sorted(item, key=repr)
    reduced = item.__reduce_ex__(_PICKLE_PROTOCOL)
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _module_parts(module: types.ModuleType) -> list[object]:
    if _is_library(module.__name__):
        return []
    return [{name: value for name, value in vars(module).items() if not name.startswith("__")}]


def _function_parts(function: types.FunctionType) -> list[object]:
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    if _is_library(function.__globals__.get("__name__")):
        return [*closure, f"{function.__module__}.{function.__qualname__}"]
    used_globals = {
        name: function.__globals__[name]
        for name in _names_in(function.__code__)
        if name in function.__globals__
    }
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [*closure, function.__code__, *defaults, used_globals, vars(function)]


def _class_parts(cls: type) -> list[object]:
    if _is_library(cls.__module__):
        return []
    attributes = {
        name: value for name, value in vars(cls).items() if name not in _IGNORED_CLASS_ATTRIBUTES
    }
    return [cls.__bases__, attributes]


def _names_in(code: types.CodeType) -> list[str]:
    """The globals and attributes that ``code`` names, and that the functions inside it name."""
    names = list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names += _names_in(constant)
    return names


def _is_library(module_name: str | None) -> bool:
    """Whether the module is Python's, an installed package's or matchgym's, and not the user's."""
    if module_name is None or module_name == "__main__":
        return False
    if module_name in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module_name), "__file__", None) or ""
    return file.startswith(_LIBRARY_FOLDERS)
