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

# HiGHS's work, in steps. Most of it is at the root, where it presolves and looks for cuts.
_STEPS_TO_START = 300_000
_ROOT_STEPS_AN_ENTRY = 1000  # of the matrix
_NODE_STEPS_AN_ENTRY = 50
_MOST_STEPS = 3e10  # for the nodes of one search

_MOST_WITHOUT_BASE = 10**5  # agents
_NEAR = 100  # how far each match may be from the base, in the second attempt

# How far a solution may be below HiGHS's bound: shares of the largest reward, and of the bound.
_ABSOLUTE_GAP = 1e-7
_RELATIVE_GAP = 1e-14


def best_counts(network: Network, counts: np.ndarray) -> np.ndarray:
    """How often the optimum for ``counts`` (n,) makes each match, shape (d,).

    Raises ``ArithmeticError`` if it cannot be proved.
    """
    from scipy.sparse import csc_array

    member, need = network.sparse_matrix
    entries = (need[need > 0], (member[need > 0], np.nonzero(need)[0]))
    matrix = csc_array(entries, (len(network.types), len(network.matches)))
    rewards = network.rewards
    base = _base_solution(network, counts)
    left = counts - matrix @ base
    node_steps = _NODE_STEPS_AN_ENTRY * matrix.nnz
    most_nodes = int(_MOST_STEPS / node_steps)
    # Along tied matches HiGHS can stray by millions, and stop with its gap open. Its bound still
    # holds, and a second attempt that stays near the base can then meet it.
    for reach in (np.inf, _NEAR):
        lower, upper = np.maximum(-base, -reach), np.full(len(base), reach)
        found = maximise(matrix, rewards, left, lower, upper, mip_max_nodes=most_nodes)
        count(_STEPS_TO_START + _ROOT_STEPS_AN_ENTRY * matrix.nnz + node_steps * found.nodes)
        if not found.is_optimal:
            break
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
