"""Whether each type's queue had settled by the end of the warm-up.

From then to the last arrival, two things have a mean growth of 0 in a settled market: the length
of a queue, and the *backlog*, which is the time that its agents have waited so far. Waits are
counted as they end, so the backlog's growth is just the waiting that the figures miss.

A run cannot show waits that are longer than itself. Where a formula gives the stays, their law
says how much waiting lies beyond it.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.waits import AFTER_WARM_UP, AT_LAST_ARRIVAL, Recording
from matchgym._model.formulas.model import EVEN_SAMPLE
from matchgym._results.estimates import Estimates, errors_in_interval
from matchgym._runs.means import standard_errors, with_none

_FALSE_ALARMS = 0.01  # the chance that noise passes for growth, in all of a policy's queues

# So much missed waiting needs no test against noise, if so many agents have been seen waiting.
_OBVIOUS_SHARE = 0.1
_ENOUGH_AGENTS = 30

# A queue that wanders, as one in exact balance does, has a mean that varies between episodes by
# more than these shares of its growth's deviation and of itself. A settled one averages that out.
_WANDERING_SHARE_OF_GROWTH = 0.45
_WANDERING_SHARE_OF_MEAN = 0.3
FEWEST_TO_SEE_WANDERING = 8  # episodes

_NEGLIGIBLE_SHARE = 0.001  # of a mean wait
_FEWEST_WAITS = 15  # mean waits, end to end, in which a queue that nobody leaves can be judged


class _Figures(NamedTuple):
    """Of the window from the end of the warm-up to the last arrival. The last axis is the type."""

    start: np.ndarray  # its time
    length: np.ndarray
    queue: np.ndarray  # the mean
    last_queue: np.ndarray
    growth: np.ndarray  # of the queue
    counted: np.ndarray  # the waits that ended in it, summed
    missed: np.ndarray  # the growth of the backlog


class Drift:
    """Of one recording of all a policy's episodes."""

    def __init__(self, recording: Recording) -> None:
        first = recording.snapshots[:, AFTER_WARM_UP]
        last = recording.snapshots[:, AT_LAST_ARRIVAL]
        length = np.maximum(last["time"] - first["time"], 1)
        waiting = last["waited"] - first["waited"]
        counted = recording.totals["waited"].sum(axis=(1, 3))
        figures = _Figures(
            start=first["time"],
            length=length,
            queue=waiting / length,
            last_queue=last["queue"],
            growth=last["queue"] - first["queue"],
            counted=counted,
            missed=waiting - counted,
        )
        self._episodes = len(waiting)
        self._mean = _Figures(*(one.mean(axis=0) for one in figures))
        self._error = _Figures(*map(standard_errors, figures))

    def growth(self, has_error: bool) -> Estimates:
        """Of each type's queue."""
        errors = np.where(has_error, self._error.growth, np.nan)
        return Estimates(self._mean.growth.tolist(), with_none(errors))

    def unsettled(self, wait_errors: np.ndarray, never_leave: np.ndarray) -> np.ndarray:
        """For each type. ``wait_errors`` are its mean wait's standard error over that mean.

        A queue that nobody leaves may grow for ever, so less evidence of that is enough.
        """
        episodes = self._episodes
        mean, error = self._mean, self._error
        waiting = mean.counted + mean.missed
        are_many = mean.last_queue * episodes >= _ENOUGH_AGENTS
        is_obvious = (mean.missed > _OBVIOUS_SHARE * waiting) & are_many
        if episodes == 1:
            return is_obvious

        # Counts of agents can agree by chance in a few episodes.
        growth_error = np.maximum(error.growth, np.sqrt(np.clip(mean.queue, 0, 1) / episodes))
        critical = errors_in_interval(episodes, level=1 - _FALSE_ALARMS / len(mean.growth))
        # Growth counts only if it biases the figures by over a standard error. With memory τ and a
        # window T, the mean queue is low by growth·τ/T, and τ/T is (queue's error / growth's)².
        beyond_noise = np.where(never_leave, errors_in_interval(episodes), critical)
        grows = mean.growth > beyond_noise * growth_error
        grows &= mean.growth * error.queue > growth_error**2
        misses = mean.missed > critical * error.missed
        misses &= mean.missed > mean.counted * np.nan_to_num(wait_errors)
        misses &= mean.missed > 1e-6 * waiting  # or it may be rounding

        deviation = error.queue * episodes**0.5
        wanders = (
            (error.queue > _WANDERING_SHARE_OF_GROWTH * growth_error)
            & (deviation > np.maximum(_WANDERING_SHARE_OF_MEAN * mean.queue, 1))
            & (episodes >= FEWEST_TO_SEE_WANDERING)
        )
        return is_obvious | grows | misses | wanders

    def has_too_few(self, mean_waits: np.ndarray) -> np.ndarray:
        """For each type, whether the run spans too few of these, which are in microseconds."""
        return _FEWEST_WAITS * mean_waits > self._mean.length

    def misses_long_stays(
        self, i: int, stays: np.ndarray, bins: np.ndarray, wait_error: float
    ) -> bool:
        """Whether stays too long or too rare for the run would move a mean wait by over its error.

        They matter only if their agents go unmatched. The share who do is measured on the longest
        stays of which the run had enough.

        Args:
            i: The type.
            stays: An even sample of its stays, in microseconds.
            bins: The histogram of its waits.
            wait_error: Its mean wait's standard error, over that mean.
        """
        mean = self._mean
        start, length = mean.start[i], mean.length[i]
        agents = bins["agents"].sum()
        if agents <= _ENOUGH_AGENTS:
            return False
        finite = stays[np.isfinite(stays)]
        too_long = finite[finite > start + length / 2].sum()
        # A market of types draws its stays from an even sample, which has none that are rarer.
        rarest = np.quantile(stays, 1 - 1 / min(agents, EVEN_SAMPLE), method="lower")
        too_rare = (finite[finite > rarest] - rarest).sum()
        beyond_the_run = max(too_long, too_rare) / len(stays)

        long_stay = min(np.quantile(stays, 1 - _ENOUGH_AGENTS / agents, method="lower"), start / 2)
        had_long_stays = agents * np.mean(stays >= long_stay)
        waited_as_long = bins["agents"][bins["longest"] >= long_stay].sum()
        waited_throughout = round(max(mean.missed[i], 0) / length * self._episodes)
        unmatched_share = min((waited_as_long + waited_throughout) / had_long_stays, 1)

        mean_wait = mean.counted[i] * self._episodes / agents
        allowed = np.fmax(wait_error, _NEGLIGIBLE_SHARE) * mean_wait
        return bool(unmatched_share * beyond_the_run > allowed)
