"""Keep old pickles loading. A pickle names a class by the module that it was in at the time."""

import pkgutil
from collections.abc import Callable


def forward(old_module: str, name: str, new_module: str) -> Callable[[str], object]:
    """A ``__getattr__`` for ``old_module`` that finds the class ``name`` in ``new_module``.

    That module is imported only when a pickle asks, so it may itself import the old one.
    """

    def find(wanted: str) -> object:
        if wanted != name:
            raise AttributeError(f"module {old_module!r} has no attribute {wanted!r}")
        return pkgutil.resolve_name(f"{new_module}:{name}")

    return find
