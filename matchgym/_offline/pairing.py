"""The exact offline optimum when no match takes more than two agents, on any graph.

The relaxation (``_transport``) is kept up as agents arrive, and rounded. If rounding strands k
agents with a positive price, a best matching lies within k alternating walks, and a walk changes
each match's count by at most 2. So all but a few matches of each kind are set aside, and
``_blossom`` finishes on the rest. What it gains depends only on those few, and is remembered.
"""

import math
from typing import NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._jit import Kernel, allocating_routine, routine
from matchgym._offline.blossom import improve
from matchgym._offline.transport import Graph, make_graph, resupply, round_flow
from matchgym.engine._streams import draw
from matchgym.market._network import Network

_REMEMBERED = 4096
_FIRST_CAP = 4


class _Problem(NamedTuple):
    solo: np.ndarray  # (n,) what an agent earns alone, through a one-agent match
    reward: np.ndarray  # what each edge of the graph pays beyond that
    unit: float  # the reward of one unit of weight


class _Memory(NamedTuple):
    nodes: np.ndarray  # (rows, 3, 2n)
    flow: np.ndarray  # (rows, 2d)
    made: np.ndarray  # (d,)
    work: np.ndarray  # (6, 2n)
    gains: np.ndarray  # rows of (128-bit fingerprint, gain); a new one replaces an old one


def weigh_pairs(network: Network) -> tuple[Graph, _Problem]:
    """The graph of the pairs that pay more than their agents would earn alone."""
    n, solo = len(network.types), np.zeros(len(network.types))
    matches = list(zip(network.match_types, network.rewards, strict=True))
    for agents, reward in matches:
        if len(agents) == 1:
            solo[agents[0]] = reward
    extra = {agents: reward - solo[list(agents)].sum() for agents, reward in matches}
    pairs = {agents: reward for agents, reward in extra.items() if reward > 0}
    # Weights keep 50 bits of the largest reward, which leaves room for sums in an int64.
    unit = math.ldexp(1, max(math.frexp(max(pairs.values(), default=1))[1] - 50, -1074))
    graph = make_graph(n, [(i, j, round(r / unit)) for (i, j), r in pairs.items()])
    return graph, _Problem(solo, np.array(list(pairs.values()), float), unit)


class PairOptimum(OwnsArrays):
    """Follows ``rows`` markets. It is quickest when each row's counts only grow."""

    def __init__(self, network: Network, rows: int) -> None:
        n = len(network.types)
        self._graph, self._problem = weigh_pairs(network)
        d = len(self._problem.reward)
        shapes = (rows, 3, 2 * n), (rows, 2 * d), d, (6, 2 * n), (_REMEMBERED, 3)
        self._memory = _Memory(*(np.zeros(shape, np.int64) for shape in shapes))
        self._blossoms = False

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """The optimum for each row of int64 ``counts``. Rows past ``rows`` reuse the last one."""
        out = np.empty(len(counts))
        while not self._optima().direct(self._graph, self._problem, self._memory, counts, out):
            self._blossoms = True
        return out

    def _optima(self) -> Kernel:
        # Blossoms take seconds to compile, and a graph with no odd cycle never needs them.
        return _WITH_BLOSSOMS if self._blossoms else WITHOUT_BLOSSOMS


def _optima_kernel(blossoms: bool) -> Kernel:
    def optima(
        graph: Graph, problem: _Problem, memory: _Memory, counts: np.ndarray, out: np.ndarray
    ) -> bool:
        n = counts.shape[1]
        made, left, duals = memory.made, memory.work[0, :n], memory.work[2, :n]
        for e in range(len(counts)):
            row = min(e, len(memory.nodes) - 1)
            resupply(graph, counts[e], memory.nodes[row], memory.flow[row], memory.work)
            round_flow(graph, counts[e], memory.flow[row], made, memory.work)
            total, stranded = 0.0, 0
            for i in range(n):
                duals[i] = memory.nodes[row, 2, i] + memory.nodes[row, 2, n + i]
                stranded += left[i] if duals[i] > 0 else 0
                total += problem.solo[i] * counts[e, i]
            for m in range(len(made)):
                total += problem.reward[m] * made[m]
            if stranded:
                if not blossoms:
                    return False
                total += problem.unit * _gain(graph, made, left, duals, stranded, memory.gains)
            out[e] = total
        return True

    return Kernel(optima, str(blossoms), allocates=blossoms)


_WITH_BLOSSOMS, WITHOUT_BLOSSOMS = _optima_kernel(True), _optima_kernel(False)


@routine
def _fingerprint(made: np.ndarray, left: np.ndarray, stranded: int, cap: int) -> tuple[int, int]:
    one, other = draw(1, stranded), draw(2, stranded)
    for k in range(len(made) + len(left)):
        count = made[k] if k < len(made) else left[k - len(made)]
        if count:
            code = (k + 1) << 32 | min(count, cap + 1)
            one, other = one + draw(1, code), other + draw(2, code)
    return np.int64(one), np.int64(other)  # type: ignore[return-value]


@allocating_routine
def _gain(
    graph: Graph,
    made: np.ndarray,
    left: np.ndarray,
    duals: np.ndarray,
    stranded: int,
    gains: np.ndarray,
) -> int:
    """The weight by which the best matching beats ``made``."""
    cap = min(2 * stranded, _FIRST_CAP)
    one, other = _fingerprint(made, left, stranded, cap)
    slot = one % len(gains)
    if gains[slot, 0] == one and gains[slot, 1] == other:
        return gains[slot, 2]
    while True:
        gain, roomy = _rematch(graph, made, left, duals, cap)
        if roomy or cap >= 2 * stranded:
            break
        cap *= 2
    if cap <= _FIRST_CAP:
        gains[slot, 0], gains[slot, 1], gains[slot, 2] = one, other, gain
    return gain


@allocating_routine
def _rematch(
    graph: Graph, made: np.ndarray, left: np.ndarray, duals: np.ndarray, cap: int
) -> tuple[int, bool]:
    """The best gain from at most ``cap`` of each match and of each type's spare agents.

    Also whether two remain of everything that was capped. One more walk would then have had all
    that it could use, so the gain is the true one.
    """
    n = len(left)
    first = np.zeros(n + 1, np.int64)
    for m in range(len(made)):
        for side in range(2):
            first[graph.edges[m, side] + 1] += min(made[m], cap)
    for i in range(n):
        first[i + 1] += first[i] + (left[i] if duals[i] > 0 else min(left[i], cap))
    mate, free, gain = np.full(first[n], -1, np.int64), first.copy(), 0
    for m in range(len(made)):
        i, j = graph.edges[m, 0], graph.edges[m, 1]
        for _ in range(min(made[m], cap)):
            v, free[i] = free[i], free[i] + 1
            x, free[j] = free[j], free[j] + 1
            mate[v], mate[x] = x, v
            gain -= graph.edges[m, 2]

    kind = improve(graph, first, mate, duals)

    remade, unmatched = np.zeros(len(made), np.int64), np.zeros(n, np.int64)
    for v in range(len(mate)):
        unmatched[kind[v]] += mate[v] < 0
        if mate[v] > v:
            k = graph.start[kind[v]]
            while graph.links[k, 0] != n + kind[mate[v]]:
                k += 1
            remade[graph.links[k, 1] >> 1] += 1
            gain += graph.links[k, 2]
    roomy = True
    for m in range(len(made)):
        roomy &= made[m] <= cap or remade[m] >= 2
    for i in range(n):
        roomy &= left[i] <= cap or unmatched[i] >= 2
    return gain, roomy
