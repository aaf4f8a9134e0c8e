"""A run under way: where it measures, its benchmarks and its progress."""

import dataclasses

from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import RunSpec
from matchgym._runs.checkpoints import periods_to_measure, sampled_periods


class Run:
    """What the threads of one comparison share.

    Attributes:
        spec: The one that was given, but with a checkpoint at every period that is measured.
        reported: The indices, among those, of the checkpoints that were given.
        cycle: Regret may depend on the period modulo this.
        sampled: The periods from which settled regret is taken, whatever checkpoints were given.
        periods_played: For the progress bar only, so threads add to it with no lock.
    """

    def __init__(self, spec: RunSpec) -> None:
        benchmarks = kind_of(spec.network).benchmarks
        self.cycle = max(benchmarks.regret_cycle(spec.network), 2)  # any policy's can zigzag
        self.sampled = sampled_periods(spec.horizon, spec.is_replay, self.cycle)
        measured = periods_to_measure(spec.checkpoints, self.sampled)
        self.reported = measured.searchsorted(spec.checkpoints)
        self.spec = dataclasses.replace(spec, checkpoints=measured)
        self.benchmarks = benchmarks.for_run(self.spec)
        self.periods_played = 0

    def advance(self, periods: int) -> None:
        self.periods_played += periods
