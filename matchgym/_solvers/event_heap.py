"""A binary min-heap of the events in a search of ``incremental``, earliest first.

The heap is the first ``size`` records of an array, and the caller keeps that size. Record k is no
later than its children, 2k + 1 and 2k + 2.
"""

import numpy as np

from matchgym._jit import allocating_routine, long_routine

# The steps, in the order in which those at the same δ are taken. Any order is right. In this one a
# large blossom is often shrunk into another, or the search ends, before its inside is looked at.
TIGHT_EDGE = 0  # the edge from the agent ``outer`` to the agent ``other`` is tight
WAKE = 1  # the outer node ``other`` has fallen to its floor
EXPAND = 2  # the inner blossom ``other`` has dual 0
STEPS = 3

TREE_EVENT = np.dtype(
    [
        ("rank", np.int64),  # δ·STEPS + step, where δ is how far the duals have moved by then
        ("outer", np.int64),
        ("other", np.int64),
        ("double_weight", np.int64),
    ]
)


@long_routine
def push(
    heap: np.ndarray, size: int, rank: int, outer: int, other: int, double_weight: int
) -> None:
    """Add an event. The array must have room for it."""
    place = size
    while place > 0:
        parent = (place - 1) // 2
        if heap[parent]["rank"] <= rank:
            break
        heap[place] = heap[parent]
        place = parent
    heap[place]["rank"] = rank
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
        if child + 1 < last and heap[child + 1]["rank"] < heap[child]["rank"]:
            child += 1
        if child >= last or heap[child]["rank"] >= heap[last]["rank"]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = heap[last]


@allocating_routine
def doubled(heap: np.ndarray) -> np.ndarray:
    """A copy with twice the room."""
    larger = np.empty(2 * len(heap), TREE_EVENT)
    for place in range(len(heap)):
        larger[place] = heap[place]
    return larger
