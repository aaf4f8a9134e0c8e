"""The stretches of a log that were plainly not observed. Times are local, in microseconds.

A *gap* is a stretch with no arrivals. It is taken as not observed in two cases:

- It is long, and a great many arrivals were to be expected in it. They are expected at the rate
  that the log has at the same phase of the network's cycle, so a night in a daily cycle is no gap.
- It comes round every day or week, as a weekend does, and the network's cycle does not account for
  that.

Gaps that recur, and are short beside agents' stays, count as observed after all. A waiting list
goes on over the weekend, and its rate a day must allow for that.
"""

from typing import NamedTuple

import numpy as np

from matchgym._kinds.fitting.fitter import Sample
from matchgym._model.clock import MICROSECONDS
from matchgym._model.network import time_scale
from matchgym._types.timed.cycles import Intensity, Slots, local_times

_HOUR = MICROSECONDS["hour"]
_DAY = MICROSECONDS["day"]
_WEEK = MICROSECONDS["week"]

# A gap has this many expected arrivals more than the longest that chance would give, which has the
# logarithm of the number of rows. Chance does that once in e^20 logs.
_SURPRISE = 20
_PLAUSIBLE = 5  # expected arrivals, of which none came
_PHASES = 10_080  # the parts of a cycle in which the log's rate is measured
_NEIGHBOURS = 5  # rows on each side of a gap, which give the rate just there
_MOST_STRAYS = 5  # rows between two gaps, that are too few to show that anyone was looking
_THIN = 0.05  # of the usual rate. Rows that come more seldom than this are strays too
_SHORTEST_CLOSURE = {_DAY: 6 * _HOUR, _WEEK: _DAY}  # by how often it comes round
_FEWEST_RECURRENCES = 3
_LONGEST_RECURRING = 8 * _DAY
_MOST_ROUNDS = 10


class Observed(NamedTuple):
    """Each array of stretches has the shape (k, 2), and is in order.

    Attributes:
        stretches: Those that count as observed.
        counted: Whether each arrival is in one of them.
        left_out: The gaps between and around them.
        waited_through: The gaps that count as observed, as agents wait through them.
    """

    stretches: np.ndarray
    counted: np.ndarray
    left_out: np.ndarray
    waited_through: np.ndarray


def grain(replay: np.ndarray) -> float:
    """The minute, hour or day that a stamp stands for; or 0 if no stamp is repeated."""
    steps = np.diff(local_times(replay)).astype(np.int64)
    return 0.0 if steps.all() else float(np.gcd.reduce(steps))


def expected_stays(sample: Sample) -> np.ndarray:
    """Each arrival's, from the log or else from its type's patience."""
    network, replay, _ = sample
    stays = replay["leaves"] + replay["more"] - replay["time"]
    patience = network.patience[replay["type"]] * time_scale(network)
    return np.where(np.isnan(stays), patience, stays)


def mostly_logged(replay: np.ndarray, types: int) -> np.ndarray:
    """For each type, whether the log gives most of its agents a time to leave."""
    agents = np.bincount(replay["type"], minlength=types)
    return np.bincount(replay["type"], np.isfinite(replay["leaves"]), types) > agents / 2


def whole_span(sample: Sample) -> np.ndarray:
    """As the user gave it, or from the first arrival to the end of the last one's grain."""
    _, replay, facts = sample
    local = local_times(replay)
    start = local.min() if facts.since is None else facts.since + replay["shift"][0]
    end = (
        local.max() + grain(replay) if facts.before is None else facts.before + replay["shift"][-1]
    )
    return np.array([[start, end]])


def observed(sample: Sample) -> Observed:
    span = whole_span(sample)
    local = local_times(sample.replay)
    left_out = waited_through = np.zeros((0, 2))
    if sample.facts.gaps != "keep" and np.ptp(local) > 0:
        left_out, waited_through = _Search(sample, span).gaps()
    return Observed(
        _between(left_out, span), ~_is_within(local, left_out), left_out, waited_through
    )


