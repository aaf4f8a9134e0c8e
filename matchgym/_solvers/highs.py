"""The integer program by HiGHS, for when the compiled search gives up.

HiGHS's tolerances cannot tell one match in millions. So for large counts the unknown is the
difference from a *base*, the fractional solution rounded down. That is the same program, with small
numbers near the answer.
"""

import numpy as np

from matchgym._model.network import Network
from matchgym._model.simplex import Simplex
from matchgym._solvers.highs_process import quiet_milp
from matchgym._work import count

_MOST_SECONDS = 300.0
_MOST_WITHOUT_BASE = 10**5  # agents
_NEAR = 100  # how far each match may be from the base, in the second attempt
_LARGEST_COST = 1e4  # HiGHS stops within an absolute gap of 1e-6, so the costs are made large
_OPTIMAL = 0  # a status of ``milp``

# How far a solution's cost may be above HiGHS's bound.
_ABSOLUTE_GAP = 1e-3
_RELATIVE_GAP = 1e-14


def solve_with_highs(network: Network, counts: np.ndarray) -> float:
    """The optimum for ``counts`` (n,). Raises ``ArithmeticError`` if it cannot be proved."""
    return float(network.rewards @ best_counts(network, counts))


def best_counts(network: Network, counts: np.ndarray) -> np.ndarray:
    """How often that optimum makes each match, shape (d,)."""
    from scipy.optimize import Bounds, LinearConstraint
    from scipy.sparse import csr_array

    matrix = csr_array(network.matrix)
    base = _base_solution(network, counts)
    costs = network.rewards * (-_LARGEST_COST / (network.rewards.max() or 1.0))
    least_cost = -np.inf
    # Along tied matches HiGHS can stray by millions, and stop with its gap open. Its bound still
    # holds, and a second attempt that stays near the base can then meet it.
    for reach in (np.inf, _NEAR):
        found = quiet_milp(
            c=costs,
            constraints=LinearConstraint(matrix, ub=counts - matrix @ base),
            bounds=Bounds(np.maximum(-base, -reach), reach),
            integrality=1,
            options={"mip_rel_gap": 0, "time_limit": _MOST_SECONDS},
        )
        if found.status != _OPTIMAL:
            break
        count(matrix.nnz * (1 + found.mip_node_count))
        if reach == np.inf:  # the bound of a search near the base says nothing about the rest
            least_cost = found.mip_dual_bound
        difference = np.rint(found.x).astype(np.int64)
        made = base + difference
        most_cost = least_cost + _ABSOLUTE_GAP + _RELATIVE_GAP * abs(found.fun)
        is_feasible = (made >= 0).all() and (matrix @ made <= counts).all()
        if is_feasible and costs @ difference <= most_cost:
            return made
    raise ArithmeticError(
        f"the offline optimum of {network.name} for {counts.sum():,} agents could not be proved "
        f"optimal (HiGHS: {found.message})"
    )


def _base_solution(network: Network, counts: np.ndarray) -> np.ndarray:
    """How often each match is made in the base, shape (d,)."""
    d = len(network.matches)
    total = int(counts.sum())
    matches_and_slacks = np.zeros(d + len(counts), np.int64)
    if total > _MOST_WITHOUT_BASE:
        relaxed = Simplex(*network.sparse_matrix, network.rewards, counts / total)
        matches_and_slacks[relaxed.basis] = np.maximum(relaxed.values * total, 0)
    return matches_and_slacks[:d]
