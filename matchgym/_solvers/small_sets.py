"""Exact matchings of few individuals, where an edge has up to three members, by ``packing``."""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, allocating_routine, as_int64
from matchgym._solvers.branching import UNPROVED
from matchgym._solvers.packing import pack
from matchgym._solvers.union_find import find_root
from matchgym._work import SLICE, count, in_slices

MOST_EDGES = 150
_FEW_AGENTS = 16  # they are solved however many edges they have
_MOST_NODES = 500
_NONE = -1

# What is known of a connected component, which is kept at its root.
_COMPONENT = np.dtype(
    [
        ("value", float),  # its optimum, or an upper bound
        ("price", float),  # of all its agents
        ("agents", np.int64),
        ("edges", np.int64),
        ("is_bound", np.int64),
    ]
)


class _Forest(NamedTuple):
    """The connected components of the agents so far."""

    parent: np.ndarray
    components: np.ndarray  # _COMPONENT records
    previous: np.ndarray  # a chain through the agents of each component
    oldest: np.ndarray  # at a root, the end of its chain
    bounded: np.ndarray  # (1,) how many components have only a bound


@allocating_routine
def _solve(
    members: np.ndarray, weights: np.ndarray, unit: float, edges: np.ndarray, made: np.ndarray
) -> tuple[bool, int]:
    """Set ``made`` to 1 for the best ``edges``. Returns whether that was proved, and the work."""
    agents = np.empty(3 * len(edges), np.int64)  # those that they have, each with a row
    rows = np.full((len(edges), 3), _NONE)
    size = 0
    for column in range(len(edges)):
        for place in range(3):
            agent = members[edges[column], place]
            if agent != _NONE:
                row = 0
                while row < size and agents[row] != agent:
                    row += 1
                if row == size:
                    agents[row] = agent
                    size += 1
                rows[column, place] = row

    matrix = np.zeros((size, len(edges)), np.int64)
    rewards = np.empty(len(edges))
    largest = 0.0
    for column in range(len(edges)):
        rewards[column] = weights[edges[column]]
        largest = max(largest, rewards[column])
        for row in rows[column]:
            if row != _NONE:
                matrix[row, column] = 1
    supply = np.full(size, 1)
    nodes = pack(matrix, rewards, unit / largest, supply, as_int64(_MOST_NODES), made)
    if nodes == UNPROVED:
        return False, matrix.size * _MOST_NODES
    return True, matrix.size * (nodes + size)  # the first node pivots on each row


def solve_all(members: np.ndarray, weights: np.ndarray, unit: float, made: np.ndarray) -> bool:
    """Every weight is above 0, and a multiple of ``unit``, which may be 0."""
    is_proved, work = _solve_all(members, weights, unit, made)
    count(work)
    return is_proved


@allocating_kernel
def _solve_all(
    members: np.ndarray, weights: np.ndarray, unit: float, made: np.ndarray
) -> tuple[bool, int]:
    return _solve(members, weights, unit, np.arange(len(weights)), made)


def sum_components(
    members: np.ndarray,
    weights: np.ndarray,
    unit: float,
    ends: np.ndarray,
    prices: np.ndarray,
    values: np.ndarray,
    exact: np.ndarray,
) -> None:
    """Fill in the optimum of the first k agents, for each k from 1, or an upper bound.

    A newcomer changes only the connected component that it joins. That is solved if it is small.
    Otherwise it is worth at most its agents' ``prices``, and at most what its parts were worth with
    the newcomer's best edge. The edges among the first k agents are the first ``ends[k]``.
    """
    forest = _Forest(
        parent=np.arange(len(prices)),
        components=np.zeros(len(prices), _COMPONENT),
        previous=np.full(len(prices), _NONE),
        oldest=np.arange(len(prices)),
        bounded=np.zeros(1, np.int64),
    )
    in_slices(
        len(values) - 1,
        lambda done: _sum_some(members, weights, unit, ends, prices, values, exact, forest, done),
    )


@allocating_kernel
def _sum_some(
    members: np.ndarray,
    weights: np.ndarray,
    unit: float,
    ends: np.ndarray,
    prices: np.ndarray,
    values: np.ndarray,
    exact: np.ndarray,
    forest: _Forest,
    done: int,
) -> tuple[int, int]:
    """Go on for a slice. Returns how many agents are done, and the work."""
    parent, components, previous, oldest, bounded = forest
    work = 0
    for newcomer in range(done, len(values) - 1):
        if work > SLICE:
            return newcomer, work
        own = components[newcomer]
        own["price"] = prices[newcomer]
        own["agents"] = 1
        own["edges"] = ends[newcomer + 1] - ends[newcomer]
        work += 3 * own["edges"]
        best_weight = 0.0
        for edge in range(ends[newcomer], ends[newcomer + 1]):
            best_weight = max(best_weight, weights[edge])
            for agent in members[edge]:
                root = newcomer if agent == _NONE else find_root(parent, as_int64(agent))
                if root != newcomer:
                    parent[root] = newcomer
                    previous[oldest[newcomer]] = root
                    oldest[newcomer] = oldest[root]
                    own["value"] += components[root]["value"]
                    own["price"] += components[root]["price"]
                    own["agents"] += components[root]["agents"]
                    own["edges"] += components[root]["edges"]
                    bounded[0] -= components[root]["is_bound"]

        before = own["value"]
        if own["edges"] > 0:
            own["value"] = min(before + best_weight, own["price"])
            own["is_bound"] = 1
        if own["edges"] > 0 and (own["edges"] <= MOST_EDGES or own["agents"] <= _FEW_AGENTS):
            edges = np.empty(own["edges"], np.int64)
            size = 0
            agent = newcomer
            while agent != _NONE:
                for edge in range(ends[agent], ends[agent + 1]):
                    edges[size] = edge
                    size += 1
                agent = previous[agent]
            made = np.empty(size, np.int64)
            is_proved, more_work = _solve(members, weights, unit, edges, made)
            work += more_work
            if is_proved:
                own["is_bound"] = 0
                own["value"] = 0
                for column in range(size):
                    own["value"] += made[column] * weights[edges[column]]
        bounded[0] += own["is_bound"]
        values[newcomer + 1] = values[newcomer] + (own["value"] - before)
        exact[newcomer + 1] = bounded[0] == 0
    return len(values) - 1, work
