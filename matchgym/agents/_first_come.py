"""First come, first matched (FCFM): the arrival takes the neighbour who has waited longest.

With a clock, observations show that. Without one the policy keeps a line for each type, and
observations show how many left but not who. Every waiting agent is as likely to leave as another
of its type, so the policy strikes one off at random, which gives the same law.
"""

from typing import Any

import numpy as np

from matchgym._errors import InputError
from matchgym._jit import routine
from matchgym.agents._base.agent import RememberingAgent
from matchgym.agents._base.options import Options, greedy_options, no_slot
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context, age
from matchgym.engine._streams import uniform

# Memory: the stream, the agents ever joined, the first free cell and the cells ever used; then each
# type's count, oldest cell and newest cell; then the cells, each a ticket and the cell behind it.
_TICKETS, _FREE, _USED, _LINES = 1, 2, 3, 4
_LONGEST_LINE = 10**8


@routine
def _join(memory: np.ndarray, n: int, i: int) -> None:
    line, cell = _LINES + 3 * i, memory[_FREE]
    if cell:
        memory[_FREE] = memory[cell + 1]
    else:
        cell = _LINES + 3 * n + 2 * memory[_USED]
        memory[_USED] += 1
    memory[cell] = memory[_TICKETS] = memory[_TICKETS] + 1
    memory[memory[line + 2] + 1 if memory[line] else line + 1] = cell
    memory[line + 2] = cell
    memory[line] += 1


@routine
def _leave(memory: np.ndarray, i: int, skip: int) -> None:
    """Remove the agent of type ``i`` who has ``skip`` older ones of that type."""
    line = ahead = _LINES + 3 * i
    for _ in range(skip):
        ahead = memory[ahead + 1]
    cell = memory[ahead + 1]
    memory[ahead + 1], memory[cell + 1], memory[_FREE] = memory[cell + 1], memory[_FREE], cell
    memory[line + 2] = ahead if cell == memory[line + 2] else memory[line + 2]
    memory[line] -= 1


@routine
def _decide(
    options: Options,
    extra: int,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    n, timed = len(queues), len(context.since) > 0
    for i in range(0 if context.quiet or timed else n):
        while memory[_LINES + 3 * i] > queues[i]:
            _leave(memory, i, int(uniform(memory, 0) * memory[_LINES + 3 * i]))
    for i in range(0 if context.quiet or timed else n):
        while options.used[i] and memory[_LINES + 3 * i] < queues[i]:
            _join(memory, n, i)
    if arrival < 0:
        return options.wait
    slot, longest = no_slot(options), -np.inf
    for k in range(options.start[arrival], options.start[arrival + 1]):
        i = options.partner[k]
        if queues[i]:
            wait: Any = age(context, i) if timed else -memory[memory[_LINES + 3 * i + 1]]
            slot, longest = (np.uint32(k), wait) if wait > longest else (slot, longest)
    if not timed and slot != no_slot(options):
        _leave(memory, options.partner[slot], 0)
    elif not timed and options.used[arrival]:
        _join(memory, n, arrival)
    return options.match[slot]


class FirstComeFirstMatched(RememberingAgent):
    """Matches the arrival with the longest-waiting agent among its active neighbours."""

    name = "fcfm"
    sees = "lengths"
    _program = Program(_decide, backlog=True)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)
        self._options = greedy_options(self._network, self._settings)

    def _check_network(self) -> None:
        self._require_pairs()

    def _room(self, waiting: int) -> int:
        if self._network.time_unit:
            return 1
        if waiting > _LONGEST_LINE:
            raise InputError(f"fcfm keeps a line of at most {_LONGEST_LINE:,} waiting agents")
        return _LINES + 3 * len(self._queues) + (2 << (waiting + 1).bit_length())
