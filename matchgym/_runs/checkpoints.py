"""The periods at which a comparison measures regret."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from matchgym._errors import InputError, quoted, whole

_LOG_SPACED = 48
_STRETCHES = 64
_MOST_IN_REPLAY = 10_000
_MOST_CHECKPOINTS = 1_000_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples spread evenly over [0, 1), and never repeat


def default_checkpoints(
    horizon: int, is_replay: bool, batch_intervals: Iterable[int]
) -> np.ndarray:
    """Ascending periods that end with the horizon.

    They include periods just before the batches of policies that have these intervals, since that
    is where their regret peaks.
    """
    if is_replay:  # one run of arrivals is jagged, and its worst period can be anywhere
        periods = np.linspace(1, horizon, min(horizon, _MOST_IN_REPLAY)).round()
    else:
        powers_of_ten = 10 ** np.arange(len(str(horizon)))
        spaced = np.append(_log_spaced(horizon, _LOG_SPACED), powers_of_ten)
        # Regret can zigzag, so each of those comes with a neighbour of the other parity.
        periods = np.concatenate([spaced, np.maximum(spaced - 1, 1), late_periods(horizon)])
    periods = np.union1d(periods.astype(np.int64), [horizon])
    peaks = [periods // interval * interval - 1 for interval in batch_intervals if interval > 1]
    periods = np.unique(np.concatenate([periods, *peaks]))
    return periods[periods > 0]


def given_checkpoints(given: Any, horizon: int) -> np.ndarray:
    """Ascending periods that end with the horizon, from a user's list or count."""
    if np.ndim(given) == 0:
        periods = _log_spaced(horizon, whole("checkpoints", given, 1, _MOST_CHECKPOINTS))
    else:
        periods = np.array([whole("a checkpoint", period) for period in given], np.int64)
        if (periods > horizon).any():
            raise InputError(f"checkpoint {quoted(periods.max())} is past the horizon, {horizon:,}")
    return np.union1d(periods, [horizon])


def late_periods(horizon: int) -> np.ndarray:
    """Periods that sample the last three quarters of an episode evenly, for settled regret.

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
