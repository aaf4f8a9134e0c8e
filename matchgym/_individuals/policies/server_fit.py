"""Fit servers' prices and charges to the values of their best routes in hindsight.

A route's value is taken for a charge times the time that is left, plus a price for the place.
With a cycle, each slot has its own charge, for the time that is left in it.
"""

import math

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.streams import uniforms
from matchgym._individuals.policies.price_fit import (
    Examples,
    hindsight_examples,
    linear_prices,
    with_network,
)
from matchgym._individuals.policies.servers import Servers, no_servers
from matchgym._individuals.routes.benchmarks import episode_and_key
from matchgym._individuals.routes.prices import best_values
from matchgym._individuals.routes.schedule import Priced, price_routes
from matchgym._individuals.routes.scope import why_no_bound
from matchgym._individuals.rules.hindsight import Episode
from matchgym._individuals.rules.view import profiles_of
from matchgym._model.facts import keeps_its_type, most_returning
from matchgym._model.network import Network

_USUAL_PART = (0.1, 0.75)  # of an episode. At first all are idle, and late routes are cut short
_NODES = 20_000  # that are sampled from an episode
_UPDATES = 2000
_MOST_CHARGES = 168  # of a type. Beyond that, neighbouring slots share one
_MOST_CELLS = 10_000_000  # nodes times charges, in all the episodes


def examples_and_servers(setup: Setup, arrivals: int, seeds: list[int]) -> tuple[Examples, Servers]:
    """Examples of the other agents. Where routes have no bound, nobody is priced as a server."""
    network = setup.network
    if not most_returning(network) or why_no_bound(network):
        return hindsight_examples(setup, arrivals, seeds), no_servers()
    markets = Markets(setup, 1)
    nodes = min(_NODES, _MOST_CELLS // len(seeds) // (_charge_of_slots(network)[-1] + 1))
    jobs, places, times_left = [], [], []
    for seed in seeds:
        markets.seed_and_reset([seed])
        episode, key = episode_and_key(markets, markets.state, 0, arrivals)
        if priced := price_routes(network, markets.rules, episode, key, plays_out=True):
            jobs.append(_of_jobs(markets, episode, priced))
            own, left = _of_places(markets, episode, priced, uniforms(seed, nodes))
            places.append(own)
            times_left.append(left)
    if not any(map(len, times_left)) or not any(len(one.worth) for one in jobs):
        return hindsight_examples(setup, arrivals, seeds), no_servers()
    return _joined(jobs), _fitted(setup, _joined(places), np.concatenate(times_left))


def _joined(parts: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _is_usual(markets: Markets, episode: Episode, times: np.ndarray) -> np.ndarray:
    """With a cycle all are, as every slot must be among them."""
    if markets.setup.network.cycle is not None:
        return np.ones(len(times), bool)
    early, late = np.multiply(_USUAL_PART, episode.agents["time"].max())
    return (early <= times) & (times <= late)


def _examples(
    markets: Markets, types: np.ndarray, values: np.ndarray, times: np.ndarray, worth: np.ndarray
) -> Examples:
    profiles = profiles_of(markets.rules, types, np.zeros(len(types)), values)
    return Examples(profiles, times / markets.rules.clock.timetable.cycle_length % 1, worth)


def _of_jobs(markets: Markets, episode: Episode, priced: Priced) -> Examples:
    types, times = episode.agents["type"], episode.agents["time"]
    kept = _is_usual(markets, episode, times) & ~keeps_its_type(markets.setup.network)[types]
    return _examples(markets, types[kept], episode.values[kept], times[kept], priced.prices[kept])


def _of_places(
    markets: Markets, episode: Episode, priced: Priced, draws: np.ndarray
) -> tuple[Examples, np.ndarray]:
    """Of a node for each uniform draw, with the time that it has left under each charge."""
    arcs, grid, start = priced.arcs, priced.grid, episode.agents["time"].min()
    sampled = (draws * len(grid.nodes)).astype(int)
    forms = grid.offsets.searchsorted(sampled, side="right") - 1
    times = (sampled - grid.offsets[forms] + grid.first[forms]) * grid.step
    kept = _is_usual(markets, episode, start + times)
    sampled, forms, times = sampled[kept], forms[kept], times[kept]
    worth = best_values(priced.graph, priced.prices)[grid.nodes[sampled]]
    ends = np.minimum(arcs.shift_ends[forms], episode.agents["time"].max() - start)
    examples = _examples(markets, arcs.types[forms], arcs.values[forms], start + times, worth)
    return examples, _time_by_charge(markets, start + times, np.maximum(ends - times, 0))


def _charge_of_slots(network: Network) -> np.ndarray:
    slots = len(network.slot_rates)
    return np.arange(slots) // math.ceil(slots / _MOST_CHARGES)


def _time_by_charge(markets: Markets, starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """How many time units of each of these spans lie under each charge."""
    network, clock = markets.setup.network, markets.rules.clock
    if network.cycle is None:
        return lengths[:, None] / clock.time_scale
    cycle = clock.timetable.cycle_length
    widths = np.bincount(_charge_of_slots(network)) * cycle / network.cycle.slots

    def until(times: np.ndarray) -> np.ndarray:
        cycles, rest = np.divmod(times[:, None], cycle)
        return cycles * widths + np.clip(rest - (widths.cumsum() - widths), 0, widths)

    return (until(starts + lengths) - until(starts)) / clock.time_scale


def _fitted(setup: Setup, places: Examples, times_left: np.ndarray) -> Servers:
    from scipy.optimize import nnls

    network = setup.network
    types = places.profiles[:, : len(network.types)].argmax(axis=1)
    charges = np.zeros(network.slot_rates.shape)
    worth = places.worth.copy()
    for i in np.unique(types):
        own = types == i
        inputs = times_left[own] - times_left[own].mean(axis=0)
        slopes, _ = nnls(inputs, worth[own] - worth[own].mean(), maxiter=_MOST_CHARGES**2)
        charges[:, i] = slopes[_charge_of_slots(network)]
        worth[own] -= times_left[own] @ slopes
        worth[own] -= worth[own].min()  # only differences count, and a price is at least 0
    places = places._replace(worth=worth)
    prices = linear_prices(network, places)
    if len(np.unique(places.profiles, axis=0)) > len(np.unique(types)):  # or else all are alike
        prices = with_network(prices, places, _UPDATES, seed=0)
    return Servers(prices._replace(stays=np.where(keeps_its_type(network), np.inf, 0)), charges)
