"""The shape of the active matches: trees that hang from a root or from an odd cycle."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from matchgym._model.network import Network


@dataclass(frozen=True)
class Forest:
    """The graph whose nodes are the types and whose edges are the active matches.

    Each component has one root or one odd cycle. A root is an under-demanded type, or a type that
    is matched with itself. The arrays have an entry for each type, shape (n,).

    Attributes:
        parent: The next type towards the root; -1 at a root and in a component with a cycle.
        link: The match with the parent, or a root's same-type match; -1 if there is neither.
        depth: Matches between the type and its root; -1 in a component with a cycle.
    """

    parent: np.ndarray
    link: np.ndarray
    depth: np.ndarray

    @property
    def has_odd_cycle(self) -> bool:
        """Whether some component has an odd cycle in place of a root."""
        return bool((self.depth < 0).any())


def active_are_pairs(network: Network) -> bool:
    """Whether every active match takes exactly two agents."""
    return all(len(network.match_types[m]) == 2 for m in np.flatnonzero(network.plan.active))


def grow_forest(network: Network) -> Forest:
    """The forest of a network whose active matches are pairs, by breadth-first search."""
    n = len(network.types)
    parent = np.full(n, -1)
    link = np.full(n, -1)
    depth = np.where(network.plan.under_demanded, 0, -1)

    match_with: list[dict[int, int]] = [{} for _ in range(n)]  # [i][j] is the match of i and j
    for m in np.flatnonzero(network.plan.active).tolist():
        i, j = network.match_types[m]
        if i == j:
            depth[i] = 0
            link[i] = m
        else:
            match_with[i][j] = m
            match_with[j][i] = m

    frontier = deque(np.flatnonzero(depth == 0).tolist())
    while frontier:
        i = frontier.popleft()
        for j, m in match_with[i].items():
            if depth[j] < 0:
                parent[j] = i
                link[j] = m
                depth[j] = depth[i] + 1
                frontier.append(j)
    return Forest(parent, link, depth)
