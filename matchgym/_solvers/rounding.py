"""Round a best fractional matching of types to whole matches.

The fractional matching is half-integral: each edge is made a whole number of times, perhaps plus a
half. The edges with a half are split into trails, and rounded down and up in turn along each. That
loses nothing, except that a closed trail of odd length leaves one agent unmatched.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym._solvers.graph import TypeGraph

_TYPE = np.dtype(
    [
        ("unmatched", np.int64),  # how many of its agents
        ("dual", np.int64),  # the sum of its two nodes' duals, which is twice its price
        ("halves", np.int64),  # how many of its edges have a half that is still to be rounded
    ]
)
_EDGE = np.dtype([("made", np.int64), ("has_half", np.bool_)], align=True)


class Rounded(NamedTuple):
    """A matching of whole agents, and the duals of the fractional one that it came from."""

    types: np.ndarray  # (n,) _TYPE records
    edges: np.ndarray  # (d,) _EDGE records


def make_rounded(n: int, d: int) -> Rounded:
    return Rounded(types=np.zeros(n, _TYPE), edges=np.zeros(d, _EDGE))


@routine
def round_flow(graph: TypeGraph, nodes: np.ndarray, flow: np.ndarray, rounded: Rounded) -> None:
    """Fill ``rounded`` from the ``nodes`` and the ``flow`` that ``transport`` keeps."""
    types = rounded.types
    n = len(types)
    for i in range(n):
        types[i]["unmatched"] = nodes[i]["supply"]
        types[i]["dual"] = nodes[i]["dual"] + nodes[n + i]["dual"]
        types[i]["halves"] = 0

    for m in range(len(rounded.edges)):
        edge = rounded.edges[m]
        twice = flow[2 * m] + flow[2 * m + 1]
        edge["made"] = twice // 2
        edge["has_half"] = False
        if twice > 0:
            i, j = graph.edges[m]["one"], graph.edges[m]["other"]
            types[i]["unmatched"] -= edge["made"]
            types[j]["unmatched"] -= edge["made"]
            if twice % 2 == 1 and i != j:  # half of a type's match with itself is just dropped
                edge["has_half"] = True
                types[i]["halves"] += 1
                types[j]["halves"] += 1

    # A trail from a type with an odd number of halves ends at another such type.
    for i in range(n):
        if types[i]["halves"] % 2 == 1:
            _round_trail(graph, i, rounded)
    # Every type has an even number left, so the remaining trails are closed.
    for i in range(n):
        if types[i]["halves"] > 0:
            _round_trail(graph, i, rounded)


@routine
def _round_trail(graph: TypeGraph, start: int, rounded: Rounded) -> None:
    """Walk from the type ``start`` along edges with a half, until there is none to take."""
    types, edges = rounded.types, rounded.edges
    i = start
    rounds_up = False
    while types[i]["halves"] > 0:
        k = graph.start[i]
        while not edges[graph.neighbours[k]["edge"]]["has_half"]:
            k += 1
        j = graph.neighbours[k]["type"]
        edge = edges[graph.neighbours[k]["edge"]]

        edge["has_half"] = False
        types[i]["halves"] -= 1
        types[j]["halves"] -= 1
        if rounds_up:
            edge["made"] += 1
            types[i]["unmatched"] -= 1
            types[j]["unmatched"] -= 1
        rounds_up = not rounds_up
        i = j
