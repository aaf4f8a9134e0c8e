"""How matchgym's code is compiled by Numba, and cached.

A *kernel* is a compiled function that Python calls. A *routine* is one that kernels call. Neither
counts references to arrays unless it allocates, since counting on each call would cost more than
the work. That gives one rule: a function that allocates must not be returned an array, even inside
a tuple, by one that does not.

Two things keep compiling short. A long routine is compiled once, and not again in each caller
(``linking``). And a market's rules and state are passed as pointers (``bundles``).
"""

from matchgym._jit.bundles import bundle
from matchgym._jit.kernels import Kernel, allocating_kernel
from matchgym._jit.linking import allocating_routine, long_routine
from matchgym._jit.routines import (
    as_index,
    as_int64,
    count_bits,
    routine,
)

__all__ = [
    "Kernel",
    "allocating_kernel",
    "allocating_routine",
    "as_index",
    "as_int64",
    "bundle",
    "count_bits",
    "long_routine",
    "routine",
]
