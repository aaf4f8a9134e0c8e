"""Max-weight: of the matches that lose nothing, the one whose queues are worth most.

The plan's prices are the same whichever of several optimal plans is taken, unless it is degenerate.
So this policy uses every tied match, and does not depend on the order in which they are listed.
"""

from typing import ClassVar

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._jit import routine
from matchgym.agents._base.choices import (
    Choices,
    choices_of,
    make_choices,
    supply,
)
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule

# Weights are whole numbers, so that rounding in the prices cannot break a tie. The largest is the
# least common multiple of 1 to 16, which keeps simple ratios of prices exact.
_LARGEST_WEIGHT = 720_720


@routine
def _heaviest(choices: Choices, matches: np.ndarray, weights: np.ndarray, turn: Turn) -> int:
    """``weights[m, k]`` is what each waiting agent of type ``member[m, k]`` counts for match m."""
    best = choices.wait
    best_weight = -1.0
    best_length = 0
    for m in matches:
        length = supply(choices, turn.queues, turn.arrival, m)
        if length > 0:
            weight = 0.0
            for k in range(choices.member.shape[1]):
                weight += weights[m, k] * turn.queues[choices.member[m, k]]
            if weight > best_weight or (weight == best_weight and length > best_length):
                best = m
                best_weight = weight
                best_length = length
    return best


@routine
def _decide(choices: Choices, weights: np.ndarray, memory: None, turn: Turn) -> int:
    return _heaviest(choices, choices.order, weights, turn)


@routine
def _decide_for_arrival(choices: Choices, weights: np.ndarray, memory: None, turn: Turn) -> int:
    return _heaviest(choices, choices.match[choices_of(choices, turn.arrival)], weights, turn)


class MaxWeight(MemorylessPolicy):
    """Of the legal matches that lose nothing, makes the one whose queues are worth most.

    A queue is worth its length times its type's price. Ties go to the longer queues, and then to
    the first match listed.

    Args:
        env: The environment that it will act in. It must have ``discard=False``.
    """

    name = "max-weight"
    sees = "local_lengths"
    needs: ClassVar = {"discard": False}

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _make_rule(self, setup: Setup) -> TypeRule:
        plan = setup.network.plan
        choices = make_choices(setup, np.flatnonzero(plan.losses == 0))
        by_type = np.rint(plan.prices / (plan.prices.max() or 1) * _LARGEST_WEIGHT)
        by_type[(plan.prices > 0) & (by_type == 0)] = 1  # a tiny price still counts
        program = Program(_decide, from_empty=_decide_for_arrival, for_pairs=_decide_for_arrival)
        return TypeRule(setup, program, choices, by_type[choices.member] * choices.need)
