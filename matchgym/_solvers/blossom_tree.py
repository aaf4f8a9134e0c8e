"""The four steps that change the alternating tree of Edmonds' algorithm.

They are grow, shrink, expand and augment. ``blossom_nodes`` defines the terms, and states the
invariants that each step keeps. ``blossom`` and ``incremental`` decide when to take them, and move
the duals.
"""

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym._solvers.blossom_nodes import (
    FREE,
    INNER,
    NONE,
    OUTER,
    append_children,
    clear,
    mate_of_base,
    outermost,
)


@routine
def add_to_tree(nodes: np.ndarray, b: int, label: int, tree_from: int, tree_to: int) -> None:
    nodes[b]["label"] = label
    nodes[b]["tree_from"] = tree_from
    nodes[b]["tree_to"] = tree_to


@long_routine
def _above_in_tree(nodes: np.ndarray, b: int) -> int:
    """The node that ``b`` hangs from, or NONE at the root."""
    if nodes[b]["tree_from"] == NONE:
        return NONE
    return outermost(nodes, nodes[b]["tree_from"])


@long_routine
def grow(nodes: np.ndarray, v: int, x: int) -> int:
    """Take the tight edge from outer agent ``v`` to agent ``x``, whose node is free and matched.

    That node becomes inner, and the one that it is matched to becomes outer and is returned.
    """
    inner = outermost(nodes, x)
    mate = mate_of_base(nodes, inner)
    outer = outermost(nodes, mate)
    add_to_tree(nodes, inner, INNER, v, x)
    add_to_tree(nodes, outer, OUTER, nodes[inner]["base"], mate)
    return outer


@long_routine
def shrink(nodes: np.ndarray, v: int, x: int) -> int:
    """Make a blossom of the odd cycle that the tight edge between outer ``v`` and ``x`` closes.

    Returns the blossom, which is outer and has dual 0. Its children keep their old labels, so the
    caller can tell which were inner.
    """
    v_node, x_node = outermost(nodes, v), outermost(nodes, x)
    ancestor = _common_ancestor(nodes, v_node, x_node)

    # The cycle runs down the tree from the ancestor to v, across to x, and up again.
    child = v_node
    while child != ancestor:
        above = _above_in_tree(nodes, child)
        _link(nodes, above, child, nodes[child]["tree_from"], nodes[child]["tree_to"])
        child = above
    _link(nodes, v_node, x_node, v, x)
    child = x_node
    while child != ancestor:
        above = _above_in_tree(nodes, child)
        _link(nodes, child, above, nodes[child]["tree_to"], nodes[child]["tree_from"])
        child = above

    b = _join_cycle(nodes, ancestor)
    add_to_tree(nodes, b, OUTER, nodes[ancestor]["tree_from"], nodes[ancestor]["tree_to"])
    return b


@routine
def _common_ancestor(nodes: np.ndarray, one: int, other: int) -> int:
    """Where two nodes' paths to the root meet. Nodes on the paths below it are left marked."""
    # Climb the two paths in turn, so that the work is bounded by the length of the cycle.
    while one == NONE or not nodes[one]["is_marked"]:
        if one != NONE:
            nodes[one]["is_marked"] = True
            one = _above_in_tree(nodes, one)
        one, other = other, one
    ancestor = one
    while one != NONE and nodes[one]["is_marked"]:  # the climb that came first went on past it
        nodes[one]["is_marked"] = False
        one = _above_in_tree(nodes, one)
    return ancestor


@routine
def _link(nodes: np.ndarray, child: int, next_child: int, cycle_from: int, cycle_to: int) -> None:
    nodes[child]["next_child"] = next_child
    nodes[child]["cycle_from"] = cycle_from
    nodes[child]["cycle_to"] = cycle_to


