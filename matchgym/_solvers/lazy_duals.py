"""The duals of ``incremental``, stored so that a whole node's can be moved in one step.

``blossom_nodes`` defines the terms. With δ for how far the duals have moved in this search, a
node's *own dual* is ``dual + rate·δ``, and only a change of label writes to it. The rates are:

| | Outer | Inner | Free |
|---|---|---|---|
| The leader of an outermost node | −1 | +1 | 0 |
| An outermost blossom | +2 | −2 | 0 |
| A follower, or a blossom inside another | 0 | 0 | 0 |

The duals of a blossom's agents all move together. So a follower stores only how far its dual is
above that of the agent whom it follows, and an agent's dual is the sum of the own duals up its
chain of followers.
"""

import numpy as np

from matchgym._jit import routine
from matchgym._solvers.blossom_nodes import NONE, is_blossom


@routine
def own_dual(nodes: np.ndarray, b: int, delta: int) -> int:
    return nodes[b]["dual"] + nodes[b]["rate"] * delta


@routine
def agent_dual(nodes: np.ndarray, v: int, delta: int) -> int:
    above = 0
    while nodes[v]["follows"] != NONE:
        above += nodes[v]["dual"]
        v = nodes[v]["follows"]
    return above + own_dual(nodes, v, delta)


@routine
def set_rate(nodes: np.ndarray, b: int, rate: int, delta: int) -> None:
    """Change a node's rate from ``delta`` on. Its own dual at ``delta`` stays the same."""
    nodes[b]["dual"] += (nodes[b]["rate"] - rate) * delta
    nodes[b]["rate"] = rate


@routine
def join_duals(nodes: np.ndarray, b: int, children: np.ndarray, delta: int) -> None:
    """Restate the duals for ``b``, an outer blossom that has just been shrunk."""
    leader = nodes[b]["leader"]
    set_rate(nodes, b, 2, delta)
    set_rate(nodes, leader, -1, delta)
    lowest = NONE
    least_dual = 0
    for child in children:
        if is_blossom(nodes, child):
            set_rate(nodes, child, 0, delta)
        follower = nodes[child]["leader"]
        if follower != leader:
            set_rate(nodes, follower, 0, delta)
            nodes[follower]["dual"] -= own_dual(nodes, leader, delta)

        # A tie goes to the newest agent: it may become the base, and an old one lies deep inside.
        v = nodes[child]["lowest"]
        dual = agent_dual(nodes, v, delta)
        if lowest == NONE or dual < least_dual or (dual == least_dual and v > lowest):
            lowest = v
            least_dual = dual
    nodes[b]["lowest"] = lowest


@routine
def part_duals(nodes: np.ndarray, b: int, children: np.ndarray, delta: int) -> None:
    """Restate the duals for the children of ``b``, which has just been expanded."""
    leader = nodes[b]["leader"]
    for child in children:
        follower = nodes[child]["leader"]
        if follower != leader:
            nodes[follower]["dual"] += own_dual(nodes, leader, delta)
