"""An evolution strategy with mirrored sampling: nudge all the weights both ways, and compare.

Both nudged policies play the same arrivals from the same queues. The weights then move along the
nudge towards the cheaper one, by an amount that is scaled by the usual size of such differences.
"""

import numpy as np

from matchgym._jit.splitmix import draw
from matchgym._model.durations import in_whole_cycles
from matchgym._types.learning.score_family import ScoreFamily
from matchgym._types.learning.scores import Scores
from matchgym._types.learning.trial import Trial

_NUDGE = 0.2
_STEPS_BETWEEN_RESTARTS = 200  # so that a poor policy's long queues do not last
_STEPS_IN_SPREAD = 100  # the usual size of a difference is its mean over about so many steps
_LARGEST_MOVE = 3  # in those usual sizes
_COMPARISON_WORK = 30_000  # the steps in which two runs are set up and compared


def evolve(trial: Trial, family: ScoreFamily, work: float, seed: int) -> Scores:
    """The scores at the mean weights of the last third of a search that does so much work."""
    weights = np.zeros(family.size)
    work_before = trial.work
    periods = _periods_a_run(trial, affordable=work / trial.work_a_period(family.scores(weights)))

    spread = 0.0
    late_total = np.zeros(len(weights))
    late_steps = 0
    step = 0
    done = 0.0  # the share of the work
    while done < 1:
        if step % _STEPS_BETWEEN_RESTARTS == 0:
            trial.restart(seed + step)
        nudge = _NUDGE * _random_signs(seed + step, len(weights))
        rise = _rise_in_cost(trial, family, weights, nudge, periods)
        step += 1
        done = min((trial.work - work_before) / work, 1)
        spread += (abs(rise) - spread) / min(step, _STEPS_IN_SPREAD)
        steps_in_all = step / done
        rate = min(0.1, 7 / steps_in_all**0.5) * 0.2**done  # it falls to a fifth
        move = np.clip(rise / (spread or 1), -_LARGEST_MOVE, _LARGEST_MOVE)
        weights = weights - rate * move * nudge
        if done >= 2 / 3:
            late_total += weights
            late_steps += 1
    return family.scores(late_total / late_steps)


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
    trial: Trial, family: ScoreFamily, weights: np.ndarray, nudge: np.ndarray, periods: int
) -> float:
    """The cost with the nudge, less that against it. The trial goes on from the cheaper run."""
    start = trial.snapshot()
    cost_with = trial.run(family.scores(weights + nudge), periods)
    end_with = trial.snapshot()
    trial.restore(start)
    cost_against = trial.run(family.scores(weights - nudge), periods)
    if cost_with < cost_against:
        trial.restore(end_with)
    trial.count(_COMPARISON_WORK)
    return cost_with - cost_against
