"""The offline optimum of individuals: the best matches among agents who were there together."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from matchgym._errors import Inapplicable
from matchgym._formulas import instructions as ops
from matchgym._kinds.parts.benchmarks import (
    Benchmarks,
    BenchmarkValues,
    Budget,
    Matching,
    RunBenchmarks,
    RunSpec,
    Tracker,
)
from matchgym._kinds.timed.benchmarks import AheadTracker, no_stay_is_drawn, without_optimum
from matchgym._offline.hypergraph import Hypergraph, graph_of
from matchgym._offline.net import time_paid_for
from matchgym._offline.sets import best_sets
from matchgym._offline.timed import MOST_SECONDS, Optima, TooCostly
from matchgym._offline.weighted import PairGraph
from matchgym.engine._individuals.hindsight import Episode, list_episode
from matchgym.engine._individuals.pool import NONE, members_of
from matchgym.engine._individuals.state import IndividualState
from matchgym.engine._individuals.tables import shown_offers
from matchgym.engine._markets import Markets
from matchgym.engine._rulebook import Setup
from matchgym.engine._timed_state import LONGEST_PLAY_OUT
from matchgym.engine._timetable import episode_agents
from matchgym.market._facts import largest_match
from matchgym.market._network import model_of


def _graph(episode: Episode) -> PairGraph | Hypergraph:
    return graph_of(len(episode.agents), episode.members, episode.rewards)


def _episode(markets: Markets, state: IndividualState, row: int, arrivals: int) -> Episode:
    network = markets.setup.network
    episode = list_episode(network, markets.rules, state, row, arrivals, MOST_SECONDS)
    if episode is None:
        raise TooCostly(
            f"too many agents are there together for the offline optimum of {arrivals:,} arrivals. "
            "Shorten the horizon"
        )
    return episode


class _OfflineTracker(AheadTracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self.may_bound = largest_match(markets.setup.network) > 2

    def _optima_of(self, state: IndividualState, row: int, arrivals: int) -> Optima:
        values, exact = _graph(_episode(self._markets, state, row, arrivals)).optima()
        return Optima(values[-arrivals - 1 :], exact[-arrivals - 1 :])


class _IndividualRun(RunBenchmarks):
    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        self.same_in_every_episode = _nothing_is_drawn(spec)

    def values(self, seeds: Sequence[int], check_for_stop: Callable[[], None]) -> BenchmarkValues:
        spec = self.spec
        markets = self.new_markets(seeds)
        optimum, times = np.zeros((2, len(seeds), len(spec.checkpoints)))
        exact = np.ones(optimum.shape, bool)
        net_optimum = np.zeros(len(seeds))
        for row in range(len(seeds)):
            stops = markets.state.initial_queues[row].sum() + spec.checkpoints
            if spec.optimum:
                episode = _episode(markets, markets.state, row, spec.horizon)
                optima = _graph(episode).optima()
                optimum[row], exact[row] = optima.values[stops], optima.exact[stops]
                if spec.net_optimum:
                    net_optimum[row] = self._net_optimum(episode, markets)
            times[row] = _arrival_times(markets, row, spec.horizon)[stops - 1]
            check_for_stop()
        return BenchmarkValues(
            optimum, exact, times=times, net_optimum=net_optimum if spec.net_optimum else None
        )

    def _net_optimum(self, episode: Episode, markets: Markets) -> float:
        """Each agent pays for its whole stay, less what a pair saves. See ``_offline/net.py``."""
        agents = episode.agents
        overtime = LONGEST_PLAY_OUT if self.spec.setup.settings.play_out else 0.0
        cost_rates = markets.rules.holding_costs[agents["type"]]
        paid_until = agents["time"] + time_paid_for(agents, overtime)
        ends = episode.members[:, :2]
        made_at = agents["time"][ends].max(axis=1, keepdims=True)
        savings = (cost_rates[ends] * (paid_until[ends] - made_at)).sum(axis=1)
        best = PairGraph(len(agents), ends, episode.rewards + savings).optima().values[-1]
        return float(best - cost_rates @ (paid_until - agents["time"]))


def _arrival_times(markets: Markets, row: int, arrivals: int) -> np.ndarray:
    state, rules = markets.state, markets.rules
    counters, queues = state.counters[row], state.initial_queues[row]
    return (
        episode_agents(rules.timetable, state.replay, counters, queues, arrivals)["time"]
        / rules.time_scale
    )


def _nothing_is_drawn(spec: RunSpec) -> bool:
    """Whether it is a replay in which every trait and stay is settled, and no formula has luck."""
    queues, replay = spec.start.queues, spec.start.replay
    if replay is None or queues is not None or not replay["is_real"].all():
        return False
    model = model_of(spec.network)
    if np.isin(model.code.instructions["op"], (ops.PAIR_LUCK, ops.SET_LUCK)).any():
        return False
    for i, own in enumerate(model.types):
        cells = replay["cells"][replay["type"] == i]
        is_drawn = np.isnan(cells[:, [model.columns.index(name) for name in own.drawn]]).any()
        if is_drawn or own.jittered:
            return False
    return no_stay_is_drawn(spec)


class IndividualBenchmarks(Benchmarks):
    def tracker(self, name: str, markets: Markets) -> Tracker:
        if name != "offline":
            raise Inapplicable(
                f"{name} regret needs the static plan, and {markets.setup.network.name} is a "
                "market of individuals, which has none. Use offline regret"
            )
        return _OfflineTracker(markets)

    def for_run(self, spec: RunSpec) -> RunBenchmarks:
        return _IndividualRun(spec)

    def best_matching(self, markets: Markets) -> Matching:
        episode = _episode(markets, markets.state, 0, int(markets.state.counters["counted"][0]))
        chosen, prices, is_optimal = best_sets(
            len(episode.agents), episode.members, episode.rewards
        )
        own = (episode.members[chosen], episode.matches[chosen], episode.rewards[chosen])
        return Matching(episode.agents, *own, prices, is_optimal)

    def action_for(
        self, markets: Markets, mask: np.ndarray, match: int, members: np.ndarray
    ) -> int | None:
        pool = markets.state.own.pool
        for action, seats in enumerate(members_of(pool, 0, shown_offers(markets.state, 0))):
            if set(pool.values[0, seats[seats != NONE], ops.ORDER]) == set(members):
                return action
        return None

    def why_out_of_reach(self, setup: Setup) -> str:
        return (
            f"it was not among the {setup.settings.offers} offers that were shown. Give more offers"
        )

    def within_budget(self, spec: RunSpec, budget: Budget) -> RunSpec:
        """It is judged by the first episode, whose work is counted."""
        if not spec.optimum:
            return spec
        run = _IndividualRun(spec)
        markets = run.new_markets(spec.seeds[:1])
        wants_net = bool(spec.network.holding_costs.any()) and largest_match(spec.network) == 2
        solves = 2 if wants_net else 1
        allowed = budget.most / (1 if run.same_in_every_episode else budget.fewest_episodes)
        episode = list_episode(spec.network, markets.rules, markets.state, 0, spec.horizon, allowed)
        if episode is None:
            return without_optimum(spec, "over", allowed)
        seconds = episode.seconds + solves * _graph(episode).seconds(allowed)
        if seconds > allowed:
            return without_optimum(spec, "over", allowed)

        spec = dataclasses.replace(spec, net_optimum=wants_net)
        if run.same_in_every_episode:
            return spec
        episodes = max(int(budget.usual / seconds), budget.fewest_episodes)
        return dataclasses.replace(spec, seeds=spec.seeds[:episodes])
