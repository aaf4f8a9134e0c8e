"""An evolution strategy with mirrored sampling: nudge all the weights both ways, and compare.

Both nudged policies play the same arrivals from the same queues. The weights then move along the
nudge towards the cheaper one, by an amount that is scaled by the usual size of such differences.
"""

from collections.abc import Callable

import numpy as np

from matchgym._jit.splitmix import draw
from matchgym._model.durations import in_whole_cycles
from matchgym._types.learning.score_family import ScoreFamily
from matchgym._types.learning.trial import Trial
from matchgym._types.learning.tweak_family import TweakFamily

Family = ScoreFamily | TweakFamily

_NUDGE = 0.2
_STEPS_BETWEEN_RESTARTS = 200  # so that a poor policy's long queues do not last
_STEPS_IN_SPREAD = 100  # the usual size of a difference is its mean over about so many steps
_LARGEST_MOVE = 3  # in those usual sizes


def evolve(
    trial: Trial,
    family: Family,
    weights: np.ndarray,
    seconds: float,
    seed: int,
    spend: Callable[[float], None],
) -> np.ndarray:
    """Better weights: the mean of the last third of the search.

    ``spend`` is told of the seconds as they are used.
    """
    seconds_a_period = family.nanoseconds_a_period() * 1e-9
    periods = _periods_a_run(trial, affordable=seconds / seconds_a_period)
    overhead = 2e-4 + 2e-8 * family.size
    seconds_a_step = 2 * (periods * seconds_a_period + overhead)
    steps = max(int(seconds / seconds_a_step), 1)

    spread = 0.0
    late_total = np.zeros(len(weights))
    late_steps = 0
    for step in range(steps):
        if step % _STEPS_BETWEEN_RESTARTS == 0:
            trial.restart(seed + step)
        nudge = _NUDGE * _random_signs(seed + step, len(weights))
        rise = _rise_in_cost(trial, family, weights, nudge, periods)
        spread += (abs(rise) - spread) / min(step + 1, _STEPS_IN_SPREAD)
        rate = min(0.1, 7 / steps**0.5) * 0.2 ** (step / steps)  # it falls to a fifth
        move = np.clip(rise / (spread or 1), -_LARGEST_MOVE, _LARGEST_MOVE)
        weights = weights - rate * move * nudge
        if 3 * step >= 2 * (steps - 1):
            late_total += weights
            late_steps += 1
        spend(seconds_a_step)
    return late_total / late_steps


def _periods_a_run(trial: Trial, affordable: float) -> int:
    """Three settling times if that leaves 4,000 runs; but at least 8,000 if that leaves 400.

    A run covers whole cycles, so that it sees what a choice in one slot does to the others.
    """
    to_settle = min(3 * trial.settling_time, affordable / 4000)
    against_noise = min(8000, affordable / 400)
    return in_whole_cycles(trial.network, int(max(to_settle, against_noise, 100)))


def _random_signs(seed: int, count: int) -> np.ndarray:
    top_bits = np.asarray(draw(seed, np.arange(count))) >> np.uint64(63)
    return np.where(top_bits, -1.0, 1.0)


def _rise_in_cost(
    trial: Trial, family: Family, weights: np.ndarray, nudge: np.ndarray, periods: int
) -> float:
    """The cost with the nudge, less that against it. The trial goes on from the cheaper run."""
    start = trial.snapshot()
    cost_with = trial.run(family.scores(weights + nudge), periods)
    end_with = trial.snapshot()
    trial.restore(start)
    cost_against = trial.run(family.scores(weights - nudge), periods)
    if cost_with < cost_against:
        trial.restore(end_with)
    return cost_with - cost_against
