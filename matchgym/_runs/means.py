"""Means and standard errors over episodes."""

import numpy as np

from matchgym._results.estimates import Curve, Estimate


class RunningMean:
    """The mean and spread of each column, merged by the formula of Chan, Golub and LeVeque."""

    def __init__(self, columns: int) -> None:
        self._count = 0
        self._origin = np.zeros(columns)  # the first row: from there, equal rows have no spread
        self._mean = np.zeros(columns)
        self._squared_deviations = np.zeros(columns)

    def add(self, rows: np.ndarray) -> None:
        if self._count == 0:
            self._origin = rows[0].copy()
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


def estimate(values: np.ndarray, has_error: bool) -> Estimate:
    """From one value for each episode."""
    mean = RunningMean(1)
    mean.add(values[:, None])
    return mean.curve(has_error).final
