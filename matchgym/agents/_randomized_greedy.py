"""Randomized greedy (RG): choose in proportion to the plan for ``λ + (ε/n)·1{Q > 0}``.

That plan is ``z + (ε/n)·B⁻¹·1{Q > 0}``. With two-agent matches, the entries in a row of B⁻¹ that
are not 0 share one size, 1 or 1/2. So a match's weight is

    z + (ε/n)·size·(waiting types with a positive entry − waiting types with a negative entry)

Sets of types are kept as bits, 64 to a word, which makes each count a few instructions.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import read_queues
from matchgym._core.rulebook import Setup
from matchgym._core.state import NO_ARRIVAL
from matchgym._jit import Kernel, count_bits, routine
from matchgym.agents._base.checks import require_active_pairs
from matchgym.agents._base.choices import Choices, first_possible, greedy_choices, waiting_choice
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.rule import Memories
from matchgym.agents._base.turn import Turn, random_number
from matchgym.agents._base.type_rule import Program, TypeRule

_WORD_BITS = 64
# No possible choice has a weight of quite 0, so that when the plan gives them all 0 the draw is
# uniform.
_LEAST_WEIGHT = 1e-200


class _Weights(NamedTuple):
    """The terms of each choice's weight."""

    rate: np.ndarray  # z
    step: np.ndarray  # ε/n times the size of the entries
    positive: np.ndarray  # (choices, words) the set of types with a positive entry
    negative: np.ndarray  # (choices, words)


class _Waiting(NamedTuple):
    """It is filled afresh on each turn, except in ``pair_loop``, which keeps it up to date."""

    types: np.ndarray  # (rows, words) the set of types that wait


@routine
def _notice(waiting: _Waiting, row: int, changed: int, length: int) -> None:
    """Set the changed type's bit if its queue has anyone in it, and otherwise clear it."""
    word = np.uint32(changed // _WORD_BITS)
    bit = changed % _WORD_BITS
    other_types = waiting.types[row, word] & ~(1 << bit)
    waiting.types[row, word] = other_types | (np.int64(length > 0) << bit)


@routine
def _notice_all(choices: Choices, waiting: _Waiting, row: int, queues: np.ndarray) -> None:
    for i in range(len(queues)):
        _notice(waiting, row, i, queues[i] if choices.used[i] else 0)


@routine
def _weight(
    choices: Choices, weights: _Weights, waiting: np.ndarray, queues: np.ndarray, choice: int
) -> float:
    """0 if the choice's partner is not there. ``waiting`` is one row's set of types."""
    count = 0
    for word in range(len(waiting)):
        count += count_bits(waiting[word] & weights.positive[choice, word])
        count -= count_bits(waiting[word] & weights.negative[choice, word])
    weight = max(weights.rate[choice] + weights.step[choice] * count, _LEAST_WEIGHT)
    return weight if queues[choices.partner[choice]] > 0 else 0.0


@routine
def _draw(choices: Choices, weights: _Weights, waiting: _Waiting, turn: Turn) -> int:
    first = choices.start[turn.arrival]
    end = choices.start[turn.arrival + 1]
    drawn = waiting_choice(choices)
    possible = 0
    for choice in range(first, end):
        has_partner = turn.queues[choices.partner[choice]] > 0
        drawn = np.uint32(choice) if has_partner else drawn
        possible += int(has_partner)

    if possible > 1:
        types = waiting.types[turn.row]
        total = 0.0
        for choice in range(first, end):
            total += _weight(choices, weights, types, turn.queues, choice)
        # Lay the weights end to end, and take the last that starts at or before a random point.
        point = total * random_number(turn)
        start = 0.0
        for choice in range(first, end):
            weight = _weight(choices, weights, types, turn.queues, choice)
            drawn = np.uint32(choice) if (start <= point) & (weight > 0) else drawn
            start += weight
    return choices.match[drawn]


@routine
def _decide(choices: Choices, weights: _Weights, waiting: _Waiting, turn: Turn) -> int:
    if turn.arrival < 0:
        return choices.wait
    _notice_all(choices, waiting, turn.row, turn.queues)
    return _draw(choices, weights, waiting, turn)


@Kernel
def _weigh_actions(
    choices: Choices,
    weights: _Weights,
    waiting: _Waiting,
    observations: np.ndarray,
    queues: np.ndarray,
    out: np.ndarray,
) -> None:
    """Give each action a weight in ``out``, in proportion to its chance under ``_decide``."""
    for k in range(len(observations)):
        arrival = read_queues(observations[k], queues)
        backlog = first_possible(choices, queues, NO_ARRIVAL)
        total = 0.0
        if backlog == choices.wait and arrival >= 0:
            _notice_all(choices, waiting, 0, queues)
            for choice in range(choices.start[arrival], choices.start[arrival + 1]):
                weight = _weight(choices, weights, waiting.types[0], queues, choice)
                out[k, choices.match[choice]] = weight
                total += weight
        if total == 0:  # there is nothing to draw: it works off the backlog, or else waits
            out[k, backlog] = 1


class _RandomizedRule(TypeRule):
    def probabilities(self, memories: Memories, observations: np.ndarray) -> np.ndarray:
        choices = self.choices
        out = np.zeros((len(observations), choices.wait + 1))
        queues = np.zeros(len(choices.used), np.int64)
        _weigh_actions.direct(choices, self.parameters, memories.own, observations, queues, out)
        return out / out.sum(axis=1, keepdims=True)


class RandomizedGreedy(MemorylessPolicy):
    """Draws among the arrival's active matches, leaning towards the types that wait.

    Args:
        env: The environment that it will act in. Every active match must take two agents.
        seed: Fixes its draws.

    Examples:
        >>> import gymnasium as gym
        >>> from matchgym.agents import RandomizedGreedy
        >>> env = gym.make("matchgym:DynamicMatching-v0", network="path4")
        >>> obs, info = env.reset(options={"queues": {"1": 1, "3": 4}, "arrivals": ["2"]})
        >>> RandomizedGreedy(env, seed=0).probabilities(obs).round(2).tolist()
        [0.7, 0.3, 0.0, 0.0]
    """

    name = "rg"
    sees = "availability"

    def _check_network(self, setup: Setup) -> None:
        require_active_pairs(self.name, setup.network)

    def _make_rule(self, setup: Setup) -> TypeRule:
        plan = setup.network.plan
        choices = greedy_choices(setup)
        matches = choices.match[:-1]
        # B⁻¹ has the active matches first. Its entries are 0, ±1/2 or ±1, but for rounding.
        rows = plan.basis_inverse[np.flatnonzero(plan.active).searchsorted(matches)]
        weights = _Weights(
            rate=plan.match_rates[matches],
            step=plan.epsilon / len(setup.network.types) * np.abs(rows).max(axis=1),
            positive=_as_bits(rows > 0.25),
            negative=_as_bits(rows < -0.25),
        )
        program = Program(_decide, backlog=True, for_pairs=_draw, notice=_notice)
        nobody = _Waiting(np.zeros((1, weights.positive.shape[1]), np.int64))
        return _RandomizedRule(setup, program, choices, weights, nobody)


def _as_bits(sets: np.ndarray) -> np.ndarray:
    """Rows of n bools as rows of words. Type i is bit ``i % 64`` of word ``i // 64``."""
    whole_words = np.pad(sets, ((0, 0), (0, -sets.shape[1] % _WORD_BITS)))
    packed = np.packbits(whole_words, axis=1, bitorder="little").view("<i8")
    return np.ascontiguousarray(packed, np.int64)
