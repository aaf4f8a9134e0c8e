"""Means with their standard errors."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Estimate:
    """``stderr`` is None where there is none, as with one episode."""

    mean: float
    stderr: float | None


@dataclass(frozen=True)
class Peak(Estimate):
    """The highest point of a curve, and the period at which it lies."""

    period: int


@dataclass(frozen=True)
class Curve:
    """An estimate at each checkpoint."""

    mean: list[float]
    stderr: list[float] | list[None]

    @property
    def final(self) -> Estimate:
        return Estimate(self.mean[-1], self.stderr[-1])


@dataclass(frozen=True)
class Estimates:
    """An estimate for each type, or None where there is none."""

    mean: list[float | None]
    stderr: list[float | None]


def beyond_noise(difference: float, stderr: float | None, episodes: int) -> bool:
    """Whether a difference is above 0 at the 95% level."""
    degrees_of_freedom = max(episodes - 1, 1)
    # Close to the 97.5th percentile of Student's t, for any degrees of freedom.
    critical = 1.96 + 2.6 / degrees_of_freedom + 8.2 / degrees_of_freedom**3
    return difference > critical * (stderr or 0)
