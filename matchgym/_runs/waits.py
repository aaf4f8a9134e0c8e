"""From the recordings of one policy's episodes to its figures by type and by slot."""

import numpy as np

from matchgym._results.estimates import Estimates
from matchgym._results.waits import Fates, Waits
from matchgym._runs.means import RunningMean, RunningRatio
from matchgym.engine._waits import (
    AFTER_WARM_UP,
    AT_LAST_ARRIVAL,
    GAVE_UP,
    MATCHED,
    Recording,
    merge_histograms,
    percentile,
)


class _FateTally:
    """For groups of agents, laid out in an array of any shape."""

    def __init__(self) -> None:
        self._agents = RunningRatio()
        self._matched_of_leavers = RunningRatio()
        self._matched_of_arrivals = RunningRatio()
        self._wait = RunningRatio()
        self._wait_if_matched = RunningRatio()
        self._wait_if_gave_up = RunningRatio()

    def add(self, arrived: np.ndarray, agents: np.ndarray, waited: np.ndarray) -> None:
        """The first axis is the episode. The last, of ``agents`` and ``waited``, is the ending."""
        everyone = agents.sum(axis=-1)
        self._agents.add(everyone, np.ones_like(everyone))
        self._matched_of_leavers.add(agents[..., MATCHED], everyone)
        self._matched_of_arrivals.add(agents[..., MATCHED], arrived)
        self._wait.add(waited.sum(axis=-1), everyone)
        self._wait_if_matched.add(waited[..., MATCHED], agents[..., MATCHED])
        self._wait_if_gave_up.add(waited[..., GAVE_UP], agents[..., GAVE_UP])

    def fates(self, part: int, has_error: bool) -> Fates:
        def estimates(mean: np.ndarray, stderr: np.ndarray) -> Estimates:
            errors = stderr[part] if has_error else np.full_like(stderr[part], np.nan)
            return Estimates(_with_none(mean[part]), _with_none(errors))

        return Fates(
            agents=self._agents.mean[part].tolist(),
            matched_share=estimates(*self._matched_share()),
            mean_wait=estimates(self._wait.mean, self._wait.stderr),
            wait_if_matched=estimates(self._wait_if_matched.mean, self._wait_if_matched.stderr),
            wait_if_gave_up=estimates(self._wait_if_gave_up.mean, self._wait_if_gave_up.stderr),
        )

    def _matched_share(self) -> tuple[np.ndarray, np.ndarray]:
        """In a steady market as many leave as arrive. Where a queue grows, arrivals are more."""
        of_leavers, of_arrivals = self._matched_of_leavers, self._matched_of_arrivals
        growing = of_arrivals.denominator > of_leavers.denominator
        return (
            np.where(growing, of_arrivals.mean, of_leavers.mean),
            np.where(growing, of_arrivals.stderr, of_leavers.stderr),
        )


class WaitTally:
    """Add every recording, and then read the figures. Waits are in units of ``time_scale``."""

    def __init__(self, first: Recording, time_scale: float) -> None:
        _, self._parts, n = first.totals.shape
        self._time_scale = time_scale
        self._by_type = _FateTally()
        self._by_part = _FateTally()
        self._histogram = np.zeros_like(first.histogram)
        self._queues = RunningRatio()
        self._growth = RunningMean(n)
        self._last_arrival = RunningMean(1)

    def add(self, recording: Recording) -> None:
        totals = recording.totals
        by_part = (totals["arrived"], totals["agents"], totals["waited"] / self._time_scale)
        self._by_part.add(*by_part)
        self._by_type.add(*(one.sum(axis=1, keepdims=True) for one in by_part))
        merge_histograms(self._histogram, recording.histogram)

        first = recording.snapshots[:, AFTER_WARM_UP]
        last = recording.snapshots[:, AT_LAST_ARRIVAL]
        self._queues.add(last["waited"] - first["waited"], last["time"] - first["time"])
        self._growth.add(last["queue"] - first["queue"])
        self._last_arrival.add(last["time"][:, :1])

    @property
    def last_arrival(self) -> float:
        """Its mean time."""
        return self._last_arrival.curve(has_error=False).final.mean / self._time_scale

    @property
    def mean_queues(self) -> list[float]:
        return np.nan_to_num(self._queues.mean).tolist()

    @property
    def wait_p90(self) -> list[float | None]:
        waits = np.array([percentile(bins, 0.9) for bins in self._histogram])
        return _with_none(waits / self._time_scale)

    def waits(self, has_error: bool) -> Waits:
        growth = self._growth.curve(has_error)
        parts = range(self._parts if self._parts > 1 else 0)
        return Waits(
            by_type=self._by_type.fates(0, has_error),
            by_slot=[self._by_part.fates(part, has_error) for part in parts],
            queue_growth=Estimates(list(growth.mean), list(growth.stderr)),
        )


def _with_none(values: np.ndarray) -> list[float | None]:
    """In place of NaN, which JSON lacks."""
    return [None if np.isnan(value) else value for value in values.tolist()]
