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

Blossoms can nest as deep as there are agents, so no step visits the whole inside of one:

- Only an outermost node's base, and that agent's mate, are kept up to date. The matching inside
  follows from the base, and is worked out one cycle at a time as blossoms are dissolved.
- Each node has a *leader*: an agent leads itself, and a blossom has the leader of its largest
  child. The other children's leaders *follow* that one. This is a union-find structure with union
  by size, so a chain of followers is at most log₂ a long. Paths are not compressed, so a union is
  easily undone.
"""

import numpy as np

from matchgym._jit import allocating_routine, as_int64, long_routine, routine

NONE = -1
FREE, OUTER, INNER = range(3)

NODE = np.dtype(
    [
        ("dual", np.int64),
        ("rate", np.int64),  # for ``lazy_duals``: how fast the dual is moving
        ("parent", np.int32),  # the blossom that it is a child of
        ("follows", np.int32),  # the agent whom this agent follows, or NONE
        ("is_asleep", np.bool_),  # for ``sleep``
        ("may_hold_sleepers", np.bool_),  # for ``sleep``
        ("is_marked", np.bool_),  # only while ``shrink`` runs
        ("leads", np.int32),  # the largest node that this agent leads
        # For ``incremental``: the search from due_root reaches this free agent by δ = due_delta.
        ("due_root", np.int32),
        ("due_delta", np.int64),
        ("leader", np.int32),
        ("size", np.int32),  # how many agents it holds
        ("lowest", np.int32),  # for ``lazy_duals``: its agent with the least dual
        ("floor", np.int64),  # for ``sleep``
        ("last_root", np.int32),  # for ``lazy_search``: of the last search that reached the agent
        ("type", np.int32),  # for ``blossom``: the agent's type
        ("mate", np.int32),  # the agent that this agent is matched to
        ("base", np.int32),  # an agent is its own base, and an unused blossom has NONE
        # In a blossom's cycle, the edge from a child to the next joins the agents cycle_from and
        # cycle_to. The two edges of the child that holds the base are unmatched.
        ("first_child", np.int32),
        ("next_child", np.int32),
        ("cycle_from", np.int32),
        ("cycle_to", np.int32),
        # A node of the tree hangs by the edge from the agent tree_from to its own agent tree_to.
        ("label", np.int32),
        ("tree_from", np.int32),  # NONE at the root
        ("tree_to", np.int32),
    ],
    align=True,
)


@allocating_routine
def make_nodes(agents: int) -> np.ndarray:
    nodes = np.empty(2 * agents, NODE)
    start_agents(nodes)
    return nodes


@routine
def start_agents(nodes: np.ndarray) -> None:
    """Make every agent unmatched, free, in no blossom, and with dual 0.

    The room for blossoms is not cleared, so that it takes no memory until it is used.
    """
    for v in range(len(nodes) // 2):
        clear(nodes, v)
        nodes[v]["base"] = v
        nodes[v]["leader"] = v
        nodes[v]["leads"] = v
        nodes[v]["lowest"] = v


@routine
def clear(nodes: np.ndarray, b: int) -> None:
    """Reset the fields that can be read before they are written."""
    node = nodes[b]
    node["dual"] = 0
    node["rate"] = 0
    node["last_root"] = NONE
    node["due_root"] = NONE
    node["mate"] = NONE
    node["base"] = NONE
    node["parent"] = NONE
    node["follows"] = NONE
    node["size"] = 1
    node["is_asleep"] = False
    node["may_hold_sleepers"] = False
    node["label"] = FREE
    node["is_marked"] = False


@routine
def is_blossom(nodes: np.ndarray, b: int) -> bool:
    return b >= len(nodes) // 2


@routine
def top_leader(nodes: np.ndarray, v: int) -> int:
    """The leader of the outermost node that holds agent ``v``."""
    while nodes[v]["follows"] != NONE:
        v = nodes[v]["follows"]
    return v


@routine
def outermost(nodes: np.ndarray, v: int) -> int:
    """The outermost blossom that holds agent ``v``, or ``v`` itself."""
    return as_int64(nodes[top_leader(nodes, v)]["leads"])


@routine
def mate_of_base(nodes: np.ndarray, b: int) -> int:
    """The agent that the outermost node ``b`` is matched to, or NONE."""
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
