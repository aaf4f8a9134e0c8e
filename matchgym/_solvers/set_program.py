"""The heaviest disjoint sets of individuals by HiGHS, within a counted effort."""

from typing import NamedTuple

import numpy as np

from matchgym._solvers.highs_process import quiet_milp
from matchgym._work import count

_MOST_NODES = 100
_ROOT_AS_NODES = 20  # most of HiGHS's work is at the root, where it looks for cuts
_LARGEST_COST = 1e4  # HiGHS stops within an absolute gap of 1e-6, so the costs are made large
_ROUNDING = 1e-9


class Solution(NamedTuple):
    chosen: np.ndarray  # the indices of the best sets that were found
    bound: float  # no sets weigh more
    is_proved: bool  # whether the chosen ones weigh that much


def solve_sets(agents: int, members: np.ndarray, weights: np.ndarray) -> Solution:
    """``members`` has a row for each set, padded with -1."""
    from scipy.optimize import Bounds, LinearConstraint
    from scipy.sparse import csr_array

    chosen = np.zeros(0, np.int64)
    if len(weights) == 0:
        return Solution(chosen, 0.0, True)
    sets, places = np.nonzero(members >= 0)
    matrix = csr_array((np.ones(len(sets)), (members[sets, places], sets)), (agents, len(weights)))
    scale = _LARGEST_COST / weights.max()
    found = quiet_milp(
        c=-scale * weights,
        constraints=LinearConstraint(matrix, ub=1),
        bounds=Bounds(0, 1),
        integrality=1,
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES, "presolve": False},
    )
    count(agents * len(weights) * (_ROOT_AS_NODES + (found.get("mip_node_count") or 0)))
    if found.x is not None and (matrix @ np.rint(found.x) <= 1).all():
        chosen = np.flatnonzero(np.rint(found.x))
        if found.success:
            return Solution(chosen, float(weights[chosen].sum()), True)
    if found.get("mip_dual_bound") is None:
        return Solution(chosen, np.inf, False)
    return Solution(chosen, -found.mip_dual_bound / scale * (1 + _ROUNDING), False)
