"""The myopic policy: the legal match that pays most."""

from matchgym._core.rulebook import Setup
from matchgym._jit import routine
from matchgym.agents._base.choices import (
    Choices,
    best_paying_first,
    first_choice,
    first_possible,
    make_choices,
)
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule


@routine
def _decide(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    return first_possible(choices, turn.queues, turn.arrival)


class MaxReward(MemorylessPolicy):
    """Makes the best-paying legal match, redundant or not. Ties go to the first listed.

    Args:
        env: The environment that it will act in.
    """

    name = "max-reward"
    sees = "local_availability"

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _make_rule(self, setup: Setup) -> TypeRule:
        program = Program(_decide, from_empty=first_choice, for_pairs=first_choice)
        return TypeRule(setup, program, make_choices(setup, best_paying_first(setup.network)))
