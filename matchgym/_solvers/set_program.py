"""The heaviest disjoint sets of individuals by HiGHS, within a counted effort."""

from typing import NamedTuple

import numpy as np

from matchgym._solvers.highs import maximise
from matchgym._work import count

_MOST_NODES = 100
_ROOT_AS_NODES = 20  # most of HiGHS's work is at the root, where it looks for cuts
_ROUNDING = 1e-9


class Solution(NamedTuple):
    chosen: np.ndarray  # the indices of the best sets that were found
    bound: float  # no sets weigh more
    is_proved: bool  # whether the chosen ones weigh that much


def solve_sets(agents: int, members: np.ndarray, weights: np.ndarray) -> Solution:
    """``members`` has a row for each set, padded with -1."""
    from scipy.sparse import csc_array

    chosen = np.zeros(0, np.int64)
    if len(weights) == 0:
        return Solution(chosen, 0.0, True)
    sets, places = np.nonzero(members >= 0)
    matrix = csc_array((np.ones(len(sets)), (members[sets, places], sets)), (agents, len(weights)))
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
