"""A legal match at random."""

import numpy as np

from matchgym._core.of_types import read_queues
from matchgym._core.rulebook import Setup
from matchgym._jit import Kernel, routine
from matchgym.agents._base.choices import Choices, can_make, choices_of, make_choices, supply
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.rule import Memories
from matchgym.agents._base.turn import Turn, random_number
from matchgym.agents._base.type_rule import Program, TypeRule


@routine
def _pick(choices: Choices, matches: np.ndarray, turn: Turn) -> int:
    """Reservoir sampling: the k-th possible match replaces the one held with chance 1/k."""
    action = choices.wait
    possible = 0
    for m in matches:
        if can_make(choices, turn, m):
            possible += 1
            if possible == 1 or random_number(turn) * possible < 1:
                action = m
    return action


@routine
def _decide(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    return _pick(choices, choices.order, turn)


@routine
def _decide_for_arrival(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    return _pick(choices, choices.match[choices_of(choices, turn.arrival)], turn)


@Kernel
def _mark_possible(
    choices: Choices, observations: np.ndarray, queues: np.ndarray, possible: np.ndarray
) -> None:
    for k in range(len(observations)):
        arrival = read_queues(observations[k], queues)
        for m in choices.order:
            possible[k, m] = supply(choices, queues, arrival, m) > 0


class _RandomRule(TypeRule):
    def probabilities(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        choices = self.choices
        possible = np.zeros((len(observations), choices.wait + 1), bool)
        queues = np.zeros(len(choices.used), np.int64)
        _mark_possible.direct(choices, observations, queues, possible)
        possible[:, choices.wait] = ~possible.any(axis=1)
        return possible / possible.sum(axis=1, keepdims=True)


class RandomMatch(MemorylessPolicy):
    """Makes a legal match, each with the same chance, and waits only if there is none.

    Args:
        env: The environment that it will act in.
        seed: Fixes its draws.
    """

    name = "random"
    sees = "local_availability"

    def _make_rule(self, setup: Setup) -> TypeRule:
        choices = make_choices(setup, range(len(setup.network.matches)))
        return _RandomRule(setup, Program(_decide, from_empty=_decide_for_arrival), choices)
