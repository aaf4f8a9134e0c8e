"""The offline optimum of individuals: the best matches among agents who were there together."""

from functools import partial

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
    Matching,
    RunBenchmarks,
    RunSpec,
    Tracker,
)
from matchgym._model.facts import most_returning
from matchgym._model.formulas import instructions as ops
from matchgym._model.network import model_of
from matchgym._solvers.hypergraph import bound_and_rounded, graph_of
from matchgym._solvers.net import net_optimum
from matchgym._solvers.sets import best_sets
from matchgym._solvers.weighted import Optima
from matchgym._types.timed.benchmarks import (
    AheadTracker,
    ClockRun,
    Solved,
    check_length,
    no_stay_is_drawn,
    overtime,
)


def _episode(markets: Markets, state: IndividualState, row: int, arrivals: int) -> Episode:
    check_length(arrivals)
    return list_episode(markets.setup.network, markets.rules, state, row, arrivals)


def _optima(markets: Markets, state: IndividualState, row: int, arrivals: int) -> Optima:
    episode = _episode(markets, state, row, arrivals)
    optima = graph_of(len(episode.agents), episode.members, episode.rewards).optima()
    return optima.at(slice(-arrivals - 1, None))


class _IndividualRun(ClockRun):
    def _solve(self, markets: Markets, row: int) -> Solved:
        spec = self.spec
        agents, _, members, _, rewards = _episode(markets, markets.state, row, spec.horizon)
        stops = len(agents) - spec.horizon + spec.checkpoints
        if spec.bound_only:
            optima, rounded = bound_and_rounded(len(agents), members, rewards)
            return Solved(optima.at(stops), rounded)
        optima = graph_of(len(agents), members, rewards).optima()
        cost_rates = markets.rules.clock.holding_costs[agents["type"]]
        find_net = partial(net_optimum, agents, members[:, :2], rewards, cost_rates, overtime(spec))
        return Solved(optima.at(stops), find_net=find_net)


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
        return AheadTracker(markets, _optima)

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