class _Search:
    """Leaving a gap out raises the rates, and more gaps may then stand out. So it takes rounds."""

    def __init__(self, sample: Sample, span: np.ndarray) -> None:
        self._sample = sample
        self._span = span
        local = np.sort(local_times(sample.replay))
        self._instants = local[np.append(True, np.diff(local) > 0)]
        steps = np.diff(self._instants)
        self._step = float(np.gcd.reduce(steps.astype(np.int64)))
        # Rows at one instant are one batch, unless stamps are so coarse that most steps have some.
        self._times = local if np.median(steps) == self._step else self._instants
        self._too_many = _SURPRISE + np.log(len(self._times))
        self._has_cycle = sample.network.cycle is not None
        self._phases = Slots(Slots.of(sample.network).length, _PHASES if self._has_cycle else 1)

    def gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that are left out, and those that are waited through."""
        candidates = self._long_and_sudden()
        left_out = waited_through = np.zeros((0, 2))
        for _ in range(_MOST_ROUNDS):
            # 1. The log's rate, as far as it is known.
            intensity = self._intensity(left_out)
            # 2. The two sorts of gap at that rate.
            surprising = candidates[intensity.within(candidates) > self._too_many]
            surprising = self._with_margins(self._with_strays(surprising, intensity))
            closures = self._closures(intensity)
            found = _union(surprising, *closures)
            # 3. Less those that count as observed after all.
            is_waited = self._is_waited_through(found, are_known_to_recur=bool(closures))
            waited_through = found[is_waited]
            found = self._in_whole_cycles(found[~is_waited], intensity)
            if len(found) == 0 or _length(found) >= _length(self._span):
                return np.zeros((0, 2)), waited_through
            if np.array_equal(found, left_out):
                break
            left_out = found
        return left_out, waited_through

    def _intensity(self, left_out: np.ndarray) -> Intensity:
        phases = self._phases
        times = self._times[~_is_within(self._times, left_out)]
        counts = np.bincount(phases.at(times), minlength=phases.number)
        exposure = phases.time_within(_between(left_out, self._span))
        if self._has_cycle:  # a phase that is barely touched must not get a huge rate
            exposure = np.maximum(exposure, phases.width)
        return Intensity(phases, counts / exposure)

    def _long_and_sudden(self) -> np.ndarray:
        """The stretches between rows that could be gaps. A lull that came on slowly is none."""
        start, end = self._span[0]
        ends = np.append(self._instants, end)
        starts = np.append(start, self._instants + self._step)
        whole = end - start
        is_long = ends - starts >= min(_HOUR, 0.02 * whole)
        starts, ends = starts[is_long], ends[is_long]

        times = self._times
        after = times.searchsorted(starts)
        earlier = times[(after - _NEIGHBOURS - 1).clip(0)]
        later = times[(after + _NEIGHBOURS).clip(max=len(times) - 1)] + self._step
        usual_step = np.maximum(starts - earlier, later - ends) / _NEIGHBOURS
        is_sudden = ends - starts > self._too_many * usual_step
        is_very_long = ends - starts >= min(_DAY, 0.1 * whole)
        return np.column_stack([starts, ends])[is_sudden | is_very_long]

    def _with_strays(self, gaps: np.ndarray, intensity: Intensity) -> np.ndarray:
        """The gaps, and the stretches beside them that have very few rows."""
        if len(gaps) == 0:
            return gaps
        beside = _between(gaps, self._span)
        rows = self._times.searchsorted(beside[:, 1], "right") - self._times.searchsorted(
            beside[:, 0]
        )
        are_strays = rows <= np.maximum(_MOST_STRAYS, _THIN * intensity.within(beside))
        if rows[are_strays].sum() > len(self._times) / 10:  # then the log is made of such
            return gaps
        # Each reaches just past its last row, so that the row lies within it.
        return _union(gaps, beside[are_strays] + [0, 1])

    def _closures(self, intensity: Intensity) -> list[np.ndarray]:
        """Every instance of each time of the day or week at which nobody ever comes."""
        start, end = self._span[0]
        found = []
        for period, shortest in _SHORTEST_CLOSURE.items():
            phases = np.sort(self._instants % period)
            is_coarse = np.median(np.diff(phases)) == 0 and period == _DAY  # most have no time
            if end - start < (_FEWEST_RECURRENCES - 1) * period or is_coarse:
                continue
            if period == _WEEK:
                phases = _without_strays(phases, period, reach=shortest / 4)
            empty = np.column_stack(
                [phases + self._step, np.append(phases[1:], phases[0] + period)]
            )
            periods = period * np.arange(start // period - 1, end // period + 1)
            for closure in empty[np.diff(empty)[:, 0] >= shortest]:
                instances = (periods[:, None] + closure).clip(start, end)
                if intensity.within(instances).sum() > self._too_many:
                    found.append(instances)
        return found

    def _is_waited_through(self, gaps: np.ndarray, are_known_to_recur: bool) -> np.ndarray:
        if self._sample.facts.gaps == "omit" or len(gaps) == 0:
            return np.zeros(len(gaps), bool)
        usual_stay = np.quantile(expected_stays(self._sample), 0.5, method="lower")
        is_short = np.diff(gaps)[:, 0] < min(2 * usual_stay, _LONGEST_RECURRING)
        return is_short & (are_known_to_recur or is_short.sum() >= _FEWEST_RECURRENCES)

    def _with_margins(self, gaps: np.ndarray) -> np.ndarray:
        """Observation went on after the last row before a gap, for as long as rows are apart."""
        mean_step = (_length(self._span) - _length(gaps)) / len(self._times)
        margin = max(mean_step - self._step, 0)
        return np.where(self._is_at_an_end(gaps), gaps, gaps + np.array([margin, -margin]))

    def _in_whole_cycles(self, gaps: np.ndarray, intensity: Intensity) -> np.ndarray:
        """A weekend is Saturday and Sunday. The quiet hours on each side are like any night's."""
        if not self._has_cycle:
            return gaps
        cycles = gaps / self._phases.length
        turns = self._phases.length * np.column_stack([np.ceil(cycles[:, 0]), cycles[:, 1] // 1])
        is_quiet = np.abs(intensity.until(turns) - intensity.until(gaps)) < _PLAUSIBLE
        has_whole_cycle = turns[:, :1] < turns[:, 1:]
        return np.where(is_quiet & has_whole_cycle & ~self._is_at_an_end(gaps), turns, gaps)

    def _is_at_an_end(self, times: np.ndarray) -> np.ndarray:
        start, end = self._span[0]
        return (times <= start) | (times >= end)


def _without_strays(phases: np.ndarray, period: float, reach: float) -> np.ndarray:
    """Sorted phases, less those with very few others within ``reach``: a rare weekend's row."""
    around = np.concatenate([phases - period, phases, phases + period])
    near = around.searchsorted(phases + reach) - around.searchsorted(phases - reach)
    return phases[near > _THIN * len(phases) * 2 * reach / period]


def _length(stretches: np.ndarray) -> float:
    return float(np.diff(stretches).sum())


def _union(*stretches: np.ndarray) -> np.ndarray:
    """Those that touch are joined, and empty ones are dropped."""
    every = np.concatenate(stretches)
    every = every[every[:, 0] < every[:, 1]]
    if len(every) == 0:
        return every
    starts, ends = every[every[:, 0].argsort()].T
    reach = np.maximum.accumulate(ends)
    is_new = np.append(True, starts[1:] > reach[:-1])
    return np.column_stack([starts[is_new], reach[np.append(is_new[1:], True)]])


def _between(gaps: np.ndarray, span: np.ndarray) -> np.ndarray:
    """What the gaps leave of the span. It may have stretches of no length."""
    start, end = span[0]
    return np.concatenate([[start], gaps.ravel().clip(start, end), [end]]).reshape(-1, 2)


def _is_within(times: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    return gaps.ravel().searchsorted(times, "right") % 2 == 1
