"""Who is there in a market of individuals, and the matches that are possible among them.

Each agent has a *seat*, which indexes its values. A possible match is an *edge*. It is found once,
when its last member comes, and goes when any member does. Each member has a *link* to it, and an
agent's links are a doubly linked list, the newest first. Edge e has the links 3e to 3e + 2.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import as_int64, bundle, routine
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._work import TooCostly

NONE = -1  # in place of a seat, a link or an edge
# The most room for edges, in all the markets together. At 64 bytes each, and with the smaller pool
# that it is copied from, that is 1.9 GB.
MOST_ROOM = 20_000_000

EDGE = np.dtype(
    [
        ("reward", float),
        ("fails", float),
        ("match", np.int32),  # NONE if the edge is not in use
        ("will_fail", np.int32),  # no policy may read this
    ]
)
_LINK = np.dtype([("seat", np.int32), ("next", np.int32), ("previous", np.int32)])
_SEAT = np.dtype(
    [
        ("type", np.int32),
        ("first_link", np.int32),
        ("rank", np.int32),  # where it is listed. It is kept up only while edges are being found
        ("visits", np.int32),  # how often it has come back
        ("seniority", np.int64),  # lower for one who has waited longer
        ("arrived", float),  # from outside, whatever it has done since
    ]
)
_COUNTS = np.dtype(
    [
        ("listed", np.int64),
        ("ever_listed", np.int64),
        ("work", np.int64),  # the steps ever taken to find edges; see ``matchgym._work``
        ("edges", np.int64),  # in use
        ("edges_touched", np.int64),  # later ones have never been in use
        ("free_edge", np.int64),  # the first that was given up. Its first link names the next
    ]
)


@bundle
class Pool(NamedTuple):
    """N markets, with the same room in each."""

    counts: np.ndarray  # (N,) _COUNTS records
    listed: np.ndarray  # (N, seats) the seats of those who are there, the oldest first
    seats: np.ndarray  # (N, seats) _SEAT records
    values: np.ndarray  # (N, seats, values)
    edges: np.ndarray  # (N, edges) EDGE records
    links: np.ndarray  # (N, 3·edges) _LINK records
    # Room to find a newcomer's edges in, which the markets share.
    candidates: np.ndarray  # (2, seats) for each of its partners' places
    latest: np.ndarray  # (edges,) the edge last added for each set of partners. It may be stale


def make_pool(rows: int, values: int, seats: int, edges: int) -> Pool:
    counts = np.zeros(rows, _COUNTS)
    counts["free_edge"] = NONE
    return Pool(
        counts=counts,
        listed=np.zeros((rows, seats), np.int32),
        seats=np.zeros((rows, seats), _SEAT),
        values=np.zeros((rows, seats, values)),
        edges=np.zeros((rows, edges), EDGE),
        links=np.zeros((rows, MOST_MEMBERS * edges), _LINK),
        candidates=np.zeros((MOST_MEMBERS - 1, seats), np.int32),
        latest=np.zeros(edges, np.int32),
    )


def enlarged(pool: Pool, seats: int, edges: int) -> Pool:
    """The same pool, with at least so much room."""
    rows, had_seats, values = pool.values.shape
    new = make_pool(rows, values, max(seats, had_seats), max(edges, pool.edges.shape[1]))
    touched = pool.counts["edges_touched"].max()  # memory that is never touched costs nothing
    new.listed[:, :had_seats] = pool.listed
    new.seats[:, :had_seats] = pool.seats
    new.values[:, :had_seats] = pool.values
    new.edges[:, :touched] = pool.edges[:, :touched]
    new.links[:, : MOST_MEMBERS * touched] = pool.links[:, : MOST_MEMBERS * touched]
    return new._replace(counts=pool.counts)


def room_for(pool: Pool, edges: int) -> int:
    """The room to give each market if one needs so many edges. Raises ``TooCostly`` if too many."""
    rows, room = pool.edges.shape
    most = MOST_ROOM // rows
    if edges <= room:
        return room
    if edges > most:
        remedy = "Give agents shorter stays, or shorten the horizon"
        if rows > 1:
            remedy = f"That is a share of {MOST_ROOM:,} among {rows:,} markets. {remedy}"
        raise TooCostly(
            f"so many agents wait that they could make {edges:,} matches; the limit is {most:,}. "
            + remedy
        )
    return 2 * edges if 4 * edges <= most else most


def copy_pool(pool: Pool, rows: np.ndarray) -> Pool:
    """With only the room for edges that these rows have used. A step will ask for more."""
    edges = max(int(pool.counts["edges_touched"][rows].max()), 1)
    new = make_pool(len(rows), pool.values.shape[2], pool.listed.shape[1], edges)
    return new._replace(
        counts=pool.counts[rows],
        listed=pool.listed[rows],
        seats=pool.seats[rows],
        values=pool.values[rows],
        edges=pool.edges[:, :edges].take(rows, axis=0),
        links=pool.links[:, : MOST_MEMBERS * edges].take(rows, axis=0),
    )


def members_of(pool: Pool, row: int, edges: np.ndarray) -> np.ndarray:
    """The seats of each edge's a, b and c. That of c is NONE in a pair."""
    seats = pool.links["seat"][row]
    return np.column_stack([seats[MOST_MEMBERS * edges + place] for place in range(MOST_MEMBERS)])


