"""A histogram of how long each type's agents waited, in bins that are under 1% wide."""

import numpy as np

from matchgym._jit import routine

_BIN = np.dtype([("agents", float), ("longest", float)])  # how many, and their longest wait

# A positive float's bits, read as an integer, rise with its logarithm. The exponent and the first
# seven bits of the fraction therefore number 128 bins for each doubling.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
_BIN_BITS = 7
_FIRST_BIN = (_EXPONENT_BIAS + 6) << _BIN_BITS  # 2^6 microseconds
_BINS = 48 << _BIN_BITS  # up to 2^54 microseconds, or 570 years


def make_waits(n: int) -> np.ndarray:
    """An empty histogram for each of n types."""
    return np.zeros((n, _BINS), _BIN)


@routine
def note_wait(waits: np.ndarray, agent_type: int, microseconds: float) -> None:
    leading_bits = int(np.float64(microseconds).view(np.int64)) >> (_FRACTION_BITS - _BIN_BITS)
    own = waits[agent_type, min(max(leading_bits - _FIRST_BIN, 0), _BINS - 1)]
    own["agents"] += 1
    own["longest"] = max(own["longest"], microseconds)


def merge_waits(into: np.ndarray, more: np.ndarray) -> None:
    into["agents"] += more["agents"]
    np.maximum(into["longest"], more["longest"], out=into["longest"])


def percentile(bins: np.ndarray, share: float) -> float:
    """A wait that ``share`` of the agents in one type's bins did not pass; NaN with no agents."""
    so_far = bins["agents"].cumsum()
    if so_far[-1] == 0:
        return np.nan
    return bins["longest"][so_far.searchsorted(share * so_far[-1] - 1e-9)]
