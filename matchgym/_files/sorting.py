"""A quick stable sort, for the times of a long log."""

import numpy as np


def stable_argsort(times: np.ndarray) -> np.ndarray:
    """``times.argsort(kind="stable")``, but quicker for whole numbers.

    Each time becomes a key, with the time in its high bits and its row in the low ones. No two
    keys are equal, so NumPy's quick unstable sort will do, and the low bits then give the order.
    """
    if times.dtype.kind != "i":
        return times.argsort(kind="stable")
    span = int(times.max()) - int(times.min())
    row_bits = len(times).bit_length()
    if span < 2**63:
        keys = times - times.min()
        # Times in whole seconds, say, need far fewer bits than their nanoseconds do.
        divisor = max(int(np.gcd.reduce(keys)), 1)
        if span // divisor < 2 ** (63 - row_bits):
            keys //= divisor
            keys <<= row_bits
            keys += np.arange(len(keys))
            keys.sort()
            keys &= 2**row_bits - 1
            return keys
    return times.argsort(kind="stable")
