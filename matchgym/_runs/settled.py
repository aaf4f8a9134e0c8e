"""Settled regret: the mean offline regret over the last 60% of an episode.

Regret is known only at checkpoints. But most of what makes it vary is the price of those who wait,
and that is known for every period. So its mean is taken from every period, and only the rest of
regret is sampled. Where the optimum leaves the same agents unmatched, as it does with a degenerate
plan, regret itself varies less than that rest, and is sampled instead.

Much of the remaining noise is luck in the arrivals, which is taken out with control variates:
quantities that have a mean of 0, and move with that luck. Regret is regressed on them, and the
fitted part is subtracted. The regression is on the other half of the episodes, so it adds no bias.

The controls come from the run's ``Walks``. From checkpoint a to checkpoint b, a walk moves by its
drift plus a *surprise*, whose mean is 0. So is the mean of a surprise times anything known at a. We
use three such things: 1, the regret, and the walk's depth below its record. Each control sums one
of those products over the stretches, with the weights

    exp(−max(L − b, 0)/τ) − exp(−(T − a)/τ)

where T is the horizon and L = 0.4·T. If a surprise's effect on the queues decays like exp(−t/τ),
that is about the share of the effect which falls between L and T. We try two values of τ.
"""

import numpy as np

from matchgym._core.readings import Readings
from matchgym._results.estimates import margin
from matchgym._runs.checkpoints import LATE, Spans, even_periods
from matchgym._runs.means import estimate
from matchgym._runs.run import Run

_DECAY_TIMES = (1, 3)  # τ, in units of the walk's settling time
_EPISODES_A_CONTROL = 20  # with fewer, the regression would add more noise than it removes
_FEWEST_CONTROLS = 4
_RIDGE = 1e-3
_LEVEL_OF_A_RISE = 0.997  # stricter than a ranking's, since every policy of every run is tested


class SettledRegret:
    """Add each block of one policy's episodes, and then read the figures."""

    def __init__(self, run: Run) -> None:
        self._checkpoints = checkpoints = run.spec.checkpoints
        self._horizon = run.spec.horizon
        self._has_optimum = run.spec.optimum
        self._walks = run.benchmarks.walks
        is_read = checkpoints > self._horizon // 4
        evenly_spaced = even_periods(self._horizon, run.spec.is_replay)
        if np.isin(evenly_spaced, checkpoints).all():  # then any others would weigh it unevenly
            is_read &= np.isin(checkpoints, evenly_spaced)
        self._columns = np.flatnonzero(is_read)
        self._periods = checkpoints[self._columns]

        # A block has a row for each episode. Those of means have a column for each of the spans.
        self._sampled_means: list[np.ndarray] = []
        self._corrected_means: list[np.ndarray] = []
        self._controls: list[np.ndarray] = []
        self._steadier_without_queues = 0.0  # above 0 if regret varies more than the rest does

    def add(self, regret: np.ndarray, readings: Readings, positions: np.ndarray | None) -> None:
        """``regret`` has shape (episodes, checkpoints), and ``positions`` has an axis of walks."""
        means = [self._means(span, regret, readings) for span in Spans.of(self._horizon)]
        sampled, corrected = np.transpose(means, (1, 2, 0))
        self._sampled_means.append(sampled)
        self._corrected_means.append(corrected)
        self._controls.append(self._controls_of(regret, positions))
        changes = np.diff(regret[:, self._columns])
        changes_of_rest = changes - np.diff(readings.held[:, self._columns])
        self._steadier_without_queues += (changes**2).sum() - (changes_of_rest**2).sum()

    def _means(self, span: range, regret: np.ndarray, readings: Readings) -> list[np.ndarray]:
        """Regret's mean at the span's checkpoints; and that, with the queues' over every period."""
        checkpoints = self._checkpoints
        inside = np.flatnonzero((checkpoints >= span.start) & (checkpoints < span.stop))
        columns = inside if len(inside) == len(span) else np.intersect1d(inside, self._columns)
        if len(columns) == 0:
            return [np.full(len(regret), np.nan)] * 2
        sampled = regret[:, columns].mean(axis=1)
        first, last = checkpoints.searchsorted(span.start - 1), inside[-1]
        if first == last or len(inside) == len(span):
            return [sampled, sampled]
        held = readings.held_so_far[:, last] - readings.held_so_far[:, first]
        every_period = held / (checkpoints[last] - checkpoints[first])
        return [sampled, sampled + every_period - readings.held[:, columns].mean(axis=1)]

    def _by_span(self) -> np.ndarray:
        """Shape (spans, episodes). With no optimum, only differences between policies count."""
        is_corrected = self._steadier_without_queues > 0 or not self._has_optimum
        return np.concatenate(self._corrected_means if is_corrected else self._sampled_means).T

    def _controls_of(self, regret: np.ndarray, positions: np.ndarray | None) -> np.ndarray:
        """Each episode's control variates, the most useful first."""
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

    def by_episode(self) -> np.ndarray:
        """A value for each episode, whose mean is settled regret."""
        values, _, _ = self._by_span()
        controls = np.concatenate(self._controls)[:, : len(values) // _EPISODES_A_CONTROL]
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

    def is_rising(self) -> bool:
        """Whether the second half is over a tenth above the quarter before it, beyond noise."""
        _, second_quarter, second_half = self._by_span()
        if np.isnan(second_quarter).any():
            return False
        episodes = len(second_half)
        rise = estimate(second_half - second_quarter, has_error=episodes > 1)
        noise = margin(rise.mean, rise.stderr, episodes, _LEVEL_OF_A_RISE)
        return bool(rise.mean > max(0.1 * second_half.mean(), noise))


def _ridge_regression(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The slopes, with an intercept that is fitted and dropped."""
    x = x - x.mean(axis=0)
    penalty = _RIDGE * len(x) * np.eye(x.shape[1])
    return np.linalg.solve(x.T @ x + penalty, x.T @ (y - y.mean()))
