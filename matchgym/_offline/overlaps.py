"""A heaviest matching among individuals whose stays overlap, after every arrival.

Each new agent gets the least dual that is feasible, and one search of Edmonds' algorithm then
lowers it until the matching is heaviest again. What is left of that dual is the agent's gain. A
search is Dijkstra's: it has a heap of what happens at each *level*, and a node's dual is
``DUAL + RATE·level``, so it costs what it touches and not the length of the log.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import (
    Kernel,
    allocating_kernel,
    allocating_routine,
    as_int64,
    long_routine,
    routine,
)
from matchgym._offline.blossom_tree import (
    BASE,
    DUAL,
    FREE,
    INNER,
    LABEL,
    MATE,
    OUTER,
    PARENT,
    augment,
    expand,
    list_children,
    rebase,
    set_label,
    shrink,
    top_of,
)
from matchgym._offline.transport import Graph

RATE, SEARCH = 14, 15  # more columns of the table: SEARCH is the last root that reached an agent
# What one search keeps count of.
_ROOT, _LEVEL, _TOUCHED, _UNSCANNED, _EVENTS, _BEST, _END, _PARTNER = range(8)


class Overlaps(NamedTuple):
    """Agent v's edges are ``start[v]:start[v + 1]``, earlier agents first and then in order."""

    start: np.ndarray
    other: np.ndarray
    link: np.ndarray  # the row of ``Graph.links``


@Kernel
def list_overlaps(
    graph: Graph,
    agents: np.ndarray,
    most: int,
    edges: Overlaps,
    newest: np.ndarray,
    older: np.ndarray,
) -> bool:
    """With no room for edges, count each agent's in ``start``. Otherwise write them there.

    False once there are more than ``most``. ``newest`` (n,) and ``older`` are scratch space.
    """
    n, filling, count = len(newest), len(edges.other) > 0, 0
    for i in range(n):
        newest[i] = -1
    for v in range(len(agents)):
        j, now = agents[v]["type"], agents[v]["time"]
        for k in range(graph.start[j], graph.start[j + 1]):
            i = graph.links[k, 0] - n
            x, after = newest[i], -1
            while x >= 0:
                if agents[x]["leaves"] >= now:
                    after, count = x, count + 1
                    for one, another in ((v, x), (x, v)):
                        if filling:
                            edges.other[edges.start[one]], edges.link[edges.start[one]] = another, k
                        edges.start[one] += 1
                elif after < 0:
                    newest[i] = older[x]
                else:
                    older[after] = older[x]
                x = older[x]
        older[v], newest[j] = newest[j], v
        if count > most:
            return False
    return True


@routine
def _dual(node: np.ndarray, v: int, level: int) -> int:
    return node[v, DUAL] + node[v, RATE] * level


@routine
def _set_rate(node: np.ndarray, v: int, rate: int, level: int) -> None:
    node[v, DUAL] += (node[v, RATE] - rate) * level
    node[v, RATE] = rate


@long_routine
def _push(heap: np.ndarray, count: np.ndarray, level: int, v: int, x: int, weight: int) -> None:
    """At ``level`` the edge from outer v to x is tight, or if v is -1 blossom x has dual 0."""
    if level < count[_BEST]:
        place = count[_EVENTS]
        count[_EVENTS] += 1
        while place and heap[(place - 1) >> 1, 0] > level:
            for k in range(4):
                heap[place, k] = heap[(place - 1) >> 1, k]
            place = (place - 1) >> 1
        heap[place, 0], heap[place, 1], heap[place, 2], heap[place, 3] = level, v, x, weight


@long_routine
def _pop(heap: np.ndarray, count: np.ndarray) -> None:
    size = count[_EVENTS] = count[_EVENTS] - 1
    place = 0
    while True:
        child = 2 * place + 1
        child += child + 1 < size and heap[child + 1, 0] < heap[child, 0]
        child = child if child < size and heap[child, 0] < heap[size, 0] else size
        for k in range(4):
            heap[place, k] = heap[child, k]
        if child == size:
            return
        place = child


