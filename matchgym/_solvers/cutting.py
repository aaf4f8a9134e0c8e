"""The integer optimum for a run of counts, for matches of any size, by cut and branch.

Each linear relaxation starts from the last one's tableau. What keeps its solution from being whole
is mostly parity, which branching is poor at, so Gomory's cuts come first. They hold only for one
row of counts, so they go into a copy of the tableau.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, allocating_routine, long_routine, routine
from matchgym._solvers.branching import UNPROVED, branch_and_bound
from matchgym._solvers.gomory import add_cut
from matchgym._solvers.packing import is_feasible
from matchgym._solvers.tableau import MOST_COUNT, VARIABLE, Tableau, solve_dual, solve_primal
from matchgym._work import SLICE, in_slices

_REBUILD_EVERY = 64  # rows of counts; a new tableau sheds the rounding errors of the old one


class Limits(NamedTuple):
    """The most effort for one row of counts."""

    cuts: int
    nodes: int


def solve_each(
    matrix: np.ndarray,
    rewards: np.ndarray,
    step: float,
    counts: np.ndarray,
    limits: Limits,
    optima: np.ndarray,
) -> None:
    """Write into ``optima`` those of ``counts`` (k, n) that are proved within the ``limits``.

    The other entries are left alone. ``step`` is the rewards' ``granule``.
    """

    def go_on(done: int) -> tuple[int, int]:
        more, work = _solve_some(matrix, rewards, step, counts[done:], limits, optima[done:])
        return done + more, work

    in_slices(len(counts), go_on)


@allocating_kernel
def _solve_some(
    matrix: np.ndarray,
    rewards: np.ndarray,
    step: float,
    counts: np.ndarray,
    limits: Limits,
    optima: np.ndarray,
) -> tuple[int, int]:
    """Go on for a slice. Returns how many rows are done, and the work."""
    n, d = matrix.shape
    relaxation = solve_primal(matrix, rewards, np.zeros(n, np.int64))
    with_cuts = Tableau(
        entries=np.empty((n + limits.cuts, d + n + limits.cuts)),
        basis=np.empty(n + limits.cuts, np.int64),
        variables=np.empty(d + n + limits.cuts, VARIABLE),
    )
    best = np.zeros(d, np.int64)
    work = 0
    for k in range(len(counts)):
        if work > SLICE:
            return k, work
        if counts[k].max() > MOST_COUNT:
            continue
        if k % _REBUILD_EVERY == 0:
            relaxation = solve_primal(matrix, rewards, counts[k])
        _change_counts(relaxation, matrix, counts[k])
        if not np.isfinite(solve_dual(relaxation)):
            continue

        if not is_feasible(matrix, counts[k], best):  # else the last solution is a good start
            best[:] = 0
        _copy_tableau(relaxation, with_cuts)
        is_proved, solves = _cut_and_branch(with_cuts, n, step, limits.nodes, best)
        work += relaxation.entries.size * (1 + solves)
        if is_proved and is_feasible(matrix, counts[k], best):
            optima[k] = 0
            for m in range(d):
                optima[k] += rewards[m] * best[m]
    return len(counts), work


@long_routine
def _change_counts(tableau: Tableau, matrix: np.ndarray, counts: np.ndarray) -> None:
    """Change the right-hand side to ``counts``. The old one is in the slacks' upper bounds."""
    entries, basis, variables = tableau
    n, d = matrix.shape
    for m in range(d):
        variables[m]["upper"] = np.inf
    for i in range(n):
        added = counts[i] - variables[d + i]["upper"]
        variables[d + i]["upper"] = counts[i]
        if added != 0:
            # A slack's column is a column of the inverse of the basis.
            for row in range(n):
                variables[basis[row]]["value"] += entries[row, d + i] * added
        for m in range(d):
            if matrix[i, m] > 0:
                variables[m]["upper"] = min(variables[m]["upper"], counts[i] // matrix[i, m])


@routine
def _copy_tableau(source: Tableau, larger: Tableau) -> None:
    """The variables that ``larger`` has beyond those of ``source`` are fixed at 0."""
    columns = len(source.variables)
    for j in range(columns):
        larger.variables[j] = source.variables[j]
    for j in range(columns, len(larger.variables)):
        unused = larger.variables[j]
        unused["lower"] = unused["upper"] = unused["value"] = 0.0
        unused["cost"] = unused["reduced_cost"] = 0.0
    for row in range(len(source.basis)):
        larger.basis[row] = source.basis[row]
        for j in range(columns):
            larger.entries[row, j] = source.entries[row, j]
        for j in range(columns, len(larger.variables)):
            larger.entries[row, j] = 0.0


@allocating_routine
def _cut_and_branch(
    tableau: Tableau, rows: int, step: float, most_nodes: int, best: np.ndarray
) -> tuple[bool, int]:
    """Add cuts after the first ``rows`` while there is room, and then improve ``best``.

    Returns whether it was proved optimal, and how many linear programs were solved.
    """
    d = len(best)
    cuts = 0
    while rows < len(tableau.basis) and add_cut(tableau, rows, d + rows):
        rows += 1
        cuts += 1
        if not np.isfinite(solve_dual(_first_rows(tableau, rows))):
            return False, cuts
    nodes = branch_and_bound(_first_rows(tableau, rows), step, most_nodes, best)
    if nodes == UNPROVED:
        return False, cuts + most_nodes
    return True, cuts + nodes


@allocating_routine
def _first_rows(tableau: Tableau, rows: int) -> Tableau:
    return Tableau(tableau.entries[:rows], tableau.basis[:rows], tableau.variables)
