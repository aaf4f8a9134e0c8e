"""Periodic clearing, after Kerimov, Ashlagi and Gurvich."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._errors import whole
from matchgym._jit import allocating_routine, routine
from matchgym._offline.packing import granule, pack
from matchgym.agents._base import ledger
from matchgym.agents._base.agent import RememberingAgent
from matchgym.agents._base.options import Options, make_options
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context
from matchgym.market._network import Network


class _Batches(NamedTuple):
    """The active matches by component, as searching several at once multiplies their work."""

    interval: int
    types: np.ndarray  # in order of component, as ``Options.order`` is
    blocks: np.ndarray  # (components + 1, 2) where each starts among the types and the matches
    matrix: np.ndarray
    rewards: np.ndarray
    steps: np.ndarray  # each component's granule
    under_demanded: np.ndarray


@allocating_routine
def _schedule(
    batches: _Batches, memory: np.ndarray, queues: np.ndarray, arrival: int, due: np.ndarray
) -> None:
    counts = np.empty(len(queues), np.int64)
    for k in range(len(queues)):
        counts[k] = ledger.live(memory, queues, arrival, batches.types[k])
    for c in range(len(batches.steps)):
        types = slice(batches.blocks[c, 0], batches.blocks[c + 1, 0])
        matches = slice(batches.blocks[c, 1], batches.blocks[c + 1, 1])
        matrix, rewards = batches.matrix[types, matches], batches.rewards[matches]
        if not pack(matrix, rewards, batches.steps[c], counts[types], 200_000, due[matches]):
            raise ArithmeticError("batching could not prove a set of matches to be best")


@routine
def _decide(
    options: Options,
    batches: _Batches,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    n = len(queues)
    due, opening = memory[ledger.ledger_size(n) :], not memory[ledger.OPEN]
    if opening:
        memory[ledger.OPEN] = 1
        memory[ledger.PERIOD] += 1
        for i in range(0 if context.quiet else n):
            ledger.newcomers(memory, queues, arrival, i)
    if memory[ledger.PERIOD] % batches.interval == 0:
        if opening:
            _schedule(batches, memory, queues, arrival, due)
        for k in range(len(options.order)):
            if due[k]:
                due[k] -= 1
                return options.order[k]
        for i in batches.under_demanded:
            ledger.write_off(memory, n, i, ledger.live(memory, queues, arrival, i))
    ledger.close_period(memory, queues, arrival, context.quiet)
    return options.wait


class Batching(RememberingAgent):
    """Every ``interval`` periods, makes a best set of active matches among those waiting.

    Under-demanded agents that a batch leaves over are written off. The interval is ⌈1/ε⌉ by
    default, or the root of the horizon if ε is 0.
    """

    name = "batching"
    sees = "lengths"
    needs: ClassVar = {"multi_match": True, "discard": False}
    _program = Program(_decide)
    _no_clock = "it counts arrivals. match-run does the same by the clock"

    def __init__(self, env: Any, interval: int | None = None, seed: int | None = None) -> None:
        super().__init__(env, seed)
        network, plan = self._network, self._network.plan
        if interval is None:
            usual = 1 / plan.epsilon if plan.epsilon else math.sqrt(self._settings.horizon or 1000)
            interval = math.ceil(usual * (1 - 1e-9))
        self.interval = self._cycle = whole("interval", interval)
        types, matches, blocks = _components(network)
        rewards = network.rewards[matches]
        self._options = make_options(network, self._settings, matches)
        self._extra = _Batches(
            interval=self.interval,
            types=types,
            blocks=blocks,
            matrix=np.ascontiguousarray(network.matrix[np.ix_(types, matches)]),
            rewards=rewards,
            steps=np.array([granule(part) for part in np.split(rewards, blocks[1:-1, 1])]),
            under_demanded=np.flatnonzero(plan.under_demanded),
        )
        self._memory_size = ledger.ledger_size(len(types)) + len(matches)
        self._work = 1 + 20 * len(types) / self.interval


def _components(network: Network) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Types and active matches sorted by component, and where each component starts in both."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    active = np.flatnonzero(network.plan.active)
    matrix = csr_array(network.matrix[:, active])
    count, of_type = connected_components(matrix @ matrix.T)
    of_match = of_type[network.sparse_matrix[0][active, 0]]
    starts = [np.searchsorted(np.sort(labels), range(count + 1)) for labels in (of_type, of_match)]
    types, matches = (np.argsort(labels, kind="stable") for labels in (of_type, of_match))
    return types, active[matches], np.column_stack(starts)
