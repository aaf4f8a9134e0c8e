"""The individuals who wait in a timed market.

Each has a *seat*: an index into an array of records. The seats are ordered in two ways at once. A
doubly linked line for each type gives its oldest agent, and a binary heap gives the agent who
leaves next. Anything else that sets individuals apart can be kept by seat too.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import as_int64, bundle, long_routine, routine

NOBODY = -1  # in place of a seat
_FIRST_SEATS = 16
_AGENT = np.dtype(
    [
        ("came", float),  # its wait began then
        ("entered", float),  # and its stay, which is earlier if it has come back from a match
        ("leaves", float),
        ("part", np.int64),  # of the cycle, in which it came
        ("order", np.int64),  # of arrival, which settles ties in leaving
        ("type", np.int32),
        ("ahead", np.int32),  # the seat of the next older agent of its type
        ("behind", np.int32),  # and of the next newer one
        ("heap_index", np.int32),
    ]
)
_ENDS = np.dtype([("oldest", np.int32), ("newest", np.int32)])


@bundle
class Lines(NamedTuple):
    """N markets with the same number of seats."""

    agents: np.ndarray  # (N, seats) _AGENT records
    heap: np.ndarray  # (N, seats) the taken seats as a heap, followed by the free ones
    taken: np.ndarray  # (N,) how many seats are taken
    ends: np.ndarray  # (N, n) _ENDS records: the seats at the ends of each type's line
    since: np.ndarray  # (N, n) when each line's oldest agent came, if it has one


def make_lines(rows: int, n: int) -> Lines:
    ends = np.zeros((rows, n), _ENDS)
    ends["oldest"] = ends["newest"] = NOBODY
    no_seats = Lines(
        agents=np.zeros((rows, 0), _AGENT),
        heap=np.zeros((rows, 0), np.int32),
        taken=np.zeros(rows, np.int64),
        ends=ends,
        since=np.zeros((rows, n)),
    )
    return with_seats(no_seats, _FIRST_SEATS)


def with_seats(lines: Lines, seats: int) -> Lines:
    """The same lines, with free seats added to make ``seats`` in each market."""
    rows, had = lines.heap.shape
    agents = np.zeros((rows, seats), _AGENT)
    agents[:, :had] = lines.agents
    heap = np.empty((rows, seats), np.int32)
    heap[:, :had] = lines.heap
    heap[:, had:] = np.arange(had, seats)
    return lines._replace(agents=agents, heap=heap)


@routine
def free_all_seats(lines: Lines, row: int) -> None:
    lines.taken[row] = 0
    for i in range(lines.ends.shape[1]):
        lines.ends[row, i]["oldest"] = NOBODY
        lines.ends[row, i]["newest"] = NOBODY


@routine
def next_leaving_time(lines: Lines, row: int) -> float:
    if lines.taken[row] == 0:
        return np.inf
    return lines.agents[row, lines.heap[row, 0]]["leaves"]


@routine
def next_seat(lines: Lines, row: int) -> int:
    """The one that ``take_seat`` will give, unless a seat is freed first."""
    return as_int64(lines.heap[row, lines.taken[row]])


@routine
def is_taken(lines: Lines, row: int, seat: int) -> bool:
    heap_index = lines.agents[row, seat]["heap_index"]
    return heap_index < lines.taken[row] and lines.heap[row, heap_index] == seat


@routine
def take_seat(
    lines: Lines, row: int, agent_type: int, came: float, leaves: float, order: int, part: int
) -> None:
    """Put an agent at the back of its line. There must be a free seat."""
    ends = lines.ends[row, agent_type]
    heap_index = lines.taken[row]
    seat = lines.heap[row, heap_index]
    agent = lines.agents[row, seat]
    agent["came"] = agent["entered"] = came
    agent["leaves"] = leaves
    agent["order"] = order
    agent["part"] = part
    agent["type"] = agent_type
    agent["ahead"] = ends["newest"]
    agent["behind"] = NOBODY
    if ends["newest"] == NOBODY:
        ends["oldest"] = seat
        lines.since[row, agent_type] = came
    else:
        lines.agents[row, ends["newest"]]["behind"] = seat
    ends["newest"] = seat
    lines.taken[row] += 1
    _sift(lines.agents[row], lines.heap[row], lines.taken[row], seat, heap_index)


@routine
def free_seat(lines: Lines, row: int, seat: int) -> None:
    """Take an agent out of its line and the heap. Its record holds until the next ``take_seat``."""
    agents = lines.agents[row]
    agent = agents[seat]
    ends = lines.ends[row, agent["type"]]
    if agent["behind"] == NOBODY:
        ends["newest"] = agent["ahead"]
    else:
        agents[agent["behind"]]["ahead"] = agent["ahead"]
    if agent["ahead"] == NOBODY:
        ends["oldest"] = agent["behind"]
        if agent["behind"] != NOBODY:
            lines.since[row, agent["type"]] = agents[agent["behind"]]["came"]
    else:
        agents[agent["ahead"]]["behind"] = agent["behind"]

    # The heap's last seat fills the hole, and the freed seat becomes the first free one.
    heap = lines.heap[row]
    lines.taken[row] -= 1
    size = lines.taken[row]
    last = heap[size]
    heap[size] = seat
    if last != seat:
        _sift(agents, heap, size, last, as_int64(agent["heap_index"]))


@routine
def reorder(lines: Lines, row: int) -> None:
    """Mend the heap, after leaving times have changed."""
    for k in range(lines.taken[row]):
        _sift(lines.agents[row], lines.heap[row], k + 1, lines.heap[row, k], k)


def copy_lines(lines: Lines, rows: np.ndarray) -> Lines:
    return Lines(*(array.take(rows, axis=0) for array in lines))


@routine
def _leaves_sooner(one: np.void, other: np.void) -> bool:
    wins_tie = (one["leaves"] == other["leaves"]) & (one["order"] < other["order"])
    return (one["leaves"] < other["leaves"]) | wins_tie


@long_routine
def _sift(agents: np.ndarray, heap: np.ndarray, size: int, seat: int, hole: int) -> None:
    """Move the heap's hole up or down to where ``seat`` belongs, and put the seat there."""
    agent = agents[seat]
    while hole > 0:
        parent = (hole - 1) // 2
        if not _leaves_sooner(agent, agents[heap[parent]]):
            break
        _place(agents, heap, heap[parent], hole)
        hole = parent
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        if child + 1 < size and _leaves_sooner(agents[heap[child + 1]], agents[heap[child]]):
            child += 1
        if not _leaves_sooner(agents[heap[child]], agent):
            break
        _place(agents, heap, heap[child], hole)
        hole = child
    _place(agents, heap, seat, hole)


@routine
def _place(agents: np.ndarray, heap: np.ndarray, seat: int, heap_index: int) -> None:
    heap[heap_index] = seat
    agents[seat]["heap_index"] = heap_index
