"""With a clock, the offline optimum matches only agents who were there together.

Who comes and goes does not depend on the policy, so an episode's optima are found ahead of it.
"""

import threading
from abc import abstractmethod
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from matchgym._core.clock.state import LONGEST_PLAY_OUT, TimedRules, TimedState
from matchgym._core.clock.timetable import episode_agents
from matchgym._core.markets import Markets
from matchgym._core.of_types import discarded
from matchgym._core.rulebook import Setup
from matchgym._core.state import State
from matchgym._errors import InputError
from matchgym._kinds.benchmarks import (
    Benchmarks,
    BenchmarkValues,
    Matching,
    RunBenchmarks,
    RunSpec,
    Tracker,
    finding_optimum,
)
from matchgym._model.facts import largest_match
from matchgym._solvers.weighted import Optima
from matchgym._types.benchmarks import DualTracker, FluidTracker, PlanRunBenchmarks
from matchgym._types.matching import matching_of_counts, matching_of_stays
from matchgym._types.timed.arrivals import arrivals_so_far
from matchgym._types.timed.optimum import TimedOptimum, net_optimum_of_types, nobody_leaves
from matchgym._work import TooCostly

# A longer random episode, which may be endless, is solved in stretches that double in length.
_MOST_AHEAD = 1 << 16
_FIRST_STRETCH = 1024
_MOST_ARRIVALS = 10_000_000  # at about 300 bytes each, in the solver


def check_length(arrivals: int) -> None:
    """Raise ``TooCostly`` if an episode is too long to list its agents."""
    if arrivals > _MOST_ARRIVALS:
        raise TooCostly(f"the episode has over {_MOST_ARRIVALS:,} arrivals. Shorten the horizon")


def refuse_forks(counters: np.ndarray | np.void) -> None:
    if np.any(counters["forks"]):
        raise InputError(
            "with a clock, offline regret needs a whole episode, and a fork does not keep its "
            "past. Compare forks by their rewards"
        )


def _agents(rules: TimedRules, state: TimedState, row: int, arrivals: int) -> np.ndarray:
    check_length(arrivals)
    counters = state.counters[row]
    return episode_agents(
        rules.timetable, state.replay, counters, state.initial_queues[row], arrivals
    )


class AheadTracker(Tracker):
    """Solves each episode ahead of its steps, and looks the optimum up.

    ``solve(markets, state, row, arrivals)`` gives it after each number of arrivals, from 0.
    """

    def __init__(
        self, markets: Markets, solve: Callable[[Markets, State[Any], int, int], Optima]
    ) -> None:
        super().__init__(markets)
        self.may_bound = largest_match(markets.setup.network) > 2
        self._solve = solve
        self._all_rows = np.arange(markets.rows)
        # By row and number of arrivals, up to ``_solved`` in each row.
        self._optima = np.zeros((markets.rows, 1))
        self._exact = np.ones((markets.rows, 1), bool)
        self._solved = np.zeros(markets.rows, np.int64)

    def restart(self, rows: np.ndarray) -> None:
        self._solved[rows] = -1

    def rest(self, state: TimedState, rows: np.ndarray | None = None) -> np.ndarray:
        unsolved = state.counters["counted"] > self._solved
        if rows is not None:
            unsolved &= rows
        for row in np.flatnonzero(unsolved).tolist():
            self._solve_ahead(state, row)
        return self._look_up(self._optima, state)

    def rest_ahead(self, state: TimedState, most: int) -> np.ndarray:
        counted = int(state.counters["counted"][0])
        if counted > self._solved[0]:
            self._solve_ahead(state, 0)
        return self._optima[0, counted : self._solved[0] + 1][:most]

    def is_bound(self, state: TimedState) -> np.ndarray:
        return ~self._look_up(self._exact, state)

    def _look_up(self, table: np.ndarray, state: TimedState) -> np.ndarray:
        return table[self._all_rows, np.minimum(state.counters["counted"], self._solved)]

    def _solve_ahead(self, state: TimedState, row: int) -> None:
        counters = state.counters[row]
        refuse_forks(counters)
        arrivals = int(counters["horizon"])
        if counters["replay_start"] < 0 and arrivals > _MOST_AHEAD:
            arrivals = min(arrivals, max(_FIRST_STRETCH, 2 * int(counters["counted"])))
        missing_columns = arrivals + 1 - self._optima.shape[1]
        if missing_columns > 0:
            self._optima = np.pad(self._optima, ((0, 0), (0, missing_columns)))
            self._exact = np.pad(self._exact, ((0, 0), (0, missing_columns)))

        optima, exact = self._solve(self._markets, state, row, arrivals)
        self._optima[row, : arrivals + 1] = optima
        self._exact[row, : arrivals + 1] = exact
        self._solved[row] = arrivals


def _optima(
    solve: TimedOptimum, markets: Markets, state: TimedState, row: int, arrivals: int
) -> Optima:
    agents = _agents(markets.rules, state, row, arrivals)
    return solve(agents, np.arange(len(agents) - arrivals, len(agents) + 1))


