"""``Kernel``: a compiled function that Python calls."""

import contextlib
import functools
from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

import numba
from numba.core.dispatcher import Dispatcher

from matchgym._jit.digests import source_digest
from matchgym._jit.private_numba import forgive_cache_faults, reference_counting, unchecked_entry

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Kernel(Generic[_Arguments, _Result]):
    """A function compiled on first use, and cached on disk if any folder is writable.

    ``kernel(...)`` checks the argument types. ``kernel.direct(...)`` is for calls made on every
    step: it skips that check, so its arguments must always have the same types and be contiguous.
    No kernel uses ``parallel=True``, which can kill a forked child.

    Args:
        function: What to compile.
        variant: Tells apart the kernels that are made from one nested function.
        allocates: Whether it creates arrays, whose references must then be counted.
        nogil: Whether other threads may run meanwhile.
    """

    def __init__(
        self,
        function: Callable[_Arguments, _Result],
        variant: str = "",
        allocates: bool = False,
        nogil: bool = True,
    ) -> None:
        self._function = function
        self._variant = variant
        self._allocates = allocates
        self._nogil = nogil
        self.direct: Callable[_Arguments, _Result] = self._first_direct_call

    def __call__(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        return self._dispatcher(*args, **kwargs)

    @functools.cached_property
    def _dispatcher(self) -> Callable[_Arguments, _Result]:
        if numba.config.DISABLE_JIT:
            return self._function
        return dispatcher_for(self._function, self._variant, self._allocates, nogil=self._nogil)

    def _first_direct_call(self, *args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        if numba.config.DISABLE_JIT:
            self.direct = self._function
        else:
            self.direct = unchecked_entry(self._dispatcher, args)
        return self.direct(*args, **kwargs)


def dispatcher_for(
    function: Callable[..., object], variant: str, allocates: bool, **options: bool
) -> Dispatcher:
    """Numba's object that compiles and caches a function. ``options`` are those of ``njit``.

    Numba names a cache file after the function, so it is renamed to say what may be reused. Each
    variant has a file of its own, as processes that add to one at once can corrupt it.
    """
    parts = [function.__name__, variant, source_digest(function)]
    if numba.config.BOUNDSCHECK:
        parts.append("checked")
    function.__qualname__ = "_".join(parts)
    options |= reference_counting(allocates)
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    with contextlib.suppress(RuntimeError):  # no writable folder
        dispatcher.enable_caching()
    forgive_cache_faults(dispatcher)
    return dispatcher


def allocating_kernel(function: Callable[_Arguments, _Result]) -> Kernel[_Arguments, _Result]:
    """A kernel that may create arrays."""
    return Kernel(function, allocates=True)
