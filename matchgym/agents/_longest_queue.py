"""Longest queue (LQ): match the arrival with the neighbour that has most agents waiting."""

from typing import Any

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, greedy_options, no_slot, slot_supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context


@routine
def longest(
    options: Options,
    extra: Any,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    best, most = no_slot(options), 0
    if arrival >= 0:
        for k in range(options.start[arrival], options.start[arrival + 1]):
            length = slot_supply(options, queues, arrival, k)
            best = np.uint32(k) if length > most else best
            most = max(most, length)
    return options.match[best]


class LongestQueue(MemorylessAgent):
    """Makes the arrival's active match whose other queues sum highest; ties go to lower types."""

    name = "lq"
    sees = "local_lengths"
    _program = Program(longest, backlog=True, pairs=longest)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._options = greedy_options(self._network, self._settings, rank=tuple)
