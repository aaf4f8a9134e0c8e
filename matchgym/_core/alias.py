"""Drawing an agent's type in constant time, by Walker's alias method.

The 2^64 values of a draw are cut into 2^k equal buckets, and its top k bits pick the bucket. Each
bucket is shared by at most two types: its own type below a threshold, and an *alias* from there up.
"""

import numpy as np

from matchgym._jit import routine

# The columns of a table.
_THRESHOLD = 0
_ALIAS = 1
_OWN_TYPE = 2


def bucket_bits(n: int) -> int:
    """64 − k for n types: the low bits of a draw, which are its place within its bucket."""
    return 64 - max(1, (n - 1).bit_length())


def alias_table(rates: np.ndarray) -> np.ndarray:
    """A row for each bucket, for rates that sum to 1."""
    capacity = 1 << bucket_bits(len(rates))
    buckets = 2**64 // capacity
    # In integers the buckets fill exactly, so a type with rate 0 can never be drawn.
    unplaced = [round(float(rate) * 2**64) for rate in rates] + [0] * (buckets - len(rates))
    unplaced[int(np.argmax(rates))] += 2**64 - sum(unplaced)

    table = np.empty((buckets, 3), np.uint64)
    table[:, _THRESHOLD] = capacity
    table[:, _ALIAS] = table[:, _OWN_TYPE] = np.arange(buckets)
    light = [i for i in range(buckets) if unplaced[i] < capacity]
    heavy = [i for i in range(buckets) if unplaced[i] >= capacity]
    while light:
        i = light.pop()
        alias = heavy[-1]
        table[i, _THRESHOLD] = unplaced[i]
        table[i, _ALIAS] = alias
        unplaced[alias] -= capacity - unplaced[i]
        if unplaced[alias] < capacity:
            light.append(heavy.pop())
    return table


@routine
def sample_type(table: np.ndarray, low_bits: int, bits: np.uint64) -> np.uint32:
    """The type that 64 random bits stand for. ``low_bits`` is ``bucket_bits(n)``."""
    bucket = bits >> np.uint64(low_bits)
    place = bits - (bucket << np.uint64(low_bits))
    # _OWN_TYPE is the column after _ALIAS. An ``if`` here would be mispredicted half the time.
    column = np.uint64(_ALIAS) + np.uint64(place < table[bucket, _THRESHOLD])
    return np.uint32(table[bucket, column])
