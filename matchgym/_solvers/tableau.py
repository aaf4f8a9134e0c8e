"""The linear relaxation of ``max r·y`` with ``M·y ≤ counts``, by the simplex method with bounds.

The variables are the d matches, then a slack for each of the n types, then one for each cut. Each
has two finite bounds. Row i of the dense tableau is the equation

    x[basis[i]] + Σ over nonbasic j of entries[i, j]·x[j] = constant,

which the variables' values always satisfy. A nonbasic variable rests on one of its bounds. Putting
it on the one that its reduced cost favours makes any basis dual feasible. So after a change of
bounds the dual simplex can go on from the same tableau, and a branch needs no copy.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_routine, long_routine, routine

TOLERANCE = 1e-6  # a value this near to a whole number, or to its bounds, is taken to be there
MOST_COUNT = 10**7  # beyond it, rounding errors can exceed that tolerance
_LEAST_PIVOT = 1e-9
_LEAST_REDUCED_COST = 1e-12  # one that is nearer to 0 is taken for 0
_PRIMAL_TIE = 1e-9  # ratios this close are equal in the primal ratio test
_DUAL_TIE = 1e-13  # and in the dual one

# After so many pivots for each row, the methods change to Bland's rule, which cannot cycle.
_PRIMAL_PIVOTS_BEFORE_BLAND = 8
_DUAL_PIVOTS_BEFORE_BLAND = 4
_MOST_PIVOTS = 40  # for each variable
_NONE = -1

VARIABLE = np.dtype(
    [
        ("lower", float),
        ("upper", float),
        ("value", float),
        ("cost", float),  # its reward, as a share of the largest
        ("reduced_cost", float),  # what raising it by 1 would gain; BASIC for a basic variable
    ]
)
# NaN stays NaN in a pivot and fails every comparison, so no loop has to skip basic variables.
BASIC = np.nan


class Tableau(NamedTuple):
    entries: np.ndarray  # (rows, variables)
    basis: np.ndarray  # (rows,) the basic variable of each row
    variables: np.ndarray  # VARIABLE records


@routine
def is_fractional(value: float) -> bool:
    return abs(value - np.rint(value)) > TOLERANCE


@allocating_routine
def solve_primal(matrix: np.ndarray, rewards: np.ndarray, counts: np.ndarray) -> Tableau:
    """An optimal tableau, by the primal simplex from the solution that makes no match.

    A match's upper bound is how often it could be made alone. This method leaves those bounds
    aside, so a value can exceed one by a fraction until ``solve_dual`` has run.
    """
    n, d = matrix.shape
    tableau = _slack_tableau(matrix, rewards, counts)
    for pivots in range(_MOST_PIVOTS * (d + n)):
        entering = _primal_entering(tableau, pivots >= _PRIMAL_PIVOTS_BEFORE_BLAND * n)
        if entering == _NONE:
            break
        _pivot(tableau, _primal_ratio_test(tableau, entering), entering, 0.0)
    return tableau


@allocating_routine
def _slack_tableau(matrix: np.ndarray, rewards: np.ndarray, counts: np.ndarray) -> Tableau:
    """The tableau whose basis is the slacks."""
    n, d = matrix.shape
    entries = np.zeros((n, d + n))
    variables = np.zeros(d + n, VARIABLE)
    largest = 0.0
    for m in range(d):
        largest = max(largest, rewards[m])
    for m in range(d):
        match = variables[m]
        match["cost"] = rewards[m] / largest if largest > 0 else 0.0
        match["reduced_cost"] = match["cost"]
        match["upper"] = np.inf
        for i in range(n):
            if matrix[i, m] > 0:
                entries[i, m] = matrix[i, m]
                match["upper"] = min(match["upper"], counts[i] // matrix[i, m])
    for i in range(n):
        entries[i, d + i] = 1
        slack = variables[d + i]
        slack["upper"] = counts[i]
        slack["value"] = counts[i]
        slack["reduced_cost"] = BASIC
    return Tableau(entries, np.arange(d, d + n), variables)


@routine
def _primal_entering(tableau: Tableau, use_bland: bool) -> int:
    """The variable that gains most (Dantzig's rule), or the first that gains at all (Bland's)."""
    entering = _NONE
    most = _LEAST_REDUCED_COST
    for j in range(len(tableau.variables)):
        if tableau.variables[j]["reduced_cost"] > most:
            if use_bland:
                return j
            entering = j
            most = tableau.variables[j]["reduced_cost"]
    return entering


@routine
def _primal_ratio_test(tableau: Tableau, entering: int) -> int:
    """The row whose variable is first to reach 0 as ``entering`` grows. Ties go to the lowest."""
    entries, basis, variables = tableau
    row = _NONE
    least = np.inf
    for i in range(len(basis)):
        if entries[i, entering] > _LEAST_PIVOT:
            ratio = variables[basis[i]]["value"] / entries[i, entering]
            is_less = ratio < least - _PRIMAL_TIE
            if is_less or (ratio < least + _PRIMAL_TIE and basis[i] < basis[row]):
                row = i
                least = ratio
    return row


@long_routine
def solve_dual(tableau: Tableau) -> float:
    """Solve within the variables' bounds by the dual simplex.

    Returns the optimal value, −inf if there is no solution, or NaN if the method stalls.
    """
    basis, variables = tableau.basis, tableau.variables
    _make_dual_feasible(tableau)
    for pivots in range(_MOST_PIVOTS * len(variables)):
        row = _dual_leaving(tableau, pivots >= _DUAL_PIVOTS_BEFORE_BLAND * len(basis))
        if row == _NONE:
            total = 0.0
            for j in range(len(variables)):
                total += variables[j]["cost"] * variables[j]["value"]
            return total
        leaving = variables[basis[row]]
        must_fall = leaving["value"] > leaving["upper"]
        entering = _dual_ratio_test(tableau, row, must_fall)
        if entering == _NONE:
            return -np.inf
        _pivot(tableau, row, entering, leaving["upper"] if must_fall else leaving["lower"])
    return np.nan


@routine
def _make_dual_feasible(tableau: Tableau) -> None:
    """Move each nonbasic variable to the bound that its reduced cost favours."""
    for j in range(len(tableau.variables)):
        variable = tableau.variables[j]
        reduced_cost = variable["reduced_cost"]
        if np.isnan(reduced_cost):  # basic
            continue
        gains = reduced_cost > _LEAST_REDUCED_COST
        loses_nothing = reduced_cost > -_LEAST_REDUCED_COST
        is_high = variable["value"] >= variable["upper"] > variable["lower"]
        bound = variable["upper"] if gains or (loses_nothing and is_high) else variable["lower"]
        if bound != variable["value"]:
            _shift(tableau, j, bound - variable["value"])


@routine
def _dual_leaving(tableau: Tableau, use_bland: bool) -> int:
    """The row whose variable is furthest out of bounds, or by Bland's rule the lowest that is."""
    basis = tableau.basis
    row = _NONE
    furthest = 0.0
    for i in range(len(basis)):
        variable = tableau.variables[basis[i]]
        nearest_allowed = min(max(variable["value"], variable["lower"]), variable["upper"])
        violation = abs(variable["value"] - nearest_allowed)
        if violation > TOLERANCE:
            is_better = basis[i] < basis[row] if use_bland else violation > furthest
            if row == _NONE or is_better:
                row = i
                furthest = violation
    return row


