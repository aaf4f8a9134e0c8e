"""A *plan* gives each agent the edge that it is to take at its turn. It is made in Python.

A rule that solves matchings makes one for each tick or last call. A rule that ranks offers makes
one for the opening: of all the edges in the pool it takes the best, and repeats.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import TICK
from matchgym._individuals.rules.offers import is_shown
from matchgym._individuals.rules.pool import NONE, members_of
from matchgym._individuals.rules.state import IndividualState
from matchgym._individuals.rules.tables import listed_seats, places_in_pool
from matchgym._jit import routine
from matchgym._model.formulas.of_policies import BARRED
from matchgym._solvers.hypergraph import fit_in_turn
from matchgym.agents._base.rollout import STOP

_OCCASION = np.dtype([("serial", np.int64), ("number", float)])


class Plans(NamedTuple):
    """For N markets."""

    occasions: np.ndarray  # (N,) the episode, and the tick or the turn, that each plan is for
    edges: np.ndarray  # (N, seats) or NONE


def no_plans(rows: int) -> Plans:
    return Plans(np.zeros(rows, _OCCASION), np.full((rows, 0), NONE))


def with_plan(plans: Plans, state: IndividualState, row: int, edges: np.ndarray) -> Plans:
    """The members of these edges, which share none, are to take them on the present occasion."""
    pool = state.own.pool
    if (more := pool.listed.shape[1] - plans.edges.shape[1]) > 0:
        plans = plans._replace(edges=np.pad(plans.edges, ((0, 0), (0, more)), constant_values=NONE))
    plans.edges[row] = NONE
    for seats in members_of(pool, row, edges).T:
        plans.edges[row, seats[seats != NONE]] = edges[seats != NONE]
    plans.occasions[row] = (state.counters["serial"][row], _occasion(state, row))
    return plans


@routine
def _occasion(state: IndividualState, row: int) -> float:
    if state.own.clocks[row]["step"] == TICK:
        return state.own.clocks[row]["next_tick"]
    return state.own.turns[row]["number"]


@routine
def planned_edge(state: IndividualState, row: int, plans: Plans) -> int:
    """For the present turn; or STOP, if there is no plan for it yet."""
    occasion = plans.occasions[row]
    is_of_this_episode = occasion["serial"] == state.counters[row]["serial"]
    if not is_of_this_episode or occasion["number"] != _occasion(state, row):
        return STOP
    edge = plans.edges[row, state.own.turns[row]["seat"]]
    if edge == NONE or state.own.pool.edges[row, edge]["match"] == NONE:  # or a partner's failed
        return NONE
    return edge


@routine
def opening_edge(state: IndividualState, row: int, plans: Plans, takes_any: bool) -> int:
    """An agent who may not take its planned edge leaves that to a partner."""
    edge = planned_edge(state, row, plans)
    return edge if edge in (NONE, STOP) or takes_any or is_shown(state, row, edge) else NONE


def places_by_age(state: IndividualState, row: int, edges: np.ndarray) -> np.ndarray:
    """Where each edge's members are listed, the oldest first. A member that it lacks is last."""
    places = places_in_pool(state, row)
    places[NONE] = len(listed_seats(state, row))
    return np.sort(places[members_of(state.own.pool, row, edges)])


def best_first(
    state: IndividualState, row: int, edges: np.ndarray, merits: np.ndarray
) -> np.ndarray:
    """The edges of an opening. Ties go as offers do: to the best-paying, and then to the oldest."""
    pool = state.own.pool
    edges, merits = edges[merits > BARRED], merits[merits > BARRED]
    oldest, second, third = places_by_age(state, row, edges).T
    edges = edges[np.lexsort([third, second, oldest, -pool.edges["reward"][row, edges], -merits])]
    seats = np.ascontiguousarray(members_of(pool, row, edges), np.int32)
    return edges[fit_in_turn(seats, pool.listed.shape[1])]
