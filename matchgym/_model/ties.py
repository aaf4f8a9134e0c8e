"""What differs among a network's optimal plans, where it has several.

A *column* is a variable of the plan's linear program: the d match rates, and then the n slacks.
"""

import functools

import numpy as np

from matchgym._model.network import Network
from matchgym._model.simplex import Simplex

_MOST_WORK = 3e9  # tied columns, squared, times the types
_LEAST_RANGE = 1e-11  # a narrower range of a column's values is rounding
_NUDGE = 1e-6  # the relative change in the rates with which a kink is looked for
_LEAST_KINK = 1e-15


def _solve(network: Network, rates: np.ndarray) -> Simplex:
    return Simplex(*network.sparse_matrix, network.rewards, rates)


def _lossless_columns(network: Network) -> np.ndarray:
    """True for the columns that lose nothing at the plan's prices. No optimum uses any other."""
    return np.append(network.plan.losses == 0, network.plan.prices == 0)


@functools.lru_cache(maxsize=16)
def has_several_plans(network: Network) -> bool:
    """Whether more than one choice of match rates earns the plan's value."""
    plan = network.plan
    is_basic = np.append(plan.active, plan.under_demanded)
    tied = _lossless_columns(network) & ~is_basic
    if not tied.any():
        return False
    if plan.epsilon > 0:
        return True
    # In a degenerate plan, a tied column may have no room to rise from 0.
    solution = _solve(network, network.rates).furthest(tied.astype(float))
    return bool(solution[tied].any())


def plan_ranges(network: Network) -> np.ndarray | None:
    """The least and the most of each column over all optimal plans, shape (d + n, 2).

    It is None if there are too many ties to go through.
    """
    columns = np.flatnonzero(_lossless_columns(network)).tolist()
    if len(columns) ** 2 * len(network.types) > _MOST_WORK:
        return None
    least = np.append(network.plan.match_rates, network.plan.slack)
    most = least.copy()
    simplex = _solve(network, network.rates)

    def push(column: int, direction: float) -> None:
        """Go to the optimum that is furthest that way, and widen every range to include it."""
        weights = np.zeros(len(least))
        weights[column] = direction
        solution = simplex.furthest(weights)
        np.minimum(least, solution, out=least)
        np.maximum(most, solution, out=most)

    for column in columns:
        push(column, +1.0)
    for column in columns:
        if least[column] > 0:
            push(column, -1.0)
    return np.column_stack([least, np.where(most - least > _LEAST_RANGE, most, least)])


def has_kink(network: Network) -> bool:
    """Whether the plan's value, as a function of the rates, has a kink at the network's rates.

    Chance in the arrivals then costs value at first order: even the best matching in hindsight
    falls behind the plan like √t, and so does any policy. The value is concave and its slope is the
    prices, so there is a kink if the prices differ between two points just either side.
    """
    if network.plan.epsilon > 0:
        return False
    rates = network.rates
    direction = np.cos(np.arange(len(rates)) ** 2 + 1.0)  # arbitrary, so as not to run along a kink
    nudge = _NUDGE * rates * (direction - rates @ direction)  # it sums to 0
    above = _solve(network, rates + nudge)
    below = _solve(network, rates - nudge)
    return bool((below.prices - above.prices) @ nudge > _LEAST_KINK)
