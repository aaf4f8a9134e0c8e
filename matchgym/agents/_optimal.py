"""The best policy on a small network, as a table."""

import functools
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._chains.best_rate import solve_rate
from matchgym._chains.policy_iteration import Solution, solve
from matchgym._chains.size import check_size
from matchgym._errors import Inapplicable
from matchgym._jit import routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, first_possible, greedy_options
from matchgym.agents._base.program import Program
from matchgym.agents._longest_queue import longest
from matchgym.engine._of_types import Context
from matchgym.market._facts import has_friction
from matchgym.market._forest import active_are_pairs
from matchgym.market._network import Network


class _Table(NamedTuple):
    """States in lexicographic order, and the action for each arrival."""

    queues: np.ndarray
    actions: np.ndarray
    shrinks: bool  # a state beyond the table is looked up with its long queues halved


def check_solvable(network: Network) -> None:
    check_size(network, waits=True)
    if network.plan.epsilon == 0 and not has_friction(network):
        raise Inapplicable(f"{network.name} is degenerate, so no policy need have bounded regret")


@functools.lru_cache(maxsize=8)
def solved(network: Network, discard: bool) -> tuple[Solution, _Table]:
    check_solvable(network)
    found = solve_rate(network, discard) if has_friction(network) else solve(network)
    order = np.lexsort(found.queues.T[::-1])
    shrinks = has_friction(network) or not active_are_pairs(network)
    return found, _Table(found.queues[order], found.actions[order], shrinks)


@routine
def _row_of(table: _Table, queues: np.ndarray) -> int:
    low, high = 0, len(table.queues)
    while low < high:
        middle, i = (low + high) // 2, 0
        while i < len(queues) and table.queues[middle, i] == queues[i]:
            i += 1
        if i == len(queues):
            return middle
        low, high = (middle + 1, high) if table.queues[middle, i] < queues[i] else (low, middle)
    return -1


@routine
def _look_up(
    options: Options,
    table: _Table,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    if arrival >= 0:
        row = _row_of(table, queues)
        if row < 0 and table.shrinks:
            smaller = memory[1 : 1 + len(queues)]
            for i in range(len(queues)):
                smaller[i] = queues[i]
            while row < 0:  # the empty state is there
                top = 0
                for length in smaller:
                    top = max(top, length)
                for i in range(len(queues)):
                    smaller[i] -= (smaller[i] + 1) // 2 if 4 * smaller[i] > top else 0
                row = _row_of(table, smaller)
        if row >= 0:
            return table.actions[row, arrival]
    action = first_possible(options, queues, -1)
    return (
        action if action != options.wait else longest(options, 0, memory, queues, arrival, context)
    )


class Optimal(MemorylessAgent):
    """The policy that ``optimal`` finds.

    In the rare states beyond its table it acts as LQ where that is stable: with pairs and no
    departures. Otherwise it acts as in a like state with shorter queues.
    """

    name = "optimal"
    sees = "lengths"
    needs: ClassVar = {"discard": True, "multi_match": False}
    _program = Program(_look_up)
    _no_clock = "exact analysis counts periods"

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._extra = solved(self._network, bool(self._settings.discard))[1]
        self._memory_size = 1 + len(self._queues)
        self._options = greedy_options(self._network, self._settings, rank=tuple)
        redundant = np.flatnonzero(~self._network.plan.active)
        if self._settings.active_only and np.isin(self._extra.actions, redundant).any():
            message = "optimal makes matches outside the plan here, and needs active_only=False"
            raise Inapplicable(message, {"active_only": False})

    def _needs(self) -> Mapping[str, Any]:
        """Where agents depart or cost something to hold, it is solved for either ``discard``."""
        return {"multi_match": False} if has_friction(self._network) else self.needs
