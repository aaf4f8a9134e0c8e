"""What differs among a network's optimal plans, where it has several."""

import functools

import numpy as np

from matchgym.market._network import Network
from matchgym.market._simplex import Simplex

_MOST_WORK = 3e9  # tied columns, squared, times the types


def _optima(network: Network) -> Simplex:
    return Simplex(*network.sparse_matrix, network.rewards, network.rates)


def _free(network: Network) -> np.ndarray:
    """The matches and then the slacks that lose nothing at the plan's prices."""
    return np.append(network.plan.losses == 0, network.plan.prices == 0)


@functools.lru_cache(maxsize=16)
def has_several_plans(network: Network) -> bool:
    plan = network.plan
    tied = _free(network) & ~np.append(plan.active, plan.under_demanded)
    if not tied.any() or plan.epsilon > 0:
        return bool(tied.any())
    # In a degenerate plan, a tied column may have no room to move.
    return bool(_optima(network).furthest(1.0 * tied)[tied].any())


def plan_ranges(network: Network) -> np.ndarray | None:
    """The least and most of each match's rate, and then of each type's surplus, over all optimal
    plans: shape (d + n, 2). None if there are too many ties to go through."""
    plan, columns = network.plan, np.flatnonzero(_free(network))
    if len(columns) ** 2 * len(network.types) > _MOST_WORK:
        return None
    low = np.append(plan.match_rates, plan.slack)
    high, optima = low.copy(), _optima(network)
    for sign in (1.0, -1.0):
        for k in columns:
            if sign > 0 or low[k] > 0:
                solution = optima.furthest(sign * (np.arange(len(low)) == k))
                low, high = np.minimum(low, solution), np.maximum(high, solution)
    return np.column_stack([low, np.where(high - low > 1e-11, high, low)])


def has_kink(network: Network) -> bool:
    """Whether chance in the arrivals costs the plan's value at first order.

    Then even the best matching in hindsight falls behind the plan like √t, and so does any policy.
    """
    if network.plan.epsilon > 0:
        return False
    rates = network.rates
    nudge = np.cos(np.arange(len(rates)) ** 2 + 1.0)
    nudge = 1e-6 * rates * (nudge - rates @ nudge)
    up, down = (
        Simplex(*network.sparse_matrix, network.rewards, rates + x) for x in (nudge, -nudge)
    )
    return bool((down.prices - up.prices) @ nudge > 1e-15)
