"""List the pairs of agents who could be matched: their types have an edge, and their stays overlap.

``agents`` are records with a ``type``, the ``time`` of arrival and the time at which each
``leaves``, in order of arrival. An agent is there from its arrival to its leaving time, both
included. So two stays overlap if the earlier agent is still there when the later one arrives.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, routine
from matchgym._solvers.graph import TypeGraph
from matchgym._solvers.presence import NOBODY, Presence, add, make_presence, newest, next_older
from matchgym._work import TooCostly, count

_MEETING = np.dtype([("agent", np.int64), ("edge", np.int64)])


class Overlaps(NamedTuple):
    """Adjacency lists of agents: agent v's entries are ``start[v]:start[v + 1]``.

    In each list the earlier agents come first, and then the later ones in order of arrival.
    """

    start: np.ndarray  # (agents + 1,)
    other: np.ndarray  # int32: the agent at the far end
    edge: np.ndarray  # int32: the pair's place in an array of weights


def empty_overlaps(degrees: np.ndarray) -> Overlaps:
    """Room for so many entries for each agent."""
    other, edge = np.empty((2, degrees.sum()), np.int32)
    return Overlaps(np.append(0, degrees.cumsum()), other, edge)


def list_overlaps(graph: TypeGraph, agents: np.ndarray, most: int) -> Overlaps:
    """Each names the graph's edge between its types. Raises ``TooCostly`` past ``most`` pairs."""
    degrees = np.zeros(len(agents), np.int64)
    if not _count_overlaps(graph, agents, most, degrees):
        raise TooCostly(f"over {most:,} pairs of the episode's agents meet. Shorten the horizon")
    count(2 * degrees.sum())  # each entry is counted, and then filled
    overlaps = empty_overlaps(degrees)
    _fill_overlaps(graph, agents, overlaps)
    return overlaps


@allocating_kernel
def _count_overlaps(graph: TypeGraph, agents: np.ndarray, most: int, degrees: np.ndarray) -> bool:
    """Add each agent's overlaps to ``degrees``. Stops and returns False past ``most`` pairs."""
    presence = make_presence(len(graph.start) - 1, len(agents))
    meetings = np.empty(len(agents), _MEETING)
    pairs = 0
    for v in range(len(agents)):
        met = _arrive(graph, agents, presence, v, meetings)
        degrees[v] += met
        for k in range(met):
            degrees[meetings[k]["agent"]] += 1
        pairs += met
        if pairs > most:
            return False
    return True


@allocating_kernel
def _fill_overlaps(graph: TypeGraph, agents: np.ndarray, overlaps: Overlaps) -> None:
    presence = make_presence(len(graph.start) - 1, len(agents))
    meetings = np.empty(len(agents), _MEETING)
    next_entry = overlaps.start.copy()
    for v in range(len(agents)):
        for k in range(_arrive(graph, agents, presence, v, meetings)):
            x = meetings[k]["agent"]
            for agent, other in ((v, x), (x, v)):
                overlaps.other[next_entry[agent]] = other
                overlaps.edge[next_entry[agent]] = meetings[k]["edge"]
                next_entry[agent] += 1


@routine
def _arrive(
    graph: TypeGraph, agents: np.ndarray, presence: Presence, v: int, meetings: np.ndarray
) -> int:
    """Add agent ``v``. Lists in ``meetings`` those there whom it can match, and counts them."""
    i = agents[v]["type"]
    now = agents[v]["time"]
    met = 0
    for k in range(graph.start[i], graph.start[i + 1]):
        neighbour = graph.neighbours[k]
        x = newest(presence, agents, neighbour["type"], now)
        while x != NOBODY:
            meetings[met]["agent"] = x
            meetings[met]["edge"] = neighbour["edge"]
            met += 1
            x = next_older(presence, agents, x, now)
    add(presence, i, v)
    return met
