"""Random streams that live in kernels, by SplitMix64.

A stream is one 64-bit integer, from which the bits at any position follow directly. A seed gives
separate streams for arrivals, departures and the policy, so what one draws never moves another.
"""

import hashlib
import secrets

import numpy as np

from matchgym._errors import whole
from matchgym._jit import routine
from matchgym._jit.splitmix import INCREMENT, draw, open_unit

_SPARE_BITS = np.uint64(11)  # of 64, beyond the 53 that a float holds


def stream(seed: int | None, purpose: str) -> int:
    """The stream for a seed of any size, as a signed 64-bit integer. None gives a random one."""
    seed = secrets.randbits(64) if seed is None else whole("seed", seed, 0, None)
    digest = hashlib.blake2b(f"{purpose}:{seed}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


@routine
def uniform(streams: np.ndarray, which: int) -> float:
    """A number in [0, 1) from the stream ``streams[which]``, which moves on."""
    streams[which] = np.int64(np.uint64(streams[which]) + INCREMENT)
    return float(np.int64(draw(streams[which], 0) >> _SPARE_BITS)) * 2.0**-53


def uniforms(key: int, count: int) -> np.ndarray:
    """The first numbers of a stream. None is 0 or 1."""
    return np.asarray(open_unit(draw(np.uint64(key % 2**64), np.arange(count))))


def episode_seeds(seed: int, count: int) -> list[int]:
    """A seed for each episode. They have 53 bits, so that every JSON reader keeps them."""
    key = np.uint64(stream(seed, "episodes") % 2**64)
    return (np.asarray(draw(key, np.arange(count))) >> _SPARE_BITS).tolist()
