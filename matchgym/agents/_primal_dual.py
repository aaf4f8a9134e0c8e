"""Primal-dual scheduling, after Wei, Xu and Yu.

With δ the arrivals less what is scheduled, period t schedules the match with the largest positive
``r[m] − Σᵢ M[i, m]·(p[i] − δ[i]/V)``, where the weight V is t by default. Times V, that score is
``M[:, m]·δ − V·loss[m]``, where a match's loss is the price of its agents less its reward.
"""

from typing import Any, NamedTuple

import numpy as np

from matchgym._errors import positive
from matchgym._jit import allocating_routine, routine
from matchgym._offline.packing import relaxed_prices
from matchgym.agents._base import ledger
from matchgym.agents._base.options import Options
from matchgym.agents._base.program import Program
from matchgym.agents._base.schedule import SchedulingAgent, follow, schedule_size, unsettle
from matchgym.engine._of_types import Context


class _Known(NamedTuple):
    weight: float  # 0 stands for t
    losses: np.ndarray


class _Market(NamedTuple):
    weight: float
    matrix: np.ndarray
    rewards: np.ndarray


@routine
def _decide(
    options: Options,
    known: _Known,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    weight = known.weight or memory[ledger.PERIOD] + 1.0
    return follow(options, known.losses, weight, memory, queues, arrival, context.quiet)


@allocating_routine
def _estimate(options: Options, market: _Market, seen: np.ndarray, losses: np.ndarray) -> None:
    d, scale = options.wait, market.rewards.max()
    prices = relaxed_prices(market.matrix, market.rewards, seen)
    for i in range(len(seen)):
        losses[d + i] = scale * prices[i] if prices[i] > 1e-11 else 0.0
    for m in range(d):
        loss = -market.rewards[m]
        for k in range(options.member.shape[1]):
            loss += options.need[m, k] * losses[d + options.member[m, k]]
        losses[m] = loss if loss > 1e-11 * scale else 0.0


@routine
def _learn(
    options: Options,
    market: _Market,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    n, t = len(queues), memory[ledger.PERIOD]
    own = memory[schedule_size(n, options.wait) :]
    seen, losses = own[1 : 1 + n], own[1 + n :].view(np.float64)
    if not memory[ledger.OPEN] and arrival >= 0:
        seen[arrival] += 1
        if t >= own[0]:  # the period of the next estimate
            own[0] = t + 1 + t // 16
            _estimate(options, market, seen, losses)
            unsettle(memory, n)
    return follow(options, losses, market.weight or t + 1.0, memory, queues, arrival, context.quiet)


class PrimalDual(SchedulingAgent):
    """Schedules one match a period by adjusted prices, and makes scheduled matches when it can.

    Args:
        weight: How far prices count against the backlog: ``"t"``, the period, or a constant. A
            small one keeps queues short, but goes on making matches that lose reward.
    """

    name = "primal-dual"
    _program = Program(_decide)

    def __init__(self, env: Any, seed: int | None = None, *, weight: float | str = "t") -> None:
        super().__init__(env, seed)
        self._make_schedule()
        self._prepare(0.0 if weight == "t" else positive("weight, unless it is 't',", weight))

    def _prepare(self, weight: float) -> None:
        plan = self._network.plan
        self._extra = _Known(weight, np.concatenate([plan.losses, plan.prices]))


class LearningPrimalDual(PrimalDual):
    """``PrimalDual`` with prices for the arrivals seen, renewed when t has grown by a sixteenth."""

    name = "primal-dual-learning"
    _program = Program(_learn)

    def _prepare(self, weight: float) -> None:
        n, d = self._network.matrix.shape
        self._extra = _Market(weight, self._network.matrix.copy(), self._network.rewards.copy())
        self._memory_size += 1 + 2 * n + d
        self._work = n
