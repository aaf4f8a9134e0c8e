"""The exact offline optimum of an untimed market whose matches take at most two agents.

1. ``transport`` keeps up the best fractional matching as agents arrive.
2. ``rounding`` makes it whole. That is optimal unless it *strands* an agent: leaves one unmatched
   whose type has a positive dual. Only an odd cycle in the graph can cause that.
3. If it does, ``repair`` finds what the best matching gains over the rounded one.
"""

from typing import NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._jit import Kernel
from matchgym._solvers.graph import PairProblem
from matchgym._solvers.repair import make_gain_cache, repair_gain
from matchgym._solvers.rounding import Rounded, make_rounded, round_flow
from matchgym._solvers.transport import FLOW_NODE, Dijkstra, make_dijkstra, resupply
from matchgym._work import count

_NEEDS_REPAIR = -1  # in place of a number of steps


class _Solver(NamedTuple):
    """Each market's flow is kept from call to call. The rest is shared by all markets."""

    nodes: np.ndarray  # (rows, 2n) FLOW_NODE records
    flow: np.ndarray  # (rows, 2d)
    dijkstra: Dijkstra
    rounded: Rounded
    gain_cache: np.ndarray


class PairOptimum(OwnsArrays):
    """Follows ``rows`` markets. It is quickest when each market's counts only grow."""

    def __init__(self, problem: PairProblem, rows: int) -> None:
        self._problem = problem
        n, d = len(problem.solo), len(problem.reward)
        self._solver = _Solver(
            nodes=np.zeros((rows, 2 * n), FLOW_NODE),
            flow=np.zeros((rows, 2 * d), np.int64),
            dijkstra=make_dijkstra(n),
            rounded=make_rounded(n, d),
            gain_cache=make_gain_cache(),
        )
        self._needs_repair = False

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """The optimum for each row of ``counts``. Rows past ``rows`` continue the last market."""
        optima = np.empty(len(counts))
        # The repair takes seconds to compile, so it is left out until an agent is stranded.
        if not self._needs_repair:
            steps = _solve_by_rounding.direct(self._problem, self._solver, counts, optima)
            self._needs_repair = steps == _NEEDS_REPAIR
        if self._needs_repair:
            steps = _solve_with_repair.direct(self._problem, self._solver, counts, optima)
        count(steps)
        return optima


def _make_kernel(can_repair: bool) -> Kernel[[PairProblem, _Solver, np.ndarray, np.ndarray], int]:
    def solve_pairs(
        problem: PairProblem, solver: _Solver, counts: np.ndarray, optima: np.ndarray
    ) -> int:
        """Fill ``optima``. Returns the steps, or _NEEDS_REPAIR if this kernel cannot make one."""
        graph, rounded = problem.graph, solver.rounded
        steps = len(counts) * (len(rounded.types) + len(rounded.edges))
        for k in range(len(counts)):
            row = min(k, len(solver.nodes) - 1)
            nodes, flow = solver.nodes[row], solver.flow[row]
            steps += resupply(graph, counts[k], nodes, flow, solver.dijkstra)
            round_flow(graph, nodes, flow, rounded)

            total = 0.0
            stranded = 0
            for i in range(len(rounded.types)):
                total += problem.solo[i] * counts[k, i]
                if rounded.types[i]["dual"] > 0:
                    stranded += rounded.types[i]["unmatched"]
            for m in range(len(rounded.edges)):
                total += problem.reward[m] * rounded.edges[m]["made"]
            if stranded > 0:
                if not can_repair:  # a constant, so the compiler drops the other branch
                    return _NEEDS_REPAIR
                gain, more_steps = repair_gain(graph, rounded, stranded, solver.gain_cache)
                total += problem.unit * gain
                steps += more_steps
            optima[k] = total
        return steps

    return Kernel(solve_pairs, variant=str(can_repair), allocates=can_repair)


_solve_by_rounding = _make_kernel(can_repair=False)
_solve_with_repair = _make_kernel(can_repair=True)
