"""The periods at which a comparison reports regret, and the further ones at which it measures."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, quoted, whole

LATE = 0.4  # the share of an episode that settled regret leaves out
_LOG_SPACED = 48
_STRETCHES = 64
_STRETCHES_IN_REPLAY = 5_120
_STRETCHES_A_RESIDUE = 16  # at least
_LAST_SHARE = 0.9  # of an episode: a policy that knows the horizon may clear its queues at the end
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
            second_quarter=range(horizon // 4 + 1, max(horizon // 2, 1) + 1),
            second_half=range(horizon // 2 + 1, horizon + 1),
        )


def default_checkpoints(
    horizon: int, is_replay: bool, batch_intervals: Iterable[int]
) -> np.ndarray:
    """Ascending periods that end with the horizon.

    For policies that make batches at these intervals, they include periods just before a batch,
    where regret peaks.
    """
    if is_replay:  # one run of arrivals is jagged, and its worst period can be anywhere
        periods = np.linspace(1, horizon, min(horizon, _MOST_IN_REPLAY)).round().astype(np.int64)
    else:
        powers_of_ten = 10 ** np.arange(len(str(horizon)))
        spaced = np.append(_log_spaced(horizon, _LOG_SPACED), powers_of_ten)
        # Regret can zigzag, so each of those comes with a neighbour of the other parity.
        neighbours = np.maximum(spaced - 1, 1)
        periods = np.concatenate([spaced, neighbours, sampled_periods(horizon, is_replay, cycle=2)])
    periods = np.union1d(periods, [horizon])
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


def sampled_periods(horizon: int, is_replay: bool, cycle: int) -> np.ndarray:
    """Ascending periods that sample the last three quarters of an episode evenly.

    The episode is cut into equal stretches, and each late one has one period. It lies anywhere in
    its stretch, so that nothing periodic lines up with them all. It is then moved a little, so
    that the residues modulo ``cycle`` come in turn.
    """
    count = max(_STRETCHES_IN_REPLAY if is_replay else _STRETCHES, _STRETCHES_A_RESIDUE * cycle)
    if horizon < 2 * count:
        return np.arange(horizon // 4, horizon) + 1
    stretches = np.arange(count // 4, count)
    edges = np.array([horizon * k // count for k in range(count // 4, count + 1)])
    shares = stretches * _GOLDEN_RATIO % 1
    periods = edges[:-1] + 1 + (shares * (np.diff(edges) - 1)).astype(np.int64)
    periods += (stretches - periods) % cycle
    return np.unique(np.where(periods > horizon, periods - cycle, periods))


def doubling_periods(horizon: int) -> np.ndarray:
    """The periods t, 2t and 4t at which lossy matches are counted. In a tiny episode, t is 0."""
    return int(_LAST_SHARE * horizon / 4) * np.array([1, 2, 4])


def periods_to_measure(checkpoints: np.ndarray, sampled: np.ndarray) -> np.ndarray:
    """Both of those, and the periods that bound each span and each count of lossy matches."""
    horizon = int(checkpoints[-1])
    before_spans = [span.start - 1 for span in Spans.of(horizon)]
    periods = np.concatenate([checkpoints, sampled, before_spans, doubling_periods(horizon)])
    return np.unique(periods[periods > 0])


def _log_spaced(horizon: int, count: int) -> np.ndarray:
    """``count`` different periods, or all of them if there are fewer."""
    count = min(count, horizon)
    periods = np.geomspace(horizon, 1, count)[::-1].round().astype(np.int64)
    # Rounding makes early ones equal. Push each past the one before, but leave room for the rest.
    ranks = np.arange(count)
    distinct = np.maximum.accumulate(periods - ranks) + ranks
    return np.minimum(distinct, horizon - ranks[::-1])
