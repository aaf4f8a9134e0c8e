"""Seeded random networks in general position with a chosen gap ε."""

from matchgym.market._generators import graph, odd_cycle, path, tree

__all__ = ["graph", "odd_cycle", "path", "tree"]
