"""The interface of each part of a ``MarketKind``."""
