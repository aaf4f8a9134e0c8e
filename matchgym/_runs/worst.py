"""All-time regret: the highest point of a mean curve, from noisy episodes.

The highest *sample* mean leans high, as it picks out the luckiest noise. Cross-validation leans
low: it chooses the period on half of the episodes and measures it on the others, and so can miss
the peak. The estimate is 0.75 × the cross-validated estimate + 0.25 × the highest sample mean.
Its error is that of one of the many splits, widened by a third of the gap between the two. The
tests hold its 95% interval to exact values.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit.splitmix import draw
from matchgym._results.estimates import Estimate

_SPLITS = 16


class WorstPeriod(NamedTuple):
    """Each episode's regret at the worst period, found in both ways."""

    checkpoint: int  # the index of the highest sample mean
    in_sample: np.ndarray  # (episodes,) at that checkpoint
    cross_validated: np.ndarray  # (splits, episodes) at the other half's highest mean

    @classmethod
    def of(cls, regret: np.ndarray) -> "WorstPeriod":
        """From shape (episodes, checkpoints). Splits depend only on the number of episodes."""
        episodes = np.arange(len(regret))
        total = regret.sum(axis=0)
        checkpoint = int(total.argmax())
        in_sample = regret[:, checkpoint]
        if len(regret) == 1:
            return cls(checkpoint, in_sample, in_sample[None])
        cross_validated = []
        for split in range(_SPLITS):
            in_first = np.argsort(draw(split, episodes)) % 2 == 0  # a random half
            first_total = regret.sum(axis=0, where=in_first[:, None])
            second_total = total - first_total
            chosen = np.where(in_first, second_total.argmax(), first_total.argmax())
            cross_validated.append(regret[episodes, chosen])
        return cls(checkpoint, in_sample, np.array(cross_validated))

    def less(self, other: "WorstPeriod") -> "WorstPeriod":
        """The paired difference, each policy at its own worst period."""
        return self._replace(
            in_sample=self.in_sample - other.in_sample,
            cross_validated=self.cross_validated - other.cross_validated,
        )

    def estimate(self, has_error: bool) -> Estimate:
        origin = self.in_sample[0]  # measured from here, equal values have no spread at all
        high = self.in_sample - origin
        low = self.cross_validated - origin
        gap = high.mean() - low.mean()
        mean = float(origin + low.mean() + gap / 4)
        if not has_error:
            return Estimate(mean, None)
        variance = max(low.var(axis=1, ddof=1).mean(), high.var(ddof=1))
        return Estimate(mean, float(np.hypot(np.sqrt(variance / len(high)), gap / 3)))
