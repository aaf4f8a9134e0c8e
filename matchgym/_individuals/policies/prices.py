"""What an agent is worth if it is kept waiting: its *price*.

A price is a function of the agent's profile, as an observation shows it, and of the phase:

    factor · max(0, f(x)) · (1 − decay · min(1, wait / stay)²)

The inputs x are its type one-hot, its traits in standard units, and a few numbers for the slot of
the cycle. f is linear in them, plus a network with two hidden layers of softsign units, s(z) =
z/(1+|z|).
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel, long_routine, routine

FARTHEST = 4.0  # standard units. A trait beyond what training saw is not followed further


class Prices(NamedTuple):
    """For n types, F features of traits, D inputs and H hidden units. H may be 0."""

    centre: np.ndarray  # (F,)
    spread: np.ndarray  # (F,)
    by_slot: np.ndarray  # (slots, D − n − F) the last inputs
    linear: np.ndarray  # (D,)
    first: np.ndarray  # (D, H) the weights of each layer, and then its biases
    first_bias: np.ndarray
    second: np.ndarray  # (H, H)
    second_bias: np.ndarray
    last: np.ndarray  # (H,)
    stays: np.ndarray  # (n,) each type's patience
    factor: float
    decay: float


class Layers(NamedTuple):
    """Room to compute one price in."""

    inputs: np.ndarray
    first: np.ndarray
    second: np.ndarray


def no_prices() -> Prices:
    """Every agent is worth nothing."""
    vector, matrix = np.zeros(0), np.zeros((0, 0))
    return Prices(
        vector, vector, matrix, vector, matrix, vector, matrix, vector, vector, vector, 0.0, 0.0
    )


def new_layers(prices: Prices) -> Layers:
    return Layers(
        np.zeros(len(prices.linear)), np.zeros(len(prices.last)), np.zeros(len(prices.last))
    )


@long_routine
def price(
    prices: Prices, layers: Layers, types: np.ndarray, rest: np.ndarray, phase: float
) -> float:
    """``types`` starts with the agent's type one-hot, and ``rest`` with its wait and its traits."""
    fresh = fresh_price(prices, layers, types, rest, phase)
    if fresh == 0:
        return 0.0
    stay = _stay_of(prices, types)
    used_up = 1.0 if rest[0] >= stay else rest[0] / stay
    return fresh * (1 - prices.decay * used_up * used_up)


@routine
def _stay_of(prices: Prices, types: np.ndarray) -> float:
    for i in range(len(prices.stays)):
        if types[i] > 0.5:
            return prices.stays[i]
    return np.inf


@long_routine
def fresh_price(
    prices: Prices, layers: Layers, types: np.ndarray, rest: np.ndarray, phase: float
) -> float:
    """As if it had not waited."""
    if prices.factor == 0 or _stay_of(prices, types) == 0:  # one with no stay cannot be kept
        return 0.0
    inputs = layers.inputs
    n = len(prices.stays)
    for i in range(n):
        inputs[i] = types[i]
    features = len(prices.centre)
    for k in range(features):
        standard = (rest[1 + k] - prices.centre[k]) / prices.spread[k]
        inputs[n + k] = min(max(standard, -FARTHEST), FARTHEST)
    slot = min(max(int(phase * len(prices.by_slot)), 0), len(prices.by_slot) - 1)
    for k in range(prices.by_slot.shape[1]):
        inputs[n + features + k] = prices.by_slot[slot, k]

    _apply_layer(inputs, prices.first, prices.first_bias, layers.first)
    _apply_layer(layers.first, prices.second, prices.second_bias, layers.second)
    worth = 0.0
    for k in range(len(inputs)):
        worth += prices.linear[k] * inputs[k]
    for k in range(len(prices.last)):
        worth += prices.last[k] * layers.second[k]
    return prices.factor * max(worth, 0.0)


@routine
def _apply_layer(
    inputs: np.ndarray, weights: np.ndarray, bias: np.ndarray, out: np.ndarray
) -> None:
    for j in range(len(out)):
        out[j] = bias[j]
    for k in range(len(inputs)):
        x = inputs[k]
        if x != 0:  # as most of a one-hot word is
            for j in range(len(out)):
                out[j] += weights[k, j] * x
    for j in range(len(out)):
        out[j] /= 1 + abs(out[j])


def price_each(prices: Prices, profiles: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """``profiles`` has a row for each agent."""
    found = np.zeros(len(profiles))
    if prices.factor != 0:
        rows = np.ascontiguousarray(profiles, np.float32)
        _price_each(prices, new_layers(prices), rows, np.array(phases, float), found)
    return found


@Kernel
def _price_each(
    prices: Prices, layers: Layers, profiles: np.ndarray, phases: np.ndarray, found: np.ndarray
) -> None:
    n = len(prices.stays)
    for k in range(len(profiles)):
        found[k] = price(prices, layers, profiles[k], profiles[k, n:], phases[k])
