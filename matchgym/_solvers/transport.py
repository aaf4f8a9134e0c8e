"""The best fractional matching of types, kept up by the Hungarian method as agents arrive.

It is a transportation problem on the graph's *bipartite double cover*. Type i has a left node
``i`` and a right node ``n + i``, each with the type's count as its supply. The edge {i, j} has the
arcs ``i → n + j`` and ``j → n + i``. Half of a heaviest flow is a best fractional matching.

Each node has a dual y ≥ 0, and an arc from u to v has the *slack* ``y[u] + y[v] − weight``.
By complementary slackness, a flow is heaviest when

1. no slack is negative,
2. every arc with flow has slack 0, and
3. every node with spare supply has dual 0.

The first two always hold here. New agents break the third, and shortest augmenting paths mend it.
Weights are integers, so the result is exact.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym._solvers.graph import TypeGraph

# All zeros is a market with no agents.
FLOW_NODE = np.dtype([("supply", np.int64), ("spare", np.int64), ("dual", np.int64)])

# The shortest path that is known to a node: its length, and its last node and arc before this one.
_LABEL = np.dtype([("distance", np.int64), ("previous", np.int64), ("arc", np.int64)])
_UNREACHED = 2**62


class Dijkstra(NamedTuple):
    """Work space for a search. Between searches every distance is ``_UNREACHED``."""

    labels: np.ndarray  # a _LABEL for each node
    reached: np.ndarray  # the nodes that have a distance
    queue: np.ndarray  # those at the distance that is being scanned
    fringe: np.ndarray  # those that were further away when they were first reached


def make_dijkstra(n: int) -> Dijkstra:
    labels = np.zeros(2 * n, _LABEL)
    labels["distance"] = _UNREACHED
    return Dijkstra(
        labels=labels,
        reached=np.zeros(2 * n, np.int64),
        queue=np.zeros(2 * n, np.int64),
        fringe=np.zeros(2 * n, np.int64),
    )


@routine
def resupply(
    graph: TypeGraph, counts: np.ndarray, nodes: np.ndarray, flow: np.ndarray, work: Dijkstra
) -> int:
    """Update ``nodes`` (2n,) and the ``flow`` on each arc (2d,) to be heaviest for ``counts``.

    Returns the steps that it took.
    """
    n = len(counts)
    if not _can_continue(counts, nodes):
        _restart(graph, nodes, flow)
    for i in range(n):
        for v in (i, n + i):
            nodes[v]["spare"] += counts[i] - nodes[v]["supply"]
            nodes[v]["supply"] = counts[i]
    steps = 0
    for root in range(2 * n):
        while nodes[root]["spare"] > 0 and nodes[root]["dual"] > 0:
            end, more_steps = _search(graph, root, nodes, flow, work)
            _augment(root, end, nodes, flow, work.labels)
            steps += more_steps
    return steps


@routine
def _can_continue(counts: np.ndarray, nodes: np.ndarray) -> bool:
    """Whether there is an earlier flow to build on, and no count has fallen since."""
    has_supply = False
    for i in range(len(counts)):
        if counts[i] < nodes[i]["supply"]:
            return False
        if nodes[i]["supply"] > 0:
            has_supply = True
    return has_supply


@long_routine
def _restart(graph: TypeGraph, nodes: np.ndarray, flow: np.ndarray) -> None:
    """No flow. A left node's dual is the weight of its heaviest arc, so no slack is negative."""
    flow[:] = 0
    for v in range(len(nodes)):
        nodes[v]["supply"] = 0
        nodes[v]["spare"] = 0
        nodes[v]["dual"] = 0
    for i in range(len(nodes) // 2):
        for k in range(graph.start[i], graph.start[i + 1]):
            nodes[i]["dual"] = max(nodes[i]["dual"], graph.neighbours[k]["weight"])


@routine
def _is_outer(v: int, root: int, n: int) -> bool:
    """Whether node ``v`` is on the root's side. Those on the other side are *inner*."""
    return (v < n) == (root < n)


@routine
def _search(
    graph: TypeGraph, root: int, nodes: np.ndarray, flow: np.ndarray, work: Dijkstra
) -> tuple[int, int]:
    """Find a shortest alternating path from ``root``, and make its slacks 0.

    This is Dijkstra's algorithm, with slacks for lengths. A path leaves an outer node by any arc,
    and an inner node by an arc with flow. It can end at an inner node with spare supply. It can
    also end at an outer node, the root included, at the further cost of that node's dual.

    Returns its end, and the steps that it took.
    """
    n = len(nodes) // 2
    labels = work.labels
    labels[root]["distance"] = 0
    work.reached[0] = root
    work.queue[0] = root
    reached_count = 1
    fringe_count = 0
    head, tail = 0, 1
    distance = 0  # of the nodes in the queue
    end = root  # of the shortest path so far
    shortest = nodes[root]["dual"]
    steps = 0

    while distance < shortest:
        if head == tail:
            steps += fringe_count
            distance = _next_distance(work.fringe[:fringe_count], labels, distance)
            if distance >= shortest:
                break
            tail, fringe_count = _queue_the_nearest(work, tail, fringe_count, distance)
        u = work.queue[head]
        head += 1

        is_outer = _is_outer(u, root, n)
        distance_and_dual = distance + nodes[u]["dual"]
        if is_outer and distance_and_dual < shortest:
            end = u
            shortest = distance_and_dual

        is_left = u < n
        i = u if is_left else u - n
        far_side = n if is_left else 0  # the first node on the other side
        steps += graph.start[i + 1] - graph.start[i]
        for k in range(graph.start[i], graph.start[i + 1]):
            neighbour = graph.neighbours[k]
            v = far_side + neighbour["type"]
            through_u = distance_and_dual + nodes[v]["dual"] - neighbour["weight"]
            if through_u >= labels[v]["distance"] or through_u >= shortest:
                continue
            arc = neighbour["arc_out"] if is_left else neighbour["arc_in"]
            if not is_outer and flow[arc] == 0:
                continue

            is_new = labels[v]["distance"] == _UNREACHED
            labels[v]["distance"] = through_u
            labels[v]["previous"] = u
            labels[v]["arc"] = arc
            if is_new:
                work.reached[reached_count] = v
                reached_count += 1
            if is_outer and nodes[v]["spare"] > 0:
                end = v
                shortest = through_u
            elif through_u == distance:
                work.queue[tail] = v
                tail += 1
            elif is_new:
                work.fringe[fringe_count] = v
                fringe_count += 1

    _update_duals(root, shortest, nodes, labels, work.reached[:reached_count])
    return end, steps


@routine
def _next_distance(fringe: np.ndarray, labels: np.ndarray, distance: int) -> int:
    """The least in the ``fringe`` that is above ``distance``, or ``_UNREACHED``."""
    nearest = _UNREACHED
    for v in fringe:
        if labels[v]["distance"] > distance:
            nearest = min(nearest, labels[v]["distance"])
    return nearest


@routine
def _queue_the_nearest(work: Dijkstra, tail: int, count: int, distance: int) -> tuple[int, int]:
    """Move the fringe's nodes at ``distance`` to the queue. Returns the new ``tail`` and ``count``.

    Nearer ones have been in the queue already, and are dropped.
    """
    kept = 0
    for v in work.fringe[:count]:
        if work.labels[v]["distance"] == distance:
            work.queue[tail] = v
            tail += 1
        elif work.labels[v]["distance"] > distance:
            work.fringe[kept] = v
            kept += 1
    return tail, kept


@routine
def _update_duals(
    root: int, shortest: int, nodes: np.ndarray, labels: np.ndarray, reached: np.ndarray
) -> None:
    """Move each dual by how much nearer its node is than the path's end, and clear the labels."""
    n = len(nodes) // 2
    for v in reached:
        change = max(shortest - labels[v]["distance"], 0)
        if _is_outer(v, root, n):
            nodes[v]["dual"] -= change
        else:
            nodes[v]["dual"] += change
        labels[v]["distance"] = _UNREACHED


@routine
def _augment(root: int, end: int, nodes: np.ndarray, flow: np.ndarray, labels: np.ndarray) -> None:
    """Send all that the path can take. Arcs into inner nodes gain flow, and the others lose it."""
    n = len(nodes) // 2
    amount = nodes[root]["spare"]
    if not _is_outer(end, root, n):
        amount = min(amount, nodes[end]["spare"])
    v = end
    while v != root:
        if _is_outer(v, root, n):
            amount = min(amount, flow[labels[v]["arc"]])
        v = labels[v]["previous"]

    v = end
    while v != root:
        flow[labels[v]["arc"]] += -amount if _is_outer(v, root, n) else amount
        v = labels[v]["previous"]
    nodes[root]["spare"] -= amount
    nodes[end]["spare"] += amount if _is_outer(end, root, n) else -amount
