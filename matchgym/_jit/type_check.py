"""The check that ``Kernel.direct`` skips, put back for the tests."""

from collections.abc import Callable
from typing import TypeVar

import numba
import numpy as np

_Result = TypeVar("_Result")


def with_type_check(
    entry: Callable[..., _Result], name: str, first: tuple[object, ...]
) -> Callable[..., _Result]:
    """``entry``, but refusing arguments whose Numba types differ from those of ``first``."""
    expected = [numba.typeof(argument) for argument in first]
    passed: set[object] = set()  # ``typeof`` takes as long as a hundred steps, so it is spared

    def checked(*arguments: object) -> _Result:
        outline = _outline(arguments)
        if outline not in passed:
            found = [numba.typeof(argument) for argument in arguments]
            if found != expected:
                raise TypeError(f"{name} was first called directly with {expected}, not {found}")
            passed.add(outline)
        return entry(*arguments)

    return checked


def _outline(value: object) -> object:
    """All that a value's Numba type depends on."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    return type(value)
