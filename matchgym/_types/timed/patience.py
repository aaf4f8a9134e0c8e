"""Patience from stays of which some were cut short, or *censored*.

An agent who gave up has shown its patience. One who was served, or still waits, has shown only that
its patience is longer than its stay. An exponential law's most likely mean is then all the time
that was waited over the number who gave up. A fixed one's is the stay of those who gave up.

The Kaplan-Meier curve is the share who would outlast each wait, with no law assumed.
"""

from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted
from matchgym._kinds.fitting.fitter import Sample
from matchgym._model.arrivals import Outcomes
from matchgym._model.network import Network, has_stay_formula, time_scale
from matchgym._terminal import in_units
from matchgym._types.timed.gaps import observed

# A law fits poorly if it is further from the curve than this share, and this many standard errors.
_LEAST_MISFIT = 0.04
_STANDARD_ERRORS = 4
_TIME_TOLERANCE = 0.05  # of a stay, as logs round them
_FEWEST_AT_RISK = 20
_FEW_GAVE_UP = 25  # fewer leave a standard error above a fifth
_MOST_UNKNOWN = 0.5  # of the stays of those who gave up, or of the others
_FEW_ROWS = 2


class Survival(NamedTuple):
    """The Kaplan-Meier curve: just after each of the ``waits``, a ``share`` would still wait."""

    waits: np.ndarray
    share: np.ndarray


class TypePatience(NamedTuple):
    """One type's fit. Times are in time units.

    Attributes:
        stays: Those that are known.
        gave_up: Whether each of them ended so.
        unknown: The number of rows with no known stay.
        patience: The fitted mean. If nobody gave up, it is the network's or what the log shows to
            be the least, whichever is more.
    """

    name: str
    stays: np.ndarray
    gave_up: np.ndarray
    unknown: int
    is_fixed: bool
    patience: float

    @property
    def stderr(self) -> float | None:
        if self.is_fixed or not self.gave_up.any():
            return None
        return self.patience / np.sqrt(self.gave_up.sum())

    def curve(self) -> Survival:
        from scipy import stats

        found = stats.ecdf(stats.CensoredData.right_censored(self.stays, ~self.gave_up)).sf
        return Survival(found.quantiles, found.probabilities)


def share_who_outlast(waits: np.ndarray, patience: float, is_fixed: bool) -> np.ndarray:
    """By the law."""
    if is_fixed or patience == 0:
        return (waits < patience).astype(float)
    return np.exp(-waits / patience)


def fit_patience(sample: Sample) -> list[TypePatience]:
    """For each type that is in the log, if that says who gave up.

    Stray rows are left out. One that is carried over from long ago is there because it stayed long.
    """
    network, replay, facts = sample
    if facts.outcomes is None or not facts.outcomes.fits_patience:
        return []
    counted = observed(sample).counted
    types = replay["type"][counted]
    stays = facts.outcomes.stays[counted] / time_scale(network)
    gave_up = ~facts.outcomes.cut_short[counted]
    return [_fit_type(network, i, stays[types == i], gave_up[types == i]) for i in np.unique(types)]


def _fit_type(network: Network, i: int, stays: np.ndarray, gave_up: np.ndarray) -> TypePatience:
    name = network.types[i]
    if has_stay_formula(network)[i]:
        raise InputError(
            f"the stay of {quoted(name)} is a formula, which cannot be fitted. Make it "
            '"exponential" or "fixed"'
        )
    known = ~np.isnan(stays)
    unknown = int(np.count_nonzero(~known))
    for who, chosen in (("gave up", gave_up), ("were served", ~gave_up)):
        missing = np.count_nonzero(chosen & ~known)
        if gave_up.any() and missing > max(_MOST_UNKNOWN * chosen.sum(), _FEW_ROWS):
            raise InputError(
                f"the stay is unknown for {missing:,} rows of {quoted(name)}. To fit patience, "
                f"the log must say how long those who {who} had waited"
            )
    stays, gave_up = stays[known], gave_up[known]
    is_fixed = bool(network.fixed_stays[i])
    if gave_up.any():
        patience = _estimate(stays, gave_up, is_fixed)
    else:
        patience = max(network.patience[i], stays.max(initial=0) if is_fixed else stays.sum())
    return TypePatience(name, stays, gave_up, unknown, is_fixed, float(patience))


