"""The compiled loop that plays markets of individuals on, under any rule."""

from collections.abc import Callable
from typing import TypeVar

from matchgym._core.readings import Readings, next_checkpoint, take_reading
from matchgym._individuals.rules import turns
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._jit import Kernel

_Own = TypeVar("_Own")

UNSOLVED = -1  # in place of an action, if Python must first solve a matching
# Why the loop stopped, in place of the row that is unsolved.
DONE = -2
FULL = -3  # a market needs more room
MORE_OFFERS = -4  # also in place of an action: the choice may lie beyond those that are shown


def rollout(
    choose: Callable[[IndividualRules, IndividualState, int, _Own, bool], int], name: str
) -> Kernel[..., int]:
    """``choose(rules, state, row, own, takes_any)`` gives an action, UNSOLVED or MORE_OFFERS.

    ``own`` is whatever else that routine needs. Unless it ``takes_any`` offer, it chooses among
    those that are shown.
    """

    def run(
        rules: IndividualRules,
        state: IndividualState,
        own: _Own,
        takes_any: bool,
        until: int,
        readings: Readings,
    ) -> int:
        """As ``Rule.play`` describes. Returns why it stopped, or the row that is unsolved."""
        for row in range(len(readings.rewards)):
            counters = state.counters[row]
            k = next_checkpoint(readings, counters["period"])
            while counters["period"] < until:
                if turns.is_full(rules, state, row):
                    return FULL
                action = choose(rules, state, row, own, takes_any)
                if action == UNSOLVED:
                    return row
                if action == MORE_OFFERS:
                    return MORE_OFFERS
                turns.play(rules, state, row, action)
                if counters["period"] == readings.checkpoints[k]:
                    take_reading(readings, state, row, k, turns.collected(rules, state, row))
                    k += 1
            if takes_any:  # it was shown all that it asked for
                state.own.turns[row]["cut_off"] = 0
        return DONE

    return Kernel(run, name)
