"""Rules that read the market itself: all who wait, and every offer among them.

They use what ``pool()`` gives, and never leaving times or which attempts would fail. A kernel plays
on until a matching must be solved. That is done here in Python, as a *solution*, and the kernel
goes on.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import LAST_CALL, TICK, UNDER_WAY
from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._individuals.policies.base import IndividualRule, phase_of
from matchgym._individuals.policies.prices import Prices, no_prices, price_each
from matchgym._individuals.policies.rollout import MORE_OFFERS, UNSOLVED, rollout
from matchgym._individuals.rules.pool import NONE, edges_in_use, member, members_of
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.tables import listed_seats, places_in_pool, profiles, shown_offers
from matchgym._jit import Kernel, as_int64, routine
from matchgym._jit.splitmix import draw
from matchgym._model.facts import largest_match
from matchgym._model.formulas.instructions import MOST_MEMBERS, ORDER
from matchgym._model.formulas.of_policies import BARRED, PolicyFormulas, policy_formulas
from matchgym._solvers.hypergraph import Hypergraph, graph_of
from matchgym._solvers.packing import unseen_gap
from matchgym._work import count
from matchgym.agents._base.rule import Decision, Memories

# When a matching is solved. With the last, none is.
AT_TICKS, AT_LAST_CALLS, BY_RANK = range(3)
# Of matchings that tie, one with the leaving agent wins. Then, for pairs, one with older agents.
_TIE_BREAK = 1e-7  # of the heaviest weight
_ROUNDING = 2e-15  # of that too: totals so close are tied
_SOLUTION_WORK = 20_000  # the steps in which Python sets up one, however small

_OCCASION = np.dtype([("serial", np.int64), ("number", float)])


class Solutions(NamedTuple):
    """For N markets."""

    occasions: np.ndarray  # (N,) the episode, and the tick or the turn, that each solution is for
    edges: np.ndarray  # (N, seats) the edge that each agent is to take, or NONE


class _Own(NamedTuple):
    """What the rule needs to decide."""

    method: int
    solutions: Solutions
    streams: np.ndarray  # one for each market, or one for all


@routine
def _occasion(state: IndividualState, row: int, method: int) -> float:
    if method == AT_TICKS:
        return state.own.clocks[row]["next_tick"]
    return state.own.turns[row]["number"]


@routine
def _decide(
    rules: IndividualRules, state: IndividualState, row: int, own: _Own, takes_any: bool
) -> int:
    method, solutions = own.method, own.solutions
    turn = state.own.turns[row]
    if turn["offers"] == 0:
        return rules.offers
    if method == BY_RANK:
        if takes_any and turn["offers"] == rules.offers:
            return MORE_OFFERS
        return _best_ranked(state, row, own.streams[row % len(own.streams)])
    if state.own.clocks[row]["step"] != (TICK if method == AT_TICKS else LAST_CALL):
        return rules.offers

    occasion = solutions.occasions[row]
    is_fresh = occasion["serial"] == state.counters[row]["serial"]
    if not is_fresh or occasion["number"] != _occasion(state, row, method):
        return UNSOLVED
    edge = solutions.edges[row, turn["seat"]]
    if edge == NONE or state.own.pool.edges[row, edge]["match"] == NONE:  # or a partner's failed
        return rules.offers
    for action in range(turn["offers"]):
        if state.own.offers[row, action] == edge:
            return action
    return MORE_OFFERS if takes_any else UNSOLVED  # that edge is not shown


@routine
def _best_ranked(state: IndividualState, row: int, stream: int) -> int:
    """An agent's rank is random, and the same all through its stay."""
    pool = state.own.pool
    turn = state.own.turns[row]
    key = draw(stream, state.counters[row]["episode"])
    best = 0
    lowest = np.inf
    for action in range(turn["offers"]):
        for place in range(MOST_MEMBERS):
            seat = member(pool, row, as_int64(state.own.offers[row, action]), place)
            if seat not in (turn["seat"], NONE):
                rank = np.float64(draw(key, np.int64(pool.values[row, seat, ORDER])))
                if rank < lowest:
                    best = action
                    lowest = rank
    return best


@Kernel
def _decide_one(
    rules: IndividualRules, state: IndividualState, row: int, own: _Own, takes_any: bool
) -> int:
    return _decide(rules, state, row, own, takes_any)


