"""How long a network's queues take to settle.

Each basic variable of the plan is the drift of a random walk: its row of B⁻¹ times the arrivals.
Agents wait while that walk is below its record, and it forgets its past in variance / drift².
"""

import math

import numpy as np

from matchgym.market._network import Network


def settling_times(network: Network) -> np.ndarray:
    """For each row of B⁻¹, in periods. It is 0 for a walk that cannot fall, or has no drift."""
    rows, rates = network.plan.basis_inverse, network.rates
    drift = rows @ rates
    falls = (rows < 0) @ (rates > 0) & (drift > 1e-12)
    return np.divide(rows**2 @ rates - drift**2, drift**2, out=np.zeros(len(rows)), where=falls)


def settled_horizon(network: Network) -> int:
    """A round horizon by whose second half the baselines' queues have settled."""
    return round_up(max(10 * settling_times(network).max(), 1000))


def round_up(count: float) -> int:
    """To 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(count))
    return next(k * power for k in (1, 2, 5, 10) if k * power >= count)


def drain_quadratic(network: Network) -> np.ndarray:
    """H (n, n) such that queues q last about q·H·q agent-periods as they drain.

    In the plan's basis, each coordinate returns to 0 at the rate of its basic variable. A policy
    that keeps lowering this is stable, whatever the size of the matches.
    """
    rows = network.plan.basis_inverse
    return (rows.T / (2 * np.maximum(rows @ network.rates, 1e-3))) @ rows


def match_pulls(network: Network) -> np.ndarray:
    """Shape (d, n): times the queues, about how many of each match would lower that the most."""
    pulls = network.matrix.T @ drain_quadratic(network)
    return pulls * (network.plan.prices > 0) / (pulls * network.matrix.T).sum(axis=1, keepdims=True)
