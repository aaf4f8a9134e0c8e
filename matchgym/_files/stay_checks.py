"""Signs that a log's stays are not what they seem. Times are by the clock, in microseconds.

``times`` and ``leaves`` have a value for each valid row. An unknown leaving time is NaN.
"""

import numpy as np

from matchgym._model.clock import MICROSECONDS

_MANY_ROWS = 20
_FAR_OFF = 3  # times the longest real stay


def step_of(times: np.ndarray) -> float:
    """The hour or minute that all the times are whole numbers of; or else 0."""
    known = times[np.isfinite(times)]
    steps = (MICROSECONDS["hour"], MICROSECONDS["minute"])
    return next((step for step in steps if len(known) and not (known % step).any()), 0.0)


def within_their_step(
    times: np.ndarray, leaves: np.ndarray, shift: np.ndarray
) -> np.ndarray | None:
    """If leaving times were cut to the minute or hour, and so precede some arrivals, better ones.

    Each is the middle of that part of its minute or hour which follows the arrival.
    """
    step = step_of(leaves + shift)
    end = leaves + step
    if not ((leaves < times) & (times < end)).any():
        return None
    return np.where(times < end, (np.maximum(leaves, times) + end) // 2, leaves)


def far_off_rows(times: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """Those that share a leaving time or a stay far beyond all others, as 2099-12-31 or 9999 is."""
    stays = leaves - times
    for values in (leaves, stays):
        is_top = values == np.nanmax(values, initial=-np.inf)
        others = stays[~is_top & np.isfinite(stays)]
        if (
            is_top.sum() > 1
            and len(others) >= _MANY_ROWS
            and stays[is_top].min() > _FAR_OFF * others.max()
        ):
            return is_top
    return np.zeros(len(times), bool)


def first_leaving_if_late(times: np.ndarray, leaves: np.ndarray) -> int | None:
    """The row that leaves first, if many came so long before that others would have left sooner.

    The log then began about there, with those who were already waiting.
    """
    if np.isnan(leaves).all():
        return None
    row = int(np.nanargmin(leaves))
    long_before = times < leaves[row] - np.nanmedian(leaves - times)
    return row if (long_before & np.isfinite(leaves)).sum() >= _MANY_ROWS else None


def has_only_closed_cases(times: np.ndarray, leaves: np.ndarray) -> bool:
    """Whether next to nobody waits when the log ends, though by Little's law many should.

    A log that follows everyone until they leave goes on well after its last arrival.
    """
    known = np.isfinite(leaves)
    span = np.ptp(times)
    if not known.any() or span == 0:
        return False
    stays = (leaves - times)[known]
    usually_waiting = stays.sum() / span
    is_long = stays.mean() > span / 50 and usually_waiting >= _MANY_ROWS
    end = leaves[known].max()
    is_cut_off = end - times.max() < stays.mean() / 2
    return bool(is_long and is_cut_off and (leaves == end).sum() < usually_waiting / 5)


def is_blurred(times: np.ndarray, leaves: np.ndarray, shift: np.ndarray) -> bool:
    """Whether arrivals alone were cut to the minute or hour, which lengthens stays by a tenth."""
    step = step_of(times + shift)
    stays = (leaves - times)[np.isfinite(leaves)]
    return (
        len(stays) >= _MANY_ROWS and step > step_of(leaves + shift) and step / 2 > stays.mean() / 10
    )
