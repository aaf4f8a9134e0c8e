"""Agents in a large blossom sleep, so that a search of ``incremental`` need not scan their edges.

``blossom_nodes`` defines the terms. An agent can sleep once all its neighbours have arrived. It is
then given a *floor*: how low its dual can go before one of its edges can matter. Call an agent's
*limit* its floor if it sleeps, and its dual if not. The invariant is:

    If an edge joins two outermost nodes, its ends' limits add up to at least twice its weight.

So no edge of a sleeper loses its last slack unseen. Three things could break the invariant, and
each wakes the sleeper first:

1. Its dual falls to its floor. That is an event of the search.
2. The dual of a neighbour who is awake falls. That neighbour is outer, so its edges are scanned.
3. A blossom is expanded, and edges that were inside it come to join two nodes.

A blossom sleeps if all its children do. Its floor is the dual of its leader at which the first of
them must wake, so one event stands for them all.
"""

import numpy as np

from matchgym._jit import as_int64, long_routine, routine
from matchgym._solvers.blossom_nodes import (
    NONE,
    append_children,
    is_blossom,
    top_leader,
)
from matchgym._solvers.lazy_duals import agent_dual
from matchgym._solvers.overlaps import Overlaps


@routine
def wake(nodes: np.ndarray, b: int) -> None:
    """Wake node ``b``, and the blossoms that hold it."""
    while b != NONE and nodes[b]["is_asleep"]:
        nodes[b]["is_asleep"] = False
        b = nodes[b]["parent"]


@long_routine
def wake_with_neighbours(overlaps: Overlaps, nodes: np.ndarray, b: int, inside: np.ndarray) -> int:
    """Wake the agents of the outermost node ``b``, and their neighbours.

    ``inside`` is room for a list of nodes. Returns the work, in edges looked at.
    """
    work = 0
    inside[0] = b
    count = 1
    while count > 0:
        count -= 1
        v = inside[count]
        nodes[v]["is_asleep"] = False
        nodes[v]["may_hold_sleepers"] = False
        if is_blossom(nodes, v):
            count = append_children(nodes, v, inside, count)
            continue
        for k in range(overlaps.start[v], overlaps.start[v + 1]):
            wake(nodes, as_int64(overlaps.other[k]))
        work += overlaps.start[v + 1] - overlaps.start[v]
    return work


@long_routine
def put_to_sleep(
    overlaps: Overlaps,
    weights: np.ndarray,
    nodes: np.ndarray,
    b: int,
    last_arrival: int,
    awake: np.ndarray,
) -> int:
    """Between searches, put to sleep all that can in the outermost blossom ``b``.

    ``awake`` is room for a list of nodes. Returns the work, in edges and nodes looked at.
    """
    awake[0] = b
    count = 1
    head = 0
    while head < count:
        if is_blossom(nodes, awake[head]) and not nodes[awake[head]]["is_asleep"]:
            count = append_children(nodes, awake[head], awake, count)
        head += 1

    work = count
    for v in awake[:count][::-1]:  # children before their parents
        if nodes[v]["is_asleep"]:
            continue
        if is_blossom(nodes, v):
            _let_blossom_sleep(nodes, v)
        elif overlaps.other[overlaps.start[v + 1] - 1] <= last_arrival:
            _let_agent_sleep(overlaps, weights, nodes, v)
            work += overlaps.start[v + 1] - overlaps.start[v]
    return work


@routine
def _let_agent_sleep(overlaps: Overlaps, weights: np.ndarray, nodes: np.ndarray, v: int) -> None:
    """Put agent ``v`` to sleep, with the lowest floor that keeps the invariant."""
    leader = top_leader(nodes, v)
    floor = 0  # no dual goes lower
    for k in range(overlaps.start[v], overlaps.start[v + 1]):
        x = as_int64(overlaps.other[k])
        if top_leader(nodes, x) != leader:
            limit = nodes[x]["floor"] if nodes[x]["is_asleep"] else agent_dual(nodes, x, 0)
            floor = max(floor, 2 * weights[overlaps.edge[k]] - limit)
    nodes[v]["floor"] = floor
    nodes[v]["is_asleep"] = True
    nodes[v]["may_hold_sleepers"] = True


@routine
def _let_blossom_sleep(nodes: np.ndarray, b: int) -> None:
    """Put blossom ``b`` to sleep if all its children sleep."""
    nodes[b]["may_hold_sleepers"] = True
    floor = 0
    child = nodes[b]["first_child"]
    while nodes[child]["is_asleep"]:
        above_leader = 0
        if nodes[child]["leader"] != nodes[b]["leader"]:
            above_leader = nodes[nodes[child]["leader"]]["dual"]
        floor = max(floor, nodes[child]["floor"] - above_leader)
        child = nodes[child]["next_child"]
        if child == nodes[b]["first_child"]:
            nodes[b]["floor"] = floor
            nodes[b]["is_asleep"] = True
            return
