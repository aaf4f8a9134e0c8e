"""Regret that grows too slowly for its curve to show it.

A *lossy* match pays less than the plan's prices of its members, and the difference is lost for
good. So if a policy keeps making them, however seldom, its regret has no bound. Unlike regret,
their count has no noise from the queues.

At a steady rate, periods 2t to 4t have twice as many as periods t to 2t. If the rate falls fast
enough for regret to be bounded, they have fewer.
"""

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.readings import blank_readings
from matchgym._runs.checkpoints import doubling_periods
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.run import Run

_LONGEST_PROBES = (1_000_000, 16_000_000)  # the second is for matches too rare for the first
_PROBE_IN_RUNS = 16  # its length, over all the run's episodes end to end
_FEWEST_MATCHES = 10  # fewer may be one stroke of bad luck


def lossy_matches(markets: Markets, run: Run) -> np.ndarray:
    """How many each market has made."""
    return markets.state.made[:, run.benchmarks.lossy].sum(axis=1)


def rise_within_episodes(so_far: np.ndarray, run: Run) -> bool:
    """From how many had been made by each checkpoint, in all the episodes together."""
    if run.spec.start.queues is not None:  # the best way to drain them may be lossy
        return False
    periods = doubling_periods(run.spec.horizon)
    if periods[0] == 0:
        return False
    return _outnumber_the_earlier(*np.diff(so_far[run.spec.checkpoints.searchsorted(periods)]))


def length_that_shows_a_rise(prepared: PreparedPolicy, run: Run) -> int | None:
    """That of the first probe to show one. Their cost is in proportion to the run's."""
    horizon = run.spec.horizon
    affordable = _PROBE_IN_RUNS * horizon * len(run.spec.seeds)
    for length in sorted({max(horizon, min(affordable, most)) for most in _LONGEST_PROBES}):
        if _rise_in_a_probe(prepared, run, length):
            return length
    return None


def _rise_in_a_probe(prepared: PreparedPolicy, run: Run, length: int) -> bool:
    """Play a compiled policy for one long episode, from an empty start.

    That shows what many short ones cannot: on ``decoy``, ``egpd`` schedules lossy matches from the
    start, but puts off making them for some 50,000 periods.
    """
    assert prepared.rule is not None
    seeds = run.spec.seeds[:1]
    markets = Markets(prepared.setup.at_horizon(length), 1, prepared.env.markets.rules)
    markets.seed_and_reset(seeds)
    so_far = {0: 0}  # by period

    def note_lossy(periods: int) -> None:
        so_far[max(so_far) + periods] = lossy_matches(markets, run)[0]

    pauses = (length // 4, length // 2, length)
    with prepared.naming_errors():
        prepared.rule.roll_out(markets, seeds, blank_readings(1, length), note_lossy, pauses)
    earlier, later = np.diff([so_far[period] for period in pauses])
    if length >= max(_LONGEST_PROBES):  # so late, it is enough that they have not stopped
        return bool(later >= _FEWEST_MATCHES)
    return _outnumber_the_earlier(earlier, later)


def _outnumber_the_earlier(earlier: int, later: int) -> bool:
    """By more than the standard error of the difference of two Poisson counts."""
    return bool(later >= _FEWEST_MATCHES and later - earlier > np.sqrt(earlier + later))
