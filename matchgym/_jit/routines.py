"""Decorators for the functions that kernels call, and two primitives for use inside them."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import intrinsic, register_jitable

from matchgym._jit.private_numba import reference_counting

_Function = TypeVar("_Function", bound=Callable[..., object])


def routine(function: _Function) -> _Function:
    """The usual choice: it is compiled by itself, and then inlined into its callers."""
    options = reference_counting(False)
    return register_jitable(forceinline=True, error_model="numpy", **options)(function)


def long_routine(function: _Function) -> _Function:
    """A routine that is too long to be worth inlining."""
    return register_jitable(error_model="numpy", **reference_counting(False))(function)


def allocating_routine(function: _Function) -> _Function:
    """A routine that may create arrays."""
    return register_jitable(error_model="numpy", **reference_counting(True))(function)


def spliced_routine(function: _Function) -> _Function:
    """A routine that is never compiled by itself: its Python body is copied into its callers.

    That runs no faster than a ``routine``, but can compile sooner. Numba compiles each other
    routine together with all that it calls, so a chain of five compiles its last link five times.
    Splice the links that have few callers and call much. Such a routine may allocate only if its
    caller may. Python must not call it, and a kernel must not close over it.
    """
    return numba.njit(inline="always")(function)


# Numba compiles a routine again for each width of integer that it is passed. Callers widen a narrow
# index with this, so that one version serves.
as_int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]


@intrinsic
def _count_bits_compiled(typing_context: Any, word_type: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return word_type(word_type), emit


def _count_bits_in_python(word: int) -> int:
    return (int(word) % 2**64).bit_count()


# The number of set bits in an int64. An intrinsic has no body to run when the compiler is off.
count_bits: Callable[[int], int] = (
    _count_bits_in_python if numba.config.DISABLE_JIT else _count_bits_compiled
)
