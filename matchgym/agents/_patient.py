"""Patient matching: an agent is matched only when it is about to leave."""

from typing import ClassVar

from matchgym._core.rulebook import Setup
from matchgym._jit import routine
from matchgym.agents._base.choices import (
    Choices,
    best_paying_first,
    first_choice,
    make_choices,
)
from matchgym.agents._base.policy import NEEDS_CLOCK, MemorylessPolicy
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule


@routine
def _decide(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    if turn.context.last_call:
        return first_choice(choices, parameters, memory, turn)
    return choices.wait


class Patient(MemorylessPolicy):
    """At an agent's last call, makes its best-paying match. Ties go to the first listed.

    Args:
        env: The environment that it will act in. It must be timed, with ``last_call=True``.
    """

    name = "patient"
    sees = "local_availability"
    needs: ClassVar = {"last_call": True, "discard": False}
    _refusals = NEEDS_CLOCK

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _make_rule(self, setup: Setup) -> TypeRule:
        choices = make_choices(setup, best_paying_first(setup.network))
        rule = TypeRule(setup, Program(_decide), choices)
        rule.waits_at_ticks = True
        return rule