@long_routine
def _follow_label(
    node: np.ndarray, b: int, count: np.ndarray, heap: np.ndarray, work: np.ndarray
) -> None:
    """Give the agents in ``b`` the rate of its top's new label, and list those to scan."""
    touched, unscanned, stack = work[0], work[1], work[2]
    agents, level, label = len(node) // 2, count[_LEVEL], node[top_of(node, b), LABEL]
    rate = int(label == INNER) - int(label == OUTER)
    if b >= agents and node[b, PARENT] < 0:
        _set_rate(node, b, -2 * rate, level)
        if label == INNER:
            _push(heap, count, level + _dual(node, b, level) // 2, -1, b, 0)
    stack[0], size = b, 1
    while size:
        size -= 1
        v = stack[size]
        if v >= agents:
            size = list_children(node, v, stack, size)
            continue
        _set_rate(node, v, rate, level)
        if node[v, SEARCH] != count[_ROOT]:
            node[v, SEARCH], touched[count[_TOUCHED]] = count[_ROOT], v
            count[_TOUCHED] += 1
        if label == OUTER and node[v, DUAL] < count[_BEST]:  # the level at which its dual is 0
            count[_BEST], count[_END], count[_PARTNER] = node[v, DUAL], v, -1
        if label != INNER:
            unscanned[count[_UNSCANNED]] = v
            count[_UNSCANNED] += 1


@long_routine
def _scan(
    graph: Graph, edges: Overlaps, node: np.ndarray, v: int, count: np.ndarray, heap: np.ndarray
) -> None:
    """Note when each edge between ``v`` and the tree, or out of it, will be tight."""
    level, own = count[_LEVEL], top_of(node, v)
    for k in range(edges.start[v], edges.start[v + 1]):
        x = as_int64(edges.other[k])
        if x > count[_ROOT] or count[_BEST] == level:
            break
        speed, weight = -node[v, RATE] - node[x, RATE], 2 * graph.links[edges.link[k], 2]
        tight = level + ((_dual(node, v, level) + _dual(node, x, level) - weight) >> (speed == 2))
        if speed <= 0 or tight >= count[_BEST] or top_of(node, x) == own:
            continue
        outer, other = (v, x) if node[v, RATE] else (x, v)
        if speed == 1 and node[node[top_of(node, other), BASE], MATE] < 0:
            count[_BEST], count[_END], count[_PARTNER] = tight, outer, other
        else:
            _push(heap, count, tight, outer, other, weight)


@long_routine
def _happen(node: np.ndarray, count: np.ndarray, heap: np.ndarray, work: np.ndarray) -> None:
    """Take the next event. One that later changes have overtaken does nothing."""
    level, v, x, weight = heap[0, 0], heap[0, 1], heap[0, 2], heap[0, 3]
    _pop(heap, count)
    count[_LEVEL], changed, size, b = level, work[3], 0, top_of(node, x)
    if v < 0:
        if b == x and node[b, BASE] >= 0 and node[b, RATE] < 0 and not _dual(node, b, level):
            size = list_children(node, b, changed, size)
            expand(node, b, work[2], work[4])
    elif b != top_of(node, v) and _dual(node, v, level) + _dual(node, x, level) == weight:
        if node[b, LABEL] == FREE:
            partner = node[node[b, BASE], MATE]
            changed[0], changed[1], size = b, top_of(node, partner), 2
            set_label(node, b, INNER, v, x)
            set_label(node, changed[1], OUTER, node[b, BASE], partner)
        elif node[b, LABEL] == OUTER:
            size, b = shrink(node, v, x, changed, size), top_of(node, v)
            node[b, RATE] = 0
            _set_rate(node, b, 2, level)
            for child in work[4, : list_children(node, b, work[4], 0)]:
                if child >= len(node) // 2:
                    _set_rate(node, child, 0, level)
    for k in range(size):
        _follow_label(node, changed[k], count, heap, work)


@allocating_routine
def _with_room(heap: np.ndarray, rows: int) -> np.ndarray:
    larger = np.empty((2 * rows, 4), np.int64)
    for row in range(len(heap)):
        for k in range(4):
            larger[row, k] = heap[row, k]
    return larger


@allocating_kernel
def find_gains(graph: Graph, edges: Overlaps, gains: np.ndarray) -> None:
    """Twice the weight that each agent adds to the heaviest matching of those before it."""
    agents = len(gains)
    node, work = np.full((2 * agents, 16), -1, np.int64), np.empty((5, 2 * agents + 4), np.int64)
    count, heap = np.empty(8, np.int64), np.empty((64, 4), np.int64)
    for root in range(agents):
        dual = 0
        for k in range(edges.start[root], edges.start[root + 1]):
            if edges.other[k] < root:
                dual = max(dual, 2 * graph.links[edges.link[k], 2] - node[edges.other[k], DUAL])
        node[root, DUAL], node[root, BASE], node[root, RATE] = dual, root, 0
        count[_ROOT], count[_BEST] = root, dual + 1
        count[_LEVEL] = count[_TOUCHED] = count[_UNSCANNED] = count[_EVENTS] = 0
        set_label(node, root, OUTER, -1, root)
        _follow_label(node, root, count, heap, work)
        while count[_UNSCANNED] or (count[_EVENTS] and heap[0, 0] < count[_BEST]):
            v = work[1, count[_UNSCANNED] - 1] if count[_UNSCANNED] else root
            rows = count[_EVENTS] + count[_TOUCHED] + edges.start[v + 1] - edges.start[v] + 2
            if rows > len(heap):
                heap = _with_room(heap, rows)
            if count[_UNSCANNED]:
                count[_UNSCANNED] -= 1
                _scan(graph, edges, node, v, count, heap)
            else:
                _happen(node, count, heap, work)

        for v in work[0, : count[_TOUCHED]]:
            for one in (v, top_of(node, v)):
                _set_rate(node, one, 0, count[_BEST])
                node[one, LABEL] = FREE
        gains[root], end, partner = dual - count[_BEST], count[_END], count[_PARTNER]
        if partner >= 0:
            rebase(node, top_of(node, partner), partner, work.reshape(-1))
            node[partner, MATE] = end
        augment(node, end, partner, work.reshape(-1))
