"""What the best matching gains over a rounded one that strands some agents.

An agent is *stranded* if it is unmatched and its type's dual is positive. If s agents are, a best
matching differs from the rounded one by at most s alternating walks, and each walk changes the
count of a match by at most 2. So all but a few copies of each match can be set aside, however long
the market has run, and Edmonds' algorithm solves the small problem that is left.

The *cap* is how many copies of each match, and how many other unmatched agents of each type, are
kept. A cap of 2s is always enough, and a smaller one usually is. The same small problems recur, so
their gains are cached.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_routine, as_int64, routine
from matchgym._jit.splitmix import draw
from matchgym._solvers.blossom import make_heaviest
from matchgym._solvers.blossom_nodes import NONE, make_nodes
from matchgym._solvers.graph import TypeGraph
from matchgym._solvers.rounding import Rounded

_PER_WALK = 2  # the most copies of a match, or agents of a type, that one walk can use up
_FIRST_CAP = 4
_CACHE_SIZE = 4096
_CACHE_ENTRY = np.dtype([("low", np.int64), ("high", np.int64), ("gain", np.int64)])


class _Hash(NamedTuple):
    """128 bits, so that two problems never share one in practice."""

    low: int
    high: int


class _Repair(NamedTuple):
    gain: int
    is_proved: bool  # that a larger cap would gain no more
    steps: int


def make_gain_cache() -> np.ndarray:
    """A direct-mapped cache: a hash has one place, and replaces whatever was there."""
    return np.zeros(_CACHE_SIZE, _CACHE_ENTRY)


@allocating_routine
def repair_gain(
    graph: TypeGraph, rounded: Rounded, stranded: int, cache: np.ndarray
) -> tuple[int, int]:
    """The weight by which the best matching beats ``rounded``, and the steps that it took."""
    enough = _PER_WALK * stranded
    cap = min(enough, _FIRST_CAP)
    key = _hash_problem(rounded, stranded, cap)
    entry = cache[key.low % len(cache)]
    if entry["low"] == key.low and entry["high"] == key.high:
        return entry["gain"], 0

    steps = 0
    while True:
        repair = _repair_within(graph, rounded, cap)
        steps += repair.steps
        if repair.is_proved or cap >= enough:
            break
        cap *= 2
    if cap <= _FIRST_CAP:  # the key does not tell apart the problems of a larger cap
        entry["low"] = key.low
        entry["high"] = key.high
        entry["gain"] = repair.gain
    return repair.gain, steps


@routine
def _hash_problem(rounded: Rounded, stranded: int, cap: int) -> _Hash:
    """Zobrist hashing: a sum of random numbers, one for each count that is not 0.

    All counts above the cap give the same small problem, so they hash alike.
    """
    d = len(rounded.edges)
    key = _add_to_hash(_Hash(0, 0), 0, stranded)
    for m in range(d):
        made = rounded.edges[m]["made"]
        if made > 0:
            key = _add_to_hash(key, 1 + m, min(made, cap + 1))
    for i in range(len(rounded.types)):
        unmatched = rounded.types[i]["unmatched"]
        if unmatched > 0:
            key = _add_to_hash(key, 1 + d + i, min(unmatched, cap + 1))
    return key


@routine
def _add_to_hash(key: _Hash, place: int, count: int) -> _Hash:
    code = (place << 32) | count
    return _Hash(key.low + as_int64(draw(1, code)), key.high + as_int64(draw(2, code)))


@allocating_routine
def _repair_within(graph: TypeGraph, rounded: Rounded, cap: int) -> _Repair:
    """Solve the small problem that ``cap`` leaves."""
    first = _number_agents(graph, rounded, cap)
    nodes = make_nodes(first[-1])
    weight_before = _copy_matching(graph, rounded, cap, first, nodes)
    steps = make_heaviest(graph, first, nodes)

    made = np.zeros(len(rounded.edges), np.int64)
    unmatched = np.zeros(len(rounded.types), np.int64)
    weight_after = 0
    for v in range(first[-1]):
        mate = nodes[v]["mate"]
        if mate == NONE:
            unmatched[nodes[v]["type"]] += 1
        elif mate > v:
            m = _edge_between(graph, nodes[v]["type"], nodes[mate]["type"])
            made[m] += 1
            weight_after += graph.edges[m]["weight"]
    return _Repair(weight_after - weight_before, _had_room(rounded, cap, made, unmatched), steps)


@allocating_routine
def _number_agents(graph: TypeGraph, rounded: Rounded, cap: int) -> np.ndarray:
    """Returns ``first``: the small problem's agents of type i are ``first[i]:first[i + 1]``."""
    n = len(rounded.types)
    first = np.zeros(n + 1, np.int64)
    for m in range(len(rounded.edges)):  # count type i's matched agents in first[i + 1]
        copies = min(rounded.edges[m]["made"], cap)
        first[graph.edges[m]["one"] + 1] += copies
        first[graph.edges[m]["other"] + 1] += copies
    for i in range(n):
        unmatched = rounded.types[i]["unmatched"]
        if rounded.types[i]["dual"] == 0:  # stranded agents are all kept
            unmatched = min(unmatched, cap)
        first[i + 1] += first[i] + unmatched
    return first


@allocating_routine
def _copy_matching(
    graph: TypeGraph, rounded: Rounded, cap: int, first: np.ndarray, nodes: np.ndarray
) -> int:
    """Give each agent its type, dual and mate. Returns the weight of those matches."""
    for i in range(len(rounded.types)):
        for v in range(first[i], first[i + 1]):
            nodes[v]["type"] = i
            nodes[v]["dual"] = rounded.types[i]["dual"]

    next_agent = first.copy()  # of each type, the first who has no mate yet
    weight = 0
    for m in range(len(rounded.edges)):
        edge = graph.edges[m]
        for _ in range(min(rounded.edges[m]["made"], cap)):
            v = next_agent[edge["one"]]
            next_agent[edge["one"]] += 1
            x = next_agent[edge["other"]]
            next_agent[edge["other"]] += 1
            nodes[v]["mate"] = x
            nodes[x]["mate"] = v
            weight += edge["weight"]
    return weight


@routine
def _edge_between(graph: TypeGraph, i: int, j: int) -> int:
    k = graph.start[i]
    while graph.neighbours[k]["type"] != j:
        k += 1
    return graph.neighbours[k]["edge"]


@routine
def _had_room(rounded: Rounded, cap: int, made: np.ndarray, unmatched: np.ndarray) -> bool:
    """Whether, of all that was capped, the small problem's solution leaves enough for a walk.

    One more walk would then have had all that it could use. None gains, so the cap lost nothing.
    """
    for m in range(len(made)):
        if rounded.edges[m]["made"] > cap and made[m] < _PER_WALK:
            return False
    for i in range(len(unmatched)):
        if rounded.types[i]["unmatched"] > cap and unmatched[i] < _PER_WALK:
            return False
    return True
