"""Settled regret: the mean offline regret over the last 60% of an episode.

Much of its noise is luck in the arrivals, which is taken out with control variates: quantities that
have a mean of 0, and move with that luck. Regret is regressed on them, and the fitted part is
subtracted. The regression is on the other half of the episodes, so the estimate has no bias.

The controls come from the run's ``Walks``. From checkpoint a to checkpoint b, a walk moves by its
drift plus a *surprise*, whose mean is 0. So is the mean of a surprise times anything known at a. We
use three such things: 1, the regret, and the walk's depth below its record. Each control sums one
of those products over the stretches, with the weights

    exp(−max(L − b, 0)/τ) − exp(−(T − a)/τ)

where T is the horizon and L = 0.4·T. If a surprise's effect on the queues decays like exp(−t/τ),
that is about the share of the effect which falls between L and T. We try two values of τ.
"""

import numpy as np

from matchgym._kinds.benchmarks import Walks
from matchgym._results.estimates import margin
from matchgym._runs.checkpoints import LATE, Spans, batch_periods, even_periods
from matchgym._runs.means import estimate

_DECAY_TIMES = (1, 3)  # τ, in units of the walk's settling time
_EPISODES_A_CONTROL = 20  # with fewer, the regression would add more noise than it removes
_FEWEST_CONTROLS = 4
_RIDGE = 1e-3
_LEVEL_OF_A_RISE = 0.997  # stricter than a ranking's, since every policy of every run is tested


class SettledRegret:
    """Reads the checkpoints in an episode's last three quarters.

    Each ``regret`` here has shape (episodes, checkpoints). ``batch_interval`` is its policy's, and
    1 if that makes no batches.
    """

    def __init__(self, checkpoints: np.ndarray, is_replay: bool, walks: Walks | None) -> None:
        self._checkpoints = checkpoints
        self._is_replay = is_replay
        self._horizon = int(checkpoints[-1])
        self._spans = Spans.of(self._horizon)
        is_read = checkpoints > self._horizon // 4
        evenly_spaced = even_periods(self._horizon, is_replay)
        if np.isin(evenly_spaced, checkpoints).all():  # then any others would weigh it unevenly
            is_read &= np.isin(checkpoints, evenly_spaced)
        self._columns = np.flatnonzero(is_read)
        self._periods = checkpoints[self._columns]
        self._walks = walks

    def controls(self, regret: np.ndarray, positions: np.ndarray | None) -> np.ndarray:
        """Each episode's control variates, the most useful first.

        ``positions`` has shape (episodes, checkpoints, walks).
        """
        if self._walks is None or positions is None:
            return np.zeros((len(regret), 0))
        positions = positions[:, self._columns]
        expected_moves = np.diff(self._periods)[:, None] * self._walks.drifts
        surprises = np.diff(positions, axis=1) - expected_moves
        depths = np.maximum.accumulate(positions, axis=1) - positions
        known_before = [1, regret[:, self._columns[:-1], None], depths[:, :-1]]

        controls = []
        for multiple in _DECAY_TIMES:
            weights = self._weights(multiple * np.maximum(self._walks.settling_times, 1))
            controls += [(weights * known * surprises).sum(axis=1) for known in known_before]
        return np.hstack(controls)

    def _weights(self, decay_times: np.ndarray) -> np.ndarray:
        """Shape (stretches, walks)."""
        starts = self._periods[:-1, None]
        ends = self._periods[1:, None]
        until_late = np.maximum(LATE * self._horizon - ends, 0)
        return np.exp(-until_late / decay_times) - np.exp((starts - self._horizon) / decay_times)

    def by_episode(
        self, regret: np.ndarray, controls: np.ndarray, batch_interval: int
    ) -> np.ndarray:
        """A value for each episode, whose mean is settled regret."""
        values = regret[:, self._sample(self._spans.settled, batch_interval)].mean(axis=1)
        controls = controls[:, : len(values) // _EPISODES_A_CONTROL]
        if controls.shape[1] < _FEWEST_CONTROLS:
            return values
        controls = controls / (controls.std(axis=0) + 1e-300)  # one that never moves stays 0
        is_even = np.arange(len(values)) % 2 == 0
        luck = np.zeros(len(values))
        for half in (is_even, ~is_even):
            luck[half] = controls[half] @ _ridge_regression(controls[~half], values[~half])
        # Only a wild fit is dropped: choosing the better of the two would bring a bias.
        adjusted = values - luck
        return adjusted if adjusted.var() < 2 * values.var() else values

    def is_rising(self, regret: np.ndarray, batch_interval: int) -> bool:
        """Whether the second half is over a tenth above the quarter before it, beyond noise."""
        second_quarter = self._sample(self._spans.second_quarter, batch_interval)
        second_half = self._sample(self._spans.second_half, batch_interval)
        if not len(second_quarter):
            return False
        late = regret[:, second_half].mean(axis=1)
        rise = estimate(late - regret[:, second_quarter].mean(axis=1), has_error=len(regret) > 1)
        noise = margin(rise.mean, rise.stderr, len(regret), _LEVEL_OF_A_RISE)
        return bool(rise.mean > max(0.1 * late.mean(), noise))

    def _sample(self, span: range, batch_interval: int) -> np.ndarray:
        """The columns of ``regret`` whose mean stands for all the periods in a span."""
        first, end = self._checkpoints.searchsorted([span.start, span.stop])
        if end - first == len(span):  # every period was measured
            return np.arange(first, end)
        if batch_interval > 1:
            periods = batch_periods(span, batch_interval, self._is_replay)
            if len(periods) and np.isin(periods, self._checkpoints).all():
                return self._checkpoints.searchsorted(periods)
        return self._columns[(self._columns >= first) & (self._columns < end)]


def _ridge_regression(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The slopes, with an intercept that is fitted and dropped."""
    x = x - x.mean(axis=0)
    penalty = _RIDGE * len(x) * np.eye(x.shape[1])
    return np.linalg.solve(x.T @ x + penalty, x.T @ (y - y.mean()))
