"""The bound and the schedule, for ``compare``, the wrappers and ``hindsight``."""

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.state import is_over
from matchgym._errors import Inapplicable
from matchgym._individuals.routes.schedule import Routes, best_routes, price_routes
from matchgym._individuals.routes.scope import why_no_bound
from matchgym._individuals.rules.finding import luck_key
from matchgym._individuals.rules.hindsight import Episode, list_episode
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.state import IndividualState
from matchgym._individuals.rules.tables import agent_traits
from matchgym._kinds.benchmarks import (
    Matching,
    NoOptimum,
    RunSpec,
    Tracker,
)
from matchgym._model.network import model_of
from matchgym._solvers.weighted import Optima
from matchgym._types.timed.benchmarks import ClockRun, Solved, check_length, refuse_forks


def episode_and_key(
    markets: Markets, state: IndividualState, row: int, arrivals: int
) -> tuple[Episode, int]:
    """The key is that of its luck."""
    check_length(arrivals)
    with np.errstate(over="ignore"):  # a hash wraps round
        key = int(luck_key(state.counters[row]))
    network = markets.setup.network
    return list_episode(network, markets.rules, state, row, arrivals, with_edges=False), key


def _solve(
    markets: Markets, state: IndividualState, row: int, arrivals: int, plays_out: bool
) -> tuple[Episode, Routes]:
    """Raises ``Inapplicable`` if there is no bound."""
    network = markets.setup.network
    if why := why_no_bound(network):
        raise Inapplicable(why)
    episode, key = episode_and_key(markets, state, row, arrivals)
    priced = price_routes(network, markets.rules, episode, key, plays_out)
    has_opening = markets.rules.has_counts or state.counters["waiting_end"][row] > 0
    return episode, best_routes(episode, priced, has_opening)


class RoutesRun(ClockRun):
    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        self.only_at_horizon = True

    def _solve(self, markets: Markets, row: int) -> Solved:
        spec = self.spec
        plays_out = any(one.play_out for one in (spec.setup.settings, *spec.policy_settings))
        try:
            _, routes = _solve(markets, markets.state, row, spec.horizon, plays_out)
        except Inapplicable as error:
            raise NoOptimum(str(error)) from None
        bounds = np.zeros(len(spec.checkpoints))
        bounds[-1] = routes.bound
        return Solved(Optima(bounds, np.full(len(bounds), routes.is_optimal)), routes.reward)


class RoutesTracker(Tracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        if why := why_no_bound(markets.setup.network):
            raise Inapplicable(why)
        self.may_bound = self.only_at_horizon = True
        self._bounds = np.full(markets.rows, np.nan)  # until a row's episode is over
        self._are_exact = np.zeros(markets.rows, bool)

    def restart(self, rows: np.ndarray) -> None:
        self._bounds[rows], self._are_exact[rows] = np.nan, False

    def rest(self, state: IndividualState, rows: np.ndarray | None = None) -> np.ndarray:
        refuse_forks(state.counters)
        plays_out = self._markets.setup.settings.play_out
        unsolved = np.isnan(self._bounds)
        if rows is not None:
            unsolved &= rows
        for row in np.flatnonzero(unsolved):
            counters = state.counters[row]
            if is_over(counters) and counters["counted"] > 0:
                arrivals = int(counters["counted"])
                _, routes = _solve(self._markets, state, int(row), arrivals, plays_out)
                self._bounds[row], self._are_exact[row] = routes.bound, routes.is_optimal
        return np.nan_to_num(self._bounds)

    def is_bound(self, state: IndividualState) -> np.ndarray:
        return ~self._are_exact


def best_schedule(markets: Markets) -> Matching:
    """Up to the latest arrival, and played out if that is the episode's last."""
    counters = markets.state.counters[0]
    plays_out = markets.setup.settings.play_out and counters["counted"] == counters["horizon"]
    episode, routes = _solve(markets, markets.state, 0, int(counters["counted"]), bool(plays_out))
    visits, agents = routes.visits, episode.agents
    model = model_of(markets.setup.network)
    return Matching(
        agents,
        members=np.column_stack([visits["server"], visits["job"], np.full(len(visits), NONE)]),
        matches=visits["match"],
        rewards=visits["reward"],
        prices=routes.prices,
        is_optimal=routes.is_optimal,
        traits=agent_traits(model, episode.values, agents["time"], markets.replayed(0)),
        times=visits["time"],
        bound=routes.bound,
    )
