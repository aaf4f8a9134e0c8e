"""The offline optimum of individuals: the best matches among agents who were there together."""

from collections.abc import Sequence

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.starts import with_counts
from matchgym._errors import Inapplicable
from matchgym._individuals.routes.benchmarks import RoutesRun, RoutesTracker, best_schedule
from matchgym._individuals.rules.hindsight import Episode, list_episode
from matchgym._individuals.rules.pool import NONE, members_of
from matchgym._individuals.rules.rulebook import offers_in
from matchgym._individuals.rules.state import IndividualState
from matchgym._individuals.rules.tables import agent_traits, shown_offers
from matchgym._kinds.benchmarks import (
    Benchmarks,
    BenchmarkValues,
    Matching,
    RunBenchmarks,
    RunSpec,
    Tracker,
    finding_optimum,
)
from matchgym._model.facts import largest_match, most_returning
from matchgym._model.formulas import instructions as ops
from matchgym._model.network import model_of
from matchgym._solvers.hypergraph import Hypergraph, graph_of
from matchgym._solvers.net import net_optimum
from matchgym._solvers.sets import best_sets
from matchgym._solvers.weighted import Optima, PairGraph
from matchgym._types.timed.arrivals import arrivals_so_far
from matchgym._types.timed.benchmarks import AheadTracker, check_length, no_stay_is_drawn, overtime


def _graph(episode: Episode) -> PairGraph | Hypergraph:
    return graph_of(len(episode.agents), episode.members, episode.rewards)


def _episode(markets: Markets, state: IndividualState, row: int, arrivals: int) -> Episode:
    check_length(arrivals)
    return list_episode(markets.setup.network, markets.rules, state, row, arrivals)


class _OfflineTracker(AheadTracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self.may_bound = largest_match(markets.setup.network) > 2

    def _optima_of(self, state: IndividualState, row: int, arrivals: int) -> Optima:
        values, exact = _graph(_episode(self._markets, state, row, arrivals)).optima()
        return Optima(values[-arrivals - 1 :], exact[-arrivals - 1 :])


class _IndividualRun(RunBenchmarks):
    def values(self, seeds: Sequence[int]) -> BenchmarkValues:
        spec = self.spec
        markets = self.new_markets(seeds)
        optimum, times = np.zeros((2, len(seeds), len(spec.checkpoints)))
        exact = np.ones(optimum.shape, bool)
        net = np.zeros(len(seeds))
        no_prices = np.zeros(len(spec.network.types))
        for row in range(len(seeds)):
            if spec.optimum:
                with finding_optimum(spec):
                    episode = _episode(markets, markets.state, row, spec.horizon)
                    optima = _graph(episode).optima()
                stops = len(episode.agents) - spec.horizon + spec.checkpoints
                optimum[row], exact[row] = optima.values[stops], optima.exact[stops]
            if spec.has_net_optimum:
                with finding_optimum(spec, is_net=True):
                    net[row] = self._net_optimum(episode, markets)
            clock = markets.rules.clock
            times[row] = arrivals_so_far(
                clock, markets.state, row, spec.checkpoints, no_prices
            ).times
        return BenchmarkValues(
            optimum, exact, times=times, net_optimum=net if spec.has_net_optimum else None
        )

    def _net_optimum(self, episode: Episode, markets: Markets) -> float:
        agents, ends = episode.agents, episode.members[:, :2]
        cost_rates = markets.rules.clock.holding_costs[agents["type"]]
        return net_optimum(agents, ends, episode.rewards, cost_rates, overtime(self.spec))


def _nothing_is_drawn(spec: RunSpec) -> bool:
    """Whether it is a replay in which every trait and stay is settled, and no formula has luck."""
    queues, replay = spec.start.queues, spec.start.replay
    if replay is None or queues is not None or not replay["is_real"].all():
        return False
    if with_counts(spec.start, spec.network).queues is not None:
        return False
    model = model_of(spec.network)
    if np.isin(model.code.instructions["op"], (ops.PAIR_LUCK, ops.SET_LUCK, ops.KEY_LUCK)).any():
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
        if most_returning(markets.setup.network):
            return RoutesTracker(markets)
        return _OfflineTracker(markets)

    def for_run(self, spec: RunSpec) -> RunBenchmarks:
        run = RoutesRun(spec) if most_returning(spec.network) else _IndividualRun(spec)
        run.same_in_every_episode = _nothing_is_drawn(spec)
        return run

    def best_matching(self, markets: Markets) -> Matching:
        if most_returning(markets.setup.network):
            return best_schedule(markets)
        episode = _episode(markets, markets.state, 0, int(markets.state.counters["counted"][0]))
        chosen, prices, is_optimal = best_sets(
            len(episode.agents), episode.members, episode.rewards
        )
        own = (episode.members[chosen], episode.matches[chosen], episode.rewards[chosen])
        model = model_of(markets.setup.network)
        traits = agent_traits(model, episode.values, episode.agents["time"], markets.replayed(0))
        return Matching(episode.agents, *own, prices, is_optimal, traits)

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
            f"it was not among the {setup.settings.offers} offers that were shown. Give more "
            f"offers, as in gym.make(..., offers={4 * offers_in(setup.settings)})"
        )
