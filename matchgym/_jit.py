"""How every Numba kernel is compiled and cached.

A *kernel* is called from Python. A *routine* is called from kernels. Neither counts references
unless it allocates, since counting on each call would cost more than the work. So one that
allocates must not be returned an array, even in a tuple, by one that does not. Long kernels release
the GIL. None uses ``parallel=True``, which can kill a forked child.
"""

import contextlib
import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (matchgym[\w.]*) import (\w+)", re.MULTILINE)
wide: Any = np.int64  # a narrow index as a full one, so that a routine is compiled for one type
COMPILING = logging.getLogger("matchgym.compiling")  # gets an INFO record before each compilation


@functools.cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text("utf-8") if path.is_file() else ""


@functools.cache
def _source_digest(modules: frozenset[str]) -> str:
    """A digest of these modules, and of all the kernel source that they import."""
    found, queue = {__name__}, list(modules)
    for module in queue:
        if module not in found and __name__ in _source(module):
            found.add(module)
            for package, name in _IMPORT.findall(_source(module)):
                queue += [package, f"{package}.{name}"]
    text = "".join(map(_source, sorted(found | modules)))
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _homes(item: Any) -> set[str]:
    """The modules of a function, and of the functions that it closes over."""
    if isinstance(item, tuple):
        return set().union(*map(_homes, item))
    if not hasattr(item, "__closure__"):
        return set()
    return {item.__module__} | _homes(tuple(cell.cell_contents for cell in item.__closure__ or ()))


class _ForgivingCache:
    """Numba's cache, except that a damaged file or a full disk costs only a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *args: Any) -> Any:
        found = None
        try:
            found = self._cache.load_overload(*args)
        except Exception:  # a damaged pickle can fail in any way
            with contextlib.suppress(OSError):
                self._cache.flush()
        if found is None:
            COMPILING.info("Compiling. This happens once, and later runs start sooner.")
        return found

    def save_overload(self, *args: Any) -> None:
        with contextlib.suppress(Exception):
            self._cache.save_overload(*args)


class Kernel:
    """A function compiled on first use, and cached on disk if any folder is writable.

    ``kernel(...)`` checks the argument types. ``kernel.direct(...)`` is for calls made on every
    step: it skips that check, so its arguments must always have the same types and be contiguous.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        variant: str = "",
        allocates: bool = False,
        nogil: bool = True,
    ) -> None:
        self._nogil = nogil
        self._function, self._variant, self._allocates = function, variant, allocates
        self.direct: Callable[..., Any] = self._bind

    @functools.cached_property
    def _dispatcher(self) -> Any:
        function = self._function
        if numba.config.DISABLE_JIT:
            return function
        # Numba misses edits to a callee in another file, so the source of all callees names the
        # cache file. So does the variant: processes that add to one index at once can corrupt it.
        digest = _source_digest(frozenset(_homes(function)))
        checked = "_checked" * bool(numba.config.BOUNDSCHECK)
        function.__qualname__ = f"{function.__name__}_{self._variant}_{digest}{checked}"
        dispatcher: Any = numba.njit(
            nogil=self._nogil, error_model="numpy", no_cfunc_wrapper=True, _nrt=self._allocates
        )(function)
        with contextlib.suppress(RuntimeError):  # no writable folder
            dispatcher.enable_caching()
        dispatcher._cache = _ForgivingCache(dispatcher._cache)
        return dispatcher

    def __call__(self, *args: Any) -> Any:
        return self._dispatcher(*args)

    def _bind(self, *args: Any) -> Any:
        if numba.config.DISABLE_JIT:
            return self(*args)
        self.direct = self._dispatcher.compile(tuple(numba.typeof(arg) for arg in args))
        return self.direct(*args)


def allocating_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that may create arrays."""
    return Kernel(function, allocates=True)


def routine(function: _F) -> _F:
    """A small function that is inlined into kernels."""
    return register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)


def long_routine(function: _F) -> _F:
    """A routine that is too long to be worth inlining."""
    return register_jitable(_nrt=False, error_model="numpy")(function)


def allocating_routine(function: _F) -> _F:
    """A routine that may create arrays."""
    return register_jitable(_nrt=True, error_model="numpy")(function)


@intrinsic
def _population(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


# The set bits of an int64. An intrinsic has no body to run when the compiler is off.
count_bits: Any = (
    (lambda word: (int(word) % 2**64).bit_count()) if numba.config.DISABLE_JIT else _population
)
