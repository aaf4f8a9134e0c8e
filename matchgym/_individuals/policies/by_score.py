"""The rule of ``score``. It reads all of an agent's edges from the pool, whatever is shown."""

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._errors import InputError
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.opening import action_for
from matchgym._individuals.policies.points import Points, Scorer, fits_batch, score_batch
from matchgym._individuals.policies.rollout import rollout
from matchgym._individuals.rules.offers import rank_of
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._jit import Kernel, as_int64, long_routine, routine
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._model.formulas.interpreter import FormulaFault
from matchgym._model.formulas.of_policies import BARRED, policy_formulas
from matchgym.agents._base.rule import Memories


@long_routine
def _best_edge(
    rules: IndividualRules, state: IndividualState, row: int, points: Points, takes_any: bool
) -> int:
    """Of the agent whose turn it is; or NONE."""
    pool, turn = state.own.pool, state.own.turns[row]
    if turn["offers"] == 0:
        return NONE
    seat = turn["seat"]
    last_shown = rank_of(pool, row, as_int64(state.own.offers[row, turn["offers"] - 1]), seat)
    best, most = NONE, BARRED
    link = as_int64(pool.seats[row, seat]["first_link"])
    while link != NONE:
        lanes = as_int64(0)
        while link != NONE and fits_batch(state, row, points, lanes, link // MOST_MEMBERS):
            if takes_any or rank_of(pool, row, link // MOST_MEMBERS, seat) <= last_shown:
                points.edges[lanes] = link // MOST_MEMBERS
                lanes += 1
            link = as_int64(pool.links[row, link]["next"])
        score_batch(rules, state, row, points, lanes)
        for lane in range(lanes):
            edge, found = points.edges[lane], points.scoring.points[lane]
            is_tied = found == most and best != NONE
            if found > most or (
                is_tied and rank_of(pool, row, edge, seat) < rank_of(pool, row, best, seat)
            ):
                best, most = edge, found
    return best


@routine
def _decide(
    rules: IndividualRules, state: IndividualState, row: int, points: Points, takes_any: bool
) -> int:
    """In a rollout nobody observes the offers, so its choice is put first among them."""
    edge = _best_edge(rules, state, row, points, takes_any)
    if edge == NONE:
        return rules.offers
    state.own.offers[row, 0] = edge
    return 0


@Kernel
def _best_edges(
    rules: IndividualRules,
    state: IndividualState,
    points: Points,
    takes_any: bool,
    edges: np.ndarray,
) -> None:
    for row in range(len(edges)):
        edges[row] = _best_edge(rules, state, row, points, takes_any)


class ScoreRule(IndividualRule):
    loop = rollout(_decide, "score")
    _scorer: Scorer

    def __init__(self, setup: Setup, points: str | float, when: str | float | None) -> None:
        super().__init__(setup, policy_formulas(setup.network, points, when))

    def act(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        return self._shown_choices(self.latest_markets(observations), memories)

    def _choices(self, markets: Markets, memories: Memories) -> np.ndarray:
        points, edges = self._scorer.new_points(markets), np.zeros(markets.rows, np.int64)
        try:
            _best_edges(markets.rules, markets.state, points, not markets.offers_are_a_limit, edges)
        except FormulaFault:
            raise self._fault(markets, points) from None
        return np.array([action_for(markets, row, edge) for row, edge in enumerate(edges.tolist())])

    def _own(self, markets: Markets, memories: Memories, before: object = None) -> Points:
        return self._scorer.new_points(markets)

    def _fault(self, markets: Markets, own: Points) -> InputError:
        return self._scorer.fault(markets, own)

    def _merits(self, markets: Markets, row: int, edges: np.ndarray) -> np.ndarray:
        return self._scorer.of_edges(markets, row, edges)
