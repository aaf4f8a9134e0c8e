"""A digest of all the source that a kernel's machine code can depend on.

Numba notices an edit only to the file that holds the kernel. It misses one to a routine or a
constant that comes from another file. So the digest covers every module of matchgym that the
kernel's module imports, directly or through others.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path

from numba.types import BaseTuple

# Parsing each file would slow every start, so imports are found by pattern. A test holds the
# result equal to the parser's.
_FROM_IMPORT = re.compile(r"^from (matchgym[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def source_digest(function: Callable[..., object]) -> str:
    return _digest_of(frozenset(_modules_of(function)))


def type_digest(numba_type: object) -> str:
    """Of a Numba type, or a tuple of them. Unlike its name, this covers a tuple's field names."""

    def spelt_out(one: object) -> object:
        if not isinstance(one, tuple | BaseTuple):
            return str(one)
        return getattr(one, "fields", None), [spelt_out(member) for member in one]

    return hashlib.sha256(str(spelt_out(numba_type)).encode()).hexdigest()[:10]


def _modules_of(function: Callable[..., object]) -> set[str]:
    """The module of a function, and those of the functions that it closes over."""
    modules = {function.__module__}
    for cell in function.__closure__ or ():
        inner = cell.cell_contents
        if hasattr(inner, "__closure__"):
            modules |= _modules_of(inner)
    return modules


@functools.cache
def _digest_of(modules: frozenset[str]) -> str:
    found: set[str] = set()
    unread = list(modules)
    while unread:
        module = unread.pop()
        if module not in found:
            found.add(module)
            unread += imported_modules(module)
    text = "".join(_source(module) for module in sorted(found))
    return hashlib.sha256(text.encode()).hexdigest()[:10]


@functools.cache
def imported_modules(module: str) -> frozenset[str]:
    """The modules of matchgym that the top level of ``module`` imports."""
    candidates = set()
    for origin, names in _FROM_IMPORT.findall(_source(module)):
        candidates.add(origin)
        candidates.update(f"{origin}.{name}" for name in re.findall(r"\w+", names))
    return frozenset(name for name in candidates if name in sys.modules)


@functools.cache
def _source(module: str) -> str:
    """Empty for a module that has no source file, as in a frozen application."""
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path.read_text("utf-8") if path.suffix == ".py" and path.is_file() else ""
