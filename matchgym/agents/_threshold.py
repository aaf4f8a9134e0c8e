"""Thresholds: accept a match if it pays at least what its agents are worth if kept."""

from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._core.of_types import slot_at
from matchgym._core.rulebook import Setup
from matchgym._errors import inapplicable
from matchgym._jit import routine
from matchgym._model.online import online_prices, why_no_program
from matchgym.agents._base.choices import (
    Choices,
    best_paying_first,
    can_make,
    choices_of,
    make_choices,
)
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule


class _Worth(NamedTuple):
    rewards: np.ndarray  # (d,)
    prices: np.ndarray  # (slots, n)
    # The matches that the online bound makes have a surplus of exactly 0, and rounding must neither
    # bar them nor break their ties.
    tolerance: float


@routine
def _decide(choices: Choices, worth: _Worth, memory: None, turn: Turn) -> int:
    prices = worth.prices[slot_at(turn.context.phase, len(worth.prices))]
    best = choices.wait
    best_surplus = -2 * worth.tolerance
    own = choices.match[choices_of(choices, turn.arrival)]
    for m in choices.order if turn.context.is_opening else own:
        if can_make(choices, turn, m):
            surplus = worth.rewards[m]
            if turn.context.last_call:  # the leaving agent cannot be kept, so its price is waived
                surplus += prices[turn.arrival]
            for k in range(choices.member.shape[1]):
                surplus -= choices.need[m, k] * prices[choices.member[m, k]]
            if surplus > best_surplus + worth.tolerance:
                best = m
                best_surplus = surplus
    return best


class Threshold(MemorylessPolicy):
    """Makes the arrival's match that pays most above its agents' prices, if any pays that much.

    The prices are the online bound's, slot by slot. An agent at its last call is worth nothing.
    Among those in a table, it makes the match that pays most above their prices, and repeats.

    Args:
        env: The environment that it will act in. It must have ``discard=False``, a clock or agents
            who leave, and no match of more than two.
    """

    name = "threshold"
    sees = "local_availability"
    needs: ClassVar = {"discard": False}

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _check_network(self, setup: Setup) -> None:
        network = setup.network
        if network.time_unit is None and np.isinf(network.patience).all():
            raise inapplicable(self.name, "needs agents who leave")
        if reason := why_no_program(network):
            raise inapplicable(self.name, f"needs the online bound's prices, and {reason}")

    def _make_rule(self, setup: Setup) -> TypeRule:
        network = setup.network
        tolerance = 1e-9 * float(network.rewards.max() or 1)
        worth = _Worth(network.rewards.copy(), online_prices(network), tolerance)
        choices = make_choices(setup, best_paying_first(network))
        return TypeRule(setup, Program(_decide), choices, worth)
