"""The four steps that change the alternating tree of Edmonds' algorithm.

They are grow, shrink, expand and augment. ``blossom_nodes`` defines the terms, and states the
invariants that each step keeps. ``blossom`` and ``incremental`` decide when to take them, and move
the duals.
"""

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym._offline.blossom_nodes import (
    FREE,
    INNER,
    NONE,
    OUTER,
    append_children,
    child_holding,
    clear,
    is_blossom,
    mate_of_base,
    outermost,
    place_in_cycle,
)

# An entry of ``_rebase``'s stack: an agent that is to become the base of a node.
NEW_BASE = np.dtype([("node", np.int64), ("agent", np.int64)])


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

    b = _unused_blossom(nodes, v)
    clear(nodes, b)
    nodes[b]["base"] = nodes[ancestor]["base"]
    nodes[b]["first_child"] = ancestor
    add_to_tree(nodes, b, OUTER, nodes[ancestor]["tree_from"], nodes[ancestor]["tree_to"])
    child = ancestor
    while nodes[child]["parent"] == NONE:
        nodes[child]["parent"] = b
        nodes[child]["shortcut"] = b
        nodes[child]["is_marked"] = False
        child = nodes[child]["next_child"]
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
def _unused_blossom(nodes: np.ndarray, v: int) -> int:
    """Any will do. Starting from a place that depends on agent ``v`` keeps the search short."""
    agents = len(nodes) // 2
    b = agents + v
    while nodes[b]["base"] != NONE:
        b += 1
        if b == len(nodes):
            b = agents
    return b


@long_routine
def expand(nodes: np.ndarray, b: int, children: np.ndarray) -> int:
    """Dissolve an inner blossom whose dual is 0. Lists its ``children``, and returns how many.

    The tree enters the cycle at one child and leaves it at the first. Of the two ways round, the
    one with an even number of edges stays in the tree, and the other children become free.
    """
    count = append_children(nodes, b, children, 0)
    child = child_holding(nodes, b, nodes[b]["tree_to"])
    place = place_in_cycle(nodes, b, child)
    for k in range(count):
        nodes[children[k]]["parent"] = NONE
        nodes[children[k]]["label"] = FREE
    _reset_shortcuts(nodes, children, count)
    nodes[b]["base"] = NONE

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


@routine
def _reset_shortcuts(nodes: np.ndarray, queue: np.ndarray, size: int) -> None:
    """Point the nodes in ``queue[:size]``, and all inside them, back at their parents."""
    head = 0
    while head < size:
        b = queue[head]
        head += 1
        nodes[b]["shortcut"] = nodes[b]["parent"]
        if is_blossom(nodes, b):
            size = append_children(nodes, b, queue, size)


@long_routine
def augment(nodes: np.ndarray, v: int, x: int, stack: np.ndarray) -> None:
    """Match outer agent ``v`` to ``x``, and flip the edges on its path to the root.

    ``x`` is an agent in a free node whose base is unmatched. Or it is NONE, and ``v`` ends up
    unmatched in place of the root. ``stack`` is room for a NEW_BASE record for each agent.
    """
    if x != NONE:
        _rebase(nodes, outermost(nodes, x), x, stack)
        nodes[x]["mate"] = v
    while True:
        outer = outermost(nodes, v)
        _rebase(nodes, outer, v, stack)
        nodes[v]["mate"] = x
        inner = _above_in_tree(nodes, outer)
        if inner == NONE:
            return
        v, x = nodes[inner]["tree_from"], nodes[inner]["tree_to"]
        _rebase(nodes, inner, x, stack)
        nodes[x]["mate"] = v


@long_routine
def _rebase(nodes: np.ndarray, b: int, v: int, stack: np.ndarray) -> None:
    """Rematch inside node ``b`` so that agent ``v`` becomes its base.

    The edges are flipped on the even way round, between the child that holds ``v`` and the first
    child. Each child on that way then needs a new base in turn, and waits for it on the stack.
    """
    size = _push(stack, 0, b, v)
    while size > 0:
        size -= 1
        b, v = stack[size]["node"], stack[size]["agent"]
        if not is_blossom(nodes, b):
            continue
        old_first = nodes[b]["first_child"]
        new_first = child_holding(nodes, b, v)
        size = _push(stack, size, new_first, v)

        # Pair off the children from ``child`` up to ``stop``, which is left out.
        if place_in_cycle(nodes, b, new_first) % 2 == 1:
            child = nodes[new_first]["next_child"]
            stop = nodes[old_first]["next_child"]
        else:
            child = old_first
            stop = new_first
        while child != stop:
            next_child = nodes[child]["next_child"]
            one, other = nodes[child]["cycle_from"], nodes[child]["cycle_to"]
            nodes[one]["mate"] = other
            nodes[other]["mate"] = one
            size = _push(stack, size, child, one)
            size = _push(stack, size, next_child, other)
            child = nodes[next_child]["next_child"]
        nodes[b]["first_child"] = new_first
        nodes[b]["base"] = v


@routine
def _push(stack: np.ndarray, size: int, node: int, agent: int) -> int:
    stack[size]["node"] = node
    stack[size]["agent"] = agent
    return size + 1
