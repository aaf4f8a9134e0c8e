"""Ways to solve a large sparse system A·x = b, where A's diagonal dominates."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from matchgym._jit import Kernel

if TYPE_CHECKING:
    from scipy.sparse import csr_array, sparray
    from scipy.sparse.linalg import SuperLU

# From x to A·x.
Product = Callable[[np.ndarray], np.ndarray]
# Takes b and x, and moves x in place towards the solution.
Smoother = Callable[[np.ndarray, np.ndarray], None]

_MOST_RESTARTS = 8
_MOST_ITERATIONS = 400  # between restarts
_DAMPING = 1e-3  # added to the diagonal, which is 0 at a state that the chain never leaves


def factorise(matrix: "sparray") -> "SuperLU":
    """A sparse LU factorisation. The diagonal dominates, so pivoting would only add fill."""
    from scipy.sparse.linalg import splu

    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)


def solve_iteratively(
    product: Product,
    right_side: np.ndarray,
    guess: np.ndarray,
    tolerance: float,
    smoother: Smoother | None = None,
) -> np.ndarray:
    """Solve ``product(x) = right_side`` by BiCGSTAB, until the residual's norm is ``tolerance``.

    ``smoother`` is the preconditioner. A chain that mixes quickly needs none.
    """
    from scipy.sparse.linalg import LinearOperator, bicgstab

    def precondition(residual: np.ndarray) -> np.ndarray:
        if smoother is None:
            return residual.copy()
        correction = np.zeros(len(residual))
        smoother(np.ascontiguousarray(residual), correction)
        return correction

    shape = (len(guess), len(guess))
    system = LinearOperator(shape, product, dtype=float)
    preconditioner = LinearOperator(shape, precondition, dtype=float)
    x = guess
    for _ in range(_MOST_RESTARTS):  # it can break down, and then goes on well from a fresh start
        residual = right_side - product(x)
        norm = float(np.linalg.norm(residual))
        if norm <= tolerance:
            return x
        step, _status = bicgstab(
            system,
            residual / norm,
            rtol=tolerance / norm / 2,
            M=preconditioner,
            maxiter=_MOST_ITERATIONS,
        )
        x = x + norm * np.nan_to_num(step)
    raise ArithmeticError("the Markov chain's equations could not be solved to full precision")


def gauss_seidel(matrix: "csr_array") -> Smoother:
    """The smoother that makes one symmetric Gauss-Seidel sweep."""
    starts = matrix.indptr.astype(np.int64)
    columns = matrix.indices.astype(np.uint32)
    values = matrix.data
    diagonal = matrix.diagonal() + _DAMPING
    return lambda right_side, x: _sweep(starts, columns, values, diagonal, right_side, x)


@Kernel
def _sweep(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    diagonal: np.ndarray,
    right_side: np.ndarray,
    x: np.ndarray,
) -> None:
    """Update each x[i] from the first to the last, and then from the last to the first.

    Row i of the matrix has ``values[k]`` in ``columns[k]``, for k from ``starts[i]`` to the next.
    """
    size = len(x)
    for step in range(2 * size):
        i = step if step < size else 2 * size - 1 - step
        residual = right_side[i]
        for k in range(starts[i], starts[i + 1]):
            residual -= values[k] * x[columns[k]]
        x[i] += residual / diagonal[i]
