"""Rules that read the market itself: all who wait, and every offer among them.

They use what ``pool()`` gives, and never leaving times or which attempts would fail. A kernel plays
on until a matching must be solved. That is done here in Python, as a plan, and the kernel goes on.
"""

import math

import numpy as np

from matchgym._core.clock.state import LAST_CALL, TICK, is_opening
from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._individuals.policies.base import IndividualRule, Player, kernels_of
from matchgym._individuals.policies.plans import planned_edge
from matchgym._individuals.policies.prices import Prices, no_prices, price_each
from matchgym._individuals.rules.offers import beats, is_shown, next_link
from matchgym._individuals.rules.pool import NONE, member, members_of
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.tables import listed_seats, places_in_pool, profiles, shown_offers
from matchgym._jit import as_int64, routine
from matchgym._jit.splitmix import draw
from matchgym._model.facts import largest_match
from matchgym._model.formulas.instructions import MOST_MEMBERS, ORDER
from matchgym._model.formulas.of_policies import PolicyFormulas, policy_formulas
from matchgym._solvers.hypergraph import Hypergraph, graph_of
from matchgym._solvers.packing import unseen_gap
from matchgym._solvers.set_program import Solution
from matchgym._work import count
from matchgym.agents._base.rollout import STOP
from matchgym.agents._base.rule import Decision, Memories

# When a matching is solved. With the last, none is.
AT_TICKS, AT_LAST_CALLS, BY_RANK = range(3)
_TIE_BREAK = 1e-7  # of the heaviest weight
_ROUNDING = 2e-15  # of that too: totals so close are tied
_MOST_OPENINGS = 8  # that are remembered
_SOLUTION_WORK = 20_000  # the steps in which Python sets up one, however small


@routine
def _pick(rules: IndividualRules, state: IndividualState, row: int, player: Player[int]) -> int:
    method = player.own
    if state.own.turns[row]["offers"] == 0:
        return NONE
    if method == BY_RANK:
        return _best_ranked(state, row, player)
    if state.own.clocks[row]["step"] != (TICK if method == AT_TICKS else LAST_CALL):
        return NONE
    edge = planned_edge(state, row, player.plans)
    if edge in (NONE, STOP) or player.takes_any or is_shown(state, row, edge):
        return edge
    return STOP


@routine
def _best_ranked(state: IndividualState, row: int, player: Player[int]) -> int:
    """An agent's rank is random, and the same all through its stay."""
    pool = state.own.pool
    key = draw(player.streams[row % len(player.streams)], state.counters[row]["episode"])
    best, most = as_int64(NONE), -np.inf
    link = next_link(state, row, as_int64(NONE), player.takes_any)
    while link != NONE:
        edge = link // MOST_MEMBERS
        for place in range(MOST_MEMBERS):
            seat = member(pool, row, edge, place)
            if seat not in (state.own.turns[row]["seat"], NONE):
                rank = np.float64(draw(key, np.int64(pool.values[row, seat, ORDER])))
                if beats(state, row, edge, -rank, best, most):
                    best, most = edge, -rank
        link = next_link(state, row, link, player.takes_any)
    return best


