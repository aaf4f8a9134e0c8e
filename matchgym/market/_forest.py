"""The shape of the active matches: trees that hang from a root or from an odd cycle."""

from dataclasses import dataclass

import numpy as np

from matchgym.market._network import Network


@dataclass(frozen=True)
class Forest:
    """Arrays of shape (n,). A root is an under-demanded type or one with a same-type match.

    Attributes:
        parent: The next type towards the root; -1 at a root and in a component with a cycle.
        link: The match with the parent, or a root's same-type match; -1 if there is neither.
        depth: Matches between the type and its root; -1 in a component with a cycle.
    """

    parent: np.ndarray
    link: np.ndarray
    depth: np.ndarray

    @property
    def has_cycle(self) -> bool:
        return bool((self.depth < 0).any())


def active_are_pairs(network: Network) -> bool:
    """Whether every active match takes exactly two agents."""
    return all(len(network.match_types[m]) == 2 for m in np.flatnonzero(network.plan.active))


def grow_forest(network: Network) -> Forest:
    """The forest of a network whose active matches are pairs."""
    n = len(network.types)
    parent, link = np.full(n, -1), np.full(n, -1)
    depth = np.where(network.plan.under_demanded, 0, -1)
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(n)]
    for m in np.flatnonzero(network.plan.active).tolist():
        i, j = network.match_types[m]
        if i == j:
            depth[i], link[i] = 0, m
        else:
            neighbours[i].append((j, m))
            neighbours[j].append((i, m))
    reached = np.flatnonzero(depth == 0).tolist()
    for i in reached:
        for j, m in neighbours[i]:
            if depth[j] < 0:
                parent[j], link[j], depth[j] = i, m, depth[i] + 1
                reached.append(j)
    return Forest(parent, link, depth)
