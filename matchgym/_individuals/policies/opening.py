"""The opening of a rule that ranks offers: of all in the pool it takes the best, and repeats.

A *plan* has, for each seat, the edge that its agent is to take at its turn, or NONE.
"""

import numpy as np

from matchgym._core.clock.state import UNDER_WAY
from matchgym._core.markets import Markets
from matchgym._individuals.policies.rollout import MORE_OFFERS
from matchgym._individuals.rules import turns
from matchgym._individuals.rules.pool import NONE, members_of
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.tables import listed_seats, places_in_pool, shown_offers
from matchgym._jit import Kernel
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.of_policies import BARRED
from matchgym._solvers.hypergraph import fit_in_turn


def opening_rows(markets: Markets) -> list[int]:
    if len(markets.records) == 0 and not markets.rules.has_counts:
        return []  # the usual case, which ``act`` must pass quickly
    return np.flatnonzero(markets.state.own.clocks["opening"] == UNDER_WAY).tolist()


def places_by_age(state: IndividualState, row: int, edges: np.ndarray) -> np.ndarray:
    """Where each edge's members are listed, the oldest first. A member that it lacks is last."""
    places = places_in_pool(state, row)
    places[NONE] = len(listed_seats(state, row))
    return np.sort(places[members_of(state.own.pool, row, edges)])


def best_first(
    state: IndividualState, row: int, edges: np.ndarray, merits: np.ndarray
) -> np.ndarray:
    """A plan. Ties go as an agent's offers do: to the best-paying, and then to the oldest."""
    pool = state.own.pool
    edges, merits = edges[merits > BARRED], merits[merits > BARRED]
    oldest, second, third = places_by_age(state, row, edges).T
    edges = edges[np.lexsort([third, second, oldest, -pool.edges["reward"][row, edges], -merits])]
    seats = members_of(pool, row, edges)
    fits = fit_in_turn(np.ascontiguousarray(seats, np.int32), pool.listed.shape[1])
    plan = np.full(pool.listed.shape[1] + 1, NONE)  # the last entry is for the seat NONE
    plan[seats[fits]] = edges[fits, None]
    return plan


def _planned_edge(state: IndividualState, row: int, plan: np.ndarray, takes_any: bool) -> int:
    """For the present turn. It is NONE too if a partner's attempt at it has failed."""
    edge = int(plan[state.own.turns["seat"][row]])
    if edge == NONE or state.own.pool.edges["match"][row, edge] == NONE:
        return NONE
    return edge if takes_any or edge in shown_offers(state, row) else NONE


def action_for(markets: Markets, row: int, edge: int) -> int:
    """The one that takes this edge, or that waits if it is NONE; or MORE_OFFERS."""
    if edge == NONE:
        return markets.rules.offers
    is_chosen = shown_offers(markets.state, row) == edge
    return int(is_chosen.argmax()) if is_chosen.any() else MORE_OFFERS


def planned_action(markets: Markets, row: int, plan: np.ndarray) -> int:
    edge = _planned_edge(markets.state, row, plan, not markets.offers_are_a_limit)
    return action_for(markets, row, edge)


def play_opening(markets: Markets, row: int, plan: np.ndarray, takes_any: bool) -> None:
    try:
        while markets.state.own.clocks["opening"][row] == UNDER_WAY:
            edge = _planned_edge(markets.state, row, plan, takes_any)
            if not _take.direct(markets.rules, markets.state, row, edge):
                markets.make_room()
    except FormulaFault:
        raise markets.fault() from None


@Kernel
def _take(rules: IndividualRules, state: IndividualState, row: int, edge: int) -> bool:
    """Play one turn, unless the market needs more room. Nobody observes the order of its offers."""
    if turns.is_full(rules, state, row):
        return False
    state.own.offers[row, 0] = edge
    turns.play(rules, state, row, rules.offers if edge == NONE else 0)
    return True
