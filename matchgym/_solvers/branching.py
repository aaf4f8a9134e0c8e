"""Depth-first branch and bound, from a tableau of the linear relaxation.

A node whose solution is fractional branches on the match that is furthest from a whole number:
first with that match rounded up, and then with it rounded down. Only bounds change, so the dual
simplex solves every node on the one tableau. The *incumbent* is the best whole solution so far.
"""

import numpy as np

from matchgym._jit import allocating_routine, routine
from matchgym._solvers.tableau import TOLERANCE, Tableau, solve_dual

_MOST_DEPTH = 16  # for each row and each match
_NONE = -1
UNPROVED = -1  # in place of a number of nodes

# A node is explored only if its bound beats the incumbent by a step of the rewards, less this.
_STEP_MARGIN = 1e-4
# With no such step, it must do so by more than rounding errors.
_ABSOLUTE_ERROR = 1e-10
_RELATIVE_ERROR = 1e-13

_BRANCH = np.dtype(
    [
        ("match", np.int64),
        ("lower", float),  # the match's bounds before the branch
        ("upper", float),
        ("ceiling", float),  # the first side has y ≥ ceiling, and the second y ≤ ceiling − 1
        ("on_first_side", np.bool_),
    ],
    align=True,
)


@allocating_routine
def branch_and_bound(tableau: Tableau, step: float, most_nodes: int, best: np.ndarray) -> int:
    """Improve the incumbent ``best`` (d,). Returns the nodes that proved it optimal, or UNPROVED.

    Any two solutions' values differ by a multiple of ``step``, which may be 0.
    """
    variables = tableau.variables
    d = len(best)
    branches = np.empty(min(most_nodes, _MOST_DEPTH * (len(tableau.basis) + d)), _BRANCH)
    depth = 0
    incumbent = _value_of(variables, best)
    for node in range(most_nodes):
        bound = solve_dual(tableau)
        if np.isnan(bound) or depth == len(branches):
            return UNPROVED
        least_gain = max(step - _STEP_MARGIN, _ABSOLUTE_ERROR + _RELATIVE_ERROR * incumbent)
        if bound > incumbent + least_gain:
            m = _most_fractional(tableau, d)
            if m != _NONE:
                _branch_up(variables, m, branches, depth)
                depth += 1
                continue
            for m in range(d):
                best[m] = np.rint(variables[m]["value"])
            incumbent = _value_of(variables, best)
        depth = _backtrack(variables, branches, depth)
        if depth == 0:
            return node + 1
    return UNPROVED


@routine
def _value_of(variables: np.ndarray, made: np.ndarray) -> float:
    total = 0.0
    for m in range(len(made)):
        total += variables[m]["cost"] * made[m]
    return total


@routine
def _most_fractional(tableau: Tableau, d: int) -> int:
    """The match that is furthest from a whole number, or _NONE. Only a basic one can be."""
    found = _NONE
    furthest = TOLERANCE
    for j in tableau.basis:
        value = tableau.variables[j]["value"]
        distance = abs(value - np.rint(value))
        if j < d and distance > furthest:
            found = j
            furthest = distance
    return found


@routine
def _branch_up(variables: np.ndarray, m: int, branches: np.ndarray, depth: int) -> None:
    match, branch = variables[m], branches[depth]
    branch["match"] = m
    branch["lower"] = match["lower"]
    branch["upper"] = match["upper"]
    branch["ceiling"] = np.ceil(match["value"])
    branch["on_first_side"] = True
    match["lower"] = branch["ceiling"]


@routine
def _backtrack(variables: np.ndarray, branches: np.ndarray, depth: int) -> int:
    """Go to the second side of the deepest branch that has one left. Returns its depth, or 0."""
    while depth > 0:
        branch = branches[depth - 1]
        match = variables[branch["match"]]
        match["lower"] = branch["lower"]
        if branch["on_first_side"]:
            branch["on_first_side"] = False
            match["upper"] = branch["ceiling"] - 1
            return depth
        match["upper"] = branch["upper"]
        depth -= 1
    return 0
