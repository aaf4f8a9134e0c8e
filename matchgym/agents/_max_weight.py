"""Max-weight: of the matches that lose nothing, the one whose queues are worth most.

The plan's prices are the same whichever of several optimal plans is taken, unless it is degenerate.
So this policy uses every tied match, and does not depend on the order in which they are listed.
"""

from typing import Any, ClassVar

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, make_options, slots_of, supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context


@routine
def _heaviest(
    options: Options, matches: np.ndarray, weights: np.ndarray, queues: np.ndarray, arrival: int
) -> int:
    best, top, longest = options.wait, -1.0, 0
    for m in matches:
        length = supply(options, queues, arrival, m)
        if length:
            weight = 0.0
            for k in range(options.member.shape[1]):
                weight += weights[m, k] * queues[options.member[m, k]]
            if weight > top or (weight == top and length > longest):
                best, top, longest = m, weight, length
    return best


@routine
def _decide(
    options: Options,
    weights: np.ndarray,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    return _heaviest(options, options.order, weights, queues, arrival)


@routine
def _for_arrival(
    options: Options,
    weights: np.ndarray,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    return _heaviest(options, options.match[slots_of(options, arrival)], weights, queues, arrival)


class MaxWeight(MemorylessAgent):
    """Makes the legal match whose queues, weighted by price, sum highest, if it loses nothing.

    Ties go to the longer queues, and then to the first match listed.
    """

    name = "max-weight"
    sees = "local_lengths"
    needs: ClassVar = {"discard": False}
    _program = Program(_decide, quick=_for_arrival, pairs=_for_arrival)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        plan = self._network.plan
        lossless = np.flatnonzero(plan.losses == 0)
        self._options = options = make_options(self._network, self._settings, lossless)
        # Whole numbers, so that rounding in the prices cannot break a tie.
        weights = np.maximum(
            np.rint(plan.prices / (plan.prices.max() or 1) * 720720), plan.prices > 0
        )
        self._extra = weights[options.member] * options.need
