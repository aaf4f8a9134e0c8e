"""The best policy on a small network, as a table."""

import functools
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from matchgym._core.chains.policy_iteration import Solution, solve
from matchgym._core.chains.size import check_size
from matchgym._core.rulebook import Setup
from matchgym._core.state import NO_ARRIVAL
from matchgym._errors import Inapplicable, inapplicable
from matchgym._jit import routine
from matchgym._model.facts import has_friction
from matchgym._model.forest import active_are_pairs
from matchgym._model.network import Network
from matchgym.agents._base.choices import (
    Choices,
    first_possible,
)
from matchgym.agents._base.policy import MemorylessPolicy, no_clock
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule
from matchgym.agents._longest_queue import longest_queue, longest_queue_choices

_NOT_FOUND = -1


class _Table(NamedTuple):
    queues: np.ndarray  # (states, n) in lexicographic order
    actions: np.ndarray  # (states, n) for each arrival
    shortens: bool  # a state beyond the table is looked up with shorter queues


class _Scratch(NamedTuple):
    shortened: np.ndarray  # (rows, n)


def check_solvable(network: Network) -> None:
    check_size(network, waits=True)
    if network.plan.epsilon == 0 and not has_friction(network):
        raise Inapplicable(f"{network.name} is degenerate, so no policy need have bounded regret")


@functools.lru_cache(maxsize=8)
def solved(network: Network, discard: bool) -> Solution:
    check_solvable(network)
    return solve(network, discard)


@functools.lru_cache(maxsize=8)
def _table(network: Network, discard: bool) -> _Table:
    solution = solved(network, discard)
    order = np.lexsort(solution.queues.T[::-1])
    lq_is_stable = active_are_pairs(network) and not has_friction(network)
    return _Table(solution.queues[order], solution.actions[order], shortens=not lq_is_stable)


@routine
def _find(table: _Table, queues: np.ndarray) -> int:
    """The index of the state with these queues, by binary search, or _NOT_FOUND."""
    low = 0
    high = len(table.queues)
    while low < high:
        middle = (low + high) // 2
        i = 0  # the first type at which they differ
        while i < len(queues) and table.queues[middle, i] == queues[i]:
            i += 1
        if i == len(queues):
            return middle
        if table.queues[middle, i] < queues[i]:
            low = middle + 1
        else:
            high = middle
    return _NOT_FOUND


@routine
def _find_shortened(table: _Table, queues: np.ndarray, shortened: np.ndarray) -> int:
    """Halve the long queues until the table has the state, as it does the empty one.

    A queue is long if it is over a quarter of the longest.
    """
    for i in range(len(queues)):
        shortened[i] = queues[i]
    state = _NOT_FOUND
    while state == _NOT_FOUND:
        longest = 0
        for length in shortened:
            longest = max(longest, length)
        for i in range(len(shortened)):
            if 4 * shortened[i] > longest:
                shortened[i] //= 2
        state = _find(table, shortened)
    return state


@routine
def _decide(choices: Choices, table: _Table, scratch: _Scratch, turn: Turn) -> int:
    if turn.arrival >= 0:
        state = _find(table, turn.queues)
        if state == _NOT_FOUND and table.shortens:
            state = _find_shortened(table, turn.queues, scratch.shortened[turn.row])
        if state != _NOT_FOUND:
            return table.actions[state, turn.arrival]
    backlog = first_possible(choices, turn.queues, NO_ARRIVAL)
    if backlog != choices.wait:
        return backlog
    return longest_queue(choices, None, None, turn)


class Optimal(MemorylessPolicy):
    """The policy that ``analysis.optimal`` finds. Building it solves the network, once.

    In the rare states beyond its table it acts as LQ where that is stable: with pairs and no
    departures. Otherwise it acts as in a like state with shorter queues.

    Args:
        env: The environment that it will act in. Its network must be small, and have no clock.
    """

    name = "optimal"
    sees = "lengths"
    needs: ClassVar = {"discard": True, "multi_match": False}
    _refusals = no_clock("exact analysis counts periods")

    def __init__(self, env: object) -> None:
        super().__init__(env)

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        """Where agents depart or cost something to hold, it is solved for either ``discard``."""
        if has_friction(setup.network):
            return {"multi_match": False, "discard": bool(setup.settings.discard)}
        return self.needs

    def _make_rule(self, setup: Setup) -> TypeRule:
        network, settings, _ = setup
        table = _table(network, bool(settings.discard))
        redundant = np.flatnonzero(~network.plan.active)
        if settings.active_only and np.isin(table.actions, redundant).any():
            why = "makes matches outside the plan here, and needs active_only=False"
            raise inapplicable(self.name, why, {"active_only": False})
        scratch = _Scratch(np.zeros((1, len(network.types)), np.int64))
        return TypeRule(setup, Program(_decide), longest_queue_choices(setup), table, scratch)
