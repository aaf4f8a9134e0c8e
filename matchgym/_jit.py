"""How every Numba kernel is compiled and cached.

A *kernel* is called from Python. A *routine* is called from kernels. Neither counts references
unless it says ``allocates=True``, since counting on each call would cost more than the work.
Kernels release the GIL and never use ``parallel=True``, which can kill a forked child.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.extending import register_jitable

_F = TypeVar("_F", bound=Callable[..., Any])


@functools.cache
def _source_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"matchgym._jit" in source:
            digest.update(source)
    return digest.hexdigest()[:10]


class Kernel:
    """A function compiled on first use, and cached on disk if any folder is writable.

    ``kernel(...)`` checks the argument types. ``kernel.direct(...)`` is for calls made on every
    step: it skips that check, so its arguments must always have the same types and be contiguous.
    """

    def __init__(self, function: Callable[..., Any], variant: str = "", allocates: bool = False):
        # Numba misses edits to a callee in another file, so all kernel source names the cache
        # file. So does the variant: processes that add to one index at once can corrupt it.
        function.__qualname__ = f"{function.__name__}_{variant}_{_source_digest()}"
        jit = functools.partial(numba.njit, nogil=True, error_model="numpy", _nrt=allocates)
        try:
            self._dispatcher = jit(cache=True)(function)
        except RuntimeError:  # no writable folder
            self._dispatcher = jit()(function)
        self.direct: Callable[..., Any] = self._bind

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
