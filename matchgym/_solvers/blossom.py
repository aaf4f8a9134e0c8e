"""Edmonds' primal-dual algorithm for a maximum-weight matching, started from a nearly best one.

``blossom_nodes`` defines the terms and states the invariants. A search runs from each unmatched
agent whose dual is positive. It follows tight edges as far as they go, and then ``dual_step`` moves
the duals until it can go on. Agents of one type have the same edges, so edges are stored by type.
That makes it two to six times as quick as ``incremental`` on the problems of ``repair``.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_routine, long_routine, routine
from matchgym._solvers.blossom_nodes import (
    FREE,
    INNER,
    NONE,
    OUTER,
    append_children,
    clear,
    is_blossom,
    mate_of_base,
    outermost,
)
from matchgym._solvers.blossom_tree import add_to_tree, augment, dissolve, expand, grow, shrink
from matchgym._solvers.dual_step import LEAST_DUALS, take_dual_step
from matchgym._solvers.graph import TypeGraph

_AUGMENTED = -1


class _Work(NamedTuple):
    queue: np.ndarray  # outer nodes that are still to be scanned
    children: np.ndarray  # of one blossom
    least: np.ndarray  # (n,) LEAST_DUALS records


@allocating_routine
def make_heaviest(graph: TypeGraph, first: np.ndarray, nodes: np.ndarray) -> int:
    """Change the mates in ``nodes`` to a heaviest matching, and return the steps that it took.

    The agents of type i are ``first[i]:first[i + 1]``. Each must have its type, and their mates
    and duals must meet the invariants.
    """
    agents = len(nodes) // 2
    for b in range(agents, len(nodes)):  # ``dual_step`` looks at every blossom, used or not
        clear(nodes, b)
    work = _Work(
        queue=np.empty(len(nodes), np.int64),
        children=np.empty(len(nodes), np.int64),
        least=np.empty(len(first) - 1, LEAST_DUALS),
    )
    rounds = 1  # each looks at every node, and at every edge of the graph
    for root in range(agents):
        # Inside a blossom a mate may be out of date, and an unmatched base has the dual 0.
        node = nodes[root]
        if node["parent"] == NONE and node["mate"] == NONE and node["dual"] > 0:
            rounds += _search(graph, first, nodes, root, work)
    for v in range(agents):  # the mates inside a blossom are set when it is dissolved
        while nodes[v]["parent"] != NONE:
            dissolve(nodes, outermost(nodes, v), work.children)
    return rounds * (len(nodes) + len(graph.edges))


@long_routine
def _search(graph: TypeGraph, first: np.ndarray, nodes: np.ndarray, root: int, work: _Work) -> int:
    """Grow a tree from ``root`` until it is matched, or its dual is 0. Returns its rounds."""
    for b in range(len(nodes)):
        nodes[b]["label"] = FREE
    for i in range(len(work.least)):
        work.least[i]["overall"] = 0
    add_to_tree(nodes, root, OUTER, NONE, root)
    tail = _enqueue(work.queue, 0, root)
    rounds = 0
    while True:
        rounds += 1
        head = 0
        while head < tail:
            b = work.queue[head]
            head += 1
            if is_blossom(nodes, b):
                tail = append_children(nodes, b, work.queue, tail)
            else:
                tail = _scan(graph, first, nodes, b, work, tail)
                if tail == _AUGMENTED:
                    return rounds

        limit = take_dual_step(graph, nodes, work.least)
        tail = 0
        if is_blossom(nodes, limit):  # its dual is 0
            count = expand(nodes, limit, work.children)
            for child in work.children[:count]:
                if nodes[child]["label"] == OUTER:
                    tail = _enqueue(work.queue, tail, child)
        elif nodes[limit]["dual"] == 0:
            augment(nodes, limit, NONE)
            return rounds
        else:  # an outer agent of this type has a new tight edge
            i = nodes[limit]["type"]
            for v in range(first[i], first[i + 1]):
                if nodes[outermost(nodes, v)]["label"] == OUTER:
                    tail = _enqueue(work.queue, tail, v)


@routine
def _enqueue(queue: np.ndarray, tail: int, b: int) -> int:
    queue[tail] = b
    return tail + 1


@routine
def _scan(
    graph: TypeGraph, first: np.ndarray, nodes: np.ndarray, v: int, work: _Work, tail: int
) -> int:
    """Follow the tight edges of outer agent ``v``. Returns the queue's new tail, or _AUGMENTED."""
    i = nodes[v]["type"]
    for k in range(graph.start[i], graph.start[i + 1]):
        j = graph.neighbours[k]["type"]
        tight_dual = 2 * graph.neighbours[k]["weight"] - nodes[v]["dual"]
        if work.least[j]["overall"] > tight_dual:
            continue
        for x in range(first[j], first[j + 1]):
            if nodes[x]["dual"] != tight_dual:
                continue
            b = outermost(nodes, x)
            if nodes[b]["label"] == FREE:
                if mate_of_base(nodes, b) == NONE:
                    augment(nodes, v, x)
                    return _AUGMENTED
                tail = _enqueue(work.queue, tail, grow(nodes, v, x))
            elif nodes[b]["label"] == OUTER and b != outermost(nodes, v):
                count = append_children(nodes, shrink(nodes, v, x), work.children, 0)
                for child in work.children[:count]:
                    if nodes[child]["label"] == INNER:  # its agents have just become outer
                        tail = _enqueue(work.queue, tail, child)
    return tail
