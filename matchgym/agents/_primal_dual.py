"""Primal-dual scheduling, after Wei, Xu and Yu.

With δ the arrivals less what is scheduled, period t schedules the match with the largest positive
``r[m] − Σᵢ M[i, m]·(p[i] − δ[i]/V)``, where the weight V is t by default. Times V, that score is
``M[:, m]·δ − V·loss[m]``, where a match's loss is the price of its agents less its reward, and a
discard's is the agent's price.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import positive
from matchgym._jit import allocating_routine, routine
from matchgym._solvers.packing import relaxed_prices
from matchgym.agents._base.choices import (
    Choices,
    make_choices,
)
from matchgym.agents._base.schedule import (
    Schedule,
    SchedulingPolicy,
    blank_schedule,
    follow_schedule,
)
from matchgym.agents._base.turn import Turn
from matchgym.agents._base.type_rule import Program, TypeRule

_THE_PERIOD = 0.0  # in place of a constant weight
_ROUNDING = 1e-11  # a smaller price or loss, as a share of the largest reward, is 0


class _KnownPrices(NamedTuple):
    weight: float
    losses: np.ndarray  # (d + n,)


class _UnknownPrices(NamedTuple):
    weight: float
    matrix: np.ndarray
    rewards: np.ndarray


class _Estimates(NamedTuple):
    """The memory of the variant that learns its prices."""

    schedule: Schedule
    arrived: np.ndarray  # (rows, n)
    losses: np.ndarray  # (rows, d + n) at the latest estimate of the prices
    next_estimate: np.ndarray  # (rows,) after how many periods it is due


@routine
def _weight_now(weight: float, schedule: Schedule, turn: Turn) -> float:
    if weight == _THE_PERIOD:
        return schedule.ledger.periods_begun[turn.row] + 1.0
    return weight


@routine
def _decide(choices: Choices, known: _KnownPrices, schedule: Schedule, turn: Turn) -> int:
    weight = _weight_now(known.weight, schedule, turn)
    return follow_schedule(choices, known.losses, weight, schedule, turn)


@allocating_routine
def _estimate_losses(
    choices: Choices, unknown: _UnknownPrices, arrived: np.ndarray, losses: np.ndarray
) -> None:
    """Fill ``losses`` from the prices of the plan for the arrivals so far."""
    d = choices.wait
    scale = unknown.rewards.max()
    prices = relaxed_prices(unknown.matrix, unknown.rewards, arrived)  # as shares of ``scale``
    for i in range(len(arrived)):
        losses[d + i] = scale * prices[i] if prices[i] > _ROUNDING else 0.0
    for m in range(d):
        loss = -unknown.rewards[m]
        for k in range(choices.member.shape[1]):
            loss += choices.need[m, k] * losses[d + choices.member[m, k]]
        losses[m] = loss if loss > _ROUNDING * scale else 0.0


@routine
def _learn_and_decide(
    choices: Choices, unknown: _UnknownPrices, memory: _Estimates, turn: Turn
) -> int:
    row = turn.row
    schedule = memory.schedule
    if not schedule.ledger.period_is_open[row] and turn.arrival >= 0:
        memory.arrived[row, turn.arrival] += 1
        t = schedule.ledger.periods_begun[row]
        if t >= memory.next_estimate[row]:
            memory.next_estimate[row] = t + 1 + t // 16
            _estimate_losses(choices, unknown, memory.arrived[row], memory.losses[row])
            schedule.calm[row] = False
    weight = _weight_now(unknown.weight, schedule, turn)
    return follow_schedule(choices, memory.losses[row], weight, schedule, turn)


class PrimalDual(SchedulingPolicy):
    """Schedules one match a period by adjusted prices, and makes scheduled matches when it can.

    Args:
        env: The environment that it will act in. It must have no clock, ``multi_match=True`` and
            ``discard=False``.
        seed: Fixes whom it takes to have left, where agents leave.
        weight: How far prices count against the backlog: ``"t"``, the period, or a constant. A
            small one keeps queues short, but goes on making matches that lose reward.
    """

    name = "primal-dual"

    def __init__(self, env: object, seed: int | None = None, *, weight: float | str = "t") -> None:
        self._weight = _THE_PERIOD
        if weight != "t":
            self._weight = positive("weight, unless it is 't',", weight)
        super().__init__(env, seed)

    def _make_rule(self, setup: Setup) -> TypeRule:
        network = setup.network
        known = _KnownPrices(self._weight, np.append(network.plan.losses, network.plan.prices))
        choices = make_choices(setup, range(len(network.matches)))
        return TypeRule(setup, Program(_decide), choices, known, blank_schedule(network))


class LearningPrimalDual(PrimalDual):
    """``PrimalDual`` with prices for the arrivals seen, renewed when t has grown by a sixteenth.

    Args:
        env: As for ``PrimalDual``.
        seed: As for ``PrimalDual``.
        weight: As for ``PrimalDual``.
    """

    name = "primal-dual-learning"

    def _make_rule(self, setup: Setup) -> TypeRule:
        network = setup.network
        n, d = network.matrix.shape
        unknown = _UnknownPrices(self._weight, network.matrix.copy(), network.rewards.copy())
        memory = _Estimates(
            schedule=blank_schedule(network),
            arrived=np.zeros((1, n), np.int64),
            losses=np.zeros((1, d + n)),
            next_estimate=np.zeros(1, np.int64),
        )
        choices = make_choices(setup, range(d))
        return TypeRule(setup, Program(_learn_and_decide), choices, unknown, memory)
