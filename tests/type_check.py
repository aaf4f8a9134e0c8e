"""The check that ``Kernel.direct`` skips, put back for the tests."""

import numba
import numpy as np

from matchgym._jit.private_numba import unchecked_entry


def checked_entry(dispatcher, first):
    """``unchecked_entry``, but refusing arguments whose Numba types differ from the first's."""
    entry, name = unchecked_entry(dispatcher, first), dispatcher.__name__
    expected = [numba.typeof(argument) for argument in first]
    passed = set()  # ``typeof`` takes as long as a hundred steps, so it is spared

    def checked(*arguments):
        outline = _outline(arguments)
        if outline not in passed:
            found = [numba.typeof(argument) for argument in arguments]
            if found != expected:
                raise TypeError(f"{name} was first called directly with {expected}, not {found}")
            passed.add(outline)
        return entry(*arguments)

    return checked


def _outline(value):
    """All that a value's Numba type depends on."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    return type(value)
