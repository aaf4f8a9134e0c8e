"""SplitMix64 (Steele, Lea and Flood, 2014): random bits that follow from a key and a position."""

import numpy as np

from matchgym._jit.routines import routine

_Number = float | np.integer | np.ndarray

INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@routine
def draw(key: _Number, position: _Number) -> np.uint64:
    """The 64 random bits at ``position`` in the stream ``key``. Either may be an array."""
    # Both may be negative, and only a signed integer wraps round to an unsigned one.
    bits = np.uint64(np.int64(key)) + np.uint64(np.int64(position)) * INCREMENT
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


@routine
def open_unit(bits: np.uint64) -> float:
    """A uniform number of 52 bits that is never 0 or 1."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52
