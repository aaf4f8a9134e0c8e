"""The compiled loop that plays markets of any kind on, under any rule."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from matchgym._core.readings import Readings, next_checkpoint, take_reading
from matchgym._core.rulebook import Routines, Rules
from matchgym._core.state import Own, State
from matchgym._jit import Kernel

_Player = TypeVar("_Player")

# These differ from each other, and from the -1 that stands for no edge.
STOP = -2  # in place of an action, if Python must step in
# Why the loop returned, in place of the row that answered STOP.
DONE = -3
FULL = -4  # a market needs more room


def rollout(
    routines: Routines[Rules, Own],
    choose: Callable[[Rules, State[Own], int, _Player], int],
    name: str,
) -> Kernel[..., int]:
    """``choose(rules, state, row, player)`` gives a legal action for ``routines.play``, or STOP.

    ``player`` is whatever else that routine needs.
    """
    play = routines.play
    is_full = routines.is_full
    collected = routines.collected

    def run(
        rules: Rules, state: State[Own], player: _Player, ends: np.ndarray, readings: Readings
    ) -> int:
        """Take each market on to its period in ``ends``, with a reading at each checkpoint."""
        for row in range(len(ends)):
            counters = state.counters[row]
            until = ends[row]
            k = next_checkpoint(readings, counters["period"])
            while counters["period"] < until:
                if is_full(rules, state, row):
                    return FULL
                action = choose(rules, state, row, player)
                if action == STOP:
                    return row
                play(rules, state, row, action)
                if counters["period"] == readings.checkpoints[k]:
                    take_reading(readings, state, row, k, collected(rules, state, row))
                    k += 1
        return DONE

    return Kernel(run, f"{name}_{routines.name}")
