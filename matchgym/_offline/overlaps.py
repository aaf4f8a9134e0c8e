"""List the pairs of agents who could be matched: their types have an edge, and their stays overlap.

``agents`` are records with a ``type``, the ``time`` of arrival and the time at which each
``leaves``, in order of arrival. An agent is there from its arrival to its leaving time, both
included. So two stays overlap if the earlier agent is still there when the later one arrives.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, routine
from matchgym._offline.graph import TypeGraph
from matchgym._offline.presence import NOBODY, Presence, add, make_presence, newest, next_older

_MEETING = np.dtype([("agent", np.int64), ("edge", np.int64)])


class Overlaps(NamedTuple):
    """Adjacency lists of agents: agent v's entries are ``start[v]:start[v + 1]``.

    In each list the earlier agents come first, and then the later ones in order of arrival.
    """

    start: np.ndarray  # (agents + 1,)
    other: np.ndarray  # int32: the agent at the far end
    edge: np.ndarray  # int32: the pair's place in an array of weights


@allocating_kernel
def count_overlaps(graph: TypeGraph, agents: np.ndarray, most: int, degrees: np.ndarray) -> bool:
    """Add each agent's overlaps to ``degrees``. Stops and returns False past ``most`` pairs."""
    presence = make_presence(len(graph.start) - 1, len(agents))
    meetings = np.empty(len(agents), _MEETING)
    pairs = 0
    for v in range(len(agents)):
        count = _arrive(graph, agents, presence, v, meetings)
        degrees[v] += count
        for k in range(count):
            degrees[meetings[k]["agent"]] += 1
        pairs += count
        if pairs > most:
            return False
    return True


def count_earlier(graph: TypeGraph, agents: np.ndarray) -> np.ndarray:
    """Each agent's overlaps with those who came before it. It is quick however many they are."""
    earlier = np.zeros(len(agents), np.int64)
    _count_earlier(graph, agents, agents["leaves"].argsort(), earlier)
    return earlier


@allocating_kernel
def _count_earlier(
    graph: TypeGraph, agents: np.ndarray, by_leaving: np.ndarray, earlier: np.ndarray
) -> None:
    present = np.zeros(len(graph.start) - 1, np.int64)  # of each type
    gone = 0
    for v in range(len(agents)):
        while gone < v and agents[by_leaving[gone]]["leaves"] < agents[v]["time"]:
            present[agents[by_leaving[gone]]["type"]] -= 1
            gone += 1
        i = agents[v]["type"]
        for k in range(graph.start[i], graph.start[i + 1]):
            earlier[v] += present[graph.neighbours[k]["type"]]
        present[i] += 1


def list_overlaps(graph: TypeGraph, agents: np.ndarray, degrees: np.ndarray) -> Overlaps:
    """The overlaps, given their ``degrees``. Each names the graph's edge between its types."""
    start = np.concatenate([[0], degrees.cumsum()])
    overlaps = Overlaps(
        start=start, other=np.empty(start[-1], np.int32), edge=np.empty(start[-1], np.int32)
    )
    _fill_overlaps(graph, agents, overlaps)
    return overlaps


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
    count = 0
    for k in range(graph.start[i], graph.start[i + 1]):
        neighbour = graph.neighbours[k]
        x = newest(presence, agents, neighbour["type"], now)
        while x != NOBODY:
            meetings[count]["agent"] = x
            meetings[count]["edge"] = neighbour["edge"]
            count += 1
            x = next_older(presence, agents, x, now)
    add(presence, i, v)
    return count
