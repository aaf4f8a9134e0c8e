"""The state of one search of ``incremental``, with duals that move lazily.

``blossom_nodes`` defines the terms. A search should cost what it touches, and not the number of
agents. So with δ for how far the duals have moved in this search, a node's true dual is
``dual + rate·δ``, and only a change of label writes to it. The rates are:

| | Outer | Inner | Free |
|---|---|---|---|
| An agent, by the label of its outermost node | −1 | +1 | 0 |
| An outermost blossom | +2 | −2 | 0 |
| A blossom inside another | 0 | 0 | 0 |
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_routine, routine
from matchgym._offline.blossom_nodes import (
    FREE,
    INNER,
    NONE,
    OUTER,
    append_children,
    is_blossom,
    make_nodes,
    outermost,
)
from matchgym._offline.blossom_tree import NEW_BASE, add_to_tree, augment
from matchgym._offline.event_heap import push

_STATE = np.dtype(
    [
        ("root", np.int64),  # agents after it have not arrived yet
        ("delta", np.int64),
        # The soonest end that is known: at δ = end_delta, the outer end_agent is matched to
        # end_mate. If that is NONE, the agent's dual is 0 then, and it is left unmatched.
        ("end_delta", np.int64),
        ("end_agent", np.int64),
        ("end_mate", np.int64),
        # How much is in use of the heap, and of two lists in Search.
        ("event_count", np.int64),
        ("touched_count", np.int64),
        ("unscanned_count", np.int64),
    ]
)


class Search(NamedTuple):
    """Between searches every node is free and has rate 0, so its ``dual`` is the true one."""

    nodes: np.ndarray
    state: np.ndarray  # one _STATE record
    touched: np.ndarray  # the agents who have been in the tree
    unscanned: np.ndarray  # agents whose edges have new events that are not in the heap yet
    relabelled: np.ndarray  # the nodes whose labels the last step changed
    descent: np.ndarray  # a stack, for visiting the agents inside a blossom
    new_bases: np.ndarray  # for ``augment``


@allocating_routine
def make_search(agents: int) -> Search:
    nodes = make_nodes(agents)
    return Search(
        nodes=nodes,
        state=np.empty(1, _STATE),
        touched=np.empty(agents, np.int64),
        unscanned=np.empty(agents, np.int64),
        relabelled=np.empty(len(nodes), np.int64),
        descent=np.empty(len(nodes), np.int64),
        new_bases=np.empty(agents, NEW_BASE),
    )


@routine
def true_dual(nodes: np.ndarray, b: int, delta: int) -> int:
    return nodes[b]["dual"] + nodes[b]["rate"] * delta


@routine
def set_rate(nodes: np.ndarray, b: int, rate: int, delta: int) -> None:
    """Change a node's rate from ``delta`` on. Its true dual at ``delta`` stays the same."""
    nodes[b]["dual"] += (nodes[b]["rate"] - rate) * delta
    nodes[b]["rate"] = rate


@routine
def begin_search(search: Search, heap: np.ndarray, root: int, dual: int) -> None:
    """Plant the tree at ``root``. The search ends at the latest when the root's own dual is 0."""
    state = search.state[0]
    state["root"] = root
    state["delta"] = 0
    state["event_count"] = 0
    state["touched_count"] = 0
    state["unscanned_count"] = 0
    set_end(search, dual, root, NONE)
    search.nodes[root]["dual"] = dual
    add_to_tree(search.nodes, root, OUTER, NONE, root)
    apply_label(search, heap, root)


@routine
def set_end(search: Search, delta: int, agent: int, mate: int) -> None:
    state = search.state[0]
    state["end_delta"] = delta
    state["end_agent"] = agent
    state["end_mate"] = mate


@routine
def schedule(
    search: Search, heap: np.ndarray, delta: int, outer: int, other: int, double_weight: int
) -> None:
    """Add an event to the heap, unless the search will have ended by then."""
    state = search.state[0]
    if delta < state["end_delta"]:
        push(heap, state["event_count"], delta, outer, other, double_weight)
        state["event_count"] += 1


@routine
def apply_label(search: Search, heap: np.ndarray, b: int) -> None:
    """Set the rates in node ``b`` by the new label of the outermost node that it is in."""
    nodes, state = search.nodes, search.state[0]
    delta = state["delta"]
    label = nodes[outermost(nodes, b)]["label"]
    if label == OUTER:
        rate = -1
    elif label == INNER:
        rate = 1
    else:
        rate = 0

    if is_blossom(nodes, b) and nodes[b]["parent"] == NONE:
        set_rate(nodes, b, -2 * rate, delta)
        if label == INNER:
            schedule(search, heap, delta + true_dual(nodes, b, delta) // 2, NONE, b, 0)

    search.descent[0] = b
    size = 1
    while size > 0:
        size -= 1
        v = search.descent[size]
        if is_blossom(nodes, v):
            size = append_children(nodes, v, search.descent, size)
            continue
        set_rate(nodes, v, rate, delta)
        if nodes[v]["last_root"] != state["root"]:
            nodes[v]["last_root"] = state["root"]
            search.touched[state["touched_count"]] = v
            state["touched_count"] += 1
        # An outer agent's true dual is ``dual − δ``, which is 0 at δ = dual.
        if label == OUTER and nodes[v]["dual"] < state["end_delta"]:
            set_end(search, nodes[v]["dual"], v, NONE)
        if label != INNER:  # an inner agent's edges lose no slack
            search.unscanned[state["unscanned_count"]] = v
            state["unscanned_count"] += 1


@routine
def end_search(search: Search) -> None:
    """Fix the duals where the search ends, free the tree's nodes, and flip the path."""
    nodes, state = search.nodes, search.state[0]
    for k in range(state["touched_count"]):
        v = search.touched[k]
        for b in (v, outermost(nodes, v)):
            set_rate(nodes, b, 0, state["end_delta"])
            nodes[b]["label"] = FREE
    augment(nodes, state["end_agent"], state["end_mate"], search.new_bases)
