"""Randomized greedy (RG): choose in proportion to the plan for ``λ + (ε/n)·1{Q > 0}``.

That plan is ``z + (ε/n)·B⁻¹·1{Q > 0}``. With two-agent matches, the entries in a row of B⁻¹ that
are not 0 share one size, 1 or 1/2. So a row is two sets of types, and a weight is two counts of
set bits. The memory holds the set of types that wait, 64 to a word.
"""

from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import Kernel, count_bits, routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, first_possible, greedy_options, no_slot
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context, read_queues
from matchgym.engine._streams import uniform


class _Plan(NamedTuple):
    """One row for each slot."""

    rate: np.ndarray  # z
    step: np.ndarray  # ε/n times the size of the entries of B⁻¹
    signs: np.ndarray  # (slots, words, 2) the types with a positive, and with a negative entry


@routine
def _notice(memory: np.ndarray, changed: int, length: int) -> None:
    word, bit = np.uint32(1 + (changed >> 6)), changed & 63
    memory[word] = memory[word] & ~(1 << bit) | np.int64(length > 0) << bit


@routine
def _notice_all(options: Options, memory: np.ndarray, queues: np.ndarray) -> None:
    for i in range(len(queues)):
        _notice(memory, i, queues[i] * options.used[i])


@routine
def _weight(options: Options, plan: _Plan, memory: np.ndarray, queues: np.ndarray, k: int) -> float:
    """A possible slot's weight is never quite 0, so that when all are 0 the draw is uniform."""
    count = 0
    for w in range(plan.signs.shape[1]):
        waiting = memory[1 + w]
        count += count_bits(waiting & plan.signs[k, w, 0]) - count_bits(
            waiting & plan.signs[k, w, 1]
        )
    return (queues[options.partner[k]] > 0) * max(plan.rate[k] + plan.step[k] * count, 1e-200)


@routine
def _draw(
    options: Options,
    plan: _Plan,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    first, last = options.start[arrival], options.start[arrival + 1]
    slot, possible = no_slot(options), 0
    for k in range(first, last):
        there = queues[options.partner[k]] > 0
        slot = np.uint32(k) if there else slot
        possible += there
    if possible > 1:
        total = 0.0
        for k in range(first, last):
            total += _weight(options, plan, memory, queues, k)
        target, total = total * uniform(memory, 0), 0.0
        for k in range(first, last):
            weight = _weight(options, plan, memory, queues, k)
            slot = np.uint32(k) if (total <= target) & (weight > 0) else slot
            total += weight
    return options.match[slot]


@routine
def _decide(
    options: Options,
    plan: _Plan,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    if arrival < 0:
        return options.wait
    _notice_all(options, memory, queues)
    return _draw(options, plan, memory, queues, arrival, context)


@Kernel
def _weigh(
    options: Options,
    plan: _Plan,
    memory: np.ndarray,
    obs: np.ndarray,
    queues: np.ndarray,
    weights: np.ndarray,
) -> None:
    for e in range(len(obs)):
        arrival = read_queues(obs[e], queues)
        action, total = first_possible(options, queues, -1), 0.0
        if action == options.wait and arrival >= 0:
            _notice_all(options, memory, queues)
            for k in range(options.start[arrival], options.start[arrival + 1]):
                weights[e, options.match[k]] = _weight(options, plan, memory, queues, k)
                total += weights[e, options.match[k]]
        if total == 0:
            weights[e, action] = 1


class RandomizedGreedy(MemorylessAgent):
    """Draws among the arrival's active matches, leaning towards the types that wait."""

    name = "rg"
    sees = "availability"
    _program = Program(_decide, backlog=True, pairs=_draw, notice=_notice)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)
        plan, n = self._network.plan, len(self._network.types)
        self._options = greedy_options(self._network, self._settings)
        words = -(-n // 64)
        self._memory_size = 1 + words
        rows = plan.basis_inverse[: plan.active.sum()]
        signs = np.pad(np.stack([rows > 0.25, rows < -0.25], 1), ((0, 0), (0, 0), (0, -n % 64)))
        bits = np.packbits(signs, axis=2, bitorder="little").view("<i8").transpose(0, 2, 1)
        matches = self._options.match[:-1]
        row = (np.cumsum(plan.active) - 1)[matches]
        self._extra = _Plan(
            rate=plan.match_rates[matches],
            step=plan.epsilon / n * np.abs(rows).max(axis=1)[row],
            signs=np.ascontiguousarray(bits[row], np.int64),
        )

    def _check_network(self) -> None:
        self._require_pairs()

    def _probabilities(self, batch: np.ndarray) -> np.ndarray:
        weights = np.zeros((len(batch), self._options.wait + 1))
        memory, queues = np.zeros(self._memory_size, np.int64), self._queues.copy()
        _weigh.direct(self._options, self._extra, memory, batch, queues, weights)
        return weights / weights.sum(axis=1, keepdims=True)
