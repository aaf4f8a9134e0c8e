"""Thresholds: accept a match if it pays what its agents are worth waiting."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from matchgym._errors import Inapplicable
from matchgym._jit import routine
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options, make_options, slots_of, supply
from matchgym.agents._base.program import Program
from matchgym.engine._of_types import Context, slot_at
from matchgym.market._online import online_prices, why_no_program


class _Worth(NamedTuple):
    rewards: np.ndarray
    prices: np.ndarray  # (slots, n)
    slack: float  # the program's own matches can break even, and rounding must not bar them


@routine
def _decide(
    options: Options,
    worth: _Worth,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    prices = worth.prices[slot_at(context, len(worth.prices))]
    best, top = options.wait, -2 * worth.slack
    for m in options.match[slots_of(options, arrival)]:
        if supply(options, queues, arrival, m):
            gain = worth.rewards[m] + context.last_call * prices[arrival]
            for k in range(options.member.shape[1]):
                gain -= options.need[m, k] * prices[options.member[m, k]]
            if gain > top + worth.slack:
                best, top = m, gain
    return best


class Threshold(MemorylessAgent):
    """Makes the arrival's match that pays most above its agents' prices, if any pays that much.

    The prices are the online bound's, slot by slot. An agent at its last call is worth nothing.
    """

    name = "threshold"
    sees = "local_availability"
    needs: ClassVar = {"discard": False}
    _program = Program(_decide)

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        rewards = self._network.rewards
        self._options = make_options(
            self._network, self._settings, np.argsort(-rewards, kind="stable")
        )
        slack = 1e-9 * float(rewards.max() or 1)
        self._extra = _Worth(rewards.copy(), online_prices(self._network), slack)

    def _check_network(self) -> None:
        if not self._network.time_unit and np.isinf(self._network.patience).all():
            raise Inapplicable("threshold needs agents who leave")
        if reason := why_no_program(self._network):
            raise Inapplicable(f"threshold needs the online bound's prices, and {reason}")
