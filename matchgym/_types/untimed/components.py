"""Solve a network's connected components apart, and each only when its own counts change."""

import functools
from collections.abc import Callable

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._model.network import Network
from matchgym._solvers.union_find import find_root, unite

# A function from counts, shape (k, n), to their k optima.
Optimum = Callable[[np.ndarray], np.ndarray]

_NO_PART = -1


@functools.lru_cache(maxsize=4)
def components(network: Network) -> list[Network]:
    """Each set of types that matches join, as a network. Types with no match are left out."""
    parent = list(range(len(network.types)))
    for first, *others in network.match_types:
        for other in others:
            unite(parent, first, other)
    matches_by_root: dict[int, list[int]] = {}
    for m, (first, *_) in enumerate(network.match_types):
        matches_by_root.setdefault(find_root(parent, first), []).append(m)
    if len(matches_by_root) == 1:
        return [network]
    return [_subnetwork(network, matches) for matches in matches_by_root.values()]


def _subnetwork(network: Network, match_numbers: list[int]) -> Network:
    matches = [network.matches[m] for m in match_numbers]
    types = dict.fromkeys(name for match in matches for name in match.types)
    data = {"types": list(types), "matches": [match._asdict() for match in matches]}
    return Network(data, network.name)


class SumOfParts(OwnsArrays):
    """The ``Optimum`` of a network, as the sum of the ``optima`` of its ``parts``.

    If ``rows`` is 1, the rows of a call are one market's counts in turn. Otherwise a call has one
    row for each of so many markets.
    """

    def __init__(
        self, network: Network, parts: list[Network], optima: list[Optimum], rows: int
    ) -> None:
        index = {name: i for i, name in enumerate(network.types)}
        self._optima = optima
        self._types_of = [np.array([index[name] for name in part.types]) for part in parts]
        self._part_of = np.full(len(index), _NO_PART)
        for part, types in enumerate(self._types_of):
            self._part_of[types] = part
        # For each market, its last counts and each part's optimum for them.
        self._counts = np.zeros((rows, len(index)), np.int64)
        self._values = np.zeros((rows, len(parts)))

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        if len(self._counts) == 1:
            return self._solve_in_turn(counts)
        return self._solve_side_by_side(counts)

    def _solve_in_turn(self, counts: np.ndarray) -> np.ndarray:
        changed = counts != np.vstack([self._counts, counts[:-1]])
        values = np.repeat(self._values, len(counts), axis=0)
        for part in self._changed_parts(changed):
            rows = changed[:, self._types_of[part]].any(axis=1)
            # Each row takes the part's value after as many changes as there have been by then.
            history = np.append(self._values[0, part], self._solve_part(part, counts, rows))
            values[:, part] = history[rows.cumsum()]
        self._counts = counts[-1:].copy()
        self._values = values[-1:].copy()
        return values.sum(axis=1)

    def _solve_side_by_side(self, counts: np.ndarray) -> np.ndarray:
        changed = counts != self._counts
        for part in self._changed_parts(changed):
            rows = changed[:, self._types_of[part]].any(axis=1)
            self._values[rows, part] = self._solve_part(part, counts, rows)
        self._counts = counts.copy()
        return self._values.sum(axis=1)

    def _changed_parts(self, changed: np.ndarray) -> list[int]:
        parts = self._part_of[changed.any(axis=0)]
        return np.unique(parts[parts != _NO_PART]).tolist()

    def _solve_part(self, part: int, counts: np.ndarray, rows: np.ndarray) -> np.ndarray:
        own_counts = counts[np.ix_(rows, self._types_of[part])]
        return self._optima[part](np.ascontiguousarray(own_counts))
