"""The offline optimum of an untimed market: ``max r·y`` with ``M·y ≤ counts`` and y whole.

``M`` (n, d) is the agents of each type that each match takes, ``r`` (d,) the rewards, and
``counts`` (n,) the agents who have arrived.
"""

import numpy as np

from matchgym._model.facts import largest_match
from matchgym._model.network import Network
from matchgym._solvers.cutting import Limits, solve_each
from matchgym._solvers.graph import pair_problem
from matchgym._solvers.packing import granule
from matchgym._solvers.pairing import PairOptimum
from matchgym._types.untimed.components import Optimum, SumOfParts, components
from matchgym._types.untimed.integer_program import best_counts

# A few components hardly slow the solver for pairs, and one call to it is quicker than several.
_MOST_PAIR_COMPONENTS = 16
_MOST_CELLS = 1_000_000  # of a dense tableau
_LIMITS = Limits(cuts=60, nodes=2_000)


def offline_optimum(network: Network, rows: int = 1) -> Optimum:
    """Make a solver for a network's offline optimum. It is quickest when counts only grow.

    Args:
        network: The network. Its rates and frictions play no part.
        rows: How many markets to follow. If it is 1, the rows of a call are that market's counts
            in turn. Otherwise a call has one row for each market.

    Returns:
        A function from contiguous int64 counts, shape (k, n), to their k optima.

    Examples:
        >>> import matchgym
        >>> two_of_a_type = {"types": ["a"], "matches": [{"types": ["a", "a"], "reward": 3}]}
        >>> optimum = offline_optimum(matchgym.load_network(two_of_a_type))
        >>> optimum(np.array([[1], [2], [5]])).tolist()
        [0.0, 3.0, 6.0]
    """
    parts = components(network)
    most_together = _MOST_PAIR_COMPONENTS if _has_only_pairs(network) else 1
    if len(parts) <= most_together:
        return _solver_for(network, rows)
    return SumOfParts(network, parts, [_solver_for(part, rows=1) for part in parts], rows)


def _has_only_pairs(network: Network) -> bool:
    return largest_match(network) <= 2


def _solver_for(network: Network, rows: int) -> Optimum:
    if not _has_only_pairs(network):
        return _GeneralOptimum(network)
    return PairOptimum(pair_problem(len(network.types), network.match_types, network.rewards), rows)


class _GeneralOptimum:
    """For matches of any size: a compiled search first, and HiGHS where that gives up."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._step = granule(network.rewards)

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        network = self._network
        n, d = len(network.types), len(network.matches)
        optima = np.full(len(counts), np.nan)
        if n * (d + n) <= _MOST_CELLS:
            solve_each(network.matrix, network.rewards, self._step, counts, _LIMITS, optima)
        for k in np.flatnonzero(np.isnan(optima)):
            optima[k] = network.rewards @ best_counts(network, counts[k])
        return optima
