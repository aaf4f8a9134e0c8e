"""The extended greedy primal-dual policy (EGPD), after Nazari and Stolyar.

The virtual queues are the arrivals less what is scheduled, and may be negative. Each period
schedules the match with the largest positive ``r[m]/β`` plus the sum of its virtual queues. A
discard is a one-agent match worth 0. Neither rates nor prices come into it.
"""

from typing import Any

import numpy as np

from matchgym._errors import positive
from matchgym._jit import routine
from matchgym.agents._base.options import Options
from matchgym.agents._base.program import Program
from matchgym.agents._base.schedule import SchedulingAgent, follow
from matchgym.engine._of_types import Context


@routine
def _decide(
    options: Options,
    losses: np.ndarray,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    return follow(options, losses, 1.0, memory, queues, arrival, context.quiet)


class ExtendedGreedyPrimalDual(SchedulingAgent):
    """Schedules by rewards and virtual queues, and makes scheduled matches when it can.

    Args:
        beta: By default a fiftieth of the largest reward. A smaller one loses less reward each
            period in the long run, and keeps more agents waiting.
    """

    name = "egpd"
    _program = Program(_decide)

    def __init__(self, env: Any, beta: float | None = None, seed: int | None = None) -> None:
        super().__init__(env, seed)
        self._make_schedule()
        rewards = self._network.rewards
        self.beta = float(rewards.max() or 1) / 50 if beta is None else positive("beta", beta)
        self._extra = np.pad(-rewards / self.beta, (0, len(self._queues)))
