"""With a clock, the offline optimum matches only agents who were there together.

Who comes and goes does not depend on the policy, so an episode's optima are found ahead of it.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np

from matchgym._errors import InputError
from matchgym._kinds.of_types.benchmarks import DualTracker, FluidTracker, PlanRunBenchmarks
from matchgym._kinds.of_types.matching import matching_of_counts, matching_of_stays
from matchgym._kinds.parts.benchmarks import (
    MOST_SECONDS_IF_ASKED,
    Benchmarks,
    BenchmarkValues,
    Budget,
    Matching,
    RunSpec,
    Tracker,
)
from matchgym._offline.net import NetOptimum
from matchgym._offline.timed import Optima, TimedOptimum
from matchgym.engine._markets import Markets
from matchgym.engine._rulebook import Setup
from matchgym.engine._state import State
from matchgym.engine._timed import TIMED
from matchgym.engine._timed_state import LONGEST_PLAY_OUT, TimedRules, TimedState
from matchgym.engine._timetable import episode_agents
from matchgym.market._facts import largest_match
from matchgym.market._settling import round_up

# A longer random episode, which may be endless, is solved in stretches that double in length.
_MOST_AHEAD = 1 << 16
_FIRST_STRETCH = 1024
_MOST_SECONDS_COUNTED = 5  # where an episode may take longer, its cost is only estimated
_MARGIN_IF_OVER = 4


def _agents(rules: TimedRules, state: TimedState, row: int, arrivals: int) -> np.ndarray:
    counters = state.counters[row]
    return episode_agents(
        rules.timetable, state.replay, counters, state.initial_queues[row], arrivals
    )


class AheadTracker(Tracker, ABC):
    """Solves each episode ahead of its steps, and looks the optimum up."""

    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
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
        if counters["forks"]:
            raise InputError(
                "with a clock, offline regret needs a whole episode, and a fork does not keep its "
                "past. Compare forks by their rewards"
            )
        arrivals = int(counters["horizon"])
        if counters["replay_start"] < 0 and arrivals > _MOST_AHEAD:
            arrivals = min(arrivals, max(_FIRST_STRETCH, 2 * int(counters["counted"])))
        missing_columns = arrivals + 1 - self._optima.shape[1]
        if missing_columns > 0:
            self._optima = np.pad(self._optima, ((0, 0), (0, missing_columns)))
            self._exact = np.pad(self._exact, ((0, 0), (0, missing_columns)))

        optima, exact = self._optima_of(state, row, arrivals)
        self._optima[row, : arrivals + 1] = optima
        self._exact[row, : arrivals + 1] = exact
        self._solved[row] = arrivals

    @abstractmethod
    def _optima_of(self, state: State[Any], row: int, arrivals: int) -> Optima:
        """After each number of arrivals, from 0 to so many."""


class _OfflineTracker(AheadTracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self._solve = TimedOptimum(markets.setup.network)
        self.may_bound = self._solve.may_bound

    def _optima_of(self, state: TimedState, row: int, arrivals: int) -> Optima:
        agents = _agents(self._markets.rules, state, row, arrivals)
        return self._solve(agents, np.arange(len(agents) - arrivals, len(agents) + 1))


class _TimedRunBenchmarks(PlanRunBenchmarks):
    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        self.same_in_every_episode = no_stay_is_drawn(spec)
        self._solve = TimedOptimum(spec.network) if spec.optimum else None
        self._solve_net = _net_optimum(spec) if spec.net_optimum else None

    def first_agents(self) -> np.ndarray:
        """Those of the first episode."""
        markets = self.new_markets(self.spec.seeds[:1])
        return _agents(markets.rules, markets.state, 0, self.spec.horizon)

    def values(self, seeds: Sequence[int], check_for_stop: Callable[[], None]) -> BenchmarkValues:
        spec = self.spec
        markets = self.new_markets(seeds)
        shape = (len(seeds), len(spec.checkpoints))
        optimum = np.zeros(shape)
        exact = np.ones(shape, bool)
        dual = np.zeros(shape)
        times = np.zeros(shape)
        net_optimum = np.zeros(len(seeds))
        for row in range(len(seeds)):
            agents = _agents(markets.rules, markets.state, row, spec.horizon)
            stops = _stops(spec, agents)
            if self._solve:
                optimum[row], exact[row] = self._solve(agents, stops)
            if self._solve_net:
                net_optimum[row] = self._solve_net(agents)
            times[row] = agents["time"][stops - 1] / markets.rules.time_scale
            next_checkpoint = stops.searchsorted(np.arange(len(agents)), "right")
            prices = spec.network.plan.prices[agents["type"]]
            dual[row] = np.bincount(next_checkpoint, weights=prices).cumsum()
            check_for_stop()
        return BenchmarkValues(
            optimum, exact, dual, times=times, net_optimum=net_optimum if self._solve_net else None
        )


def _stops(spec: RunSpec, agents: np.ndarray) -> np.ndarray:
    """How many of an episode's agents have come by each checkpoint, initial queues included."""
    at_start = len(agents) - spec.horizon
    return at_start + spec.checkpoints


