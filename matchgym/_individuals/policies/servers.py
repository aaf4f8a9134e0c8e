"""What an offer does to the worth of servers: where it leaves them, and how long they are away."""

from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import slot_at
from matchgym._individuals.policies.prices import Layers, Prices, fresh_price, new_layers, no_prices
from matchgym._individuals.rules.view import FIRST_PROFILE, Layout
from matchgym._jit import Kernel, long_routine, routine


class Servers(NamedTuple):
    """An offer's surplus gains the prices of those who come back, less a charge for their time.

    Attributes:
        places: Servers' prices, by their traits. Every other type has a stay of 0 there.
        charges: (slots, n) for each unit of time that one is away, by the slot of its match. That
            rate holds for the whole absence, which is usually short beside a slot.
    """

    places: Prices
    charges: np.ndarray


class BothLayers(NamedTuple):
    of_agents: Layers
    of_places: Layers


def no_servers() -> Servers:
    return Servers(no_prices(), np.zeros((0, 0)))


@routine
def has_servers(servers: Servers) -> bool:
    return len(servers.charges) > 0


def both_layers(prices: Prices, servers: Servers) -> BothLayers:
    return BothLayers(new_layers(prices), new_layers(servers.places))


@routine
def counts_returns(prices: Prices, servers: Servers, layout: Layout) -> bool:
    return layout.returning > 0 and (prices.factor != 0 or has_servers(servers))


@long_routine
def gain_of_returns(
    prices: Prices, servers: Servers, layers: BothLayers, layout: Layout, obs: np.ndarray, k: int
) -> float:
    """For offer k: the prices of those who come back, less servers' own and their charges."""
    n, phase = layout.types, np.float64(obs[layout.phase])
    slot = slot_at(phase, len(servers.charges))
    gain = 0.0
    if obs[layout.last_call] < 0.5:
        gain -= fresh_price(servers.places, layers.of_places, obs[n:], obs[layout.wait :], phase)
    first = layout.first_offer + k * layout.offer + FIRST_PROFILE
    for place in range(layout.partners + layout.returning):
        profile = obs[first + place * layout.profile :]
        if profile[:n].sum() < 0.5:
            continue
        as_server = fresh_price(servers.places, layers.of_places, profile, profile[n:], phase)
        if place < layout.partners:
            gain -= as_server
            continue
        gain += as_server + fresh_price(prices, layers.of_agents, profile, profile[n:], phase)
        for i in range(servers.charges.shape[1]):
            gain -= profile[i] * servers.charges[slot, i] * profile[n]
    return gain


def gains_of_returns(
    prices: Prices, servers: Servers, layout: Layout, obs: np.ndarray, offers: np.ndarray
) -> np.ndarray:
    """Each row of ``offers`` has a row of ``obs``, and an offer in it."""
    gains = np.zeros(len(offers))
    if counts_returns(prices, servers, layout):
        rows, which = np.ascontiguousarray(obs, np.float32), np.ascontiguousarray(offers, np.int64)
        _gains(prices, servers, both_layers(prices, servers), layout, rows, which, gains)
    return gains


@Kernel
def _gains(
    prices: Prices,
    servers: Servers,
    layers: BothLayers,
    layout: Layout,
    obs: np.ndarray,
    offers: np.ndarray,
    gains: np.ndarray,
) -> None:
    for k in range(len(offers)):
        gains[k] = gain_of_returns(prices, servers, layers, layout, obs[offers[k, 0]], offers[k, 1])
