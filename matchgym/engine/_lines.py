"""The individuals who wait in a timed market: a line for each type, and a heap by leaving time.

An agent is a record in a *seat*. Anything else that sets individuals apart would go in it.
"""

from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import as_int64, long_routine, routine

_AGENT = np.dtype(
    [
        *((name, float) for name in ("came", "leaves")),
        ("order", np.int64),  # of arrival, which settles ties in leaving
        *((name, np.int32) for name in ("type", "ahead", "behind", "place")),
    ]
)


class Lines(NamedTuple):
    """N markets with the same number of seats. -1 is no seat."""

    agents: np.ndarray  # (N, seats) records; ``place`` is in ``heap``
    heap: np.ndarray  # (N, seats) the taken seats as a heap, and then the free ones
    taken: np.ndarray  # (N,)
    ends: np.ndarray  # (N, n, 2) the seats of each line's oldest and newest agent
    since: np.ndarray  # (N, n) when each line's oldest agent came


def make_lines(rows: int, n: int) -> Lines:
    none = np.zeros((rows, 0), _AGENT), np.zeros((rows, 0), np.int32), np.zeros(rows, np.int64)
    return with_seats(Lines(*none, np.full((rows, n, 2), -1, np.int32), np.zeros((rows, n))), 16)


def with_seats(lines: Lines, seats: int) -> Lines:
    rows, had = lines.heap.shape
    more = np.broadcast_to(np.arange(had, seats, dtype=np.int32), (rows, seats - had))
    agents = np.concatenate([lines.agents, np.zeros(more.shape, _AGENT)], axis=1)
    heap = np.ascontiguousarray(np.concatenate([lines.heap, more], axis=1))
    return lines._replace(agents=np.ascontiguousarray(agents), heap=heap)


@routine
def empty(lines: Lines, e: int) -> None:
    lines.taken[e] = 0
    for i in range(lines.ends.shape[1]):
        lines.ends[e, i, 0] = lines.ends[e, i, 1] = -1


@routine
def next_leaving(lines: Lines, e: int) -> float:
    return lines.agents[e, lines.heap[e, 0]]["leaves"] if lines.taken[e] else np.inf


@routine
def join(lines: Lines, e: int, kind: int, came: float, leaves: float, order: int) -> None:
    """Seat an agent at the back of its line."""
    place, last = lines.taken[e], lines.ends[e, kind, 1]
    seat = lines.heap[e, place]
    agent = lines.agents[e, seat]
    agent["came"], agent["leaves"], agent["order"] = came, leaves, order
    agent["type"], agent["ahead"], agent["behind"] = kind, last, -1
    if last >= 0:
        lines.agents[e, last]["behind"] = seat
    else:
        lines.ends[e, kind, 0], lines.since[e, kind] = seat, came
    lines.ends[e, kind, 1], lines.taken[e] = seat, place + 1
    _sift(lines.agents[e], lines.heap[e], place + 1, seat, place)


@routine
def leave(lines: Lines, e: int, seat: int) -> Any:
    """Free a seat, and return its record, which holds until the next ``join``."""
    agents, heap = lines.agents[e], lines.heap[e]
    agent = agents[seat]
    kind, ahead, behind = agent["type"], agent["ahead"], agent["behind"]
    if behind >= 0:
        agents[behind]["ahead"] = ahead
    else:
        lines.ends[e, kind, 1] = ahead
    if ahead >= 0:
        agents[ahead]["behind"] = behind
    else:
        lines.ends[e, kind, 0] = behind
        lines.since[e, kind] = agents[max(behind, 0)]["came"]
    size = lines.taken[e] = lines.taken[e] - 1
    last, heap[size] = heap[size], seat
    if last != seat:
        _sift(agents, heap, size, last, as_int64(agent["place"]))
    return agent


@routine
def _sooner(one: Any, other: Any) -> bool:
    tie = (one["leaves"] == other["leaves"]) & (one["order"] < other["order"])
    return (one["leaves"] < other["leaves"]) | tie


@long_routine
def _sift(agents: np.ndarray, heap: np.ndarray, size: int, seat: int, place: int) -> None:
    """Put ``seat`` in the hole at ``place``, and move it up or down to where it belongs."""
    agent = agents[seat]
    while True:
        other = (place - 1) >> 1
        if not place or not _sooner(agent, agents[heap[other]]):
            other = 2 * place + 1
            if other + 1 < size:
                other += _sooner(agents[heap[other + 1]], agents[heap[other]])
            if other >= size or not _sooner(agents[heap[other]], agent):
                break
        heap[place] = heap[other]
        agents[heap[place]]["place"], place = place, other
    heap[place], agent["place"] = seat, place
