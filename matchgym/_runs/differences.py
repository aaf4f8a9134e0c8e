"""Every figure of a policy less the baseline's, paired by episode."""

import numpy as np

from matchgym._results.comparison import Difference, FigureKey
from matchgym._runs.means import estimate
from matchgym._runs.tally import Tally
from matchgym.wrappers._account import is_rounding


def from_baseline(tally: Tally, baseline: Tally, with_regret: bool) -> list[Difference]:
    """For the figures that both have. ``with_regret`` adds all-time and settled regret."""
    has_error = tally.has_error or baseline.has_error
    found = _paired(_totals(tally, with_regret), _totals(baseline, with_regret), has_error)
    if with_regret:
        gap = tally.worst.less(baseline.worst).estimate(has_error)
        own = baseline.all_time_regret.mean
        found.insert(0, Difference(gap.mean, gap.stderr, own, *FigureKey("all_time_regret")))
    has_error = tally.waits_have_error or baseline.waits_have_error
    return found + _paired(tally.ratios_by_episode(), baseline.ratios_by_episode(), has_error)


def _totals(tally: Tally, with_regret: bool) -> dict[FigureKey, np.ndarray]:
    totals = {FigureKey("settled_regret"): tally.settled} if with_regret else {}
    totals[FigureKey("reward")] = np.array(tally.finals["reward"])
    totals[FigureKey("reward_by_horizon")] = tally.by_horizon
    return totals


def _paired(
    own: dict[FigureKey, np.ndarray], baseline: dict[FigureKey, np.ndarray], has_error: bool
) -> list[Difference]:
    found = []
    for key, values in baseline.items():
        gaps = own.get(key, np.nan) - values
        if not np.isnan(gaps).any():
            gaps[is_rounding(gaps, values)] = 0
            gap = estimate(gaps, has_error)
            found.append(Difference(gap.mean, gap.stderr, float(values.mean()), *key))
    return found
