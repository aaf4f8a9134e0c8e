"""The integer program by HiGHS, for when the compiled search gives up."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from matchgym.market._network import Network
from matchgym.market._simplex import Simplex

_MOST_SECONDS, _NEAR = 300.0, 100
_STDOUT = threading.Lock()


def solve_with_highs(network: Network, counts: np.ndarray) -> float:
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    matrix = csr_array(network.matrix)
    # Its tolerances cannot tell one match in millions, so it solves for the difference from the
    # fractional solution. That is the same program, with small numbers near the answer.
    total, d = max(int(counts.sum()), 1), len(network.matches)
    base = np.zeros(d + len(counts), np.int64)
    if total > 10**5:
        relaxed = Simplex(*network.sparse_matrix, network.rewards, counts / total)
        base[relaxed.basis] = np.maximum(relaxed.values * total, 0)
    base = base[:d]
    # HiGHS also stops within an absolute gap of 1e-6, so the rewards are made large.
    costs = network.rewards * (-1e4 / (network.rewards.max() or 1.0))
    limits, bound = LinearConstraint(matrix, ub=counts - matrix @ base), -np.inf
    # Along tied matches it can stray by millions, and stop with its gap open. Its bound still
    # holds, and a search close to the fractional solution can then meet it.
    for reach in (np.inf, _NEAR):
        with _muted_stdout():
            found = milp(
                costs,
                constraints=limits,
                bounds=Bounds(np.maximum(-base, -reach), reach),
                integrality=1,
                options={"mip_rel_gap": 0, "time_limit": _MOST_SECONDS},
            )
        if found.status != 0:
            break
        bound = found.mip_dual_bound if reach == np.inf else bound
        more = np.rint(found.x).astype(np.int64)
        made = base + more
        tight = costs @ more <= bound + 1e-3 + 1e-14 * abs(found.fun)
        if tight and (made >= 0).all() and (matrix @ made <= counts).all():
            return float(network.rewards @ made)
    raise ArithmeticError(
        f"the offline optimum of {network.name} for {counts.sum():,} agents could not be proved "
        f"optimal (HiGHS: {found.message})"
    )


@contextmanager
def _muted_stdout() -> Iterator[None]:
    """HiGHS can print to file descriptor 1 when told not to, which would corrupt ``--json``."""
    import ctypes

    with _STDOUT, open(os.devnull, "wb") as null:
        sys.stdout.flush()
        saved = os.dup(1)
        os.dup2(null.fileno(), 1)
        try:
            yield
        finally:
            with suppress(OSError, TypeError, AttributeError):  # Windows has no such C library
                ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)
