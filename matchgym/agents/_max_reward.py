"""The myopic policy: the legal match that pays most."""

from typing import Any

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, first_possible, first_slot, make_options
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context


@routine
def _decide(
    options: Options,
    extra: int,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    return first_possible(options, queues, arrival)


class MaxReward(MemorylessAgent):
    """Makes the best-paying legal match, redundant or not; ties go to the first listed."""

    name = "max-reward"
    sees = "local_availability"
    _program = Program(_decide, quick=first_slot, pairs=first_slot)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        order = np.argsort(-self._network.rewards, kind="stable")
        self._options = make_options(self._network, self._settings, order)
