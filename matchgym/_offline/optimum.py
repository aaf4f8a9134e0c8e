"""The offline optimum of an untimed market: ``max r·y`` with ``M·y ≤ counts`` and y integer."""

import numpy as np

from matchgym._offline.components import Optimum, SumOfParts, components
from matchgym._offline.cutting import solve_each
from matchgym._offline.highs import solve_with_highs
from matchgym._offline.packing import granule
from matchgym._offline.pairing import PairOptimum
from matchgym.market._facts import largest_match
from matchgym.market._network import Network

_MOST_TOGETHER = 16
_MOST_CELLS = 1_000_000  # of a dense tableau
_MOST_CUTS, _MOST_NODES = 60, 2_000


def offline_optimum(network: Network, rows: int = 1) -> Optimum:
    """A function from contiguous int64 counts, shape (k, n), to their k optima."""
    parts = components(network)
    # The solver for pairs takes a few components in its stride, and is quicker for one call.
    if len(parts) <= (_MOST_TOGETHER if _has_only_pairs(network) else 1):
        return _whole(network, rows)
    return SumOfParts(network, parts, [_whole(part, 1) for part in parts], rows)


def _has_only_pairs(network: Network) -> bool:
    return largest_match(network) <= 2


def _whole(network: Network, rows: int) -> Optimum:
    return PairOptimum(network, rows) if _has_only_pairs(network) else _GeneralOptimum(network)


class _GeneralOptimum:
    """For matches of any size: a compiled search first, and HiGHS where that gives up."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._step = granule(network.rewards)

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        network, out = self._network, np.full(len(counts), np.nan)
        if len(network.types) * (len(network.types) + len(network.matches)) <= _MOST_CELLS:
            solve_each(
                network.matrix, network.rewards, self._step, counts, (_MOST_CUTS, _MOST_NODES), out
            )
        for e in np.flatnonzero(np.isnan(out)):
            out[e] = solve_with_highs(network, counts[e])
        return out