class Solved(NamedTuple):
    """One episode of a run."""

    optima: Optima  # at each checkpoint
    reached: float | None = None  # by a matching or schedule that is reported beside a bound
    find_net: Callable[[], float] | None = None  # the optimum net of holding costs


class ClockRun(RunBenchmarks):
    """The benchmarks of a run in any market with a clock."""

    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        self._clock: TimedRules = getattr(self._rules, "clock", self._rules)  # individuals nest it
        self._prices: np.ndarray | None = None  # of each type, for dual regret
        # Past the cap an episode can take gigabytes, so threads take turns.
        self._turn = threading.Lock() if spec.bound_only else nullcontext()

    @abstractmethod
    def _solve(self, markets: Markets, row: int) -> Solved: ...

    def values(self, seeds: Sequence[int]) -> BenchmarkValues:
        spec = self.spec
        markets = self.new_markets(seeds)
        optimum, dual, times = np.zeros((3, len(seeds), len(spec.checkpoints)))
        exact = np.ones(optimum.shape, bool)
        prices = np.zeros(len(spec.network.types)) if self._prices is None else self._prices
        reached, net = [], []
        for row in range(len(seeds)):
            if spec.optimum:
                with self._turn, finding_optimum(spec):
                    solved = self._solve(markets, row)
                optimum[row], exact[row] = solved.optima
                if solved.reached is not None:
                    reached.append(solved.reached)
                if solved.find_net and spec.has_net_optimum:
                    with finding_optimum(spec, is_net=True):
                        net.append(solved.find_net())
            so_far = arrivals_so_far(self._clock, markets.state, row, spec.checkpoints, prices)
            times[row], dual[row] = so_far
        return BenchmarkValues(
            optimum,
            exact,
            dual=None if self._prices is None else dual,
            times=times,
            net_optimum=np.array(net) if net else None,
            schedules=np.array(reached) if reached else None,
        )


class _TimedRun(ClockRun, PlanRunBenchmarks):
    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        self.same_in_every_episode = no_stay_is_drawn(spec)
        self._prices = spec.network.plan.prices

    @cached_property
    def _optimum(self) -> TimedOptimum:
        return TimedOptimum(self.spec.network)

    def _solve(self, markets: Markets, row: int) -> Solved:
        spec = self.spec
        agents = _agents(markets.rules, markets.state, row, spec.horizon)
        stops = len(agents) - spec.horizon + spec.checkpoints
        if spec.bound_only:
            return Solved(*self._optimum.bound(agents, stops))
        return Solved(self._optimum(agents, stops), find_net=lambda: _net_optimum(spec, agents))


def overtime(spec: RunSpec) -> float:
    """How long an episode may go on after its last arrival, in microseconds."""
    return LONGEST_PLAY_OUT if spec.setup.settings.play_out else 0.0


def _net_optimum(spec: RunSpec, agents: np.ndarray) -> float:
    """On the easiest terms that any policy has, so that none can beat it."""
    may_discard = np.zeros(len(spec.network.types), bool)
    for settings in spec.policy_settings:
        may_discard |= discarded(spec.network, settings.discard)
    return net_optimum_of_types(spec.network, agents, overtime(spec), may_discard)


def no_stay_is_drawn(spec: RunSpec) -> bool:
    """Whether it is a replay in which no agent's stay is random."""
    queues, replay = spec.start.queues, spec.start.replay
    if replay is None or replay["more"].any():
        return False
    patience = spec.network.patience
    has_random_stay = ~spec.network.fixed_stays & np.isfinite(patience) & (patience > 0)
    if queues is not None and queues[has_random_stay].any():
        return False
    without_leaving_time = replay["type"][np.isnan(replay["leaves"])]
    return not has_random_stay[without_leaving_time].any()


class TimedBenchmarks(Benchmarks):
    def tracker(self, name: str, markets: Markets) -> Tracker:
        if name == "offline":
            return AheadTracker(markets, partial(_optima, TimedOptimum(markets.setup.network)))
        return FluidTracker(markets) if name == "fluid" else DualTracker(markets)

    def for_run(self, spec: RunSpec) -> PlanRunBenchmarks:
        return _TimedRun(spec)

    def best_matching(self, markets: Markets) -> Matching:
        network, settings, _ = markets.setup
        agents = _agents(markets.rules, markets.state, 0, markets.state.counters["counted"][0])
        if nobody_leaves(agents):
            return matching_of_counts(network, agents, discarded(network, settings.discard))
        return matching_of_stays(network, agents)

    def why_out_of_reach(self, setup: Setup) -> str:
        if not setup.settings.lengths:
            return (
                f"a match takes the oldest agent of each type, or {super().why_out_of_reach(setup)}"
            )
        return (
            "a match takes the oldest agent of each type, and so one who was needed later had gone"
        )
