"""Kernels write to arrays unchecked, so an object must own the arrays that it hands them."""

from typing import TypeVar, cast

import numpy as np

Value = TypeVar("Value")


def owned(value: Value) -> Value:
    """``value`` with a new, writable copy of each array in it, at any depth of tuples."""
    if isinstance(value, np.ndarray):
        return cast(Value, np.array(value, order="C"))
    if isinstance(value, tuple):
        items = [owned(item) for item in value]
        is_named_tuple = hasattr(value, "_fields")
        return cast(Value, type(value)(*items) if is_named_tuple else tuple(items))
    return value


class OwnsArrays:
    """Copies its arrays when it is unpickled: joblib and Ray hand over shared or read-only ones."""

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({name: owned(value) for name, value in state.items()})
