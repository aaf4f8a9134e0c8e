"""The rule of ``score``."""

import numpy as np

from matchgym._core.clock.state import is_opening
from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._errors import InputError
from matchgym._individuals.policies.base import IndividualRule, Player, kernels_of
from matchgym._individuals.policies.plans import best_first, opening_edge
from matchgym._individuals.policies.points import Points, Scorer, fits_batch, score_batch
from matchgym._individuals.rules.offers import beats, next_link
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._jit import as_int64, long_routine
from matchgym._model.formulas.instructions import MOST_MEMBERS
from matchgym._model.formulas.of_policies import BARRED, policy_formulas


@long_routine
def _pick(rules: IndividualRules, state: IndividualState, row: int, player: Player[Points]) -> int:
    if state.own.turns[row]["offers"] == 0:
        return NONE
    if is_opening(state, row):
        return opening_edge(state, row, player.plans, player.takes_any)

    points = player.own
    best, most = as_int64(NONE), BARRED
    link = next_link(state, row, as_int64(NONE), player.takes_any)
    while link != NONE:
        lanes = as_int64(0)
        while link != NONE and fits_batch(state, row, points, lanes, link // MOST_MEMBERS):
            points.edges[lanes] = link // MOST_MEMBERS
            lanes += 1
            link = next_link(state, row, link, player.takes_any)
        score_batch(rules, state, row, points, lanes)
        for lane in range(lanes):
            edge, found = points.edges[lane], points.scoring.points[lane]
            if beats(state, row, edge, found, best, most):
                best, most = edge, found
    return best


class ScoreRule(IndividualRule[Points]):
    kernels = kernels_of(_pick, "score")
    _scorer: Scorer

    def __init__(self, setup: Setup, points: str | float, when: str | float | None) -> None:
        super().__init__(setup, policy_formulas(setup.network, points, when))

    def _own(self, markets: Markets) -> Points:
        return self._scorer.new_points(markets)

    def _fault(self, markets: Markets, own: Points) -> InputError:
        return self._scorer.fault(markets, own)

    def _plan(self, markets: Markets, row: int, edges: np.ndarray, takes_any: bool) -> np.ndarray:
        return best_first(markets.state, row, edges, self._scorer.of_edges(markets, row, edges))
