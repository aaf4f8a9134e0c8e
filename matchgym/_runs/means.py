"""Means and standard errors over episodes."""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._results.estimates import Curve, Estimate, Estimates

_ROUNDING = 1e-13


class RunningMean:
    """The mean and spread of each column, merged by the formula of Chan, Golub and LeVeque.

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


class Ratios(NamedTuple):
    """What a ``RunningRatio`` came to."""

    mean: np.ndarray
    stderr: np.ndarray
    by_episode: np.ndarray  # with the episode as a first axis, which is empty if none were kept

    def replaced(self, where: np.ndarray, other: "Ratios | None") -> "Ratios":
        """With ``other``'s values in those cells, or with none."""
        pairs = zip(other or np.full(3, np.nan), self, strict=True)
        return Ratios(*(np.where(where, new, old) for new, old in pairs))


class RunningRatio:
    """Σy / Σx over episodes, cell by cell, with its standard error by the delta method.

    Both are NaN where Σx is 0, and the error also with one episode.
    """

    def __init__(self, keeps_episodes: bool = False) -> None:
        self._count = 0
        self._sums = np.zeros(())  # of x, y, x², xy and y², along the first axis
        self._keeps_episodes = keeps_episodes
        self._blocks: list[np.ndarray] = []

    def add(self, y: np.ndarray, x: np.ndarray) -> None:
        """Their first axis is the episode."""
        self._count += len(x)
        self._sums = self._sums + np.stack([x, y, x * x, x * y, y * y]).sum(axis=1)
        if self._keeps_episodes:
            self._blocks.append(np.stack([x, y]))

    @property
    def denominator(self) -> np.ndarray:
        return self._sums[0]

    @functools.cached_property
    def mean(self) -> np.ndarray:
        x, y = self._sums[:2]
        return y / np.where(x > 0, x, np.nan)

    @functools.cached_property
    def stderr(self) -> np.ndarray:
        x, _, xx, xy, yy = self._sums
        residual = yy - 2 * self.mean * xy + self.mean**2 * xx  # Σ(y − mean·x)²
        residual[residual < _ROUNDING * yy] = 0
        correction = self._count / (self._count - 1) if self._count > 1 else np.nan
        return np.sqrt(residual * correction) / np.where(x > 0, x, np.nan)

    @property
    def ratios(self) -> Ratios:
        """An episode's value is R + (y − R·x) / x̄, the ratio R plus its linearised residual.

        These have R's mean and standard error, so two policies' can be subtracted as rewards are.
        """
        x, y = np.concatenate([np.zeros((2, 0, *self.mean.shape)), *self._blocks], axis=1)
        mean_x = np.where(self.denominator > 0, self.denominator, np.nan) / self._count
        return Ratios(self.mean, self.stderr, self.mean + (y - self.mean * x) / mean_x)

    def estimates(self, has_error: bool) -> Estimates:
        """If the cells are in one row."""
        return as_estimates(self.mean, self.stderr, has_error)


class RunningShare(RunningRatio):
    """The share Σy of Σx agents."""

    @functools.cached_property
    def stderr(self) -> np.ndarray:
        """If none of n agents had an outcome, or all did, its chance is within about 3/n of that.

        The episodes then agree exactly, and their spread would give an error of 0.
        """
        agents = np.where(self.denominator > 0, self.denominator, np.nan)
        is_unanimous = (self.mean == 0) | (self.mean == 1)
        return np.where(is_unanimous & (self._count > 1), 1.5 / agents, super().stderr)


def with_none(values: np.ndarray) -> list[float | None]:
    """In place of NaN, which JSON lacks."""
    return [None if np.isnan(value) else value for value in values.tolist()]


def as_estimates(mean: np.ndarray, stderr: np.ndarray, has_error: bool) -> Estimates:
    errors = stderr if has_error else np.full_like(stderr, np.nan)
    return Estimates(with_none(mean), with_none(errors))


def estimate(values: np.ndarray, has_error: bool) -> Estimate:
    """From one value for each episode."""
    mean = RunningMean()
    mean.add(values[:, None])
    return mean.curve(has_error).final
