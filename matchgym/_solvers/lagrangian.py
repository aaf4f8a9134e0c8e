"""An upper bound on the offline optimum of a timed market, by Lagrangian relaxation.

Drop the rule that an agent is in at most one match, and charge it a multiplier y ≥ 0 for each
match that it is in. Every arrival then chooses by itself. Its *surplus* is the most that a match
which it completes pays above the multipliers of that match's agents, or 0. For any multipliers,

    optimum ≤ Σ over agents v of (y[v] + surplus[v]),

and the same holds for the first k agents alone. Subgradient steps lower the bound: an agent who is
chosen more than once gets dearer, and one who is never chosen gets cheaper.

A step counts only an agent's first few uses, and the rest are *excess*. Where many of a type wait,
very many arrivals choose the cheapest of them, and nearly all those uses are excess. The type then
looks unwanted and stays too cheap, and the bound can stall a quarter too high. So if much excess is
left, there is a second descent, which hands it on to later agents of the same type.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, routine
from matchgym._solvers.groups import Completions
from matchgym._solvers.presence import NOBODY, Presence, add, make_presence, newest, next_older
from matchgym._work import SLICE, count

_ROUNDS = 300

# The step size falls geometrically. It starts as a share of the largest reward for each agent.
_FIRST_STEP = 0.5
_TOTAL_DECAY = 0.004  # the step after the last round, as a share of the first
_MOST_USES = 4  # so that one step cannot price a popular agent out of every match
_MOST_USES_WITH_HANDED_ON = 2  # an agent takes others' uses until it has so many
# With more excess uses left than this for each agent, there is a second descent. In markets that
# were left with a third of this, it gained under 0.1%.
_STALLED = 0.03
_NO_ROW = -1

_PROGRESS = np.dtype(
    [
        ("rounds", np.int64),  # that are over
        ("agents", np.int64),  # who have chosen in this round
        ("bound", float),  # for those agents
        ("least_bound", float),  # of any round
        ("excess_uses", np.int64),  # in the last round
        ("work", np.int64),  # in this slice
    ]
)


class _Relaxation(NamedTuple):
    multiplier: np.ndarray  # for each agent
    surplus: np.ndarray  # for each agent
    uses: np.ndarray  # for each agent, how many of the chosen matches it is in
    to_hand_on: np.ndarray  # (n,) for each type, the uses that no agent has yet counted
    presence: Presence
    cheapest: np.ndarray  # (n, largest match) each type's cheapest agents there, and then NOBODY
    ranked_for: np.ndarray  # (n,) the arrival at which that row of ``cheapest`` was filled
    progress: np.ndarray  # one _PROGRESS record


def bound_gains(completions: Completions, agents: np.ndarray) -> np.ndarray:
    """``y + surplus`` for each agent, with a row for the best multipliers of each descent.

    Each row gives a bound. The one that is lower for all the agents may be higher for the first k.
    """
    gains = np.zeros((2, len(agents)))
    excess_uses = _descend(completions, agents, False, gains[0])
    if excess_uses <= _STALLED * len(agents):
        return gains[:1]
    _descend(completions, agents, True, gains[1])
    return gains


def _descend(completions: Completions, agents: np.ndarray, hand_on: bool, gains: np.ndarray) -> int:
    """Fill ``gains`` from the round with the least bound. Returns the last round's excess uses."""
    n = len(completions.start) - 1
    largest_match = completions.partner_type.shape[1]
    relaxation = _Relaxation(
        multiplier=np.zeros(len(agents)),
        surplus=np.empty(len(agents)),
        uses=np.empty(len(agents), np.int64),
        to_hand_on=np.empty(n, np.int64),
        presence=make_presence(n, len(agents)),
        cheapest=np.empty((n, largest_match), np.int64),
        ranked_for=np.empty(n, np.int64),
        progress=np.zeros(1, _PROGRESS),
    )
    progress = relaxation.progress[0]
    progress["least_bound"] = np.inf
    while progress["rounds"] < _ROUNDS:
        _descend_some(completions, agents, relaxation, hand_on, gains)
        count(progress["work"])
    return int(progress["excess_uses"])


