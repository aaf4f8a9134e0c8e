"""The periods at which a comparison measures regret."""

from typing import Any

import numpy as np

from matchgym._errors import InputError, quoted, whole

_USUAL = 48
_STRETCHES = 64
_MOST_IN_REPLAY = 10_000
MOST_CHECKPOINTS = 1_000_000


def checkpoint_periods(given: Any, horizon: int, replay: bool, cycles: set[int]) -> np.ndarray:
    """Ascending periods that end with the horizon, from a list, a count or None.

    By default they include peaks of the policies whose regret has these ``cycles``.
    """
    if given is None and replay:  # one path is jagged, and its worst period can be anywhere
        periods = np.linspace(1, horizon, min(horizon, _MOST_IN_REPLAY)).round()
    elif given is None:
        # Regret can zigzag, so each period comes with a neighbour of the other parity.
        periods = np.append(_log_spaced(horizon, _USUAL), 10 ** np.arange(len(str(horizon))))
        periods = np.concatenate([periods, np.maximum(periods - 1, 1), even_periods(horizon)])
    elif np.ndim(given) == 0:
        periods = _log_spaced(horizon, whole("checkpoints", given, 1, MOST_CHECKPOINTS))
    else:
        periods = np.array([whole("a checkpoint", period) for period in given], np.int64)
        if (periods > horizon).any():
            raise InputError(f"checkpoint {quoted(periods.max())} is past the horizon, {horizon:,}")
    periods = np.union1d(periods.astype(np.int64), [horizon])
    peaks = [periods // cycle * cycle - 1 for cycle in cycles - {1} if given is None]
    periods = np.unique(np.concatenate([periods, *peaks]))
    return periods[periods > 0]


def even_periods(horizon: int) -> np.ndarray:
    """Periods that sample the last three quarters of an episode evenly, for settled regret.

    Each lies anywhere in its own stretch, so no cycle lines up with them. Odd and even alternate.
    """
    if horizon < 2 * _STRETCHES:
        return np.arange(horizon // 4, horizon) + 1
    k = np.arange(_STRETCHES // 4, _STRETCHES)
    edges = np.array([horizon * int(j) // _STRETCHES for j in (*k, _STRETCHES)])
    periods = edges[:-1] + 1 + (k * (5**0.5 - 1) / 2 % 1 * (np.diff(edges) - 1)).astype(np.int64)
    return periods + (periods + k) % 2


def _log_spaced(horizon: int, count: int) -> np.ndarray:
    """``count`` different periods, or all of them if there are fewer."""
    count = min(count, horizon)
    ideal = np.geomspace(horizon, 1, count)[::-1].round().astype(np.int64)
    steps = np.arange(count)
    return np.minimum(np.maximum.accumulate(ideal - steps) + steps, horizon - steps[::-1])
