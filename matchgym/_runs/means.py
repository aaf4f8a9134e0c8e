"""Means and standard errors over episodes."""

from typing import NamedTuple

import numpy as np

from matchgym._results.estimates import Curve, Estimate, Estimates

_ROUNDING = 1e-12


class RunningMean:
    """The mean and spread of each column, merged by the formula of Chan, Golub and LeVeque.

    It is for curves, whose episodes would fill the memory.

    Attributes:
        last_column: Its value in each row so far. No other column is kept.
    """

    def __init__(self) -> None:
        self._count = 0
        self.last_column: list[float] = []

    def add(self, rows: np.ndarray) -> None:
        self.last_column += rows[:, -1].tolist()
        if self._count == 0:
            self._origin = rows[0].copy()  # measured from here, equal rows have no spread at all
            self._mean = np.zeros(rows.shape[1])
            self._squared_deviations = np.zeros(rows.shape[1])
        rows = rows - self._origin
        mean = rows.mean(axis=0)
        total = self._count + len(rows)
        shift = mean - self._mean
        within = ((rows - mean) ** 2).sum(axis=0)
        between = shift**2 * self._count * len(rows) / total
        self._squared_deviations += within + between
        self._mean += shift * len(rows) / total
        self._count = total

    @property
    def varies(self) -> bool:
        return bool(self._squared_deviations.any())

    def curve(self, has_error: bool) -> Curve:
        means = (self._origin + self._mean).tolist()
        if not has_error:
            return Curve(means, [None] * len(means))
        variances = self._squared_deviations / (self._count * (self._count - 1))
        return Curve(means, np.sqrt(variances).tolist())


class Ratio(NamedTuple):
    """R = Σy / Σx over the episodes, which are the first axis. There is none where Σx is 0."""

    y: np.ndarray
    x: np.ndarray
    is_share: bool = False  # of x agents
    unseen: np.ndarray | float = 0  # an error that the episodes cannot show, as a share of R

    def withheld(self, where: np.ndarray | bool) -> "Ratio":
        return self._replace(x=np.where(where, 0, self.x))

    @property
    def _total(self) -> np.ndarray:
        total = self.x.sum(axis=0)
        return np.where(total > 0, total, np.nan)

    @property
    def mean(self) -> np.ndarray:
        return self.y.sum(axis=0) / self._total

    @property
    def by_episode(self) -> np.ndarray:
        """R + (y − R·x) / x̄, the ratio plus its linearised residual.

        These have R's mean and, by the delta method, its standard error. So two policies' can be
        subtracted as rewards are. They are NaN if only one of several episodes has any x, as its
        residual is then 0 whatever the spread. Their spread is widened to include ``unseen``.
        """
        residuals = self.y - self.mean * self.x
        residuals[np.abs(residuals) < _ROUNDING * np.abs(self.y)] = 0
        has_spread = np.count_nonzero(self.x, axis=0) >= min(len(self.x), 2)
        residuals = residuals * len(self.x) / self._total
        if np.any(self.unseen):
            errors = standard_errors(residuals)
            residuals *= np.hypot(1, self.unseen * self.mean / np.where(errors > 0, errors, np.inf))
        return np.where(has_spread, self.mean + residuals, np.nan)

    @property
    def stderr(self) -> np.ndarray:
        """If none of n agents had an outcome, or all did, its chance is within about 3/n of that.

        The episodes then agree exactly, and their spread would give a share an error of 0.
        """
        errors = standard_errors(self.by_episode)
        if not self.is_share or len(self.x) == 1:
            return errors
        return np.where((self.mean == 0) | (self.mean == 1), 1.5 / self._total, errors)

    def estimates(self, has_error: bool) -> Estimates:
        """If it has one more axis than the episodes."""
        errors = self.stderr if has_error else np.full_like(self.mean, np.nan)
        return Estimates(with_none(self.mean), with_none(errors))


def standard_errors(values: np.ndarray) -> np.ndarray:
    """Of the means along the first axis. With one episode they are NaN."""
    if len(values) == 1:
        return np.full(values.shape[1:], np.nan)
    # Measured from the first, equal values have no spread at all.
    return (values - values[0]).std(axis=0, ddof=1) / np.sqrt(len(values))


def estimate(values: np.ndarray, has_error: bool) -> Estimate:
    """From one value for each episode."""
    mean = float(values[0] + (values - values[0]).mean())
    return Estimate(mean, float(standard_errors(values)) if has_error else None)


def with_none(values: np.ndarray) -> list[float | None]:
    """In place of NaN, which JSON lacks."""
    return [None if np.isnan(value) else value for value in values.tolist()]
