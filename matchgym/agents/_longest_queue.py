"""Longest queue (LQ): match the arrival with the neighbour that has most agents waiting."""

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._jit import routine
from matchgym.agents._base.choices import (
    Choices,
    choice_supply,
    make_choices,
    waiting_choice,
)
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule


@routine
def longest_queue(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    best = waiting_choice(choices)
    longest = 0
    if turn.arrival >= 0:
        for choice in range(choices.start[turn.arrival], choices.start[turn.arrival + 1]):
            length = choice_supply(choices, turn, choice)
            best = np.uint32(choice) if length > longest else best
            longest = max(longest, length)
    return choices.match[best]


def longest_queue_choices(setup: Setup) -> Choices:
    """The first of several equal choices wins, so those of lower types come first."""
    plan = setup.network.plan
    active = np.flatnonzero(plan.active)
    return make_choices(setup, active, ignored=plan.under_demanded, lowest_types_first=True)


class LongestQueue(MemorylessPolicy):
    """Makes the arrival's active match whose other queues sum highest. Ties go to lower types.

    Args:
        env: The environment that it will act in.

    Examples:
        >>> import gymnasium as gym
        >>> from matchgym.agents import LongestQueue
        >>> env = gym.make("matchgym:DynamicMatching-v0", network="path4")
        >>> obs, info = env.reset(options={"queues": {"1": 1, "3": 4}, "arrivals": ["2"]})
        >>> env.unwrapped.network.matches[LongestQueue(env).act(obs)].types
        ('2', '3')
    """

    name = "lq"
    sees = "local_lengths"

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _make_rule(self, setup: Setup) -> TypeRule:
        program = Program(longest_queue, backlog=True, for_pairs=longest_queue)
        return TypeRule(setup, program, longest_queue_choices(setup))