@allocating_kernel
def _descend_some(
    completions: Completions,
    agents: np.ndarray,
    relaxation: _Relaxation,
    hand_on: bool,
    gains: np.ndarray,
) -> None:
    """Go on for a slice, which may end in mid-round."""
    progress = relaxation.progress[0]
    progress["work"] = 0
    reward_per_agent = completions.reward.max() / completions.partner_type.shape[1]
    while progress["rounds"] < _ROUNDS and progress["work"] < SLICE:
        if progress["agents"] == 0:
            relaxation.presence.newest[:] = NOBODY
            relaxation.ranked_for[:] = NOBODY
            progress["bound"] = 0
        while progress["agents"] < len(agents):
            if progress["work"] >= SLICE:
                return
            progress["bound"] += _choose(completions, agents, relaxation, progress["agents"])
            progress["agents"] += 1

        if progress["bound"] < progress["least_bound"]:
            progress["least_bound"] = progress["bound"]
            for v in range(len(agents)):
                gains[v] = relaxation.multiplier[v] + relaxation.surplus[v]
        step = _FIRST_STEP * reward_per_agent * _TOTAL_DECAY ** (progress["rounds"] / _ROUNDS)
        progress["excess_uses"] = _move_multipliers(agents, relaxation, step, hand_on)
        progress["rounds"] += 1
        progress["agents"] = 0


@routine
def _move_multipliers(
    agents: np.ndarray, relaxation: _Relaxation, step: float, hand_on: bool
) -> int:
    """Take one subgradient step. Returns the number of excess uses."""
    to_hand_on = relaxation.to_hand_on
    to_hand_on[:] = 0
    excess_uses = 0
    for v in range(len(agents)):
        counted = min(relaxation.uses[v], _MOST_USES)
        excess = relaxation.uses[v] - counted
        excess_uses += excess
        if hand_on:
            i = agents[v]["type"]
            taken = min(to_hand_on[i], max(_MOST_USES_WITH_HANDED_ON - counted, 0))
            to_hand_on[i] += excess - taken
            counted += taken
        relaxation.multiplier[v] = max(relaxation.multiplier[v] + step * (counted - 1), 0.0)
    return excess_uses


@routine
def _choose(completions: Completions, agents: np.ndarray, relaxation: _Relaxation, v: int) -> float:
    """Let ``v`` choose its best match, and note its surplus and uses. Returns ``y + surplus``."""
    j = agents[v]["type"]
    best_row = _NO_ROW
    best_surplus = 0.0
    for row in range(completions.start[j], completions.start[j + 1]):
        surplus = _surplus(completions, agents, relaxation, v, row, best_surplus)
        if surplus > best_surplus:
            best_row = row
            best_surplus = surplus
    relaxation.progress[0]["work"] += 1 + completions.start[j + 1] - completions.start[j]

    relaxation.surplus[v] = best_surplus
    relaxation.uses[v] = 0
    if best_row != _NO_ROW:
        relaxation.uses[v] = 1
        for k in range(completions.partner_count[best_row]):
            relaxation.uses[_cheapest_partner(completions, relaxation, best_row, k)] += 1
    add(relaxation.presence, j, v)
    return relaxation.multiplier[v] + best_surplus


@routine
def _surplus(
    completions: Completions,
    agents: np.ndarray,
    relaxation: _Relaxation,
    v: int,
    row: int,
    to_beat: float,
) -> float:
    """What ``v`` has left from a completion with its cheapest partners; 0 once it cannot win."""
    surplus = completions.reward[row] - relaxation.multiplier[v]
    for k in range(completions.partner_count[row]):
        if surplus <= to_beat:
            return 0.0
        i = completions.partner_type[row, k]
        if relaxation.ranked_for[i] != v:
            relaxation.ranked_for[i] = v
            _rank_cheapest(agents, relaxation, i, agents[v]["time"])
        partner = _cheapest_partner(completions, relaxation, row, k)
        if partner == NOBODY:
            return 0.0
        surplus -= relaxation.multiplier[partner]
    return surplus


@routine
def _cheapest_partner(completions: Completions, relaxation: _Relaxation, row: int, k: int) -> int:
    return relaxation.cheapest[completions.partner_type[row, k], completions.partner_rank[row, k]]


@routine
def _rank_cheapest(agents: np.ndarray, relaxation: _Relaxation, i: int, now: float) -> None:
    """Fill type i's row of ``cheapest``, by an insertion sort that keeps only the first few."""
    cheapest = relaxation.cheapest[i]
    multiplier = relaxation.multiplier
    for k in range(len(cheapest)):
        cheapest[k] = NOBODY
    x = newest(relaxation.presence, agents, i, now)
    while x != NOBODY:
        relaxation.progress[0]["work"] += 1
        unplaced = x
        for k in range(len(cheapest)):
            if cheapest[k] == NOBODY:
                cheapest[k] = unplaced
                break
            if multiplier[unplaced] < multiplier[cheapest[k]]:
                cheapest[k], unplaced = unplaced, cheapest[k]
        x = next_older(relaxation.presence, agents, x, now)