@routine
def _dual_ratio_test(tableau: Tableau, row: int, must_fall: bool) -> int:
    """The variable that can bring the one in ``row`` towards its bounds at the least cost."""
    entering = _NONE
    least = np.inf
    for j in range(len(tableau.variables)):
        variable = tableau.variables[j]
        # How fast it does so, as it leaves its own bound. A basic variable's ratio is NaN.
        can_rise = variable["value"] == variable["lower"]
        slope = tableau.entries[row, j] if must_fall == can_rise else -tableau.entries[row, j]
        if slope > _LEAST_PIVOT and variable["upper"] > variable["lower"]:
            ratio = abs(variable["reduced_cost"]) / slope
            if ratio < least - _DUAL_TIE:
                entering = j
                least = ratio
    return entering


@routine
def _shift(tableau: Tableau, j: int, change: float) -> None:
    """Add ``change`` to nonbasic variable ``j``. The basic variables follow."""
    entries, basis, variables = tableau
    variables[j]["value"] += change
    for i in range(len(basis)):
        variables[basis[i]]["value"] -= entries[i, j] * change


@long_routine
def _pivot(tableau: Tableau, row: int, entering: int, bound: float) -> None:
    """Make ``entering`` basic in place of the variable in ``row``, which comes to ``bound``."""
    entries, basis, variables = tableau
    leaving = variables[basis[row]]
    pivot = entries[row, entering]
    _shift(tableau, entering, (leaving["value"] - bound) / pivot)
    leaving["value"] = bound
    leaving["reduced_cost"] = 0.0
    basis[row] = entering

    for j in range(len(variables)):
        entries[row, j] /= pivot
    factor = variables[entering]["reduced_cost"]
    for j in range(len(variables)):
        variables[j]["reduced_cost"] -= factor * entries[row, j]
    variables[entering]["reduced_cost"] = BASIC
    for i in range(len(basis)):
        factor = entries[i, entering]
        if i != row and factor != 0:
            for j in range(len(variables)):
                entries[i, j] -= factor * entries[row, j]
