"""Exact matchings of few individuals, where an edge has up to three members, by ``packing``."""

import numpy as np

from matchgym._jit import allocating_kernel, allocating_routine, as_int64
from matchgym._offline.packing import pack
from matchgym._offline.union_find import find_root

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


@allocating_routine
def _solve(
    members: np.ndarray, weights: np.ndarray, unit: float, edges: np.ndarray, made: np.ndarray
) -> bool:
    """Set ``made`` to 1 for the best of these ``edges``. Returns whether that was proved."""
    agents = np.empty(3 * len(edges), np.int64)  # those that they have, each with a row
    rows = np.full((len(edges), 3), _NONE)
    count = 0
    for column in range(len(edges)):
        for place in range(3):
            agent = members[edges[column], place]
            if agent != _NONE:
                row = 0
                while row < count and agents[row] != agent:
                    row += 1
                if row == count:
                    agents[row] = agent
                    count += 1
                rows[column, place] = row

    matrix = np.zeros((count, len(edges)), np.int64)
    rewards = np.empty(len(edges))
    largest = 0.0
    for column in range(len(edges)):
        rewards[column] = weights[edges[column]]
        largest = max(largest, rewards[column])
        for row in rows[column]:
            if row != _NONE:
                matrix[row, column] = 1
    supply = np.full(count, 1)
    return pack(matrix, rewards, unit / largest, supply, as_int64(_MOST_NODES), made)


@allocating_kernel
def solve_all(members: np.ndarray, weights: np.ndarray, unit: float, made: np.ndarray) -> bool:
    """Every weight is above 0, and a multiple of ``unit``, which may be 0."""
    return _solve(members, weights, unit, np.arange(len(weights)), made)


@allocating_kernel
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
    parent = np.arange(len(prices))
    components = np.zeros(len(prices), _COMPONENT)
    previous = np.full(len(prices), _NONE)  # a chain through the agents of each component
    oldest = np.arange(len(prices))  # at a root, the end of its chain
    total = 0.0
    bounded = 0
    for newcomer in range(len(values) - 1):
        own = components[newcomer]
        own["price"] = prices[newcomer]
        own["agents"] = 1
        own["edges"] = ends[newcomer + 1] - ends[newcomer]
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
                    bounded -= components[root]["is_bound"]

        before = own["value"]
        if own["edges"] > 0:
            own["value"] = min(before + best_weight, own["price"])
            own["is_bound"] = 1
        if own["edges"] > 0 and (own["edges"] <= MOST_EDGES or own["agents"] <= _FEW_AGENTS):
            edges = np.empty(own["edges"], np.int64)
            count = 0
            agent = newcomer
            while agent != _NONE:
                for edge in range(ends[agent], ends[agent + 1]):
                    edges[count] = edge
                    count += 1
                agent = previous[agent]
            made = np.empty(count, np.int64)
            if _solve(members, weights, unit, edges, made):
                own["is_bound"] = 0
                own["value"] = 0
                for column in range(count):
                    own["value"] += made[column] * weights[edges[column]]
        total += own["value"] - before
        bounded += own["is_bound"]
        values[newcomer + 1] = total
        exact[newcomer + 1] = bounded == 0
