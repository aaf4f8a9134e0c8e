"""Where to draw each type of a network."""

import itertools

import numpy as np

from matchgym.market._network import Network

_MOST_RELAXED = 150


def two_sides(network: Network) -> np.ndarray | None:
    """True for the right-hand types of a bipartite network. None for any other, and for a forest,
    whose shape says more."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    n, pairs = len(network.types), [agents for agents in network.match_types if len(agents) > 1]
    if not pairs or max(map(len, pairs)) > 2:
        return None
    # In a copy of the graph whose edges cross between two layers, a type meets its twin only
    # through an odd cycle.
    i, j = np.array(pairs).T
    doubled = coo_array(
        (np.ones(2 * len(i)), (np.append(i, j), np.append(j, i) + n)), (2 * n, 2 * n)
    )
    count, group = connected_components(doubled, directed=False)
    if (group[:n] == group[n:]).any() or len(pairs) + count // 2 == n:
        return None
    return group[:n] > group[n:]


def in_columns(right: np.ndarray) -> np.ndarray:
    """Points for ``two_sides``, each side in the network's order."""
    points = np.zeros((len(right), 2))
    for x, side in ((-0.72, ~right), (0.72, right)):
        heights = np.linspace(1.25, -1.25, 2 * side.sum() + 1)[1::2]
        points[side] = np.column_stack([np.full(len(heights), x), heights])
    return points


def positions(network: Network) -> np.ndarray:
    """Points in [-1, 1]², shape (n, 2), whose distances follow those in the graph of matches."""
    from scipy.sparse.csgraph import shortest_path

    n = len(network.types)
    angles = 2 * np.pi * np.arange(n) / n
    points = np.column_stack([-np.cos(angles), np.sin(angles)])
    if n > _MOST_RELAXED:
        return points
    joined = np.zeros((n, n))
    for agents in network.match_types:
        for i, j in itertools.combinations(set(agents), 2):
            joined[i, j] = joined[j, i] = 1
    if n > 8 and joined.mean() > 0.25:  # a dense graph has no shape; a ring keeps labels apart
        return points

    distance = shortest_path(joined, directed=False)
    distance = np.minimum(distance, distance[np.isfinite(distance)].max() + 1)
    # Classical scaling gives a start without crossings, and stress majorisation evens it out.
    centre = np.eye(n) - 1 / n
    if n > 2:
        values, vectors = np.linalg.eigh(-centre @ distance**2 @ centre / 2)
        axes = vectors[:, :-3:-1] * np.sqrt(np.abs(values[:-3:-1]))
        points = axes * np.where(axes[0] > 0, -1, 1) + 0.05 * points
    weight = np.divide(1, distance**2, out=np.zeros((n, n)), where=distance > 0)
    solve = np.linalg.pinv(np.diag(weight.sum(axis=1)) - weight, hermitian=True, rcond=1e-10)
    for _ in range(200):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        pull = weight * distance / np.maximum(apart, 1e-9)
        points = solve @ (np.diag(pull.sum(axis=1)) - pull) @ points
    points -= (points.max(axis=0) + points.min(axis=0)) / 2
    extent = np.abs(points).max(axis=0)
    return points / np.maximum(extent, max(extent.max() / 2, 1e-9))
