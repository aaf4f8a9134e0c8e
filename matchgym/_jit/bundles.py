"""Many arrays as one argument.

Python takes some tens of nanoseconds to hand a kernel each array, which for a market's rules and
state is longer than a step. A *bundle* is a Numba ``StructRef`` that is packed once, and then
handed over whole.

It shares the arrays that it was packed from, so pack another whenever one of those is replaced. It
cannot be pickled or copied. Numba counts the references to it, so a kernel that takes one needs
``allocates=True``.
"""

import functools
from typing import Any, NamedTuple

import numba
from numba.experimental import structref

from matchgym._jit.kernels import Kernel


@structref.register
class _BundleType(numba.types.StructRef):
    pass


class Bundle(structref.StructRefProxy):
    """Only a kernel can read its ``contents``."""

    contents: Any


structref.define_proxy(Bundle, _BundleType, ["contents"])


class _PlainBundle(NamedTuple):
    """For when the compiler is off."""

    contents: Any


@functools.cache
def _packer(name: str) -> Kernel[[Any], Bundle]:
    def pack(contents: Any) -> Bundle:
        return Bundle(contents)

    return Kernel(pack, name, allocates=True, nogil=False)


def bundle_of(name: str, *contents: object) -> Bundle:
    """The contents of all bundles with one ``name`` must have the same types."""
    packed: Any = _PlainBundle if numba.config.DISABLE_JIT else _packer(name).direct
    return packed(contents)
