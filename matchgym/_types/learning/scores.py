"""The rule that scores each of the arrival's choices, and makes the best if it clears a bar.

With L the length of the scarcest queue that a choice takes from, its score is

    offset + weight·L + square·L² + age_weight·(age of its oldest partner) + pressure·queues

less its partners' *swings*, which are how far their prices stand above their means in this slot of
the cycle. The bar depends on the arrival's type, its own queue and the slot. With equal weights and
a low bar, this is LQ.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import age, slot_at
from matchgym._jit import routine
from matchgym.agents._base.choices import Choices, supply, waiting_choice
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program

# Saved policies list these fields in this order.
CHOICE_TERMS = np.dtype(
    [
        ("offset", float),
        ("weight", float),
        ("square", float),  # too small to matter until queues are long, when it keeps them stable
        ("longest", float),  # a longer queue reads as this long
        ("age_weight", float),
        ("oldest", float),  # an older partner reads as this old
    ]
)
TYPE_TERMS = np.dtype(
    [
        ("hurry", float),  # how far each agent in the arrival's own queue lowers the bar
        ("longest", float),  # a longer own queue reads as this long
        ("last_call_bar", float),
    ]
)


class Scores(NamedTuple):
    by_choice: np.ndarray  # CHOICE_TERMS records
    by_type: np.ndarray  # (n,) TYPE_TERMS records
    bars: np.ndarray  # (slots, n)
    pressure: np.ndarray  # (choices, n) for matches of three or more; otherwise (choices, 0)
    swings: np.ndarray  # (slots, n), or (0, n) if there are none


@routine
def _scarcest_queue(choices: Choices, turn: Turn, choice: int) -> int:
    """0 if the choice cannot be made, and 1 if it needs nobody but the arrival."""
    if choices.pairs:
        return turn.queues[choices.partner[choice]]
    m = choices.match[choice]
    least = supply(choices, turn.queues, turn.arrival, m)
    for k in range(choices.member.shape[1]):
        i = choices.member[m, k]
        if choices.need[m, k] > int(i == turn.arrival):
            least = min(least, turn.queues[i])
    return least


@routine
def _bar(scores: Scores, turn: Turn) -> float:
    terms = scores.by_type[turn.arrival]
    if turn.context.last_call:
        return terms["last_call_bar"]
    bar = scores.bars[slot_at(turn.context.phase, len(scores.bars)), turn.arrival]
    return bar - terms["hurry"] * min(turn.queues[turn.arrival], terms["longest"])


@routine
def _partners_swing(choices: Choices, scores: Scores, turn: Turn, choice: int) -> float:
    swings = scores.swings[slot_at(turn.context.phase, len(scores.swings))]
    m = choices.match[choice]
    swing = -swings[turn.arrival]
    for k in range(choices.member.shape[1]):
        swing += choices.need[m, k] * swings[choices.member[m, k]]
    return swing


@routine
def _decide(choices: Choices, scores: Scores, memory: None, turn: Turn) -> int:
    best = waiting_choice(choices)
    if turn.arrival >= 0:
        has_ages = len(turn.context.since) > 0
        highest = _bar(scores, turn)
        for choice in range(choices.start[turn.arrival], choices.start[turn.arrival + 1]):
            terms = scores.by_choice[choice]
            length = min(_scarcest_queue(choices, turn, choice), terms["longest"])
            score = terms["offset"] + length * (terms["weight"] + length * terms["square"])
            if has_ages and length > 0:
                partner_age = age(turn.context, choices.partner[choice])
                score += terms["age_weight"] * min(partner_age, terms["oldest"])
                if len(scores.swings) > 0:
                    score -= _partners_swing(choices, scores, turn, choice)
            if scores.pressure.shape[1] > 0 and length > 0:
                for i in range(len(turn.queues)):
                    score += scores.pressure[choice, i] * turn.queues[i]
            better = (length > 0) & (score > highest)
            best = np.uint32(choice) if better else best
            highest = score if better else highest
    return choices.match[best]


PROGRAM = Program(_decide, for_pairs=_decide)