def _estimate(stays: np.ndarray, gave_up: np.ndarray, is_fixed: bool) -> float:
    return float(np.median(stays[gave_up]) if is_fixed else stays.sum() / gave_up.sum())


def with_patience(network: Network, fits: list[TypePatience]) -> Network:
    return (
        network.with_types(patience={one.name: one.patience for one in fits}) if fits else network
    )


def with_whole_stays(events: np.ndarray, outcomes: Outcomes, network: Network) -> np.ndarray:
    """A copy in which a stay that was cut short goes on as the network's patience says."""
    events = events.copy()
    rows = outcomes.cut_short
    if outcomes.fits_patience:
        rows = rows | np.isnan(outcomes.stays)
    types = events["type"][rows]
    seen = np.nan_to_num(outcomes.stays[rows])
    patience = np.rint(network.patience[types] * time_scale(network))
    # An exponential stay has no memory, so what is left of it has the same mean.
    is_drawn = ~network.fixed_stays[types] & np.isfinite(patience)
    events["leaves"][rows] = events["time"][rows] + np.where(
        is_drawn, seen, np.maximum(seen, patience)
    )
    events["more"][rows] = np.where(is_drawn, patience, 0)
    return events


def patience_doubts(fits: list[TypePatience], time_unit: str | None) -> list[str]:
    doubts = []
    for one in fits:
        name = quoted(one.name)
        gave_up = int(one.gave_up.sum())
        if one.unknown:
            doubts.append(
                f"{one.unknown:,} rows of {name} have no known stay, and are left out of its "
                "patience. If they differ from the rest, it is biased"
            )
        if gave_up == 0:
            kept = "infinite" if np.isinf(one.patience) else in_units(one.patience, time_unit)
            doubts.append(f"no {name} gave up, so its patience is not known. It is taken as {kept}")
        elif _misfit(one, one.patience, one.is_fixed):
            doubts.append(_poor_fit(one))
        elif gave_up < _FEW_GAVE_UP and not one.is_fixed:
            doubts.append(
                f"only {gave_up} of {name} gave up, so its patience is uncertain by about "
                f"{gave_up**-0.5:.0%}"
            )
    return doubts


def _poor_fit(one: TypePatience) -> str:
    law, other = ("a fixed", "exponential") if one.is_fixed else ("an exponential", "fixed")
    misfit = _misfit(one, one.patience, one.is_fixed)
    doubt = (
        f"{law} patience fits {quoted(one.name)} poorly: the share who outlast some wait is off by "
        f"{misfit:.0%} of them"
    )
    if not _misfit(one, _estimate(one.stays, one.gave_up, not one.is_fixed), not one.is_fixed):
        return f'{doubt}. Give that type stay = "{other}", which fits'
    return f"{doubt}. See fit --plot, and trust no policy that rests on long waits"


def _misfit(one: TypePatience, patience: float, is_fixed: bool) -> float:
    """The law's greatest distance from the curve, among those beyond noise; or else 0."""
    waits, after = one.curve()
    before = np.append(1, after[:-1])
    highest = share_who_outlast(waits * (1 - _TIME_TOLERANCE), patience, is_fixed)
    lowest = share_who_outlast(waits * (1 + _TIME_TOLERANCE), patience, is_fixed)
    distance = np.maximum(after - highest, lowest - before)
    at_risk = len(one.stays) - np.sort(one.stays).searchsorted(waits)
    # Peto's standard error of a share S is S·√((1 − S) / those at risk). It vanishes as S nears 0
    # or 1, where a single agent can still move the curve, so S is kept away from both.
    error = np.maximum(before, 0.5) * np.sqrt(np.maximum(1 - after, 0.05) / at_risk)
    is_real = (distance > np.maximum(_LEAST_MISFIT, _STANDARD_ERRORS * error)) & (
        at_risk >= _FEWEST_AT_RISK
    )
    return float(distance[is_real].max(initial=0))