def _net_optimum(spec: RunSpec) -> NetOptimum:
    """On the easiest terms that any policy has, so that none can beat it."""
    overtime = LONGEST_PLAY_OUT if spec.setup.settings.play_out else 0.0
    can_discard = any(settings.discard for settings in spec.policy_settings)
    return NetOptimum(spec.network, overtime, can_discard)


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
        trackers = {"offline": _OfflineTracker, "fluid": FluidTracker, "dual": DualTracker}
        return trackers[name](markets)

    def for_run(self, spec: RunSpec) -> PlanRunBenchmarks:
        return _TimedRunBenchmarks(spec)

    def best_matching(self, markets: Markets) -> Matching:
        network, settings, _ = markets.setup
        agents = _agents(markets.rules, markets.state, 0, markets.state.counters["counted"][0])
        if (agents["leaves"] >= agents["time"][-1]).all():
            return matching_of_counts(network, agents, bool(settings.discard))
        return matching_of_stays(network, agents)

    def why_out_of_reach(self, setup: Setup) -> str:
        if not setup.settings.lengths:
            return (
                f"a match takes the oldest agent of each type, or {super().why_out_of_reach(setup)}"
            )
        return (
            "a match takes the oldest agent of each type, and so one who was needed later had gone"
        )

    def within_budget(self, spec: RunSpec, budget: Budget) -> RunSpec:
        if not spec.optimum:
            return spec
        network = spec.network
        benchmarks = _TimedRunBenchmarks(dataclasses.replace(spec, optimum=False))
        agents = benchmarks.first_agents()
        shortcut = not _only_later_episodes_have_leavers(spec, agents)
        fewest = 1 if benchmarks.same_in_every_episode else budget.fewest_episodes
        allowed = budget.most / fewest  # for one episode
        stops = _stops(spec, agents)
        optimum = TimedOptimum(network)
        seconds = optimum.seconds(agents, stops, shortcut=shortcut)
        if seconds > allowed:
            return without_optimum(spec, "about", seconds)
        if allowed <= _MOST_SECONDS_COUNTED:
            seconds = optimum.counted_seconds(agents, stops, allowed, shortcut=shortcut)
            if seconds > allowed:
                return without_optimum(spec, "over", allowed)

        if network.holding_costs.any() and largest_match(network) <= 2:
            net_seconds = _net_optimum(spec).seconds(agents, most=allowed - seconds)
            if net_seconds < np.inf:
                spec = dataclasses.replace(spec, net_optimum=True)
                seconds += net_seconds
            else:
                spec = dataclasses.replace(spec, why_no_optimum=_remedy_for_net(spec, agents))
        if benchmarks.same_in_every_episode:
            return spec
        episodes = max(int(budget.usual / seconds), budget.fewest_episodes)
        return dataclasses.replace(spec, seeds=spec.seeds[:episodes])


def _only_later_episodes_have_leavers(spec: RunSpec, agents: np.ndarray) -> bool:
    """Whether nobody leaves among the first episode's ``agents``, but that is likely in another."""
    network = spec.network
    if spec.is_replay or (agents["leaves"] < agents["time"][-1]).any():
        return False
    there = (agents["time"][-1] - agents["time"]) / TIMED.time_scale(network)
    drawn = ~network.fixed_stays[agents["type"]] & (there > 0)
    leavers = (there[drawn] / network.patience[agents["type"][drawn]]).sum()
    return leavers * len(spec.seeds) > 0.05


def _remedy_for_net(spec: RunSpec, agents: np.ndarray) -> str:
    fitting = _net_optimum(spec).most_agents(agents)
    if fitting >= len(agents):
        return "For that one, give fewer --episodes or a shorter --horizon."
    return f"For that one, give --horizon {round_up(fitting / 3)} --episodes 5."


def without_optimum(spec: RunSpec, how_near: Literal["about", "over"], seconds: float) -> RunSpec:
    """``seconds`` is for the optimum of one episode."""
    # Where the count was cut off, advice is of use only if it allows much longer.
    needed = seconds if how_near == "about" else _MARGIN_IF_OVER * seconds
    episodes = min(int(MOST_SECONDS_IF_ASKED / needed), 5)
    if episodes == 0:
        why = "So many agents are there together that it needs a shorter horizon."
    else:
        why = f"It takes {how_near} {float(f'{seconds:.2g}'):g} seconds an episode"
        if how_near == "over":
            why += ", and perhaps far more"
        if largest_match(spec.network) > 2:
            why += ". It may be only a bound"
        why += (
            f". To allow it {MOST_SECONDS_IF_ASKED / episodes:g} seconds an episode, give "
            f"--episodes {episodes} (episodes={episodes})."
        )
    return dataclasses.replace(spec, optimum=False, why_no_optimum=why)
