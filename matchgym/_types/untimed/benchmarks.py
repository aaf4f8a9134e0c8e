"""With no clock, every benchmark depends only on how many agents of each type have arrived."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.of_types import discarded
from matchgym._core.rulebook import Setup
from matchgym._core.untimed import UntimedState, count_arrivals, list_arrivals
from matchgym._kinds.benchmarks import (
    Benchmarks,
    BenchmarkValues,
    Matching,
    RunSpec,
    Tracker,
    finding_optimum,
)
from matchgym._model.arrivals import EVENT
from matchgym._model.bounds import paper_bounds
from matchgym._model.facts import is_idealised, largest_match
from matchgym._model.network import Network
from matchgym._model.settling import settled_horizon, settling_times
from matchgym._types.benchmarks import DualTracker, FluidTracker, PlanRunBenchmarks
from matchgym._types.matching import matching_of_counts
from matchgym._types.untimed.optimum import offline_optimum
from matchgym._work import check_for_stop

# A kernel cannot be interrupted, so each call counts at most so many arrivals, and solves for at
# most so many checkpoints times the size of the network.
_MOST_ARRIVALS_A_CALL = 1 << 24
_MOST_CELLS_A_CALL = 200_000


def _most_stops(network: Network) -> int:
    """How many optima one call of the solver may find."""
    return max(1, _MOST_CELLS_A_CALL // (len(network.types) + len(network.matches)))


class _OfflineTracker(Tracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        network = markets.setup.network
        self._optimum = offline_optimum(network, markets.rows)
        self._has_larger_matches = largest_match(network) > 2
        self._most_ahead = _most_stops(network)

    def rest(self, state: UntimedState, rows: np.ndarray | None = None) -> np.ndarray:
        return self._optimum(state.arrived)

    def rest_ahead(self, state: UntimedState, most: int) -> np.ndarray:
        if self._has_larger_matches:  # each arrival can be an integer program, so none is wasted
            return self.rest(state)
        counted, horizon = int(state.counters["counted"][0]), int(state.counters["horizon"][0])
        stops = np.arange(counted, min(counted + min(most, self._most_ahead), horizon + 1))
        counts = np.empty((len(stops), state.arrived.shape[1]), np.int64)
        scratch = state._replace(arrived=state.arrived.copy())
        count_arrivals.direct(self._markets.rules, scratch, 0, counted, stops, counts)
        return self._optimum(counts)


class _UntimedRunBenchmarks(PlanRunBenchmarks):
    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        network = spec.network
        self.same_in_every_episode = spec.is_replay
        self.queue_prices = network.plan.prices
        self.regret_can_settle = not spec.is_replay and is_idealised(network)
        if self.regret_can_settle and spec.horizon < 2 * settling_times(network).max():
            self.horizon_to_settle = settled_horizon(network)
        if self.regret_can_settle and network.plan.epsilon > 0:  # or the optimum may need them too
            self.lossy = np.flatnonzero(network.plan.losses > 0)

    def values(self, seeds: Sequence[int]) -> BenchmarkValues:
        network = self.spec.network
        markets = self.new_markets(seeds)
        solve = offline_optimum(network) if self.spec.optimum else None
        shape = (len(seeds), len(self.spec.checkpoints))
        optimum = np.zeros(shape)
        dual = np.zeros(shape)
        for row in range(len(seeds)):
            with finding_optimum(self.spec):
                for part, counts in self._counts(markets, row):
                    if solve:
                        optimum[row, part] = solve(counts)
                    dual[row, part] = (counts * network.plan.prices).sum(axis=1)
        return BenchmarkValues(optimum, np.ones(shape, bool), dual)

    def _counts(self, markets: Markets, row: int) -> Iterator[tuple[slice, np.ndarray]]:
        """A few checkpoints at a time: which they are, and the agents of each type by then."""
        checkpoints = self.spec.checkpoints
        n = len(self.spec.network.types)
        most = _most_stops(self.spec.network)
        period = 0
        done = 0
        while done < len(checkpoints):
            check_for_stop()
            furthest = period + _MOST_ARRIVALS_A_CALL
            end = min(done + most, int(checkpoints.searchsorted(furthest, "right")))
            stops = checkpoints[done:end] if end > done else np.array([furthest])
            counts = np.empty((len(stops), n), np.int64)
            count_arrivals.direct(markets.rules, markets.state, row, period, stops, counts)
            if end > done:
                yield slice(done, end), counts
            period = int(stops[-1])
            done = end

    def guarantee(self, policy: str) -> float | None:
        if not self.spec.is_random_from_empty:
            return None
        return paper_bounds(self.spec.network).regret.get(policy)


class UntimedBenchmarks(Benchmarks):
    def tracker(self, name: str, markets: Markets) -> Tracker:
        trackers = {"offline": _OfflineTracker, "fluid": FluidTracker, "dual": DualTracker}
        return trackers[name](markets)

    def for_run(self, spec: RunSpec) -> PlanRunBenchmarks:
        return _UntimedRunBenchmarks(spec)

    def regret_cycle(self, network: Network) -> int:
        """If every active match takes three agents, then t modulo 3 of them must be left over."""
        return math.gcd(*(len(network.match_types[m]) for m in np.flatnonzero(network.plan.active)))

    def best_matching(self, markets: Markets) -> Matching:
        network, settings, _ = markets.setup
        state = markets.state
        arrivals = np.empty(state.counters["counted"][0], np.int64)
        list_arrivals(markets.rules, state, 0, arrivals)
        at_start = np.repeat(np.arange(len(network.types)), state.initial_queues[0])
        agents = np.zeros(len(at_start) + len(arrivals), EVENT)
        agents["type"] = np.append(at_start, arrivals)
        agents["time"][len(at_start) :] = np.arange(len(arrivals))
        agents["leaves"] = np.inf  # as far as the optimum knows
        return matching_of_counts(network, agents, discarded(network, settings.discard))

    def why_out_of_reach(self, setup: Setup) -> str:
        if np.isfinite(setup.network.patience).any():
            return "an agent had left, and with no clock the optimum ignores departures"
        return super().why_out_of_reach(setup)
