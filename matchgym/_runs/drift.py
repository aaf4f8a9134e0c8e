"""Whether each type's queue had settled by the end of the warm-up.

From then to the last arrival, two things have a mean growth of 0 in a settled market: the length
of a queue, and the *backlog*, which is the time that its agents have waited so far. Waits are
counted as they end, so the backlog's growth is just the waiting that the figures miss.
"""

import numpy as np

from matchgym._results.estimates import errors_in_interval
from matchgym._runs.means import RunningMean
from matchgym.engine._waits import AFTER_WARM_UP, AT_LAST_ARRIVAL, Recording

_FALSE_ALARMS = 0.01  # the chance that noise passes for growth, in all of a policy's queues

# So much missed waiting needs no test against noise, if so many agents have been seen waiting.
_OBVIOUS_SHARE = 0.1
_OBVIOUS_AGENTS = 30

# A queue that wanders, as one in exact balance does, has a mean that varies between episodes by
# more than these shares of its growth's deviation and of itself. A settled one averages that out.
_WANDERING_SHARE_OF_GROWTH = 0.45
_WANDERING_SHARE_OF_MEAN = 0.3
_FEWEST_TO_SEE_WANDERING = 8  # episodes


class Drift:
    """Add every recording, and then ask which queues are unsettled."""

    def __init__(self, types: int) -> None:
        self._episodes = 0
        self._figures = RunningMean(6 * types)

    def add(self, recording: Recording) -> None:
        first = recording.snapshots[:, AFTER_WARM_UP]
        last = recording.snapshots[:, AT_LAST_ARRIVAL]
        waiting = last["waited"] - first["waited"]
        ended = recording.totals["waited"].sum(axis=(1, 3))
        mean_queue = waiting / np.maximum(last["time"] - first["time"], 1)
        growth = last["queue"] - first["queue"]
        figures = [growth, waiting - ended, mean_queue, waiting, ended, last["queue"]]
        self._figures.add(np.hstack(figures))
        self._episodes += len(waiting)

    @property
    def missed_share(self) -> np.ndarray:
        """For each type, the waiting that the figures miss, as a share of that which they count."""
        _, missed, _, _, ended, _ = np.reshape(self._figures.curve(has_error=False).mean, (6, -1))
        return np.maximum(missed, 0) / np.where(ended > 0, ended, np.inf)

    def unsettled(self, wait_errors: np.ndarray) -> np.ndarray:
        """For each type. ``wait_errors`` are its mean wait's standard error over that mean."""
        episodes = self._episodes
        curve = self._figures.curve(has_error=episodes > 1)
        growth, missed, queue, waiting, ended, last_queue = np.reshape(curve.mean, (6, -1))
        are_many = last_queue * episodes >= _OBVIOUS_AGENTS
        is_obvious = (missed > _OBVIOUS_SHARE * waiting) & are_many
        if episodes == 1:
            return is_obvious

        growth_error, missed_error, queue_error = np.array(curve.stderr).reshape(6, -1)[:3]
        # Counts of agents can agree by chance in a few episodes.
        growth_error = np.maximum(growth_error, np.sqrt(np.clip(queue, 0, 1) / episodes))
        critical = errors_in_interval(episodes, level=1 - _FALSE_ALARMS / len(growth))
        # Growth counts only if it biases the figures by over a standard error. With memory τ and a
        # window T, the mean queue is low by growth·τ/T, and τ/T is (queue_error / growth_error)².
        grows = (growth > critical * growth_error) & (growth * queue_error > growth_error**2)
        misses = (missed > critical * missed_error) & (missed > ended * np.nan_to_num(wait_errors))
        misses &= missed > 1e-6 * waiting  # or it may be rounding

        deviation = queue_error * episodes**0.5
        wanders = (
            (queue_error > _WANDERING_SHARE_OF_GROWTH * growth_error)
            & (deviation > np.maximum(_WANDERING_SHARE_OF_MEAN * queue, 1))
            & (episodes >= _FEWEST_TO_SEE_WANDERING)
        )
        return is_obvious | grows | misses | wanders
