"""Branch and bound for ``max r·y`` with ``M·y ≤ counts`` and y integer, for matches of any size.

A call to HiGHS costs milliseconds, and compiled policies cannot make one at all. This search
takes microseconds on small networks. Each branch is solved by the dual simplex.
"""

import numpy as np

from matchgym._jit import allocating_routine, as_int64, long_routine, routine
from matchgym._offline.tableau import COST, GAIN, HIGH, LOW, VALUE, WHOLE, relax, solve_root


def granule(rewards: np.ndarray) -> float:
    """A number that every reward is a whole multiple of, as a share of the largest; or 0."""
    scaled = rewards / (rewards.max(initial=0) or 1.0)
    for parts in range(1, 1001):
        if np.abs(scaled * parts - np.round(scaled * parts)).max(initial=0) < 1e-13:
            return 1 / parts
    return 0.0


@allocating_routine
def relaxed_prices(matrix: np.ndarray, rewards: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Dual prices of the linear relaxation, as shares of the largest reward. Shape (n,)."""
    n, d = matrix.shape
    table = solve_root(matrix, rewards, counts)[2]
    prices = np.zeros(n)
    for i in range(n):
        if table[GAIN, d + i] < 0:
            prices[i] = -table[GAIN, d + i]
    return prices


@allocating_routine
def pack(
    matrix: np.ndarray,
    rewards: np.ndarray,
    step: float,
    counts: np.ndarray,
    most_nodes: int,
    best: np.ndarray,
) -> bool:
    """Fill ``best`` (d,) with a best y. False if that was not proved within ``most_nodes``.

    ``step`` is the rewards' ``granule``: a better solution must be better by that much.
    """
    tableau, basis, table = solve_root(matrix, rewards, counts)
    for m in range(len(best)):
        best[m] = 0
    return search(tableau, basis, table, step, most_nodes, best) and fits(matrix, counts, best)


@allocating_routine
def search(
    tableau: np.ndarray,
    basis: np.ndarray,
    table: np.ndarray,
    step: float,
    most_nodes: int,
    best: np.ndarray,
) -> bool:
    """Improve on the solution in ``best``, depth first. False if it is not proved to be best."""
    n, d = len(basis), len(best)
    low, high, value = table[LOW], table[HIGH], table[VALUE]
    # Each open branch: its variable, the bounds before it, and its split (NaN on the second side).
    trail, depth = np.empty((min(most_nodes, 16 * (n + d)), 4)), 0
    record = 0.0
    for m in range(d):
        record += table[COST, m] * best[m]
    for _ in range(most_nodes):
        bound = relax(tableau, basis, table)
        if bound != bound or depth == len(trail):
            return False
        if bound > record + max(step - 1e-4, 1e-10 + 1e-13 * record):
            branch, furthest = -1, WHOLE
            for i in range(n):
                j = basis[i]
                if j < d and abs(value[j] - np.rint(value[j])) > furthest:
                    branch, furthest = j, abs(value[j] - np.rint(value[j]))
            if branch >= 0:
                trail[depth, 0], trail[depth, 1], trail[depth, 2] = (
                    branch,
                    low[branch],
                    high[branch],
                )
                low[branch] = trail[depth, 3] = np.ceil(value[branch])
                depth += 1
                continue
            record = 0.0
            for m in range(d):
                best[m] = np.rint(value[m])
                record += table[COST, m] * best[m]
        while depth:
            j, split = int(trail[depth - 1, 0]), trail[depth - 1, 3]
            low[j], high[j] = trail[depth - 1, 1], trail[depth - 1, 2]
            if split == split:
                high[j], trail[depth - 1, 3] = split - 1, np.nan
                break
            depth -= 1
        if not depth:
            return True
    return False


@long_routine
def fits(matrix: np.ndarray, counts: np.ndarray, made: np.ndarray) -> bool:
    """Check the answer in integers."""
    for i in range(len(counts)):
        left = counts[i]
        for m in range(len(made)):
            left -= matrix[i, m] * made[m]
        if left < 0:
            return False
    return True


@routine
def _group_of(group: np.ndarray, i: int) -> int:
    while group[i] != i:
        group[i] = group[group[i]]
        i = group[i]
    return i


@allocating_routine
def pack_apart(
    member: np.ndarray,
    need: np.ndarray,
    rewards: np.ndarray,
    unit: float,
    matches: np.ndarray,
    counts: np.ndarray,
    best: np.ndarray,
) -> bool:
    """``pack`` for some ``matches``, all with rewards that are positive multiples of ``unit``.

    Searching several components at once would multiply their work, so each is solved apart.
    """
    n, width = len(counts), member.shape[1]
    group, row, pending = np.arange(n), np.full(n, -1), matches.copy()
    for m in matches:
        for k in range(1, width):
            if need[m, k]:
                group[_group_of(group, as_int64(member[m, k]))] = _group_of(
                    group, as_int64(member[m, 0])
                )
    supply = np.empty(n, np.int64)
    while len(pending):
        own, size, rows, top = _group_of(group, as_int64(member[pending[0], 0])), 0, 0, 0.0
        for place in range(len(pending)):  # bring this component's matches to the front
            m = pending[place]
            if _group_of(group, as_int64(member[m, 0])) == own:
                pending[place], pending[size], size = pending[size], m, size + 1
                top = max(top, rewards[m])
                for k in range(width):
                    if need[m, k] and row[member[m, k]] < 0:
                        row[member[m, k]], supply[rows], rows = rows, counts[member[m, k]], rows + 1
        matrix, pay, made = (
            np.zeros((rows, size), np.int64),
            np.empty(size),
            np.empty(size, np.int64),
        )
        for j in range(size):
            m, pay[j] = pending[j], rewards[pending[j]]
            for k in range(width):
                if need[m, k]:
                    matrix[row[member[m, k]], j] = need[m, k]
        if not pack(matrix, pay, unit / top, supply[:rows], 1_000_000, made):
            return False
        for j in range(size):
            best[pending[j]] = made[j]
        pending = pending[size:]
    return True
