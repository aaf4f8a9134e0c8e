"""The state of one search of ``incremental``: its beginning, its labels and its end.

``blossom_nodes`` defines the terms, and δ is how far the duals have moved in this search.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_routine, as_int64, routine
from matchgym._solvers.blossom_nodes import FREE, INNER, NONE, OUTER, is_blossom
from matchgym._solvers.blossom_tree import add_to_tree, augment
from matchgym._solvers.event_heap import EXPAND, STEPS, TIGHT_EDGE, push
from matchgym._solvers.lazy_duals import agent_dual, own_dual, set_rate

# Work is counted in looks at an edge. These cost about as much as so many looks.
NODE_WORK = 8
EVENT_WORK = 8

SEARCH_STATE = np.dtype(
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
        # These run on from one search to the next.
        ("work", np.int64),
        ("searches_since_sleep", np.int64),
    ]
)


class Search(NamedTuple):
    """Between searches every node is free and has rate 0, so no dual depends on δ."""

    nodes: np.ndarray
    state: np.ndarray  # one SEARCH_STATE record
    touched: np.ndarray  # the leaders of the nodes that have been in the tree
    unscanned: np.ndarray  # nodes whose edges have new events that are not in the heap yet
    children: np.ndarray  # of the blossom that was last shrunk or expanded
    inside: np.ndarray  # room to list the nodes inside a blossom


@allocating_routine
def make_search(nodes: np.ndarray, state: np.ndarray) -> Search:
    """Only ``nodes`` and ``state`` last from one search to the next."""
    agents = len(nodes) // 2
    return Search(
        nodes=nodes,
        state=state,
        touched=np.empty(agents, np.int64),
        unscanned=np.empty(len(nodes), np.int64),
        children=np.empty(agents, np.int64),
        inside=np.empty(len(nodes), np.int64),
    )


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
def schedule_edge(
    search: Search, heap: np.ndarray, delta: int, outer: int, other: int, double_weight: int
) -> None:
    """Add the event that an edge is tight."""
    state = search.state[0]
    push(heap, state["event_count"], delta * STEPS + TIGHT_EDGE, outer, other, double_weight)
    state["event_count"] += 1
    state["work"] += EVENT_WORK


@routine
def schedule_node(search: Search, heap: np.ndarray, delta: int, step: int, b: int) -> None:
    """Add the event that node ``b`` wakes or expands, unless the search will have ended by then."""
    state = search.state[0]
    if delta < state["end_delta"]:
        push(heap, state["event_count"], delta * STEPS + step, NONE, b, 0)
        state["event_count"] += 1


@routine
def scan_later(search: Search, b: int) -> None:
    state = search.state[0]
    search.unscanned[state["unscanned_count"]] = b
    state["unscanned_count"] += 1


@routine
def apply_label(search: Search, heap: np.ndarray, b: int) -> None:
    """Set the rates of the outermost node ``b`` by its new label, and note what that leads to."""
    nodes, state = search.nodes, search.state[0]
    delta = state["delta"]
    label = nodes[b]["label"]
    if label == OUTER:
        rate = -1
    elif label == INNER:
        rate = 1
    else:
        rate = 0

    leader = nodes[b]["leader"]
    set_rate(nodes, leader, rate, delta)
    if nodes[leader]["last_root"] != state["root"]:
        nodes[leader]["last_root"] = state["root"]
        search.touched[state["touched_count"]] = leader
        state["touched_count"] += 1

    if is_blossom(nodes, b):
        set_rate(nodes, b, -2 * rate, delta)
        if label == INNER:
            schedule_node(search, heap, delta + own_dual(nodes, b, delta) // 2, EXPAND, b)
    if label == OUTER:
        end_at_zero_dual(search, b)
    if label != INNER:  # an inner agent's edges lose no slack
        scan_later(search, b)


@routine
def end_at_zero_dual(search: Search, b: int) -> None:
    """End the search when an agent of the outer node ``b`` has dual 0, unless it ends sooner."""
    state = search.state[0]
    lowest = search.nodes[b]["lowest"]
    zero_at = state["delta"] + agent_dual(search.nodes, lowest, state["delta"])
    if zero_at < state["end_delta"]:
        set_end(search, zero_at, lowest, NONE)


@routine
def end_search(search: Search) -> None:
    """Fix the duals where the search ends, free the tree's nodes, and flip the path."""
    nodes, state = search.nodes, search.state[0]
    for k in range(state["touched_count"]):
        leader = search.touched[k]
        for b in (leader, as_int64(nodes[leader]["leads"])):
            set_rate(nodes, b, 0, state["end_delta"])
            nodes[b]["label"] = FREE
    augment(nodes, state["end_agent"], state["end_mate"])