def edges_in_use(pool: Pool, row: int) -> np.ndarray:
    return np.flatnonzero(pool.edges["match"][row, : pool.counts["edges_touched"][row]] != NONE)


@routine
def most_new_edges(others: int, largest_match: int) -> int:
    """That a newcomer can have with so many others."""
    return others if largest_match == 2 else others * (others + 1) // 2


@routine
def empty(pool: Pool, row: int) -> None:
    pool.counts[row]["listed"] = 0
    remove_all_edges(pool, row)


@routine
def remove_all_edges(pool: Pool, row: int) -> None:
    counts = pool.counts[row]
    counts["edges"] = counts["edges_touched"] = 0
    counts["free_edge"] = NONE
    for seat in pool.listed[row, : counts["listed"]]:
        pool.seats[row, seat]["first_link"] = NONE


@routine
def add_edge(pool: Pool, row: int, members: np.ndarray, lane: int) -> int:
    """A new edge among the seats ``members[:, lane]``. The caller fills in its record."""
    counts = pool.counts[row]
    links = pool.links[row]
    edge = counts["free_edge"]
    if edge == NONE:
        edge = counts["edges_touched"]
        counts["edges_touched"] += 1
    else:
        counts["free_edge"] = links[MOST_MEMBERS * edge]["next"]
    counts["edges"] += 1

    for place in range(MOST_MEMBERS):
        link = MOST_MEMBERS * edge + place
        if members[place, lane] == NONE:
            links[link]["seat"] = NONE
            continue
        seat = pool.seats[row, members[place, lane]]
        links[link]["seat"] = members[place, lane]
        links[link]["previous"] = NONE
        links[link]["next"] = seat["first_link"]
        if seat["first_link"] != NONE:
            links[seat["first_link"]]["previous"] = link
        seat["first_link"] = link
    return edge


@routine
def remove_edge(pool: Pool, row: int, edge: int) -> None:
    counts = pool.counts[row]
    links = pool.links[row]
    for place in range(MOST_MEMBERS):
        link = links[MOST_MEMBERS * edge + place]
        if link["seat"] == NONE:
            break
        if link["previous"] == NONE:
            pool.seats[row, link["seat"]]["first_link"] = link["next"]
        else:
            links[link["previous"]]["next"] = link["next"]
        if link["next"] != NONE:
            links[link["next"]]["previous"] = link["previous"]
    pool.edges[row, edge]["match"] = NONE
    links[MOST_MEMBERS * edge]["next"] = counts["free_edge"]
    counts["free_edge"] = edge
    counts["edges"] -= 1


@routine
def remove_edges_of(pool: Pool, row: int, seat: int) -> None:
    while pool.seats[row, seat]["first_link"] != NONE:
        remove_edge(pool, row, as_int64(pool.seats[row, seat]["first_link"]) // MOST_MEMBERS)


@routine
def member(pool: Pool, row: int, edge: int, place: int) -> int:
    """The seat of an edge's a, b or c; or NONE."""
    return as_int64(pool.links[row, MOST_MEMBERS * edge + place]["seat"])


@routine
def _has_member(pool: Pool, row: int, edge: int, seat: int) -> bool:
    found = False
    for place in range(MOST_MEMBERS):
        found |= member(pool, row, edge, place) == seat
    return found


@routine
def same_members(pool: Pool, row: int, edge: int, members: np.ndarray, lane: int) -> bool:
    """Whether the edge is in use, and is among the seats ``members[:, lane]`` in any order."""
    if edge >= pool.counts[row]["edges_touched"] or pool.edges[row, edge]["match"] == NONE:
        return False
    is_same = True
    for place in range(MOST_MEMBERS):
        is_same &= _has_member(pool, row, edge, members[place, lane])
    return is_same
