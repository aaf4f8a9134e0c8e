"""The best table of availability that can be found on a small network, by its exact chain.

Each row of the table has a logit for each action. A round finds the chain's stationary law and
relative values. It averages the next state's value over the states that share a row, weighted by
the law, and moves the logits against that average. This is the natural policy gradient, and it ends
at a local optimum.

The best greedy table is found first, since its chain is small. The search for one that may wait
starts from there.
"""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._core.chains.long_run import LongRun, find_long_run
from matchgym._core.chains.policy_iteration import backlog_is_within
from matchgym._core.chains.size import TooLarge, check_size, undecided
from matchgym._core.chains.solvers import padded, relative_values, stationary_law, transition_matrix
from matchgym._core.chains.space import Space
from matchgym._core.rulebook import Setup
from matchgym._core.untimed import UNTIMED
from matchgym._errors import Inapplicable
from matchgym._model.facts import is_idealised
from matchgym.agents._availability_table import Rows, Table, make_rows, make_table

_FIRST_ROUNDS = 60
_ROUNDS_ON_A_WIDER_CUT = 12
_FINE_MASS = 1e-5  # at the edge of the cut
_MOST_STATES = 3_000  # after which the cut is not widened, as each round solves the chain
_MOST_BACKLOG = 3
_LOGIT_RANGE = 14.0  # so that every action keeps some chance, and can come back
_LOGIT_OF_DOUBT = -3.0  # of the other actions, when the search starts from a table
_MOST_ROWS_TO_TEST = 40
_NO_WORSE = 1 + 1e-5
_TOLERANCE = 1e-9  # of the last evaluation


class BestTable(NamedTuple):
    table: Table
    long_run: LongRun
    tried_waiting: bool  # false if only greedy tables have few enough states


def best_table(setup: Setup) -> BestTable:
    """For an untimed setup that shows availability, and discards the under-demanded."""
    network = setup.network
    if not is_idealised(network) or network.plan.epsilon == 0:
        raise Inapplicable(
            "the best table of availability needs a plan that is not degenerate, and no "
            "departures or holding costs. Use learn"
        )
    check_size(network)
    rows = make_rows(network, setup.settings)
    allowed = lossless_actions(setup, rows)
    greedy = allowed.copy()
    greedy[:, -1] = ~allowed[:, :-1].any(axis=1)
    tables = [_Search(setup, rows, greedy, np.zeros(greedy.shape)).run()]
    try:
        check_size(network, waits=True)
        start = np.log(np.maximum(tables[0].chances, np.exp(_LOGIT_OF_DOUBT)))
        tables.append(_Search(setup, rows, allowed, start).run())
    except TooLarge:
        pass  # which the result says

    found = [BestTable(one, _long_run(setup, one), len(tables) > 1) for one in tables]
    best = found[0]
    for other in found[1:]:
        if _regret(other.long_run) * _NO_WORSE < _regret(best.long_run):
            best = other
    if best.long_run.fluid_regret is None:
        raise undecided(network, "no table was found whose queues settle", best.long_run.states)
    return best


def _regret(run: LongRun) -> float:
    return np.inf if run.fluid_regret is None else run.fluid_regret


def lossless_actions(setup: Setup, rows: Rows) -> np.ndarray:
    """For each row, waiting and the legal matches that lose nothing. Any other adds regret."""
    network = setup.network
    allowed = np.zeros((rows.first[-1] + 1, len(network.matches) + 1), bool)
    allowed[:, -1] = True
    for row in range(rows.first[-1]):
        available, arrival = rows.observation(row)
        present = available + (np.arange(len(available)) == arrival).astype(int)
        allowed[row, :-1] = (network.matrix <= present[:, None]).all(axis=0)
    allowed[:, :-1] &= network.plan.losses == 0
    return allowed


