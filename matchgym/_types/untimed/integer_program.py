"""The integer program of an untimed market by HiGHS, for when the compiled search gives up.

HiGHS's tolerances cannot tell one match in millions. So for large counts the unknown is the
difference from a *base*, the fractional solution rounded down. That is the same program, with small
numbers near the answer.
"""

import numpy as np

from matchgym._model.network import Network
from matchgym._model.simplex import Simplex
from matchgym._solvers.highs import maximise
from matchgym._work import count

_MOST_SECONDS = 300.0
_MOST_WITHOUT_BASE = 10**5  # agents
_NEAR = 100  # how far each match may be from the base, in the second attempt

# How far a solution may be below HiGHS's bound: shares of the largest reward, and of the bound.
_ABSOLUTE_GAP = 1e-7
_RELATIVE_GAP = 1e-14


def solve_with_highs(network: Network, counts: np.ndarray) -> float:
    """The optimum for ``counts`` (n,). Raises ``ArithmeticError`` if it cannot be proved."""
    return float(network.rewards @ best_counts(network, counts))


def best_counts(network: Network, counts: np.ndarray) -> np.ndarray:
    """How often that optimum makes each match, shape (d,)."""
    from scipy.sparse import csc_array

    matrix = csc_array(network.matrix)
    rewards = network.rewards
    base = _base_solution(network, counts)
    left = counts - matrix @ base
    # Along tied matches HiGHS can stray by millions, and stop with its gap open. Its bound still
    # holds, and a second attempt that stays near the base can then meet it.
    for reach in (np.inf, _NEAR):
        lower, upper = np.maximum(-base, -reach), np.full(len(base), reach)
        found = maximise(matrix, rewards, left, lower, upper, time_limit=_MOST_SECONDS)
        if not found.is_optimal:
            break
        count(matrix.nnz * (1 + found.nodes))
        if reach == np.inf:  # the bound of a search near the base says nothing about the rest
            enough = found.bound - _ABSOLUTE_GAP * rewards.max() - _RELATIVE_GAP * abs(found.bound)
        if found.made is not None and rewards @ found.made >= enough:
            return base + found.made
    raise ArithmeticError(
        f"the offline optimum of {network.name} for {counts.sum():,} agents could not be proved "
        f"optimal (HiGHS: {found.status})"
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
