"""Choose by simulation how far prices are to be trusted. That also gives ``threshold`` its own.

Prices from hindsight are too high for a policy that does not know the future, and fall as an
agent's time runs out. Each candidate meets the same arrivals, which no comparison has.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.readings import blank_readings
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._errors import inapplicable
from matchgym._individuals.policies.by_offers import NEVER, Choosing, OfferRule
from matchgym._individuals.policies.price_fit import linear_prices
from matchgym._individuals.policies.prices import Prices
from matchgym._individuals.policies.pricing import Pricing, Tuning
from matchgym._individuals.policies.server_fit import examples_and_servers
from matchgym._individuals.policies.servers import Servers, has_servers
from matchgym._individuals.rules.rulebook import INDIVIDUALS
from matchgym._model.durations import arrivals_a_cycle, in_whole_cycles
from matchgym._model.facts import largest_match, most_returning, usual_crowd
from matchgym._model.network import Network, counts_of, needs_a_log
from matchgym._work import TooCostly, counted

FIRST_SEED = 2**61  # an episode's seed is below 2^53

# The trial that tunes ``threshold``.
_USUAL_FOR_THRESHOLD = 6000  # arrivals, in all its episodes
_MOST_FOR_THRESHOLD = 100_000  # arrivals, however long a cycle is
_STAYS_FOR_THRESHOLD = 8  # in an episode
_STAYS_IN_A_SAMPLE = 4
# The most steps in one attempt. Each is some seconds of one core.
_WORK_TO_FIT = 4e8
_WORK_TO_FIT_ROUTES = 1.2e9
_WORK_TO_TUNE = 6e8
_MOST_TICKS_A_STAY = 20  # finer ones would cost much work, and change little

_NO_PRICES = Tuning(factor=0, place_factor=0, charge_factor=0)

Ladders = Mapping[str, Sequence[float]]  # for fields of ``Tuning``, the values to try


def server_ladders(servers: Servers, values: Sequence[float]) -> Ladders:
    """There are none without servers."""
    return dict.fromkeys(("charge_factor", "place_factor"), values) if has_servers(servers) else {}


def episode_length(network: Network, stays: float) -> int:
    """About so many mean stays, in arrivals and in whole cycles."""
    return in_whole_cycles(network, int(np.clip(stays * usual_crowd(network), 1000, 20_000)))


def episode_rewards(
    pricing: Pricing, setup: Setup, arrivals: int, seeds: Sequence[int]
) -> np.ndarray:
    """Of an episode of so many arrivals for each seed, played out."""
    settings = dataclasses.replace(setup.settings, horizon=arrivals, play_out=True)
    markets = Markets(setup._replace(settings=settings), len(seeds))
    markets.seed_and_reset(seeds)
    at_the_end = blank_readings(markets.rows, markets.horizon)
    return pricing.rule(markets.setup).roll_out(markets, seeds, at_the_end).rewards[:, -1]


class Search:
    """Tries tunings of prices on an episode of so many ``arrivals`` for each seed."""

    def __init__(
        self, setup: Setup, prices: Prices, servers: Servers, arrivals: int, seeds: Sequence[int]
    ) -> None:
        self._fitted = prices, servers
        self._episodes = setup, arrivals, seeds
        self._last_calls = setup.settings.last_call
        self._rewards: dict[Tuning, float] = {}

    def reward(self, tuning: Tuning) -> float:
        if tuning not in self._rewards:
            rewards = episode_rewards(Pricing(*self._fitted, tuning), *self._episodes)
            self._rewards[tuning] = float(rewards.mean())
        return self._rewards[tuning]

    def best(self, first: Tuning, ladders: Ladders, rounds: int) -> Tuning:
        """Of a climb from ``first``, no prices at all, and a climb that waits for last calls."""
        candidates = [self.climb(first, ladders, rounds), _NO_PRICES]
        if self._last_calls:
            candidates.append(self.climb(first._replace(own_factor=NEVER), ladders, rounds))
        return max(candidates, key=self.reward)

    def climb(self, tuning: Tuning, ladders: Ladders, rounds: int) -> Tuning:
        """One field at a time, move along its ladder of values for as long as that pays."""
        fields = [field for field in ladders if getattr(tuning, field) != NEVER]
        for field, step in list(itertools.product(fields, (1, -1))) * rounds:
            ladder = ladders[field]
            rung = int(np.abs(np.subtract(ladder, getattr(tuning, field))).argmin()) + step
            while 0 <= rung < len(ladder):
                other = tuning._replace(**{field: ladder[rung]})  # type: ignore[arg-type]
                if self.reward(other) <= self.reward(tuning):
                    break
                tuning = other
                rung += step
        return tuning


def threshold(setup: Setup) -> OfferRule:
    network = setup.network
    if needs_a_log(network):
        raise inapplicable(
            "threshold", "needs agents to find its prices on: fit the network to a log"
        )
    return OfferRule(setup, functools.partial(_choosing, setup))


def _choosing(setup: Setup) -> Choosing:
    return threshold_pricing(setup).choosing()


def threshold_pricing(setup: Setup) -> Pricing:
    """Prices that are linear in the traits, tuned in a trial with any last calls and ticks."""
    network, settings, _ = setup
    stays = network.patience[np.isfinite(network.patience) & (network.patience > 0)]
    tick = None
    if settings.tick and len(stays):  # a price falls between turns only if its agent can leave
        tick = max(settings.tick, stays.max() / _MOST_TICKS_A_STAY)
    return _tuned_linear_prices(network, Settings(last_call=settings.last_call, tick=tick))


@functools.lru_cache(maxsize=8)
def _tuned_linear_prices(network: Network, settings: Settings) -> Pricing:
    """Tune ``threshold``'s prices. Past the cap on work, try again at lower arrival rates."""
    arrivals = min(episode_length(network, _STAYS_FOR_THRESHOLD), _MOST_FOR_THRESHOLD)
    episodes = max(_USUAL_FOR_THRESHOLD // arrivals, 1)
    sample = network
    while True:
        try:
            return _tuned_on(sample, settings, arrivals, episodes)
        except TooCostly:
            if arrivals == 1:
                raise
            # Possible matches grow with the square of the crowd, or with threes with its cube.
            fewer = 4 if largest_match(network) == 2 else 2
            arrivals, episodes = max(arrivals // fewer, 1), 1
            sample = _thinned(network, arrivals)


def _thinned(network: Network, arrivals: int) -> Network:
    """With rates so low that so many arrivals span a few stays, and a whole cycle.

    Counts fall in the same proportion, to one at least.
    """
    leaves = np.isfinite(network.patience)
    crowd = network.slot_rates.max(axis=0)[leaves] @ network.patience[leaves]
    crowd += counts_of(network).sum()
    span = max(_STAYS_IN_A_SAMPLE * crowd, arrivals_a_cycle(network) or 0, arrivals)
    rates = network.slot_rates * arrivals / span
    data = network.with_types(rate=(rates.T if network.cycle else rates[0]).tolist()).to_dict()
    for name, count in zip(network.types, counts_of(network).tolist(), strict=True):
        if count:
            data["types"][name]["count"] = math.ceil(count * arrivals / span)
    return Network(data, network.name)


def _tuned_on(network: Network, settings: Settings, arrivals: int, episodes: int) -> Pricing:
    setup = Setup(network, INDIVIDUALS.settle(network, settings), INDIVIDUALS)
    seeds = [FIRST_SEED + k for k in range(episodes)]
    with counted(_WORK_TO_FIT_ROUTES if most_returning(network) else _WORK_TO_FIT):
        examples, servers = examples_and_servers(setup, arrivals, seeds)
        prices = linear_prices(network, examples)
    search = Search(setup, prices, servers, arrivals, seeds)
    ladders = {
        "factor": (0, 0.2, 0.4, 0.6, 0.8, 1),
        "decay": (0, 0.5, 1),
        **server_ladders(servers, (0, 0.25, 0.5, 0.75, 0.9, 1)),
    }
    # Where servers are charged for, a job's price mostly counts the same scarcity again.
    first = Tuning(factor=0.2) if has_servers(servers) else Tuning()
    with counted(_WORK_TO_TUNE):
        return Pricing(prices, servers, search.best(first, ladders, rounds=1))
