"""The rule of ``generalist``: a small neural network scores each of the arrival's matches.

An arrival of type i scores its match with a waiting j as

    log(1 + Qj) + 0.02·(Qi + Qj) + w·x + Σ_h v_h·softsign(u_h·x)

and makes the best if that is above 0, or if it would otherwise be discarded. The inputs x are the
``FIXED_INPUTS`` of the match, with prices over their mean, and the ``QUEUE_INPUTS``. Those read a
queue only up to some length, beyond which the linear term keeps queues stable, whatever was
learned.

A type with no price is *free*: nothing is lost while it waits. Its queue may grow for ever, so it
is read as at most 1, and is left out of the sums over neighbours.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import discarded
from matchgym._core.rulebook import Setup
from matchgym._errors import InputError
from matchgym._jit import as_int64, routine
from matchgym.agents._base.choices import Choices, make_choices, waiting_choice
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program

# Saved weights have these names, and are refused if theirs differ.
FIXED_INPUTS = (
    "one",
    "price of i",
    "price of j",
    "share of i in the plan",
    "share of j in the plan",
    "log ratio of rates",
    "log degree of i",
    "log degree of j",
    "j is a leaf",
    "i is discarded",
    "i is free",
    "j is free",
    "j has a free neighbour",
    "rate of j over its neighbours'",
)
QUEUE_INPUTS = ("log(1 + Qi)", "log(1 + Qj)", "the same of i's other neighbours", "and of j's")

_LONGEST_READ = 255
_STABILISER = 0.02
_MOST_PRICE = 4  # of the mean
_MOST_LOG_RATIO = 3
_ALONE = -1  # the partner in a match of one


class Weights(NamedTuple):
    """With H hidden units. Column 0 is w, and the others are u."""

    of_fixed: np.ndarray  # (FIXED_INPUTS, H + 1)
    of_queues: np.ndarray  # (QUEUE_INPUTS, H + 1)
    of_units: np.ndarray  # (H,) v


def weights_from_dict(data: Mapping[str, object]) -> Weights:
    """A kernel indexes by them unchecked, so this checks them."""
    weights = Weights(*(np.array(data[name], float) for name in Weights._fields))
    units = weights.of_units.size
    shapes = [(len(FIXED_INPUTS), units + 1), (len(QUEUE_INPUTS), units + 1), (units,)]
    if data["inputs"] != [*FIXED_INPUTS, *QUEUE_INPUTS] or [one.shape for one in weights] != shapes:
        raise InputError("the weights are for other inputs, or have the wrong shape")
    return weights


class Priorities(NamedTuple):
    """``Weights``, made ready for one network's choices."""

    weights: Weights
    fixed_sums: np.ndarray  # (choices, H + 1) the fixed inputs times their weights
    tweaks: np.ndarray  # (choices, 3) a saved policy adds these times 1, log(1 + Qi), log(1 + Qj)
    partner: np.ndarray  # (choices,) j, or _ALONE
    longest: np.ndarray  # (n,) a longer queue reads as this long
    is_priced: np.ndarray  # (n,) 1 or 0
    bars: np.ndarray  # (n,) what an arrival's best score must be above
    logs: np.ndarray  # log(1 + k), up to the longest that is read


@routine
def _log_of(priorities: Priorities, length: int) -> float:
    return priorities.logs[min(max(length, 0), _LONGEST_READ)]


@routine
def _priced_neighbours(choices: Choices, priorities: Priorities, turn: Turn, i: int) -> int:
    total = 0
    for j in priorities.partner[choices.start[i] : choices.start[i + 1]]:
        if j != _ALONE:
            total += turn.queues[j] * priorities.is_priced[j]
    return total


