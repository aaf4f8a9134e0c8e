"""The step of Edmonds' algorithm that moves the duals, for agents who have types.

``blossom_nodes`` defines the terms. Outer agents lose δ and inner agents gain it, while outer
blossoms gain 2δ and inner ones lose it. Edges in the tree and in blossoms so stay tight. δ is the
most that keeps every dual and slack at least 0, which is the least of

- δ1, the dual of an outer agent, who can then be left unmatched in place of the root;
- δ2, the slack of an edge from an outer agent to a free one, which is then tight;
- δ3, half the slack of an edge between two outer nodes, which is then tight;
- δ4, half the dual of an inner blossom, which can then be expanded.

Agents of one type have the same edges, so δ2 and δ3 follow from the least duals of each type.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym._solvers.blossom_nodes import (
    FREE,
    INNER,
    NONE,
    OUTER,
    outermost,
)
from matchgym._solvers.graph import TypeGraph

_INFINITY = 2**61  # two of them can be added in an int64

# The least duals among one type's agents, or _INFINITY where there is no such agent.
LEAST_DUALS = np.dtype(
    [
        ("outer", np.int64),
        ("outer_agent", np.int64),  # the agent who has that dual
        ("outer_elsewhere", np.int64),  # among the outer agents who are not in that agent's node
        ("free", np.int64),
        ("overall", np.int64),  # no agent's is lower
    ]
)


class _DualStep(NamedTuple):
    delta: int
    limit: int  # the outer agent or the inner blossom that allows no more


@long_routine
def take_dual_step(graph: TypeGraph, nodes: np.ndarray, least: np.ndarray) -> int:
    """Move the duals by δ. Returns the outer agent or the inner blossom that allowed no more.

    ``least`` has a LEAST_DUALS record for each type. Afterwards their ``overall`` is up to date.
    """
    _find_least_duals(nodes, least)
    step = _largest_step(graph, nodes, least)
    _move_duals(nodes, step.delta, least)
    return step.limit


@routine
def _find_least_duals(nodes: np.ndarray, least: np.ndarray) -> None:
    for i in range(len(least)):
        least[i]["outer"] = _INFINITY
        least[i]["outer_elsewhere"] = _INFINITY
        least[i]["free"] = _INFINITY
    for v in range(len(nodes) // 2):
        b = outermost(nodes, v)
        dual = nodes[v]["dual"]
        own = least[nodes[v]["type"]]
        if nodes[b]["label"] == FREE:
            own["free"] = min(own["free"], dual)
        elif nodes[b]["label"] == OUTER:
            if own["outer"] < _INFINITY and outermost(nodes, own["outer_agent"]) != b:
                own["outer_elsewhere"] = min(own["outer_elsewhere"], max(own["outer"], dual))
            if dual < own["outer"]:
                own["outer"] = dual
                own["outer_agent"] = v


@routine
def _largest_step(graph: TypeGraph, nodes: np.ndarray, least: np.ndarray) -> _DualStep:
    """The least of δ1 to δ4."""
    step = _DualStep(_INFINITY, NONE)
    for b in range(len(nodes) // 2, len(nodes)):
        if _is_outermost_blossom(nodes, b) and nodes[b]["label"] == INNER:
            step = _smaller(step, nodes[b]["dual"] // 2, b)  # δ4

    for i in range(len(least)):
        if least[i]["outer"] == _INFINITY:
            continue
        v = least[i]["outer_agent"]
        step = _smaller(step, least[i]["outer"], v)  # δ1
        for k in range(graph.start[i], graph.start[i + 1]):
            far = least[graph.neighbours[k]["type"]]
            # An edge from v has this slack, plus the dual at its far end.
            slack = least[i]["outer"] - 2 * graph.neighbours[k]["weight"]
            step = _smaller(step, slack + far["free"], v)  # δ2
            if far["outer"] < _INFINITY and (slack + far["outer"]) // 2 < step.delta:
                is_same_node = outermost(nodes, v) == outermost(nodes, far["outer_agent"])
                far_dual = far["outer_elsewhere"] if is_same_node else far["outer"]
                step = _smaller(step, (slack + far_dual) // 2, v)  # δ3
    return step


@routine
def _smaller(step: _DualStep, delta: int, limit: int) -> _DualStep:
    return _DualStep(delta, limit) if delta < step.delta else step


@routine
def _is_outermost_blossom(nodes: np.ndarray, b: int) -> bool:
    return nodes[b]["base"] != NONE and nodes[b]["parent"] == NONE


@routine
def _move_duals(nodes: np.ndarray, delta: int, least: np.ndarray) -> None:
    """Move the duals by δ, and note the least that each type then has."""
    agents = len(nodes) // 2
    for i in range(len(least)):
        least[i]["overall"] = _INFINITY
    for v in range(agents):
        label = nodes[outermost(nodes, v)]["label"]
        if label == OUTER:
            nodes[v]["dual"] -= delta
        elif label == INNER:
            nodes[v]["dual"] += delta
        own = least[nodes[v]["type"]]
        own["overall"] = min(own["overall"], nodes[v]["dual"])
    for b in range(agents, len(nodes)):
        if _is_outermost_blossom(nodes, b):
            if nodes[b]["label"] == OUTER:
                nodes[b]["dual"] += 2 * delta
            elif nodes[b]["label"] == INNER:
                nodes[b]["dual"] -= 2 * delta
