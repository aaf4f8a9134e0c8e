"""The extended greedy primal-dual policy (EGPD), after Nazari and Stolyar.

The virtual queues are the arrivals less what is scheduled, and may be negative. Each period
schedules the match with the largest positive ``r[m]/β`` plus the sum of its virtual queues. A
discard is a one-agent match worth 0. Neither rates nor prices come into it.
"""

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import positive
from matchgym._jit import routine
from matchgym.agents._base.choices import (
    Choices,
    make_choices,
)
from matchgym.agents._base.schedule import (
    Schedule,
    SchedulingPolicy,
    blank_schedule,
    follow_schedule,
)
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule


@routine
def _decide(choices: Choices, losses: np.ndarray, schedule: Schedule, turn: Turn) -> int:
    return follow_schedule(choices, losses, 1.0, schedule, turn)


class ExtendedGreedyPrimalDual(SchedulingPolicy):
    """Schedules by rewards and virtual queues, and makes scheduled matches when it can.

    Args:
        env: The environment that it will act in. It must have no clock, ``multi_match=True`` and
            ``discard=False``.
        beta: By default a fiftieth of the largest reward. A smaller one loses less reward each
            period in the long run, and keeps more agents waiting.
        seed: Fixes whom it takes to have left, where agents leave.

    Attributes:
        beta: The β in use.
    """

    name = "egpd"

    def __init__(self, env: object, beta: float | None = None, seed: int | None = None) -> None:
        self._given_beta = beta
        super().__init__(env, seed)

    def _make_rule(self, setup: Setup) -> TypeRule:
        network = setup.network
        if self._given_beta is None:
            self.beta = float(network.rewards.max() or 1) / 50
        else:
            self.beta = positive("beta", self._given_beta)
        # A schedule subtracts losses, so a reward is a negative one. Discards lose nothing.
        losses = np.append(-network.rewards / self.beta, np.zeros(len(network.types)))
        choices = make_choices(setup, range(len(network.matches)))
        return TypeRule(setup, Program(_decide), choices, losses, blank_schedule(network))
