"""A legal match at random."""

from typing import Any

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, make_options, slots_of, supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context, read_queues
from matchgym.engine._streams import uniform


@routine
def _pick(
    options: Options, matches: np.ndarray, memory: np.ndarray, queues: np.ndarray, arrival: int
) -> int:
    action, possible = options.wait, 0
    for m in matches:
        if supply(options, queues, arrival, m):
            possible += 1
            if possible == 1 or uniform(memory, 0) * possible < 1:
                action = m
    return action


@routine
def _decide(
    options: Options,
    extra: int,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    return _pick(options, options.order, memory, queues, arrival)


@routine
def _for_arrival(
    options: Options,
    extra: int,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    return _pick(options, options.match[slots_of(options, arrival)], memory, queues, arrival)


@Kernel
def _mark(options: Options, obs: np.ndarray, queues: np.ndarray, possible: np.ndarray) -> None:
    for e in range(len(obs)):
        arrival = read_queues(obs[e], queues)
        for m in options.order:
            possible[e, m] = supply(options, queues, arrival, m) > 0


class RandomMatch(MemorylessAgent):
    """Makes a legal match, each with the same chance, and waits only if there is none."""

    name = "random"
    sees = "local_availability"
    _program = Program(_decide, quick=_for_arrival)

    def __init__(self, env: Any, seed: int | None = None) -> None:
        super().__init__(env, seed)
        self._options = make_options(
            self._network, self._settings, range(len(self._network.matches))
        )

    def _probabilities(self, batch: np.ndarray) -> np.ndarray:
        possible = np.zeros((len(batch), self._options.wait + 1), bool)
        _mark.direct(self._options, batch, self._queues.copy(), possible)
        possible[:, -1] = ~possible.any(axis=1)
        return possible / possible.sum(axis=1, keepdims=True)
