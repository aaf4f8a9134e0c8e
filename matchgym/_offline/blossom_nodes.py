"""The nodes of Edmonds' algorithm for a maximum-weight matching: agents and blossoms.

A *blossom* is an odd cycle of nodes, shrunk to one node. Its *children* are agents or smaller
blossoms. All its agents are matched to each other but for one, its *base*. A node that is in no
blossom is *outermost*. Of 2a nodes, the first a are the agents, and the rest are room for blossoms.

The tree grows from one unmatched agent, the *root*. Its nodes are outermost, and are *outer* and
*inner* in turn: the root is outer, an inner node hangs by an unmatched edge, and an outer one by
the matched edge at its base. The nodes that are not in the tree are *free*.

Each agent has a dual y ≥ 0 and each blossom a dual z ≥ 0. An edge's *slack* is the sum of the duals
of its ends and of the blossoms that hold both, less twice its weight. The doubling keeps every dual
an integer. An edge is *tight* if its slack is 0. These invariants always hold:

1. No slack is negative.
2. Every edge of the matching, of the tree, or of a blossom's cycle is tight.

The matching is heaviest once every unmatched agent has dual 0 too.
"""

import numpy as np

from matchgym._jit import allocating_routine, long_routine, routine

NONE = -1
FREE, OUTER, INNER = range(3)

NODE = np.dtype(
    [
        ("dual", np.int64),
        ("rate", np.int64),  # for ``lazy_search``: how fast the dual is moving
        ("last_root", np.int64),  # for ``lazy_search``: of the last search that reached the agent
        ("type", np.int64),  # for ``blossom``: the agent's type
        ("mate", np.int64),  # the agent that this agent is matched to
        ("base", np.int64),  # an agent is its own base, and an unused blossom has NONE
        ("parent", np.int64),  # the blossom that it is a child of
        ("shortcut", np.int64),  # any blossom that holds it, to find the outermost sooner
        # A blossom's cycle begins at the child that holds its base, and that child's two edges
        # are unmatched. The edge from a child to the next joins agents cycle_from and cycle_to.
        ("first_child", np.int64),
        ("next_child", np.int64),
        ("cycle_from", np.int64),
        ("cycle_to", np.int64),
        # A node of the tree hangs by the edge from the agent tree_from to its own agent tree_to.
        ("label", np.int64),
        ("tree_from", np.int64),  # NONE at the root
        ("tree_to", np.int64),
        ("is_marked", np.bool_),  # only while ``shrink`` runs
    ],
    align=True,
)


@allocating_routine
def make_nodes(agents: int) -> np.ndarray:
    """The nodes for so many agents: unmatched, free, in no blossom, and with dual 0."""
    nodes = np.empty(2 * agents, NODE)
    for v in range(len(nodes)):
        clear(nodes, v)
    for v in range(agents):
        nodes[v]["base"] = v
    return nodes


@routine
def clear(nodes: np.ndarray, b: int) -> None:
    """Reset the fields that can be read before they are written."""
    node = nodes[b]
    node["dual"] = 0
    node["rate"] = 0
    node["last_root"] = NONE
    node["mate"] = NONE
    node["base"] = NONE
    node["parent"] = NONE
    node["shortcut"] = NONE
    node["label"] = FREE
    node["is_marked"] = False


@routine
def is_blossom(nodes: np.ndarray, b: int) -> bool:
    return b >= len(nodes) // 2


@routine
def outermost(nodes: np.ndarray, v: int) -> int:
    """The outermost blossom that holds ``v``, or ``v`` itself. It compresses the path it takes."""
    top = v
    while nodes[top]["shortcut"] != NONE:
        top = nodes[top]["shortcut"]
    while v != top:
        above = nodes[v]["shortcut"]
        nodes[v]["shortcut"] = top
        v = above
    return top


@routine
def mate_of_base(nodes: np.ndarray, b: int) -> int:
    """The agent outside node ``b`` that it is matched to, or NONE."""
    return nodes[nodes[b]["base"]]["mate"]


@long_routine
def append_children(nodes: np.ndarray, b: int, out: np.ndarray, size: int) -> int:
    """Write the children of ``b`` in order after ``out[:size]``. Returns the new size."""
    child = nodes[b]["first_child"]
    while True:
        out[size] = child
        size += 1
        child = nodes[child]["next_child"]
        if child == nodes[b]["first_child"]:
            return size


@routine
def child_holding(nodes: np.ndarray, b: int, v: int) -> int:
    """The child of blossom ``b`` that is agent ``v``, or holds it."""
    while nodes[v]["parent"] != b:
        v = nodes[v]["parent"]
    return v


@routine
def place_in_cycle(nodes: np.ndarray, b: int, child: int) -> int:
    """How many children of ``b`` come before ``child``."""
    place = 0
    earlier = nodes[b]["first_child"]
    while earlier != child:
        earlier = nodes[earlier]["next_child"]
        place += 1
    return place
