"""The policy that scores each of the arrival's matches, and makes the best if it clears a bar.

A match's score rises with the agents who wait for it. The bar depends on the arrival, its own queue
and the phase of the cycle. With equal weights and a low bar, this is LQ.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.agents._base.options import Options, no_slot, supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context, age, slot_at

# Columns for a slot. Its length is its scarcest queue's, and reads as CAP at most. The square of it
# is too small to matter until queues are very long, and then keeps the policy stable.
OFFSET, WEIGHT, SQUARE, CAP, AGE_WEIGHT, OLDEST = SLOT_COLUMNS = range(6)
# Columns for a type.
HURRY, OWN_CAP, LAST_BAR = TYPE_COLUMNS = range(3)


class Scores(NamedTuple):
    slots: np.ndarray  # (slots, 6)
    types: np.ndarray  # (n, 3)
    bars: np.ndarray  # (slots of the cycle, n)
    pressure: np.ndarray  # (slots, n) weights of all the queues, for larger matches; or empty


@routine
def _length(options: Options, queues: np.ndarray, arrival: int, slot: int) -> int:
    if options.pairs:
        return queues[options.partner[slot]]
    m = options.match[slot]
    least = supply(options, queues, arrival, m)
    for k in range(options.member.shape[1]):
        if options.need[m, k] > (options.member[m, k] == arrival):
            least = min(least, queues[options.member[m, k]])
    return least


@routine
def _decide(
    options: Options,
    scores: Scores,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    best = no_slot(options)
    if arrival >= 0:
        own = scores.types[arrival]
        top = scores.bars[slot_at(context, len(scores.bars)), arrival]
        top = (
            own[LAST_BAR]
            if context.last_call
            else top - own[HURRY] * min(queues[arrival], own[OWN_CAP])
        )
        for k in range(options.start[arrival], options.start[arrival + 1]):
            length = min(_length(options, queues, arrival, k), scores.slots[k, CAP])
            score = scores.slots[k, OFFSET] + length * (
                scores.slots[k, WEIGHT] + length * scores.slots[k, SQUARE]
            )
            if len(context.since) and length:
                score += scores.slots[k, AGE_WEIGHT] * min(
                    age(context, options.partner[k]), scores.slots[k, OLDEST]
                )
            for i in range(scores.pressure.shape[1] if length else 0):
                score += scores.pressure[k, i] * queues[i]
            better = (length > 0) & (score > top)
            best, top = np.uint32(k) if better else best, score if better else top
    return options.match[best]


PROGRAM = Program(_decide, pairs=_decide)
