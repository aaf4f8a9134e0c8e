"""Solve ``max r·y`` with ``M·y ≤ counts`` and y whole by HiGHS, quietly, and so that it can stop.

This uses HiGHS's own package. The copy inside SciPy 1.17 prints from C even when told not to, which
would corrupt ``--json``, and it cannot be interrupted.
"""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._work import check_for_stop

if TYPE_CHECKING:
    from highspy import Highs
    from scipy.sparse import csc_array

_LARGEST_REWARD = 1e4  # HiGHS stops within an absolute gap of 1e-6, so the rewards are made large
_SECONDS_BETWEEN_CHECKS = 0.1


class Found(NamedTuple):
    made: np.ndarray | None  # the best y that was found, checked in integers
    bound: float  # no y earns more
    is_optimal: bool  # by HiGHS's account
    nodes: int  # of its branch and bound
    status: str


def maximise(
    matrix: "csc_array",
    rewards: np.ndarray,
    counts: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    **options: float | str,
) -> Found:
    """y is from ``lower`` to ``upper``. The ``options`` are HiGHS's."""
    import highspy

    n, d = matrix.shape
    scale = _LARGEST_REWARD / (rewards.max() or 1.0)
    highs = highspy.Highs()
    highs.silent()
    for name, value in {"mip_rel_gap": 0.0, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    no_entries = np.zeros(0, np.int32)
    highs.addRows(n, np.full(n, -np.inf), counts, 0, no_entries, no_entries, np.zeros(0))
    columns = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.addCols(d, scale * rewards, lower, upper, *columns)
    highs.setInteger(np.arange(d))
    highs.setMaximize()
    _run(highs)

    info, status, solution = highs.getInfo(), highs.getModelStatus(), highs.getSolution()
    made = np.rint(solution.col_value).astype(np.int64)
    is_feasible = solution.value_valid and (made >= lower).all() and (matrix @ made <= counts).all()
    return Found(
        made=made if is_feasible else None,
        bound=info.mip_dual_bound / scale if info.valid else np.inf,
        is_optimal=status == highspy.HighsModelStatus.kOptimal,
        nodes=info.mip_node_count,
        status=highs.modelStatusToString(status),
    )


def _run(highs: "Highs") -> None:
    """In another thread, so that this one hears Ctrl-C.

    ``Highs.startSolve`` would do that, but it allows only one solve at a time in a process.
    """
    highs.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as executor:
        try:
            running = executor.submit(highs.run)
            while wait([running], _SECONDS_BETWEEN_CHECKS).not_done:
                check_for_stop()
        finally:
            highs.cancelSolve()
    running.result()
