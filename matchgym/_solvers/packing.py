"""Solve ``max r·y`` with ``M·y ≤ counts`` and y whole, from compiled code, for matches of any size.

``M`` (n, d) is the agents of each type that each match takes, and ``r`` (d,) the rewards. A call to
HiGHS costs milliseconds, and compiled policies cannot make one at all. This takes microseconds on
small networks.
"""

import numpy as np

from matchgym._jit import allocating_routine, as_int64, long_routine, routine
from matchgym._solvers.branching import UNPROVED, branch_and_bound
from matchgym._solvers.tableau import solve_primal
from matchgym._solvers.union_find import find_root, unite

_MOST_PARTS = 1000  # a granule is at least the largest reward over this
_ROUNDING_ERROR = 1e-13
_MOST_NODES_APART = 1_000_000  # for each component
_NO_ROW = -1
# As shares of the largest reward: what a search in floats may overlook, and mere rounding.
_RESOLUTION = 1e-9
_LAST_BITS = 2e-15


def granule(rewards: np.ndarray) -> float:
    """The largest number that every reward is a multiple of, as a share of the largest; or 0."""
    shares = rewards / (rewards.max(initial=0) or 1.0)
    parts = np.arange(1, _MOST_PARTS + 1)  # those that suit every share so far
    for share in np.unique(shares):
        multiples = share * parts
        parts = parts[np.abs(multiples - np.round(multiples)) < _ROUNDING_ERROR]
        if len(parts) == 0:
            return 0.0
    return 1 / int(parts[0])


def unseen_gap(rewards: np.ndarray) -> float:
    """What a proof in floats leaves open, if two rewards are too close for it to tell; or 0."""
    largest = float(rewards.max(initial=0))
    steps = np.diff(np.unique(rewards))
    is_too_fine = (steps > _LAST_BITS * largest) & (steps < _RESOLUTION * largest)
    return _RESOLUTION * largest if is_too_fine.any() else 0.0


@allocating_routine
def relaxed_prices(matrix: np.ndarray, rewards: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The dual prices (n,) of the linear relaxation, as shares of the largest reward."""
    n, d = matrix.shape
    variables = solve_primal(matrix, rewards, counts).variables
    prices = np.zeros(n)
    for i in range(n):
        # A type's price is what leaving one of its agents unmatched would lose.
        slack = variables[d + i]
        if slack["reduced_cost"] < 0:
            prices[i] = -slack["reduced_cost"]
    return prices


@allocating_routine
def pack(
    matrix: np.ndarray,
    rewards: np.ndarray,
    step: float,
    counts: np.ndarray,
    most_nodes: int,
    best: np.ndarray,
) -> int:
    """Find a best set of matches, by branch and bound.

    Args:
        matrix: M, shape (n, d).
        rewards: r, shape (d,).
        step: The rewards' ``granule``. A better solution must be better by that much.
        counts: The agents of each type, shape (n,).
        most_nodes: How many nodes to explore before giving up.
        best: Gets how often each match is made, shape (d,).

    Returns:
        The nodes that it took to prove ``best`` optimal, or UNPROVED.
    """
    tableau = solve_primal(matrix, rewards, counts)
    for m in range(len(best)):
        best[m] = 0
    nodes = branch_and_bound(tableau, step, most_nodes, best)
    return nodes if is_feasible(matrix, counts, best) else UNPROVED


@long_routine
def is_feasible(matrix: np.ndarray, counts: np.ndarray, made: np.ndarray) -> bool:
    """Whether ``M·made ≤ counts``. This checks in integers what was found in floats."""
    for i in range(len(counts)):
        left = counts[i]
        for m in range(len(made)):
            left -= matrix[i, m] * made[m]
        if left < 0:
            return False
    return True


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
    """``pack`` some of the matches, one connected component at a time.

    Searching several components at once would multiply their work.

    Args:
        member: With ``need``, the sparse form of M.
        need: Match m takes ``need[m, k]`` agents of type ``member[m, k]``. Zeros are padding.
        rewards: r, shape (d,).
        unit: A number that every reward is a multiple of, or 0.
        matches: The matches that may be made. Each must have a positive reward.
        counts: The agents of each type, shape (n,).
        best: Gets how often each of ``matches`` is made, shape (d,). The rest is left alone.

    Returns:
        Whether ``best`` was proved optimal.
    """
    parent = np.arange(len(counts))
    for m in matches:
        for k in range(1, member.shape[1]):
            if need[m, k] > 0:
                unite(parent, as_int64(member[m, 0]), as_int64(member[m, k]))

    row_of = np.full(len(counts), _NO_ROW)  # each type's row in the matrix of its own component
    supply = np.empty(len(counts), np.int64)  # the count in each row of one component
    pending = matches.copy()
    while len(pending) > 0:
        size = _bring_component_forward(member, parent, pending)
        component = pending[:size]
        pending = pending[size:]

        rows = _number_rows(member, need, component, counts, row_of, supply)
        matrix = np.zeros((rows, size), np.int64)
        own_rewards = np.empty(size)
        largest = 0.0
        for column, m in enumerate(component):
            own_rewards[column] = rewards[m]
            largest = max(largest, rewards[m])
            for k in range(member.shape[1]):
                if need[m, k] > 0:
                    matrix[row_of[member[m, k]], column] = need[m, k]

        made = np.empty(size, np.int64)
        nodes = pack(matrix, own_rewards, unit / largest, supply[:rows], _MOST_NODES_APART, made)
        if nodes == UNPROVED:
            return False
        for column, m in enumerate(component):
            best[m] = made[column]
    return True


@routine
def _bring_component_forward(member: np.ndarray, parent: np.ndarray, matches: np.ndarray) -> int:
    """Move the matches of the first one's component to the front. Returns how many they are."""
    root = find_root(parent, as_int64(member[matches[0], 0]))
    size = 0
    for place in range(len(matches)):
        if find_root(parent, as_int64(member[matches[place], 0])) == root:
            matches[place], matches[size] = matches[size], matches[place]
            size += 1
    return size


@routine
def _number_rows(
    member: np.ndarray,
    need: np.ndarray,
    component: np.ndarray,
    counts: np.ndarray,
    row_of: np.ndarray,
    supply: np.ndarray,
) -> int:
    """Fill ``row_of`` and ``supply`` for the component's types. Returns how many they are."""
    rows = 0
    for m in component:
        for k in range(member.shape[1]):
            i = member[m, k]
            if need[m, k] > 0 and row_of[i] == _NO_ROW:
                row_of[i] = rows
                supply[rows] = counts[i]
                rows += 1
    return rows
