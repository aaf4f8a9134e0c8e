"""The periods at which a comparison measures regret."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted, whole

LATE = 0.4  # the share of an episode that settled regret leaves out
_LOG_SPACED = 48
_STRETCHES = 64
_MOST_IN_REPLAY = 10_000
_MOST_CHECKPOINTS = 1_000_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1), and never repeat


class Spans(NamedTuple):
    """The periods over which regret is averaged. The last two tell whether it is rising."""

    settled: range
    second_quarter: range
    second_half: range

    @classmethod
    def of(cls, horizon: int) -> "Spans":
        return cls(
            settled=range(int(LATE * horizon) + 1, horizon + 1),
            second_quarter=range(horizon // 4 + 1, horizon // 2 + 1),
            second_half=range(horizon // 2 + 1, horizon + 1),
        )


def default_checkpoints(
    horizon: int, is_replay: bool, batch_intervals: Iterable[int]
) -> np.ndarray:
    """Ascending periods that end with the horizon.

    For policies that make batches at these intervals, they include periods just before a batch,
    where regret peaks.
    """
    periods = even_periods(horizon, is_replay)
    if not is_replay:
        powers_of_ten = 10 ** np.arange(len(str(horizon)))
        spaced = np.append(_log_spaced(horizon, _LOG_SPACED), powers_of_ten)
        # Regret can zigzag, so each of those comes with a neighbour of the other parity.
        periods = np.concatenate([spaced, np.maximum(spaced - 1, 1), periods])
    periods = np.union1d(periods, [Spans.of(horizon).settled.start - 1, horizon])
    before_batches = [periods // one * one - 1 for one in batch_intervals if one > 1]
    periods = np.unique(np.concatenate([periods, *before_batches]))
    return periods[periods > 0]


def given_checkpoints(given: int | Sequence[int], horizon: int) -> np.ndarray:
    """Ascending periods that end with the horizon, from a user's list or count."""
    if not isinstance(given, Iterable) or np.ndim(given) == 0:
        periods = _log_spaced(horizon, whole("checkpoints", given, 1, _MOST_CHECKPOINTS))
    else:
        periods = np.array([whole("a checkpoint", period) for period in given], np.int64)
        if (periods > horizon).any():
            raise InputError(f"checkpoint {quoted(periods.max())} is past the horizon, {horizon:,}")
    return np.union1d(periods, [horizon])


def even_periods(horizon: int, is_replay: bool) -> np.ndarray:
    """The default checkpoints that are evenly spaced, from which settled regret is taken."""
    if is_replay:  # one run of arrivals is jagged, and its worst period can be anywhere
        return np.linspace(1, horizon, min(horizon, _MOST_IN_REPLAY)).round().astype(np.int64)
    return _late_periods(horizon)


def _late_periods(horizon: int) -> np.ndarray:
    """Periods that sample the last three quarters of an episode evenly.

    The episode is cut into equal stretches, and each late one has one period. It lies anywhere in
    its stretch, so that nothing periodic lines up with them all. Odd and even ones alternate.
    """
    if horizon < 2 * _STRETCHES:
        return np.arange(horizon // 4, horizon) + 1
    stretches = np.arange(_STRETCHES // 4, _STRETCHES)
    edges = np.array([horizon * k // _STRETCHES for k in range(_STRETCHES // 4, _STRETCHES + 1)])
    shares = stretches * _GOLDEN_RATIO % 1
    periods = edges[:-1] + 1 + (shares * (np.diff(edges) - 1)).astype(np.int64)
    has_wrong_parity = periods % 2 != stretches % 2
    return np.where(has_wrong_parity, periods + 1, periods)


def _log_spaced(horizon: int, count: int) -> np.ndarray:
    """``count`` different periods, or all of them if there are fewer."""
    count = min(count, horizon)
    periods = np.geomspace(horizon, 1, count)[::-1].round().astype(np.int64)
    # Rounding makes early ones equal. Push each past the one before, but leave room for the rest.
    ranks = np.arange(count)
    distinct = np.maximum.accumulate(periods - ranks) + ranks
    return np.minimum(distinct, horizon - ranks[::-1])