@routine
def _decide(choices: Choices, priorities: Priorities, memory: None, turn: Turn) -> int:
    best = waiting_choice(choices)
    i = as_int64(turn.arrival)
    if i < 0:
        return choices.match[best]
    weights = priorities.weights
    highest = priorities.bars[i]
    own_length = turn.queues[i] * priorities.is_priced[i]
    next_to_i = _priced_neighbours(choices, priorities, turn, i)
    for choice in range(choices.start[i], choices.start[i + 1]):
        j = priorities.partner[choice]
        length = 1 if j == _ALONE else min(turn.queues[j], priorities.longest[j])
        if length == 0:
            continue
        others_of_i, others_of_j = next_to_i, 0
        if j != _ALONE:
            others_of_i -= length * priorities.is_priced[j]
            others_of_j = _priced_neighbours(choices, priorities, turn, j) - own_length
        log_own, log_length = _log_of(priorities, own_length), _log_of(priorities, length)
        inputs = (
            log_own,
            log_length,
            _log_of(priorities, others_of_i),
            _log_of(priorities, others_of_j),
        )
        offset, own_slope, slope = priorities.tweaks[choice]
        score = log_length + _STABILISER * (own_length + length)
        score += offset + own_slope * log_own + slope * log_length
        for column in range(priorities.fixed_sums.shape[1]):
            total = priorities.fixed_sums[choice, column]
            for k in range(len(inputs)):
                total += weights.of_queues[k, column] * inputs[k]
            if column == 0:
                score += total
            else:
                score += weights.of_units[column - 1] * total / (1 + abs(total))
        if score > highest:
            best = np.uint32(choice)
            highest = score
    return choices.match[best]


PROGRAM = Program(_decide, for_pairs=_decide)


def lossless_choices(setup: Setup) -> Choices:
    """Every match that loses nothing, with no partner who would have been discarded."""
    plan = setup.network.plan
    ignored = discarded(setup.network, setup.settings.discard)
    return make_choices(setup, np.flatnonzero(plan.losses == 0), ignored=ignored)


class Inputs:
    """The fixed inputs of one network's ``choices``, from which ``Priorities`` are made."""

    def __init__(self, setup: Setup, choices: Choices) -> None:
        network, plan = setup.network, setup.network.plan
        matches = choices.match[:-1]
        is_alone = choices.need[matches].sum(axis=1) == 1
        i = np.repeat(np.arange(len(network.types)), np.diff(choices.start))
        j = np.where(is_alone, i, choices.partner)
        self._partner = np.where(is_alone, _ALONE, j)
        self._is_priced = plan.prices > 0
        self._is_discarded = ~choices.used

        prices = plan.prices / (plan.prices[self._is_priced].mean() if self._is_priced.any() else 1)
        prices = np.minimum(prices, _MOST_PRICE)
        rates = np.maximum(network.rates, np.finfo(float).tiny ** 0.5)
        # A discarded type is nobody's partner, but is its partners' neighbour.
        ends = np.unique(np.column_stack([np.append(i, j), np.append(j, i)]), axis=0)

        def over_neighbours(values: np.ndarray) -> np.ndarray:
            return np.bincount(ends[:, 0], values[ends[:, 1]], minlength=len(rates))

        degrees = over_neighbours(np.ones(len(rates)))
        is_free = ~self._is_priced
        columns = {
            "one": np.ones(len(i)),
            "price of i": prices[i],
            "price of j": np.where(is_alone, 0, prices[j]),
            "share of i in the plan": plan.match_rates[matches] / rates[i],
            "share of j in the plan": plan.match_rates[matches] / rates[j],
            "log ratio of rates": np.log(rates[i] / rates[j]).clip(
                -_MOST_LOG_RATIO, _MOST_LOG_RATIO
            ),
            "log degree of i": np.log(degrees[i]),
            "log degree of j": np.log(degrees[j]),
            "j is a leaf": degrees[j] == 1,
            "i is discarded": self._is_discarded[i],
            "i is free": is_free[i],
            "j is free": is_free[j] | is_alone,
            "j has a free neighbour": over_neighbours(is_free)[j] > 0,
            "rate of j over its neighbours'": np.minimum(rates[j] / over_neighbours(rates)[j], 1),
        }
        self._fixed = np.column_stack([columns[name] for name in FIXED_INPUTS]).astype(float)

    def priorities(self, weights: Weights, tweaks: np.ndarray | None = None) -> Priorities:
        return Priorities(
            weights=weights,
            fixed_sums=self._fixed @ weights.of_fixed,
            tweaks=np.zeros((len(self._partner), 3)) if tweaks is None else tweaks,
            partner=self._partner,
            longest=np.where(self._is_priced, np.iinfo(np.int64).max, 1),
            is_priced=self._is_priced.astype(np.int64),
            bars=np.where(self._is_discarded, -np.inf, 0),
            logs=np.log1p(np.arange(_LONGEST_READ + 1)),
        )
