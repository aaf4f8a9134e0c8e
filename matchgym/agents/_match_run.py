"""Match runs: at each tick of the clock, a best set of matches among those waiting."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._errors import positive
from matchgym._jit import allocating_routine, routine
from matchgym._offline.packing import granule, pack_apart
from matchgym.agents._base.agent import RememberingAgent
from matchgym.agents._base.options import Options, make_options, supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context
from matchgym.market._network import Network

# Memory: the stream; whether a run is under way; how far it has got; and each match's count in it.
_RUNNING, _NEXT, _DUE = 1, 2, 3


class _Pay(NamedTuple):
    rewards: np.ndarray
    step: float


@allocating_routine
def _plan_run(options: Options, pay: _Pay, queues: np.ndarray, due: np.ndarray) -> None:
    possible, count = np.empty(len(options.order), np.int64), 0
    for m in options.order:
        possible[count] = m
        count += supply(options, queues, -1, m) > 0
    member, need = options.member, options.need
    if not pack_apart(member, need, pay.rewards, pay.step, possible[:count], queues, due):
        raise ArithmeticError("match-run could not prove a set of matches to be best")


@routine
def _decide(
    options: Options,
    pay: _Pay,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    if arrival >= 0:  # it never takes an arrival, so a step with none is a tick
        return options.wait
    due = memory[_DUE:]
    if not memory[_RUNNING]:
        memory[_RUNNING], memory[_NEXT] = 1, 0
        _plan_run(options, pay, queues, due)
    for m in range(memory[_NEXT], options.wait):
        if due[m]:
            due[m], memory[_NEXT] = due[m] - 1, m
            return m
    memory[_RUNNING] = 0
    return options.wait


def usual_interval(network: Network) -> float:
    """A quarter of the shortest patience above 0, or if there is none the time for ten arrivals."""
    stays = network.patience[(network.patience > 0) & np.isfinite(network.patience)]
    interval = stays.min() / 4 if len(stays) else 10 / network.slot_rates.sum(axis=1).mean()
    return float(f"{interval:.3g}")


class MatchRun(RememberingAgent):
    """Every ``interval`` time units, makes a best set of matches among those waiting.

    Args:
        interval: The environment's ``tick`` must equal it. By default it is that tick, or in
            ``compare`` a quarter of the shortest patience.
    """

    name = "match-run"
    sees = "lengths"
    needs: ClassVar = {"multi_match": True, "discard": False}
    _program = Program(_decide)

    def __init__(self, env: Any, interval: float | None = None) -> None:
        self._asked = None if interval is None else positive("interval", interval)
        super().__init__(env)
        self.interval, rewards = self._settings.tick, self._network.rewards
        self._options = make_options(self._network, self._settings, np.flatnonzero(rewards))
        self._extra = _Pay(rewards.copy(), granule(rewards) * float(rewards.max()))
        self._memory_size, self._work = _DUE + len(rewards), 20.0

    def _check_network(self) -> None:
        self._require_clock()

    def _needs(self) -> Mapping[str, Any]:
        tick = self._asked or self._settings.tick or usual_interval(self._network)
        return {**self.needs, "tick": tick}
