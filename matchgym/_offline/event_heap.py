"""A binary min-heap of the events in a search of ``incremental``, ordered by ``delta``.

The heap is the first ``size`` records of an array, and the caller keeps that size. Record k is no
later than its children, 2k + 1 and 2k + 2.
"""

import numpy as np

from matchgym._jit import allocating_routine, long_routine

# When the duals have moved by ``delta``, the edge from the agent ``outer`` to the agent ``other``
# is tight. Or ``outer`` is NONE, and the inner blossom ``other`` has dual 0.
TREE_EVENT = np.dtype(
    [("delta", np.int64), ("outer", np.int64), ("other", np.int64), ("double_weight", np.int64)]
)


@long_routine
def push(
    heap: np.ndarray, size: int, delta: int, outer: int, other: int, double_weight: int
) -> None:
    """Add an event. The array must have room for it."""
    place = size
    while place > 0:
        parent = (place - 1) // 2
        if heap[parent]["delta"] <= delta:
            break
        heap[place] = heap[parent]
        place = parent
    heap[place]["delta"] = delta
    heap[place]["outer"] = outer
    heap[place]["other"] = other
    heap[place]["double_weight"] = double_weight


@long_routine
def drop_first(heap: np.ndarray, size: int) -> None:
    """Remove the earliest event, by sinking the last record from its place."""
    last = size - 1
    place = 0
    while True:
        child = 2 * place + 1
        if child + 1 < last and heap[child + 1]["delta"] < heap[child]["delta"]:
            child += 1
        if child >= last or heap[child]["delta"] >= heap[last]["delta"]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[last]


@allocating_routine
def enlarged(heap: np.ndarray, needed: int) -> np.ndarray:
    """A copy with room for twice the events that are ``needed``."""
    larger = np.empty(2 * needed, TREE_EVENT)
    for place in range(len(heap)):
        larger[place] = heap[place]
    return larger
