"""Nearly solve the linear program of a heaviest matching whose edges have up to three members.

That program is ``max w·x``, with the x of each agent's edges adding up to at most 1. Its dual gives
each agent a price y ≥ 0, such that no edge's *gain*, its weight less its members' prices, is above
0. The sum of such prices is an upper bound on every matching.

With τ times the entropy of x added, the solution is x = exp(gain/τ). Sinkhorn's scaling finds it:
each agent in turn moves its price so that its edges' x add up to 1. The *temperature* τ then falls.
Only a few *working* edges of each agent take part, and they are chosen again at each temperature.

``members`` has a row for each edge, with -1 for no third member. So ``prices`` has one more entry
than there are agents, which stays 0.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel, allocating_kernel, routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._work import count

# As shares of an agent's usual best weight.
TEMPERATURES = 0.15 * 0.6 ** np.arange(10)
_SWEEPS = 12  # at each temperature
_NEW_EDGES = 8  # for each agent, at each temperature
_NEGLIGIBLE = 1e-4  # an edge with so small an x stops working
_NOISE = 3  # temperatures. It is added to gains when edges are chosen, so that agents' choices vary
_MOST_EXPONENT = 200.0
_TIGHTENINGS = 3


class Relaxed(NamedTuple):
    prices: np.ndarray
    working: np.ndarray  # indices of edges
    shares: np.ndarray  # their x


def relax(members: np.ndarray, weights: np.ndarray, start: Relaxed, taus: np.ndarray) -> Relaxed:
    """Go on from ``start``, through these temperatures."""
    prices, working, shares = start
    prices = prices.copy()
    for tau in taus.tolist():
        promising = _promising_edges(members, weights, prices, tau)
        is_working = np.zeros(len(weights), bool)
        is_working[working[shares > _NEGLIGIBLE]] = is_working[promising[promising >= 0]] = True
        working = np.flatnonzero(is_working)
        shares = scale(members[working], weights[working], prices, tau)
        count(len(weights))
    return Relaxed(prices, working, shares)


@allocating_kernel
def best_weights(agents: int, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each agent's, and then a 0."""
    best = np.zeros(agents + 1)
    for edge in range(len(weights)):
        for agent in members[edge]:
            best[agent] = max(best[agent], weights[edge])
    best[-1] = 0
    return best


@routine
def _gain(members: np.ndarray, weights: np.ndarray, prices: np.ndarray, edge: int) -> float:
    paid = prices[members[edge, 0]] + prices[members[edge, 1]] + prices[members[edge, 2]]
    return weights[edge] - paid


@allocating_kernel
def _promising_edges(
    members: np.ndarray, weights: np.ndarray, prices: np.ndarray, tau: float
) -> np.ndarray:
    """Edges are dealt at random into a few heaps. This has each agent's best in each, or -1."""
    chosen = np.full((len(prices), _NEW_EDGES), -1)
    scores = np.full((len(prices), _NEW_EDGES), -np.inf)
    for edge in range(len(weights)):
        bits = draw(np.int64(1e9 * tau), edge)
        heap = np.int64(bits % np.uint64(_NEW_EDGES))
        score = _gain(members, weights, prices, edge) + _NOISE * tau * open_unit(bits)
        for place in range(3):
            agent = members[edge, place]
            if score > scores[agent, heap]:
                scores[agent, heap] = score
                chosen[agent, heap] = edge
    return chosen


def scale(members: np.ndarray, weights: np.ndarray, prices: np.ndarray, tau: float) -> np.ndarray:
    """Improve ``prices``, and return each edge's x. Here an edge may have any number of members."""
    count(_SWEEPS * len(weights))
    return _scale(members, weights, prices, tau)


@allocating_kernel
def _scale(members: np.ndarray, weights: np.ndarray, prices: np.ndarray, tau: float) -> np.ndarray:
    shares = np.empty(len(weights))
    start = np.zeros(len(prices) + 1, np.int64)  # of each agent's stretch of ``edges_of``
    for edge in range(len(weights)):
        paid = 0.0
        for agent in members[edge]:
            if agent >= 0:
                paid += prices[agent]
                start[agent] += 1
        shares[edge] = np.exp(min((weights[edge] - paid) / tau, _MOST_EXPONENT))
    for agent in range(1, len(start)):
        start[agent] += start[agent - 1]
    edges_of = np.empty(start[-1], np.uint32)
    for edge in range(len(weights)):
        for agent in members[edge]:
            if agent >= 0:
                start[agent] -= 1  # each stretch is filled from its end
                edges_of[start[agent]] = edge

    for _ in range(_SWEEPS):
        for agent in range(len(prices) - 1):
            own = edges_of[start[agent] : start[agent + 1]]
            load = 0.0
            for edge in own:
                load += shares[edge]
            if load > 1e-100:
                rise = max(tau * np.log(load), -prices[agent])
                prices[agent] += rise
                factor = np.exp(-rise / tau)
                for edge in own:
                    shares[edge] *= factor
    return shares


def feasible_prices(members: np.ndarray, weights: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """Prices near these, at which no edge has a gain."""
    prices = prices.copy()
    for _ in range(_TIGHTENINGS):
        rises = np.full(len(prices), -np.inf)
        _share_out_gains(members, weights, prices, rises)
        count(len(weights))
        prices[:-1] = np.maximum(prices + rises, 0)[:-1]
    return prices


@Kernel
def _share_out_gains(
    members: np.ndarray, weights: np.ndarray, prices: np.ndarray, rises: np.ndarray
) -> None:
    """Each agent gets the largest equal share of any of its edges' gains, which may be negative."""
    for edge in range(len(weights)):
        size = 2 if members[edge, 2] < 0 else 3
        share = _gain(members, weights, prices, edge) / size
        for place in range(size):
            rises[members[edge, place]] = max(rises[members[edge, place]], share)
