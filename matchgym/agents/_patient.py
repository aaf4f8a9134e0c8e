"""Patient matching: an agent is matched only when it is about to leave."""

from typing import Any, ClassVar

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, first_slot, make_options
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
    return first_slot(options, extra, memory, queues, arrival if context.last_call else -1, context)


class Patient(MemorylessAgent):
    """At an agent's last call, makes its best-paying match; ties go to the first listed."""

    name = "patient"
    sees = "local_availability"
    needs: ClassVar = {"last_call": True, "discard": False}
    _program = Program(_decide)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        order = np.argsort(-self._network.rewards, kind="stable")
        self._options = make_options(self._network, self._settings, order)

    def _check_network(self) -> None:
        self._require_clock()
