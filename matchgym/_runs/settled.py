"""Settled regret: the mean offline regret over the last 60% of an episode.

Regret is known only at the run's ``sampled`` periods. But most of what makes it vary is the price
of those who wait, and that is known for every period. So its mean is taken from every period, and
only the rest of regret is sampled. Where the optimum leaves the same agents unmatched, as it does
with a degenerate plan, regret itself varies less than that rest, and is sampled instead.

What is sampled may grow with t, and may depend on t modulo the run's ``cycle``. So it is fitted by
least squares, with a slope and a level for each residue, and the fit is averaged over every period.
"""

import numpy as np

from matchgym._core.readings import Readings
from matchgym._results.estimates import margin
from matchgym._runs.checkpoints import Spans
from matchgym._runs.means import estimate
from matchgym._runs.run import Run

_LEVEL_OF_A_RISE = 0.997  # stricter than a ranking's, since every policy of every run is tested


class _SpanMean:
    """Finds each episode's mean regret over one span."""

    def __init__(self, span: range, run: Run) -> None:
        periods = run.sampled[(run.sampled >= span.start) & (run.sampled < span.stop)]
        self._length = len(span)
        self._columns = run.spec.checkpoints.searchsorted(periods)
        self._ends = run.spec.checkpoints.searchsorted([span.start - 1, span[-1]])
        self._weights = _weights(periods, span, run.cycle)

    def __call__(self, regret: np.ndarray, readings: Readings) -> tuple[np.ndarray, np.ndarray]:
        """From the sample alone; and corrected by the price of those who wait in every period."""
        sampled = self._from_sample(regret)
        if len(self._columns) == self._length:
            return sampled, sampled
        before, last = self._ends
        held = (readings.held_so_far[:, last] - readings.held_so_far[:, before]) / self._length
        return sampled, sampled + held - self._from_sample(readings.held)

    def _from_sample(self, values: np.ndarray) -> np.ndarray:
        """Not by a matrix product, whose rounding would depend on the number of rows."""
        return (values[:, self._columns] * self._weights).sum(axis=1)


def _weights(periods: np.ndarray, span: range, cycle: int) -> np.ndarray:
    """Those of the values at these periods, in the fit's mean over the span."""
    residues = np.arange(cycle)
    has_residue = (periods - span.start) % cycle == residues[:, None]
    from_centre = (periods - (span.start + span[-1]) / 2) / len(span)
    regressors = np.vstack([has_residue, from_centre])
    means_over_span = [*(len(span[residue::cycle]) / len(span) for residue in residues), 0]
    # The shortest weights that give each regressor its mean are those of least squares.
    return np.linalg.lstsq(regressors, means_over_span, rcond=None)[0]


class SettledRegret:
    """Add each block of one policy's episodes, and then read the figures."""

    def __init__(self, run: Run) -> None:
        self._has_optimum = run.spec.optimum
        self._columns = run.spec.checkpoints.searchsorted(run.sampled)
        self._span_means = [_SpanMean(span, run) for span in Spans.of(run.spec.horizon)]

        # A block has a row for each episode, and a column for each of the spans.
        self._sampled_means: list[np.ndarray] = []
        self._corrected_means: list[np.ndarray] = []
        self._steadier_without_queues = 0.0  # above 0 if regret varies more than the rest does

    def add(self, regret: np.ndarray, readings: Readings) -> None:
        """``regret`` has shape (episodes, checkpoints)."""
        means = [mean(regret, readings) for mean in self._span_means]
        sampled, corrected = np.transpose(means, (1, 2, 0))
        self._sampled_means.append(sampled)
        self._corrected_means.append(corrected)
        changes = np.diff(regret[:, self._columns])
        changes_of_rest = changes - np.diff(readings.held[:, self._columns])
        self._steadier_without_queues += (changes**2).sum() - (changes_of_rest**2).sum()

    def _by_span(self) -> np.ndarray:
        """Shape (spans, episodes). With no optimum, only differences between policies count."""
        is_corrected = self._steadier_without_queues > 0 or not self._has_optimum
        return np.concatenate(self._corrected_means if is_corrected else self._sampled_means).T

    def by_episode(self) -> np.ndarray:
        """Each episode's mean over the settled span."""
        settled, _, _ = self._by_span()
        return settled

    def is_rising(self) -> bool:
        """Whether the second half is over a tenth above the quarter before it, beyond noise."""
        _, second_quarter, second_half = self._by_span()
        episodes = len(second_half)
        rise = estimate(second_half - second_quarter, has_error=episodes > 1)
        noise = margin(rise.mean, rise.stderr, episodes, _LEVEL_OF_A_RISE)
        return bool(rise.mean > max(0.1 * second_half.mean(), noise))
