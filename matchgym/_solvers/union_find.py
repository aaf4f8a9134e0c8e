"""Disjoint sets of types. ``parent[i]`` leads towards the root of i's set, which is its own parent.

These run as plain Python too, on a list.
"""

import numpy as np

from matchgym._jit import routine


@routine
def find_root(parent: np.ndarray | list[int], i: int) -> int:
    while parent[i] != i:
        parent[i] = parent[parent[i]]  # halves the path, for the next time
        i = parent[i]
    return i


@routine
def unite(parent: np.ndarray | list[int], i: int, j: int) -> None:
    root = find_root(parent, i)
    parent[find_root(parent, j)] = root