class PoolRule(IndividualRule):
    """An edge weighs the points of its ``formulas``, or what it pays above any ``prices``."""

    loop = rollout(_decide, "pool")

    def __init__(
        self,
        setup: Setup,
        method: int,
        prices: Prices | None = None,
        formulas: PolicyFormulas | None = None,
    ) -> None:
        super().__init__(setup, formulas)
        self.method = method
        self.prices = prices or no_prices()
        self.waits_at_ticks = method == AT_LAST_CALLS
        self._solutions: Solutions | None = None  # for ``act``
        self._gap: float | None = None  # of the last matching, once ``decision`` has asked for one

    @property
    def rounds_matchings(self) -> bool:
        return self.method != BY_RANK and largest_match(self.setup.network) > 2

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        return self._shown_choices(self.latest_markets(observations), memories)

    def decision(self, markets: Markets, memories: Memories) -> Decision:
        if self.method == AT_TICKS and self._gap is None:
            self._gap = 0.0
        return super().decision(markets, memories)._replace(gap=self._gap)

    def _choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        solutions = self._solutions
        if solutions is None or solutions.edges.shape != markets.state.own.pool.listed.shape:
            solutions = self._solutions = _new_solutions(markets)
        actions = np.empty(markets.rows, np.int64)
        own = _Own(self.method, solutions, memories.streams)
        takes_any = not markets.offers_are_a_limit
        for row in range(markets.rows):
            actions[row] = _decide_one.direct(markets.rules, markets.state, row, own, takes_any)
            if actions[row] == UNSOLVED:
                self._solve(markets, row, own, takes_any)
                actions[row] = _decide_one.direct(markets.rules, markets.state, row, own, takes_any)
        return actions

    def _own(self, markets: Markets, memories: Memories, before: _Own | None = None) -> _Own:
        """No solution is lost by starting afresh: seats are added only after a newcomer's turn."""
        if before and before.solutions.edges.shape == markets.state.own.pool.listed.shape:
            return before
        return _Own(self.method, _new_solutions(markets), memories.streams)

    def _solve(self, markets: Markets, row: int, own: _Own, takes_any: bool) -> None:
        """Put a best matching of the row's pool in ``own.solutions``."""
        state, solutions = markets.state, own.solutions
        edges = edges_in_use(state.own.pool, row)
        count(_SOLUTION_WORK + MOST_MEMBERS * len(edges))
        seats = members_of(state.own.pool, row, edges)
        places = places_in_pool(state, row)
        members = places[seats]
        turn = places[state.own.turns["seat"][row]]
        is_own = (members[:, 0] == turn) | (members[:, 1] == turn) | (members[:, 2] == turn)

        if self._scorer:
            points = self._scorer.of_edges(markets, row, edges)
            weights = np.where(points > 0, points, BARRED)
        else:
            weights = self._expected_surplus(markets, row, edges, members, turn)
        true_weights = weights.copy()
        bonus = _TIE_BREAK * (weights.max() if weights.max() > 0 else 1)
        if markets.rules.largest_match == 2:
            listed = len(listed_seats(state, row))
            seniority = 2 * listed - members[:, 0] - members[:, 1]  # in all, below listed²
            weights = np.where(weights > 0, weights + bonus * seniority / listed**2, weights)
        if self.method == AT_LAST_CALLS:
            weights[is_own] += bonus
        elif state.own.clocks["opening"][row] != UNDER_WAY:  # whose turns are in another order
            # In mid-run, some edges have no member whose turn is still to come.
            weights[members.max(axis=1) < turn] = 0
        if not takes_any and np.count_nonzero(is_own) > state.own.turns["offers"][row]:
            weights[is_own & ~np.isin(edges, shown_offers(state, row))] = 0

        useful = np.flatnonzero(weights > 0)
        solutions.edges[row] = NONE
        if self.method == AT_TICKS or is_own[useful].any():
            agents = len(listed_seats(state, row))
            chosen = useful[self._best_edges(agents, members[useful], weights[useful])]
            # Tiers of points can differ by less than the bonus, and a decision claims a proof.
            is_exact = self._scorer is not None or self._gap is not None
            if is_exact and (weights[useful] != true_weights[useful]).any():
                best = useful[self._best_edges(agents, members[useful], true_weights[useful])]
                lost = math.fsum([*true_weights[best], *-true_weights[chosen]])
                if lost > _ROUNDING * true_weights.max():
                    chosen = best
            for k in chosen:
                solutions.edges[row, seats[k, seats[k] != NONE]] = edges[k]
        occasion = _occasion(state, row, self.method)
        solutions.occasions[row] = (state.counters["serial"][row], occasion)

    def _best_edges(self, agents: int, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A simulation rounds a large pool with threes. A decision looks for a proof."""
        graph = graph_of(agents, members, weights)
        if self._gap is None or not isinstance(graph, Hypergraph):
            return graph.best_edges()
        best = graph.proved_edges()
        self._gap = 0.0 if best.is_proved else best.bound - weights[best.chosen].sum()
        self._gap += unseen_gap(weights)
        return best.chosen

    def _expected_surplus(
        self, markets: Markets, row: int, edges: np.ndarray, members: np.ndarray, turn: int
    ) -> np.ndarray:
        """``members`` and ``turn`` are indices among those who are listed."""
        records = markets.state.own.pool.edges[row, edges]
        surplus = records["reward"]
        if self.prices.factor != 0:
            shown = profiles(markets.rules, markets.state, row)
            prices = price_each(self.prices, shown, np.full(len(shown), phase_of(markets, row)))
            prices[turn] = 0  # it is at its last call
            surplus = surplus - np.append(prices, 0)[members].sum(axis=1)  # NONE has no price
        return surplus * (1 - records["fails"])


def _new_solutions(markets: Markets) -> Solutions:
    return Solutions(
        np.zeros(markets.rows, _OCCASION), np.full(markets.state.own.pool.listed.shape, NONE)
    )


def match_run(setup: Setup, *formulas: str | float | None) -> PoolRule:
    return PoolRule(setup, AT_TICKS, formulas=_lowered(setup, formulas))


def reoptimize(setup: Setup, *formulas: str | float | None) -> PoolRule:
    return PoolRule(setup, AT_LAST_CALLS, formulas=_lowered(setup, formulas))


def _lowered(setup: Setup, formulas: tuple[str | float | None, ...]) -> PolicyFormulas | None:
    return policy_formulas(setup.network, *formulas) if formulas else None


def ranking(setup: Setup) -> PoolRule:
    return PoolRule(setup, BY_RANK)
