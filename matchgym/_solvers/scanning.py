"""Find the events that follow when a node becomes outer or free, in a search of ``incremental``.

``blossom_nodes`` defines the terms, and δ is how far the duals have moved in this search.
"""

import numpy as np

from matchgym._jit import as_int64, routine
from matchgym._solvers.blossom_nodes import (
    NONE,
    OUTER,
    append_children,
    is_blossom,
    mate_of_base,
    outermost,
    top_leader,
)
from matchgym._solvers.event_heap import WAKE
from matchgym._solvers.lazy_duals import agent_dual, own_dual
from matchgym._solvers.lazy_search import (
    NODE_WORK,
    Search,
    schedule_edge,
    schedule_node,
    set_end,
)
from matchgym._solvers.overlaps import Overlaps
from matchgym._solvers.sleep import wake


@routine
def visit(
    overlaps: Overlaps, weights: np.ndarray, search: Search, heap: np.ndarray, b: int
) -> None:
    """Find the events of a node that is outer or free, or is inside one that is."""
    nodes, state = search.nodes, search.state[0]
    state["work"] += NODE_WORK
    if nodes[b]["is_asleep"]:
        leader = nodes[b]["leader"]
        if nodes[outermost(nodes, leader)]["label"] == OUTER:
            margin = agent_dual(nodes, leader, state["delta"]) - nodes[b]["floor"]
            schedule_node(search, heap, state["delta"] + margin, WAKE, b)
    elif is_blossom(nodes, b):
        count = state["unscanned_count"]
        state["unscanned_count"] = append_children(nodes, b, search.unscanned, count)
    else:
        edges = _scan(overlaps, weights, search, heap, b)
        state["work"] += edges


@routine
def _scan(overlaps: Overlaps, weights: np.ndarray, search: Search, heap: np.ndarray, v: int) -> int:
    """Note when each edge of ``v``, an outer or free agent, will be tight. Counts those seen."""
    nodes, state = search.nodes, search.state[0]
    root = state["root"]
    delta = state["delta"]
    v_leader = top_leader(nodes, v)
    v_dual = agent_dual(nodes, v, delta)
    v_rate = nodes[v_leader]["rate"]
    nodes[v]["due_root"] = NONE  # it has been in the tree since, so its old events are out of date
    for k in range(overlaps.start[v], overlaps.start[v + 1]):
        x = as_int64(overlaps.other[k])
        if x > root or state["end_delta"] == delta:
            return k - overlaps.start[v]
        if nodes[x]["parent"] == NONE and not nodes[x]["is_asleep"]:  # the usual case, sooner
            x_rate = nodes[x]["rate"]
            x_dual = own_dual(nodes, x, delta)
        else:
            x_leader = top_leader(nodes, x)
            if x_leader == v_leader:
                continue
            if v_rate < 0:
                wake(nodes, x)
            x_rate = nodes[x_leader]["rate"]
            x_dual = agent_dual(nodes, x, delta)
        # The slack falls at speed 2 between outer agents, and 1 between an outer and a free one.
        speed = -v_rate - x_rate
        double_weight = 2 * weights[overlaps.edge[k]]
        slack = v_dual + x_dual - double_weight
        tight_at = delta + (slack // 2 if speed == 2 else slack)
        if speed <= 0 or tight_at >= state["end_delta"]:
            continue
        outer, other = (x, v) if v_rate == 0 else (v, x)
        if speed == 1:
            # Only the first edge to reach a free agent matters.
            if nodes[other]["due_root"] == root and nodes[other]["due_delta"] <= tight_at:
                continue
            if mate_of_base(nodes, outermost(nodes, other)) == NONE:
                set_end(search, tight_at, outer, other)  # an augmenting path
                continue
            nodes[other]["due_root"] = root
            nodes[other]["due_delta"] = tight_at
        schedule_edge(search, heap, tight_at, outer, other, double_weight)
    return overlaps.start[v + 1] - overlaps.start[v]
