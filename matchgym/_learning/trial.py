"""The market that a learner practises in, and what a stretch of it costs."""

import dataclasses
from typing import Any

import numpy as np

from matchgym._copies import owned
from matchgym.agents._base.options import Options, make_options
from matchgym.agents._base.program import Program
from matchgym.engine._markets import Markets
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import Settings
from matchgym.engine._state import time_waited
from matchgym.market._facts import is_idealised
from matchgym.market._network import Network
from matchgym.market._online import online_prices, why_no_program
from matchgym.market._settling import settling_times


def learner_options(network: Network, settings: Settings, matches: Any, kept: Any) -> Options:
    return make_options(network, settings, matches, ~np.asarray(kept, bool))


class Trial:
    """One endless market.

    Attributes:
        ideal: With no clock, departures or holding costs, only matches that lose nothing are
            tried, and the cost is the price of those waiting. Otherwise it is minus the reward.
        prices: What a waiting agent is worth, as a share of ``scale``.
        memory: About how many arrivals the queues take to forget their past.
    """

    def __init__(self, setup: Setup) -> None:
        network, settings, _ = setup
        self.network, self.settings = network, dataclasses.replace(settings, horizon=None)
        self.markets = Markets(setup._replace(settings=self.settings), 1)
        self.ideal, self.kept = is_idealised(network), self.markets.rules.matches.keep > 0
        matches = np.flatnonzero(
            network.plan.losses == 0
            if self.ideal
            else network.rewards + network.holding_costs.any()
        )
        self.options = learner_options(network, settings, matches, self.kept)
        prices, self.memory = network.plan.prices, max(settling_times(network).max(), 50.0)
        if network.plan.epsilon == 0:
            self.memory = max(self.memory, 2000.0)
        if (leaves := np.isfinite(network.patience)).any():
            stay = network.patience[leaves].max() * network.slot_rates.sum(axis=1).mean()
            self.memory = max(min(stay, self.memory) if not leaves.all() else stay, 50.0)
        if not self.ideal:
            prices = prices / 2 if why_no_program(network) else online_prices(network).mean(axis=0)
        self.scale = float(
            (prices.max() if self.ideal else network.rewards[matches].mean() if len(matches) else 0)
            or 1
        )
        self.prices = prices / self.scale

    def start(self, seed: int) -> None:
        self.markets.seed_and_reset([seed % 2**64])

    def snapshot(self) -> Any:
        return owned(self.markets.state)

    def restore(self, snapshot: Any) -> None:
        """It may be used once."""
        self.markets.state = snapshot

    def run(self, program: Program, extra: Any, periods: int) -> float:
        """Play on for so many arrivals, and return their cost, a period."""
        markets, pairs = self.markets, self.ideal and self.options.pairs
        loop = (
            program.pair_loop
            if pairs and program.pair_loop
            else program.general_loop(markets.setup.rulebook, True)
        )
        before, until = self._cost(), markets.state.counters["period"] + periods
        policy = self.options, extra, np.zeros((1, 1 + len(self.kept)), np.int64), 0
        while not loop(
            markets.rules, markets.state, policy, int(until[0]), until, np.empty((1, 1))
        ):
            markets.make_room()
        return (self._cost() - before) / periods

    def _cost(self) -> float:
        state = self.markets.state
        if self.ideal:
            return float((time_waited(state)[0] * self.prices).sum())
        stock = (state.queues[0] * self.prices)[np.isfinite(self.network.patience)].sum()
        return float(-self.markets.collected()[0] / self.scale - stock)
