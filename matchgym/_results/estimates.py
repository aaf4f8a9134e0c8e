"""Means with their standard errors, and the one definition of an interval round them."""

import math
from dataclasses import dataclass

# With fewer, every episode favours the same one of two equal policies over 5% of the time.
ENOUGH_EPISODES = 6
_ROUNDING = 1e-9  # of a mean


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

    def of(self, i: int) -> Estimate | None:
        mean = self.mean[i]
        return None if mean is None else Estimate(mean, self.stderr[i])


def errors_in_interval(episodes: int, level: float = 0.95) -> float:
    """How many standard errors an interval reaches on each side: a quantile of Student's t."""
    from scipy.special import stdtrit

    return float(stdtrit(episodes - 1, (1 + level) / 2))


def margin(mean: float, stderr: float | None, episodes: int, level: float = 0.95) -> float:
    """Half the width of a confidence interval.

    It is infinite if the episodes cannot give one: there is only one, or the few that there are
    happen to agree. With more than one, a ``stderr`` of None says that nothing was left to chance.
    """
    if episodes == 1:
        return math.inf
    if stderr is None:
        return 0.0
    if episodes < ENOUGH_EPISODES and stderr <= _ROUNDING * abs(mean):
        return math.inf
    return errors_in_interval(episodes, level) * stderr


def beyond_noise(difference: float, stderr: float | None, episodes: int) -> bool:
    """Whether a difference's 95% interval lies above 0."""
    return difference > margin(difference, stderr, episodes)


def can_show_a_tie(stderr: float | None, episodes: int) -> bool:
    """Whether a difference that is within noise is a tie. If not, the episodes are too few."""
    return episodes >= ENOUGH_EPISODES or (stderr is None and episodes > 1)
