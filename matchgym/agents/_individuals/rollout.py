"""The compiled loop that plays markets of individuals on, under any rule."""

from collections.abc import Callable
from typing import Any

import numpy as np

from matchgym._jit import Kernel
from matchgym.engine._individuals import turns

UNSOLVED = -1  # in place of an action, if Python must first solve a matching
# Why the loop stopped, in place of the row that is unsolved.
DONE = -2
FULL = -3  # a market needs more room


def rollout(choose: Callable[[Any, Any, int, Any], int], name: str) -> Kernel[..., int]:
    """``choose(rules, state, row, own)`` is a routine that gives an action, or UNSOLVED.

    ``own`` is whatever else the rule needs, as a ``NamedTuple``.
    """

    def run(
        rules: Any, state: Any, own: Any, until: int, checkpoints: np.ndarray, rewards: np.ndarray
    ) -> int:
        """As ``Rule.play`` describes. Returns DONE, FULL, or the row that is unsolved."""
        for row in range(len(rewards)):
            counters = state.counters[row]
            k = np.searchsorted(checkpoints, counters["period"] + 1)
            while counters["period"] < until:
                if turns.is_full(rules, state, row):
                    return FULL
                action = choose(rules, state, row, own)
                if action == UNSOLVED:
                    return row
                turns.play(rules, state, row, action)
                if counters["period"] == checkpoints[k]:
                    rewards[row, k] = turns.collected(rules, state, row)
                    k += 1
        return DONE

    return Kernel(run, name)
