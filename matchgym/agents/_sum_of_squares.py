"""Sum of squares, after Gupta: commit each arrival to the match that it unbalances least.

A match has a queue of committed agents for each of its types, measured in matches' worth. Its
imbalance is the sum of the squared differences between neighbours round the cycle of these queues,
so a pair's counts twice. A discard has none.
"""

from typing import Any, ClassVar

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.agent import RememberingAgent
from matchgym.agents._base.options import Options, make_options, slots_of
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context
from matchgym.engine._streams import uniform

# Memory: the stream; the agents held of each type, discarded ones included; committed (d, width).
_HELD = 1


@routine
def _place(options: Options, m: int, i: int) -> int:
    """Where in memory the agents of type ``i`` that are committed to match ``m`` are counted."""
    k = 0
    while options.member[m, k] != i:
        k += 1
    return _HELD + len(options.used) + m * options.member.shape[1] + k


@routine
def _commit(options: Options, under_demanded: np.ndarray, memory: np.ndarray, i: int) -> None:
    best, least = -1, np.inf
    for slot in range(options.start[i], options.start[i + 1]):
        m = options.match[slot]
        own, first = _place(options, m, i), _place(options, m, options.member[m, 0])
        share, growth = 1 / options.need[m, own - first], 0.0
        size = 0
        for k in range(options.member.shape[1]):
            size += options.need[m, k] > 0
        for k in ((own - first + 1) % size, (own - first + size - 1) % size):
            if size > 1:
                lead = memory[own] * share - memory[first + k] / options.need[m, k]
                growth += share * (2 * lead + share)
        if growth < least - 1e-9:
            best, least = own, growth
    if best >= 0 and not (under_demanded[i] and least > 1e-9):
        memory[best] += 1
    memory[_HELD + i] += 1


@routine
def _strike(options: Options, memory: np.ndarray, i: int) -> None:
    """Forget a random one of the agents of type ``i``, as one has left."""
    which = int(uniform(memory, 0) * memory[_HELD + i])
    memory[_HELD + i] -= 1
    for slot in range(options.start[i], options.start[i + 1]):
        place = _place(options, options.match[slot], i)
        which -= memory[place]
        if which < 0:
            memory[place] -= 1
            return


@routine
def _decide(
    options: Options,
    under_demanded: np.ndarray,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    # With several matches a period, a quiet market has nothing new once the arrival is taken.
    for i in range(max(arrival, 0), arrival + 1) if context.quiet else range(len(queues)):
        while memory[_HELD + i] > queues[i]:
            _strike(options, memory, i)
        while memory[_HELD + i] < queues[i] + (i == arrival):
            _commit(options, under_demanded, memory, i)
    for m in options.match[slots_of(options, arrival)] if context.quiet else options.order:
        first, ready = _place(options, m, options.member[m, 0]), True
        for k in range(options.member.shape[1]):
            ready &= memory[first + k] >= options.need[m, k]
        if ready:
            for k in range(options.member.shape[1]):
                memory[first + k] -= options.need[m, k]
                memory[_HELD + options.member[m, k]] -= options.need[m, k]
            return m
    return options.wait


class SumOfSquares(RememberingAgent):
    """Commits each arrival for good, and makes a match once it has all its agents."""

    name = "sum-of-squares"
    sees = "lengths"
    needs: ClassVar = {"discard": False}
    _program = Program(_decide)
    _no_clock = "it commits agents for good, though they may leave"

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)
        plan = self._network.plan
        self._options = make_options(self._network, self._settings, np.flatnonzero(plan.active))
        self._extra = plan.under_demanded.copy()
        self._memory_size = _HELD + len(self._queues) + self._options.member.size
