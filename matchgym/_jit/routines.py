"""The decorator for most functions that kernels call, and the primitives for use inside them."""

from collections.abc import Callable, Sequence
from typing import SupportsInt, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic, register_jitable

from matchgym._jit.private_numba import reference_counting

_Function = TypeVar("_Function", bound=Callable[..., object])


def routine(function: _Function) -> _Function:
    """For a short function. It is compiled by itself, and then again inside each caller."""
    return compiled_in_callers(function, allocates=False)


def compiled_in_callers(function: _Function, allocates: bool) -> _Function:
    options = reference_counting(allocates)
    return register_jitable(
        forceinline=not allocates, error_model="numpy", no_cfunc_wrapper=True, **options
    )(function)


# Numba compiles a routine again for each width of integer that it is passed. Callers widen a narrow
# index with this, so that one version serves.
as_int64: Callable[[SupportsInt], int] = np.int64  # type: ignore[assignment]
# An unsigned index is quicker, as it spares Numba's test for a negative one.
as_index: Callable[[SupportsInt], int] = np.uint32  # type: ignore[assignment]


@intrinsic
def _count_bits_compiled(typing_context: object, word_type: numba.types.Integer) -> object:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.ctpop(arguments[0])

    return word_type(word_type), emit


def _count_bits_in_python(word: int) -> int:
    return (int(word) % 2**64).bit_count()


# The number of set bits in an int64. An intrinsic has no body to run when the compiler is off.
count_bits: Callable[[int], int] = (
    _count_bits_in_python if numba.config.DISABLE_JIT else _count_bits_compiled
)
