"""What a rollout notes of each market as it reaches each checkpoint."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from matchgym._core.state import State
from matchgym._jit import as_int64, routine

NO_PRICES = np.zeros(0)


class Readings(NamedTuple):
    """For N markets and K checkpoints.

    In a market with no clock, those who wait can be given ``prices``. Their total price is most of
    what makes regret vary from period to period, and the state has its sum over every period.
    """

    checkpoints: np.ndarray  # (K,) ascending periods. The last is the horizon
    prices: np.ndarray  # (n,) of each type, or NO_PRICES
    rewards: np.ndarray  # (N, K) so far
    held: np.ndarray  # (N, K) the price of those who wait
    held_so_far: np.ndarray  # (N, K) that, summed over the periods so far
    illegal: np.ndarray  # (N,) the actions that were


def blank_readings(rows: int, checkpoints: ArrayLike, prices: np.ndarray = NO_PRICES) -> Readings:
    periods = np.array(checkpoints, np.int64, ndmin=1)
    shape = (rows, len(periods))
    illegal = np.zeros(rows, np.int64)
    return Readings(
        periods, prices.copy(), np.zeros(shape), np.zeros(shape), np.zeros(shape), illegal
    )


def stacked_readings(one: Readings, other: Readings) -> Readings:
    return Readings(*one[:2], *map(np.concatenate, zip(one[2:], other[2:], strict=True)))


@routine
def next_checkpoint(readings: Readings, period: int) -> int:
    """The index of the first one after ``period``."""
    return as_int64(np.searchsorted(readings.checkpoints, period, side="right"))


@routine
def take_reading(readings: Readings, state: State[object], row: int, k: int, reward: float) -> None:
    """The row has just reached checkpoint k."""
    readings.rewards[row, k] = reward
    for i in range(len(readings.prices)):
        waited = state.wait_balance[row, i] + state.queues[row, i] * readings.checkpoints[k]
        readings.held[row, k] += readings.prices[i] * state.queues[row, i]
        readings.held_so_far[row, k] += readings.prices[i] * waited