class PoolRule(IndividualRule[int]):
    """An edge weighs the points of its ``formulas``, or what it pays above any ``prices``."""

    kernels = kernels_of(_pick, "pool")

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
        self._openings: dict[bytes, Solution] = {}  # as each episode from a table has the same
        self._gap = 0.0  # of the last opening's matching

    @property
    def rounds_matchings(self) -> bool:
        return self.method != BY_RANK and largest_match(self.setup.network) > 2

    def decision(self, markets: Markets, memories: Memories) -> Decision:
        decision = super().decision(markets, memories)
        return decision._replace(gap=self._gap) if self.method == AT_TICKS else decision

    def _own(self, markets: Markets) -> int:
        return self.method

    def _plan(self, markets: Markets, row: int, edges: np.ndarray, takes_any: bool) -> np.ndarray:
        """A best matching of the row's pool. Agents go by their places in it, the oldest first."""
        state = markets.state
        count(_SOLUTION_WORK + MOST_MEMBERS * len(edges))
        agents = len(listed_seats(state, row))
        places = places_in_pool(state, row)
        members = places[members_of(state.own.pool, row, edges)]
        turn = places[state.own.turns["seat"][row]]
        is_own = (members[:, 0] == turn) | (members[:, 1] == turn) | (members[:, 2] == turn)

        if self._scorer:
            points = self._scorer.of_edges(markets, row, edges)
            weights = np.where(points > 0, points, -np.inf)
        else:
            weights = self._expected_surplus(markets, row, edges, members, turn)

        favoured = self._with_bonuses(weights, agents, members, is_own)
        if self.method == AT_TICKS and not is_opening(state, row):  # whose order of turns differs
            favoured[members.max(axis=1) < turn] = 0  # no member's turn is still to come
        if not takes_any:
            favoured[is_own & ~np.isin(edges, shown_offers(state, row))] = 0
        useful = np.flatnonzero(favoured > 0)
        if self.method == AT_LAST_CALLS and not is_own[useful].any():
            return edges[:0]
        members, weights, favoured = members[useful], weights[useful], favoured[useful]
        solve = self._opening_edges if is_opening(state, row) else _best_edges
        chosen = solve(agents, members, favoured)

        # Tiers of points can differ by less than a bonus does, and an opening may be called proved.
        if (self._scorer or is_opening(state, row)) and (favoured != weights).any():
            best = solve(agents, members, weights)
            if math.fsum([*weights[best], *-weights[chosen]]) > _ROUNDING * weights.max():
                chosen = best
        return edges[useful[chosen]]

    def _with_bonuses(
        self, weights: np.ndarray, agents: int, members: np.ndarray, is_own: np.ndarray
    ) -> np.ndarray:
        """Of matchings that tie, one with the leaving agent wins; then, for pairs, the older."""
        bonus = _TIE_BREAK * (weights.max() if weights.max() > 0 else 1)
        if largest_match(self.setup.network) == 2:
            seniority = 2 * agents - members[:, 0] - members[:, 1]  # in all, below agents²
            weights = np.where(weights > 0, weights + bonus * seniority / agents**2, weights)
        return weights + bonus * is_own if self.method == AT_LAST_CALLS else weights

    def _opening_edges(self, agents: int, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """With threes it seeks a proof, whereas a large pool's later matchings are only rounded."""
        graph = graph_of(agents, members, weights)
        if not isinstance(graph, Hypergraph):
            return graph.best_edges()
        key = members.tobytes() + weights.tobytes()
        best = self._openings.get(key) or graph.proved_edges()
        if len(self._openings) < _MOST_OPENINGS:
            self._openings[key] = best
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
            prices = price_each(self.prices, shown, np.full(len(shown), _phase_of(markets, row)))
            prices[turn] = 0  # it is at its last call
            surplus = surplus - np.append(prices, 0)[members].sum(axis=1)  # NONE has no price
        return surplus * (1 - records["fails"])


def _best_edges(agents: int, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return graph_of(agents, members, weights).best_edges()


def _phase_of(markets: Markets, row: int) -> float:
    local_time = markets.state.counters["now"][row] + markets.state.own.clocks["shift"][row]
    return local_time / markets.rules.clock.timetable.cycle_length % 1


def match_run(setup: Setup, *formulas: str | float | None) -> PoolRule:
    return PoolRule(setup, AT_TICKS, formulas=_lowered(setup, formulas))


def reoptimize(setup: Setup, *formulas: str | float | None) -> PoolRule:
    return PoolRule(setup, AT_LAST_CALLS, formulas=_lowered(setup, formulas))


def _lowered(setup: Setup, formulas: tuple[str | float | None, ...]) -> PolicyFormulas | None:
    return policy_formulas(setup.network, *formulas) if formulas else None


def ranking(setup: Setup) -> PoolRule:
    return PoolRule(setup, BY_RANK)
