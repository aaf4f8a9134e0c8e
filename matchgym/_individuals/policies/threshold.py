"""Choose by simulation how far prices are to be trusted. That also gives ``threshold`` its own.

Prices from hindsight are too high for a policy that does not know the future, and fall as an
agent's time runs out. Each candidate meets the same arrivals, which no comparison has.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.readings import blank_readings
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._errors import inapplicable
from matchgym._individuals.policies.base import IndividualRule
from matchgym._individuals.policies.by_offers import BY_SURPLUS, NEVER, Choosing, OfferRule
from matchgym._individuals.policies.by_pool import AT_LAST_CALLS, PoolRule
from matchgym._individuals.policies.price_fit import linear_prices
from matchgym._individuals.policies.prices import Prices
from matchgym._individuals.policies.server_fit import examples_and_servers
from matchgym._individuals.policies.servers import Servers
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


class Tuning(NamedTuple):
    """``factor`` and ``decay`` are those of ``Prices``, and ``own_factor`` that of ``Choosing``."""

    factor: float = 0.8
    decay: float = 0.0
    own_factor: float = 1.0
    solves: bool = False  # whether it solves a matching at each last call, and waits until then
    place_factor: float = 0.5  # these two multiply what ``Servers`` has
    charge_factor: float = 0.9


NO_PRICES = Tuning(factor=0, place_factor=0, charge_factor=0)


def rule_for(setup: Setup, prices: Prices, servers: Servers, tuning: Tuning) -> IndividualRule:
    tuned = prices._replace(factor=float(tuning.factor), decay=float(tuning.decay))
    if tuning.solves:
        return PoolRule(setup, AT_LAST_CALLS, tuned)
    if len(servers.charges):
        tuned = tuned._replace(stays=np.where(servers.places.stays > 0, 0, tuned.stays))
        places = servers.places._replace(factor=float(tuning.place_factor))
        servers = Servers(places, tuning.charge_factor * servers.charges)
    return OfferRule(setup, Choosing(BY_SURPLUS, tuned, float(tuning.own_factor), servers))


def first_tuning(servers: Servers) -> Tuning:
    """Where servers are charged for, a job's price mostly counts the same scarcity again."""
    return Tuning(factor=0.2) if len(servers.charges) else Tuning()


def server_ladders(servers: Servers, values: Sequence[float]) -> dict[str, Sequence[float]]:
    """For ``Search.climb``. There are none without servers."""
    return dict.fromkeys(("charge_factor", "place_factor"), values) if len(servers.charges) else {}


def episode_length(network: Network, stays: float) -> int:
    """About so many mean stays, in arrivals and in whole cycles."""
    return in_whole_cycles(network, int(np.clip(stays * usual_crowd(network), 1000, 20_000)))


class Search:
    """Tries tunings of ``prices`` on an episode of so many ``arrivals`` for each seed."""

    def __init__(
        self, setup: Setup, prices: Prices, servers: Servers, arrivals: int, seeds: Sequence[int]
    ) -> None:
        settings = dataclasses.replace(setup.settings, horizon=arrivals, play_out=True)
        self._setup = setup._replace(settings=settings)
        self._prices, self._servers = prices, servers
        self._seeds = seeds
        self._markets = Markets(self._setup, len(seeds))
        self._rewards: dict[Tuning, float] = {}

    def reward(self, tuning: Tuning) -> float:
        if tuning not in self._rewards:
            self._markets.seed_and_reset(self._seeds)
            at_the_end = blank_readings(self._markets.rows, self._markets.horizon)
            rule = rule_for(self._setup, self._prices, self._servers, tuning)
            rewards = rule.roll_out(self._markets, self._seeds, at_the_end).rewards
            self._rewards[tuning] = float(rewards.mean())
        return self._rewards[tuning]

    def climb(self, tuning: Tuning, ladders: Mapping[str, Sequence[float]], rounds: int) -> Tuning:
        """One field at a time, move along its ladder of values for as long as that pays."""
        for _ in range(rounds):
            for field, ladder in ladders.items():
                for step in (1, -1):
                    nearest = np.abs(np.subtract(ladder, getattr(tuning, field))).argmin()
                    rung = int(nearest) + step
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
    return OfferRule(setup, functools.partial(threshold_choosing, setup))


def threshold_choosing(setup: Setup) -> Choosing:
    """Prices that are linear in the traits, tuned in a short trial."""
    settings = Settings(last_call=setup.settings.last_call)
    return _tuned_linear_prices(setup.network, settings)


@functools.lru_cache(maxsize=8)
def _tuned_linear_prices(network: Network, settings: Settings) -> Choosing:
    """Tune ``threshold``'s prices. Past the cap on work, try again at lower arrival rates."""
    arrivals = min(episode_length(network, _STAYS_FOR_THRESHOLD), _MOST_FOR_THRESHOLD)
    episodes = max(_USUAL_FOR_THRESHOLD // arrivals, 1)
    sample = network
    while True:
        try:
            return _tuned_on(sample, settings, arrivals, episodes)
        except TooCostly:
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


def _tuned_on(network: Network, settings: Settings, arrivals: int, episodes: int) -> Choosing:
    setup = Setup(network, INDIVIDUALS.settle(network, settings), INDIVIDUALS)
    seeds = [FIRST_SEED + k for k in range(episodes)]
    with counted(_WORK_TO_FIT_ROUTES if most_returning(network) else _WORK_TO_FIT):
        examples, servers = examples_and_servers(setup, arrivals, seeds)
        prices = linear_prices(network, examples)
    search = Search(setup, prices, servers, arrivals, seeds)
    ladders: dict[str, Sequence[float]] = {
        "factor": (0, 0.2, 0.4, 0.6, 0.8, 1),
        "decay": (0, 0.5, 1),
    }
    ladders |= server_ladders(servers, (0, 0.25, 0.5, 0.75, 0.9, 1))
    with counted(_WORK_TO_TUNE):
        first = first_tuning(servers)
        candidates = [search.climb(first, ladders, rounds=1), NO_PRICES]
        if settings.last_call:
            candidates.append(search.climb(first._replace(own_factor=NEVER), ladders, rounds=1))
        rule = rule_for(setup, prices, servers, max(candidates, key=search.reward))
    assert isinstance(rule, OfferRule)
    return rule.choosing
