"""Solve a network's components apart, and each only when its own counts change."""

import functools
from collections.abc import Callable

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym.market._network import Network

Optimum = Callable[[np.ndarray], np.ndarray]


@functools.lru_cache(maxsize=4)
def components(network: Network) -> list[Network]:
    """Each set of types that matches join, as a network. Types with no match are left out."""
    group = list(range(len(network.types)))

    def root(i: int) -> int:
        while group[i] != i:
            group[i] = group[group[i]]
            i = group[i]
        return i

    for first, *others in network.match_types:
        for other in others:
            group[root(other)] = root(first)
    parts: dict[int, list[int]] = {}
    for m, first in enumerate(network.sparse_matrix[0][:, 0].tolist()):
        parts.setdefault(root(first), []).append(m)
    if len(parts) == 1:
        return [network]
    found = []
    for own in parts.values():
        matches = [network.matches[m]._asdict() for m in own]
        types = list(dict.fromkeys(name for match in matches for name in match["types"]))
        found.append(Network({"types": types, "matches": matches}, network.name))
    return found


class SumOfParts(OwnsArrays):
    """Like any optimum, it takes a row for each of ``rows`` markets, or a run of one market's."""

    def __init__(
        self, network: Network, parts: list[Network], optima: list[Optimum], rows: int
    ) -> None:
        index = {name: i for i, name in enumerate(network.types)}
        self._types = [[index[name] for name in part.types] for part in parts]
        self._optima, self._part_of = optima, np.full(len(index), -1)
        for part, types in enumerate(self._types):
            self._part_of[types] = part
        self._counts, self._values = (
            np.zeros((rows, len(index)), np.int64),
            np.zeros((rows, len(parts))),
        )

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        is_run = len(self._counts) == 1
        before = np.vstack([self._counts, counts[:-1]]) if is_run else self._counts
        changed = (counts != before) & (self._part_of >= 0)
        values = np.repeat(self._values, len(counts), axis=0) if is_run else self._values
        for part in np.unique(self._part_of[changed.any(axis=0)]).tolist():
            types = self._types[part]
            rows = changed[:, types].any(axis=1)
            found = self._optima[part](np.ascontiguousarray(counts[np.ix_(rows, types)]))
            if is_run:
                values[:, part] = np.append(values[0, part], found)[rows.cumsum()]
            else:
                values[rows, part] = found
        self._counts, self._values = (
            counts[-len(self._counts) :].copy(),
            values[-len(self._counts) :].copy(),
        )
        return values.sum(axis=1)
