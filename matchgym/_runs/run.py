"""A run under way: its benchmarks and its progress."""

from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import RunSpec


class Run:
    """What the threads of one comparison share.

    Attributes:
        periods_played: For the progress bar only, so threads add to it with no lock.
    """

    def __init__(self, spec: RunSpec) -> None:
        self.spec = spec
        self.benchmarks = kind_of(spec.network).benchmarks.for_run(spec)
        self.periods_played = 0

    def advance(self, periods: int) -> None:
        self.periods_played += periods