def _space(setup: Setup, rows: Rows, by_row: np.ndarray) -> Space:
    network = setup.network
    n = len(network.types)

    def of_observations(obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        return by_row[rows.of(obs[:, :n], obs[:, n:].argmax(axis=1))]

    return Space(network, UNTIMED.make_rules(network, setup.settings), of_observations)


def _long_run(setup: Setup, table: Table) -> LongRun:
    space = _space(setup, table.rows, table.chances)
    try:
        return find_long_run(setup.network, space.rules, space.probabilities, _TOLERANCE)
    except TooLarge as error:
        return LongRun(False, None, None, None, None, cut_mass=1.0, states=error.states)


def _in_hundredths(chances: np.ndarray) -> np.ndarray:
    """Each row's likeliest action takes what rounding leaves."""
    rounded = chances.round(2)
    rounded[np.arange(len(rounded)), chances.argmax(axis=1)] += 1 - rounded.sum(axis=1)
    return rounded


class _Evaluation(NamedTuple):
    cost: float  # the mean price of those who wait, with a charge for leaving the cut
    law: np.ndarray
    chain: object
    state_costs: np.ndarray


class _Search:
    """Among the tables that take only ``allowed`` actions, starting from these logits."""

    def __init__(self, setup: Setup, rows: Rows, allowed: np.ndarray, logits: np.ndarray) -> None:
        self._plan = setup.network.plan
        self._rows = rows
        self._allowed = allowed
        self._logits = logits
        self._space = _space(setup, rows, allowed.astype(float))
        self._law = np.ones(1)
        self._values = np.zeros(0)
        self._step = self._plan.epsilon

    def run(self) -> Table:
        space = self._space
        cut = space.first_cut()
        has_short_backlog = functools.partial(backlog_is_within, space.network, _MOST_BACKLOG)
        rounds = _FIRST_ROUNDS
        while True:
            space.widen(cut, has_short_backlog)
            self._index_moves()
            self._descend(rounds)
            at_cap = space.edge[cut.is_full(space.queues[space.edge])]
            if self._law[at_cap].sum() <= _FINE_MASS or len(space.queues) > _MOST_STATES:
                return self._table()
            cut.widen(space.queues[at_cap], self._law[at_cap], _FINE_MASS)
            rounds = _ROUNDS_ON_A_WIDER_CUT

    def _index_moves(self) -> None:
        queues, moves = self._space.queues, self._space.moves
        self._row_of_move = self._rows.of(queues[moves.source], moves.arrival)
        self._prices = queues @ self._plan.prices / self._plan.prices.max()
        # An arrival that would leave the cut vanishes. Were that free, the table would seek the cut
        # out. It is charged about what that agent would cost until the queues had drained.
        charges = 2 * (1 + self._prices[moves.source]) / self._plan.epsilon
        self._charges = np.where(moves.target < 0, charges, 0)

    def _chances(self, logits: np.ndarray) -> np.ndarray:
        weights = np.where(self._allowed, np.exp(logits), 0)
        return weights / weights.sum(axis=1, keepdims=True)

    def _evaluate(self, chances: np.ndarray) -> _Evaluation:
        queues, moves = self._space.queues, self._space.moves
        made = moves.chance * chances[self._row_of_move, moves.action]
        chain = transition_matrix(len(queues), moves.source, moves.target, made)
        chain.eliminate_zeros()
        costs = self._prices + np.bincount(moves.source, made * self._charges, len(queues))
        law = stationary_law(chain, queues, self._law)
        return _Evaluation(float(law @ costs), law, chain, costs)

    def _descend(self, rounds: int) -> None:
        """The step grows while it helps, and is halved when it does not."""
        now = self._evaluate(self._chances(self._logits))
        slopes = self._slopes(now)
        for _ in range(rounds):
            logits = np.where(self._allowed, self._logits - self._step * slopes, -np.inf)
            logits = np.maximum(logits - logits.max(axis=1, keepdims=True), -_LOGIT_RANGE)
            tried = self._evaluate(self._chances(logits))
            if tried.cost < now.cost:
                self._logits, now = logits, tried
                slopes = self._slopes(now)
                self._step *= 1.5
            else:
                self._step /= 2

    def _slopes(self, now: _Evaluation) -> np.ndarray:
        """For each row and action, the mean relative value of the state that follows."""
        queues, moves = self._space.queues, self._space.moves
        self._law = now.law
        guess = padded(self._values, len(queues))
        self._values = relative_values(now.chain, queues, now.state_costs, guess)
        after = self._values[np.where(moves.target < 0, moves.source, moves.target)] + self._charges
        weights = now.law[moves.source] + 1e-200
        totals, weighted = np.zeros((2, *self._allowed.shape))
        np.add.at(totals, (self._row_of_move, moves.action), weights)
        np.add.at(weighted, (self._row_of_move, moves.action), weights * after)
        return weighted / np.where(totals > 0, totals, 1)

    def _table(self) -> Table:
        """A row stays random only if that is better, and then has chances in hundredths."""
        chances = self._sure_where_no_worse(_in_hundredths(self._chances(self._logits)))
        is_reached = self._shares(self._evaluate(chances)) > 0
        return make_table(self._rows, chances, is_reached)

    def _sure_where_no_worse(self, chances: np.ndarray) -> np.ndarray:
        """Give each random row its likeliest action, in place, and the rarest row first."""
        now = self._evaluate(chances)
        shares = self._shares(now)
        sure = np.eye(chances.shape[1])[chances.argmax(axis=1)]
        random_rows = np.flatnonzero((chances != sure).any(axis=1))
        rarest_first = random_rows[np.argsort(shares[random_rows])]
        worth_a_test = rarest_first[shares[rarest_first] > 0][-_MOST_ROWS_TO_TEST:]
        for row in rarest_first:
            before = chances[row].copy()
            chances[row] = sure[row]
            if row in worth_a_test and self._evaluate(chances).cost > now.cost * _NO_WORSE:
                chances[row] = before
        return chances

    def _shares(self, now: _Evaluation) -> np.ndarray:
        """For each row, a number that rises with how often it is used, and is 0 if it never is."""
        moves = self._space.moves
        return np.bincount(
            self._row_of_move, now.law[moves.source] * moves.chance, len(self._logits)
        )
