"""The graph of a network of pairs: a vertex for each type, and an edge for each match."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# An edge joins two types, or a type to itself.
EDGE = np.dtype([("one", np.int64), ("other", np.int64), ("weight", np.int64)])

# An edge as seen from one of its ends. Edge m is also the two directed arcs 2m and 2m + 1, which
# ``transport`` sends flow along. An edge from a type to itself has only arc 2m.
NEIGHBOUR = np.dtype(
    [
        ("type", np.int64),  # the far end
        ("weight", np.int64),
        ("edge", np.int64),
        ("arc_out", np.int64),  # the arc to the far end
        ("arc_in", np.int64),  # the arc from it
    ]
)

_WEIGHT_BITS = 50  # of the largest reward, which leaves room for sums in an int64
_LEAST_EXPONENT = -1074  # 2**-1074 is the smallest positive float


class TypeGraph(NamedTuple):
    """Adjacency lists: type i's are ``neighbours[start[i]:start[i + 1]]``."""

    start: np.ndarray  # (n + 1,)
    neighbours: np.ndarray  # NEIGHBOUR records
    edges: np.ndarray  # (d,) EDGE records


class PairProblem(NamedTuple):
    """A network whose matches take one or two agents, as a maximum-weight matching problem.

    Every agent is first paid its ``solo`` reward. An edge then pays what a pair earns beyond the
    two solo rewards. Its weight is that reward in whole ``unit``, so that the solvers are exact.
    """

    graph: TypeGraph
    solo: np.ndarray  # (n,) the reward of each type's one-agent match, or 0
    reward: np.ndarray  # (d,) of each edge
    unit: float


def make_graph(n: int, weights: dict[tuple[int, int], int]) -> TypeGraph:
    """The graph on ``n`` types that has an edge for each pair of types in ``weights``."""
    edges = []
    around: list[list[tuple[int, ...]]] = [[] for _ in range(n)]
    for m, ((i, j), weight) in enumerate(weights.items()):
        edges.append((i, j, weight))
        forward = 2 * m
        if i == j:
            around[i].append((i, weight, m, forward, forward))
        else:
            backward = forward + 1
            around[i].append((j, weight, m, forward, backward))
            around[j].append((i, weight, m, backward, forward))
    return TypeGraph(
        start=np.cumsum([0, *map(len, around)], dtype=np.int64),
        neighbours=np.array([neighbour for own in around for neighbour in own], NEIGHBOUR),
        edges=np.array(edges, EDGE),
    )


def weight_unit(largest: float) -> float:
    """In which to count weights as integers. As a power of two, it keeps whole rewards' ties."""
    _, exponent = math.frexp(largest)
    return math.ldexp(1, max(exponent - _WEIGHT_BITS, _LEAST_EXPONENT))


def pair_problem(n: int, matches: Sequence[Sequence[int]], rewards: np.ndarray) -> PairProblem:
    """Each match lists its agents' types, of which there are ``n``.

    Pairs that pay no more than their agents would earn alone get no edge.
    """
    paying = list(zip(matches, rewards.tolist(), strict=True))
    solo = [0.0] * n
    for types, reward in paying:
        if len(types) == 1:
            solo[types[0]] = reward

    by_pair = {}
    for types, reward in paying:
        if len(types) == 2:
            i, j = types
            beyond_solo = reward - (solo[i] + solo[j])
            if beyond_solo > 0:
                by_pair[i, j] = beyond_solo

    unit = weight_unit(max(by_pair.values(), default=1))
    weights = {pair: round(reward / unit) for pair, reward in by_pair.items()}
    return PairProblem(
        graph=make_graph(n, weights),
        solo=np.array(solo, float),
        reward=np.array(list(by_pair.values()), float),
        unit=unit,
    )
