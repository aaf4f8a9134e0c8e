"""Fit prices to traits: what agents turned out to be worth in hindsight, regressed on who they are.

An agent's worth in hindsight is its dual value in the linear program of its episode's best
matching.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.streams import stream, uniforms
from matchgym._individuals.policies.prices import FARTHEST, Prices
from matchgym._individuals.rules.hindsight import list_episode
from matchgym._individuals.rules.view import profiles_of
from matchgym._jit.splitmix import draw
from matchgym._model.network import Network, counts_of
from matchgym._solvers.hypergraph import graph_of
from matchgym._work import count

_EDGE_OF_EPISODE = 0.1  # the share of agents at each end, who had fewer partners than is usual
_RIDGE = 1e-3
_HIDDEN_UNITS = 48
_BATCH = 256
_LEARNING_RATE = 0.01
_WEIGHT_DECAY = 1e-5
UPDATE_WORK = 60_000  # the steps that one update of Adam counts for


class Examples(NamedTuple):
    """A row for each agent."""

    profiles: np.ndarray
    phases: np.ndarray
    worth: np.ndarray


def hindsight_examples(setup: Setup, arrivals: int, seeds: list[int]) -> Examples:
    """From an episode of so many arrivals for each seed, with those who are there at its start."""
    network = setup.network
    markets = Markets(setup, 1)
    profiles, phases, worth = [], [], []
    kept = np.arange(arrivals)
    if network.cycle is None:  # with one, every slot must be among them
        kept = kept[int(_EDGE_OF_EPISODE * arrivals) : int((1 - _EDGE_OF_EPISODE) * arrivals) + 1]
    at_start = int(counts_of(network).sum())
    kept = np.concatenate([np.arange(at_start), at_start + kept])
    for seed in seeds:
        markets.seed_and_reset([seed])
        episode = list_episode(network, markets.rules, markets.state, 0, arrivals)
        agents = episode.agents[kept]
        graph = graph_of(at_start + arrivals, episode.members, episode.rewards)
        worth.append(graph.prices()[kept])
        waits = np.zeros(len(agents))
        profiles.append(profiles_of(markets.rules, agents["type"], waits, episode.values[kept]))
        phases.append(agents["time"] / markets.rules.clock.timetable.cycle_length % 1)
    return Examples(np.concatenate(profiles), np.concatenate(phases), np.concatenate(worth))


def linear_prices(network: Network, examples: Examples) -> Prices:
    """By ridge regression."""
    n = len(network.types)
    traits = examples.profiles[:, n + 1 :].astype(float)
    # A word's share may be small, and its one-hot must not be blown up.
    is_one_hot = np.isin(traits, (0, 1)).all(axis=0)
    spread = np.where(is_one_hot | (traits.std(axis=0) == 0), 1, traits.std(axis=0))
    by_slot = slot_inputs(network)
    size = n + len(spread) + by_slot.shape[1]
    prices = Prices(
        centre=traits.mean(axis=0),
        spread=spread,
        by_slot=by_slot,
        linear=np.zeros(size),
        first=np.zeros((size, 0)),
        first_bias=np.zeros(0),
        second=np.zeros((0, 0)),
        second_bias=np.zeros(0),
        last=np.zeros(0),
        stays=network.patience.copy(),
        factor=1.0,
        decay=0.0,
    )
    x = _inputs(prices, examples)
    penalty = np.where(np.arange(size) < n, 1e-9, _RIDGE * len(x))
    return prices._replace(linear=np.linalg.solve(x.T @ x + np.diag(penalty), x.T @ examples.worth))


def slot_inputs(network: Network) -> np.ndarray:
    """The sine and cosine of each slot's phase, and how busy it is. None with no cycle."""
    if network.cycle is None:
        return np.zeros((1, 0))
    rates = network.slot_rates.sum(axis=1)
    angles = 2 * np.pi * (np.arange(len(rates)) + 0.5) / len(rates)
    return np.column_stack([np.sin(angles), np.cos(angles), np.sqrt(rates / rates.mean()) - 1])


def _inputs(prices: Prices, examples: Examples) -> np.ndarray:
    """As ``price`` makes them."""
    n = len(prices.stays)
    traits = (examples.profiles[:, n + 1 :] - prices.centre) / prices.spread
    slots = np.minimum((examples.phases * len(prices.by_slot)).astype(int), len(prices.by_slot) - 1)
    return np.column_stack(
        [examples.profiles[:, :n], traits.clip(-FARTHEST, FARTHEST), prices.by_slot[slots]]
    )


def with_network(linear: Prices, examples: Examples, steps: int, seed: int) -> Prices:
    """With hidden layers, which Adam fits by least squares to what the linear part leaves."""
    x = _inputs(linear, examples)
    residuals = examples.worth - x @ linear.linear
    scale = residuals.std() or 1.0
    targets = residuals / scale

    def at_random(name: str, rows: int, columns: int) -> np.ndarray:
        numbers = 2 * uniforms(stream(seed, name), rows * columns) - 1
        return numbers.reshape(rows, columns) * np.sqrt(3 / rows)

    weights = [
        at_random("first", x.shape[1], _HIDDEN_UNITS),
        at_random("bias", 1, _HIDDEN_UNITS)[0] / 2,
        at_random("second", _HIDDEN_UNITS, _HIDDEN_UNITS),
        np.zeros(_HIDDEN_UNITS),
        np.zeros(_HIDDEN_UNITS),
    ]
    means = [np.zeros_like(one) for one in weights]
    squares = [np.zeros_like(one) for one in weights]
    key = np.uint64(stream(seed, "batches") % 2**64)
    for step in range(1, steps + 1):
        batch = np.asarray(draw(key, np.arange(_BATCH) + step * _BATCH)) % np.uint64(len(x))
        rate = _LEARNING_RATE * (1 - step / (steps + 1))
        gradients = _gradients(weights, x[batch], targets[batch])
        for weight, mean, square, gradient in zip(weights, means, squares, gradients, strict=True):
            gradient += _WEIGHT_DECAY * weight
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            weight -= rate * mean / (1 - 0.9**step) / (np.sqrt(square / (1 - 0.99**step)) + 1e-8)
        count(UPDATE_WORK)
    first, first_bias, second, second_bias, last = weights
    return linear._replace(
        first=first,
        first_bias=first_bias,
        second=second,
        second_bias=second_bias,
        last=scale * last,
    )


def _gradients(weights: list[np.ndarray], x: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
    """Of half the mean squared error. The slope of a softsign unit s is (1 − |s|)²."""
    first, first_bias, second, second_bias, last = weights
    one = x @ first + first_bias
    one /= 1 + np.abs(one)
    two = one @ second + second_bias
    two /= 1 + np.abs(two)
    errors = (two @ last - targets) / len(x)
    into_two = errors[:, None] * last * (1 - np.abs(two)) ** 2
    into_one = into_two @ second.T * (1 - np.abs(one)) ** 2
    return [
        x.T @ into_one,
        into_one.sum(axis=0),
        one.T @ into_two,
        into_two.sum(axis=0),
        errors @ two,
    ]