@routine
def _join_cycle(nodes: np.ndarray, first: int) -> int:
    """Make a blossom of the linked cycle whose base is that of its child ``first``."""
    largest = first
    size = nodes[first]["size"]
    child = nodes[first]["next_child"]
    while child != first:
        size += nodes[child]["size"]
        if nodes[child]["size"] > nodes[largest]["size"]:
            largest = child
        child = nodes[child]["next_child"]
    leader = nodes[largest]["leader"]

    # An agent starts to follow in only one blossom, so a new follower can lend it a unique number.
    follower = nodes[nodes[largest]["next_child"]]["leader"]
    b = len(nodes) // 2 + follower
    clear(nodes, b)
    nodes[b]["base"] = nodes[first]["base"]
    nodes[b]["first_child"] = first
    nodes[b]["size"] = size
    nodes[b]["leader"] = leader
    nodes[leader]["leads"] = b
    while nodes[child]["parent"] == NONE:
        nodes[child]["parent"] = b
        nodes[child]["is_marked"] = False
        if child != largest:
            nodes[nodes[child]["leader"]]["follows"] = leader
        child = nodes[child]["next_child"]
    return b


@long_routine
def dissolve(nodes: np.ndarray, b: int, children: np.ndarray) -> int:
    """Make the children of the outermost blossom ``b`` outermost and free, and match them up.

    Lists the ``children`` in order from the one that holds the base, and returns how many.
    """
    count = append_children(nodes, b, children, 0)
    for k in range(count):
        child = children[k]
        nodes[child]["parent"] = NONE
        nodes[child]["label"] = FREE
        leader = nodes[child]["leader"]
        nodes[leader]["follows"] = NONE
        nodes[leader]["leads"] = child

    base = nodes[b]["base"]
    nodes[b]["base"] = NONE
    nodes[b]["first_child"] = outermost(nodes, base)
    append_children(nodes, b, children, 0)
    nodes[children[0]]["base"] = base
    for k in range(1, count, 2):
        one = nodes[children[k]]["cycle_from"]
        other = nodes[children[k]]["cycle_to"]
        _match_base(nodes, children[k], one, other)
        _match_base(nodes, children[k + 1], other, one)
    return count


@routine
def _match_base(nodes: np.ndarray, b: int, base: int, mate: int) -> None:
    nodes[b]["base"] = base
    nodes[base]["mate"] = mate


@long_routine
def expand(nodes: np.ndarray, b: int, children: np.ndarray) -> int:
    """Dissolve an inner blossom whose dual is 0. Lists its ``children``, and returns how many.

    The tree enters the cycle at one child and leaves it at the first. Of the two ways round, the
    one with an even number of edges stays in the tree, and the other children become free.
    """
    count = dissolve(nodes, b, children)
    child = outermost(nodes, nodes[b]["tree_to"])
    place = 0
    while children[place] != child:
        place += 1

    label = INNER
    add_to_tree(nodes, child, label, nodes[b]["tree_from"], nodes[b]["tree_to"])
    goes_forward = place % 2 == 1
    while place != 0:
        label = OUTER if label == INNER else INNER
        last = child
        if goes_forward:
            place = (place + 1) % count
            child = children[place]
            add_to_tree(nodes, child, label, nodes[last]["cycle_from"], nodes[last]["cycle_to"])
        else:
            place -= 1
            child = children[place]
            add_to_tree(nodes, child, label, nodes[child]["cycle_to"], nodes[child]["cycle_from"])
    return count


@long_routine
def augment(nodes: np.ndarray, v: int, x: int) -> None:
    """Match outer agent ``v`` to ``x``, and flip the edges on its path to the root.

    ``x`` is an agent in a free node whose base is unmatched. Or it is NONE, and ``v`` ends up
    unmatched in place of the root.
    """
    if x != NONE:
        _match_base(nodes, outermost(nodes, x), x, v)
    while True:
        outer = outermost(nodes, v)
        _match_base(nodes, outer, v, x)
        inner = _above_in_tree(nodes, outer)
        if inner == NONE:
            return
        v = nodes[inner]["tree_from"]
        x = nodes[inner]["tree_to"]
        _match_base(nodes, inner, x, v)
