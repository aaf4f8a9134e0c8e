"""Seeded random networks in general position with a chosen gap ε, and others with a clock."""

from matchgym._model.generators import graph, odd_cycle, path, tree
from matchgym._model.timed_generators import dispatch, timed_graph

__all__ = ["dispatch", "graph", "odd_cycle", "path", "timed_graph", "tree"]
