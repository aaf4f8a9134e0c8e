"""Rank an agent's edges: the best-paying first, and on a tie those with the oldest partners.

With matches of three it may have thousands. A heap keeps the best K, with the worst of them on top,
and a heapsort then puts them in order.
"""

from typing import TypeVar

import numpy as np

from matchgym._individuals.rules.pool import NONE, Pool, member
from matchgym._individuals.rules.state import IndividualState
from matchgym._jit import as_int64, long_routine, routine
from matchgym._model.formulas.instructions import MOST_MEMBERS

# Lower is sooner, field by field. The middle two are the seniorities of its partners.
RANK = np.dtype([("minus_reward", float), ("oldest", float), ("newest", float), ("edge", np.int64)])
_Rank = tuple[float, float, float, int]
_Merit = TypeVar("_Merit", float, tuple[float, float])


@long_routine
def rank_offers(pool: Pool, row: int, seat: int, heap: np.ndarray, offers: np.ndarray) -> int:
    """Put the best of the agent's edges in ``offers``. Returns how many edges it has in all."""
    link = as_int64(pool.seats[row, seat]["first_link"])
    size = as_int64(0)
    while link != NONE and size < len(heap):
        _put(heap, size, rank_of(pool, row, link // MOST_MEMBERS, seat))
        size += 1
        link = as_int64(pool.links[row, link]["next"])
    for k in range(size // 2 - 1, -1, -1):
        _sift_down(heap, size, k, _get(heap, k))

    top = as_int64(0)
    count = size
    while link != NONE:
        rank = rank_of(pool, row, link // MOST_MEMBERS, seat)
        if rank < _get(heap, top):
            _sift_down(heap, size, top, rank)
        count += 1
        link = as_int64(pool.links[row, link]["next"])

    for last in range(size - 1, -1, -1):
        offers[last] = heap[top]["edge"]
        _sift_down(heap, last, top, _get(heap, last))
    return count


@routine
def rank_of(pool: Pool, row: int, edge: int, seat: int) -> _Rank:
    oldest = np.inf
    newest = -np.inf
    for place in range(MOST_MEMBERS):
        partner = member(pool, row, edge, place)
        if partner not in (seat, NONE):
            oldest = min(oldest, pool.seats[row, partner]["seniority"])
            newest = max(newest, pool.seats[row, partner]["seniority"])
    return -pool.edges[row, edge]["reward"], oldest, newest, edge


@routine
def is_shown(state: IndividualState, row: int, edge: int) -> bool:
    """Of an edge of the agent whose turn it is."""
    last = as_int64(state.own.offers[row, state.own.turns[row]["offers"] - 1])
    return edge == last or _comes_before(state, row, edge, last)


@routine
def next_link(state: IndividualState, row: int, link: int, takes_any: bool) -> int:
    """The agent's first link after NONE, or NONE after its last.

    Unless it ``takes_any`` offer, it passes over those that are not shown.
    """
    pool = state.own.pool
    first = pool.seats[row, state.own.turns[row]["seat"]]["first_link"]
    link = as_int64(first if link == NONE else pool.links[row, link]["next"])
    while not (takes_any or link == NONE or is_shown(state, row, link // MOST_MEMBERS)):
        link = as_int64(pool.links[row, link]["next"])
    return link


@routine
def beats(
    state: IndividualState, row: int, edge: int, merit: _Merit, best: int, most: _Merit
) -> bool:
    """Whether it is to replace the ``best`` so far, or NONE. Ties go by the order of offers."""
    return merit > most or (
        merit == most and best != NONE and _comes_before(state, row, edge, best)
    )


@long_routine
def _comes_before(state: IndividualState, row: int, edge: int, other: int) -> bool:
    pool, seat = state.own.pool, state.own.turns[row]["seat"]
    return rank_of(pool, row, edge, seat) < rank_of(pool, row, other, seat)


@routine
def _sift_down(heap: np.ndarray, size: int, k: int, rank: _Rank) -> None:
    """Put ``rank`` in place of entry k, and let worse ones rise above it."""
    while 2 * k + 1 < size:
        child = 2 * k + 1
        if child + 1 < size and _get(heap, child + 1) > _get(heap, child):
            child += 1
        if _get(heap, child) < rank:
            break
        _put(heap, k, _get(heap, child))
        k = child
    _put(heap, k, rank)


@routine
def _get(heap: np.ndarray, k: int) -> _Rank:
    return heap[k]["minus_reward"], heap[k]["oldest"], heap[k]["newest"], heap[k]["edge"]


@routine
def _put(heap: np.ndarray, k: int, rank: _Rank) -> None:
    heap[k]["minus_reward"], heap[k]["oldest"], heap[k]["newest"], heap[k]["edge"] = rank
