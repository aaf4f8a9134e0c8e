"""Seeded random networks in general position with a chosen gap ε, and others with a clock."""

from matchgym.market._generators import graph, odd_cycle, path, tree
from matchgym.market._timed_generators import dispatch, timed_graph

__all__ = ["dispatch", "graph", "odd_cycle", "path", "timed_graph", "tree"]
