"""How long a network's queues take to settle.

B is the plan's basis, and λ the rates. Each row of B⁻¹ defines a random walk, which steps by
``row[i]`` when an agent of type i arrives. Its drift, ``row·λ``, is a basic variable of the plan:
a match's rate or a type's slack. Agents wait while the walk is below its highest value so far, and
it forgets its past in about variance / drift² periods.
"""

import math

import numpy as np

from matchgym._model.network import Network

_NO_DRIFT = 1e-12
_SETTLING_TIMES_PER_HORIZON = 10
_SHORTEST_HORIZON = 1000
_SLOWEST_DRAIN = 1e-3  # agents a period. It keeps a degenerate plan's answer finite


def settling_times(network: Network) -> np.ndarray:
    """Each walk's variance / drift², in periods. It is 0 if it cannot fall, or has no drift."""
    rows = network.plan.basis_inverse
    rates = network.rates
    drift = rows @ rates
    variance = rows**2 @ rates - drift**2
    can_fall = ((rows < 0) & (rates > 0)).any(axis=1)
    settles = can_fall & (drift > _NO_DRIFT)
    return np.divide(variance, drift**2, out=np.zeros(len(rows)), where=settles)


def settled_horizon(network: Network) -> int:
    """A round horizon by whose second half the baselines' queues have settled."""
    periods = _SETTLING_TIMES_PER_HORIZON * settling_times(network).max()
    return round_up(max(periods, _SHORTEST_HORIZON))


def round_up(count: float) -> int:
    """The least number, of those that are 1, 2 or 5 times a power of ten, not below ``count``."""
    power = 10 ** math.floor(math.log10(count))
    return next(k * power for k in (1, 2, 5, 10) if k * power >= count)


def drain_quadratic(network: Network) -> np.ndarray:
    """H, of shape (n, n), such that queues q last about q·H·q agent-periods as they drain.

    Each coordinate ``row·q`` returns to 0 at the rate of its walk's drift, so the area under it is
    (row·q)² / (2·drift), and q·H·q is the sum of these. A policy that keeps lowering it is stable,
    whatever the size of the matches.
    """
    rows = network.plan.basis_inverse
    drift = np.maximum(rows @ network.rates, _SLOWEST_DRAIN)
    return (rows.T / (2 * drift)) @ rows


def match_pulls(network: Network) -> np.ndarray:
    """A matrix of shape (d, n). Times the queues, it gives about how many of each match to make.

    With H from ``drain_quadratic``, making a match whose column is c lowers q·H·q the most if it is
    made (c·H·q) / (c·H·c) times. The queues of types with no price are left out of q.
    """
    columns = network.matrix.T
    slopes = columns @ drain_quadratic(network)  # c·H
    curvatures = (slopes * columns).sum(axis=1, keepdims=True)  # c·H·c
    queue_weights = np.where(network.plan.prices > 0, 1.0, 0.0)
    return slopes * queue_weights / curvatures
