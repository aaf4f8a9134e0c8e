"""The heaviest disjoint sets of individuals by HiGHS, within a counted effort."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._solvers.highs import maximise
from matchgym._work import count

if TYPE_CHECKING:
    from scipy.sparse import csc_array

_MOST_NODES = 100
_ROOT_AS_NODES = 20  # most of HiGHS's work is at the root, where it looks for cuts
_ROUNDING = 1e-9


class Solution(NamedTuple):
    chosen: np.ndarray  # the indices of the best sets that were found
    bound: float  # no sets weigh more
    is_proved: bool  # whether the chosen ones weigh that much


def solve_sets(agents: int, members: np.ndarray, weights: np.ndarray) -> Solution:
    """``members`` has a row for each set, padded with -1."""
    chosen = np.zeros(0, np.int64)
    if len(weights) == 0:
        return Solution(chosen, 0.0, True)
    matrix = _incidence(agents, members)
    supply, lower, upper = np.ones(agents), np.zeros(len(weights)), np.ones(len(weights))
    found = maximise(
        matrix, weights, supply, lower, upper, mip_max_nodes=_MOST_NODES, presolve="off"
    )
    count(agents * len(weights) * (_ROOT_AS_NODES + found.nodes))
    if found.made is not None:
        chosen = np.flatnonzero(found.made)
        if found.is_optimal:
            return Solution(chosen, float(weights[chosen].sum()), True)
    return Solution(chosen, found.bound * (1 + _ROUNDING), False)


def set_prices(agents: int, members: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Each agent's dual value in the linear program that may take fractions of sets."""
    from scipy.optimize import linprog

    scale = weights.max() or 1.0  # HiGHS's tolerances are absolute
    matrix = _incidence(agents, members)
    relaxed = linprog(-weights / scale, matrix, np.ones(agents))
    count(matrix.nnz * (1 + relaxed.nit))
    if not relaxed.success:
        raise RuntimeError(f"HiGHS found no prices for the agents: {relaxed.message}")
    return scale * np.abs(relaxed.ineqlin.marginals)


def _incidence(agents: int, members: np.ndarray) -> "csc_array":
    from scipy.sparse import csc_array

    sets, places = np.nonzero(members >= 0)
    return csc_array((np.ones(len(sets)), (members[sets, places], sets)), (agents, len(members)))
