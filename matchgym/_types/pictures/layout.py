"""Where to draw each type of a network. Points have shape (n, 2), and are centred on (0, 0)."""

import itertools

import numpy as np

from matchgym._model.network import Network

_COLUMN_X = 0.72
_COLUMN_HALF_HEIGHT = 1.25
# Types go on a ring if there are very many, or if more than a few are densely joined.
_MOST_LAID_OUT = 150
_MOST_IF_DENSE = 8
_DENSE = 0.25  # the share of pairs of types that are in a match together
_RING_SHARE = 0.05  # added to a first layout, to part types that would lie on one point
_MAJORISATION_STEPS = 200
_TINY = 1e-9  # a length that can be divided by


def two_sides(network: Network) -> np.ndarray | None:
    """True for the right-hand types of a bipartite network.

    It is None for any other network, and for a forest, whose own shape says more.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    n = len(network.types)
    pairs = [types for types in network.match_types if len(types) > 1]
    if not pairs or any(len(types) > 2 for types in pairs):
        return None
    # In the bipartite double cover, type i has a twin n + i, and a match joins each of its types to
    # the other's twin. A type is then connected to its own twin only through an odd cycle.
    i, j = np.array(pairs).T
    sources = np.concatenate([i, j])
    targets = np.concatenate([j, i]) + n
    cover = coo_array((np.ones(len(sources)), (sources, targets)), (2 * n, 2 * n))
    count, labels = connected_components(cover, directed=False)
    own_labels = labels[:n]
    twin_labels = labels[n:]
    if (own_labels == twin_labels).any():
        return None
    components = count // 2  # the cover has two for each of the network's
    is_forest = len(pairs) == n - components
    if is_forest:
        return None
    return own_labels > twin_labels


def in_columns(is_right: np.ndarray) -> np.ndarray:
    """Two columns for the result of ``two_sides``, each from the top in the network's order."""
    points = np.zeros((len(is_right), 2))
    for x, side in ((-_COLUMN_X, ~is_right), (_COLUMN_X, is_right)):
        # Each type is in the middle of an equal share of the column.
        half_steps = np.linspace(_COLUMN_HALF_HEIGHT, -_COLUMN_HALF_HEIGHT, 2 * side.sum() + 1)
        points[side, 0] = x
        points[side, 1] = half_steps[1::2]
    return points


def positions(network: Network) -> np.ndarray:
    """Points in [-1, 1]², whose distances follow those in the graph of matches."""
    from scipy.sparse.csgraph import shortest_path

    n = len(network.types)
    angles = 2 * np.pi * np.arange(n) / n
    ring = np.column_stack([-np.cos(angles), np.sin(angles)])
    if n > _MOST_LAID_OUT:
        return ring
    adjacency = _adjacency(network)
    if n > _MOST_IF_DENSE and adjacency.mean() > _DENSE:
        return ring  # a dense graph has no shape, and a ring keeps its labels apart

    distance = shortest_path(adjacency, directed=False)
    # Types that are not connected count as one step further apart than any that are.
    distance = np.minimum(distance, distance[np.isfinite(distance)].max() + 1)
    # Classical scaling gives a start without crossings, and stress majorisation evens it out.
    start = _classical_scaling(distance) + _RING_SHARE * ring if n > 2 else ring
    return _fill_square(_majorise_stress(start, distance))


def _adjacency(network: Network) -> np.ndarray:
    """Shape (n, n): 1 for two different types that are in a match together."""
    n = len(network.types)
    adjacency = np.zeros((n, n))
    for types in network.match_types:
        for i, j in itertools.permutations(set(types), 2):
            adjacency[i, j] = 1
    return adjacency


def _classical_scaling(distance: np.ndarray) -> np.ndarray:
    """Classical multidimensional scaling: the top two eigenvectors of the centred Gram matrix."""
    n = len(distance)
    centring = np.eye(n) - 1 / n
    values, vectors = np.linalg.eigh(-centring @ distance**2 @ centring / 2)
    top_two = slice(-1, -3, -1)  # the eigenvalues come in rising order
    points = vectors[:, top_two] * np.sqrt(np.abs(values[top_two]))
    # An eigenvector's sign is arbitrary, so flip each axis to put the first type at the lower left.
    return points * np.where(points[0] > 0, -1, 1)


def _majorise_stress(points: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Lower Σ (|points[i] − points[j]| / distance[i, j] − 1)² by the SMACOF iteration."""
    weight = np.divide(1, distance**2, out=np.zeros(distance.shape), where=distance > 0)
    inverse = np.linalg.pinv(_laplacian(weight), hermitian=True, rcond=1e-10)
    for _ in range(_MAJORISATION_STEPS):
        apart = np.linalg.norm(points[:, None] - points, axis=2)
        points = inverse @ _laplacian(weight * distance / np.maximum(apart, _TINY)) @ points
    return points


def _laplacian(weight: np.ndarray) -> np.ndarray:
    return np.diag(weight.sum(axis=1)) - weight


def _fill_square(points: np.ndarray) -> np.ndarray:
    """Centre the points, and scale each axis to ±1, but neither over twice as much as the other."""
    centred = points - (points.max(axis=0) + points.min(axis=0)) / 2
    extent = np.abs(centred).max(axis=0)
    return centred / np.maximum(extent, max(extent.max() / 2, _TINY))
