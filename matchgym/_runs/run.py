"""A run under way: its benchmarks, its progress, and the signal to stop it."""

import threading

from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import RunSpec
from matchgym._runs.settled import SettledRegret


class Stopped(Exception):
    """The run was interrupted."""


class Run:
    """What the threads of one comparison share.

    Attributes:
        periods_played: For the progress bar only, so threads add to it with no lock.
    """

    def __init__(self, spec: RunSpec) -> None:
        self.spec = spec
        self.benchmarks = kind_of(spec.network).benchmarks.for_run(spec)
        self.settled = SettledRegret(spec.checkpoints, spec.is_replay, self.benchmarks.walks)
        self.periods_played = 0
        self._stop = threading.Event()

    def stop(self) -> None:
        """Make every thread's next ``check_for_stop`` raise."""
        self._stop.set()

    def check_for_stop(self) -> None:
        if self._stop.is_set():
            raise Stopped

    def advance(self, periods: int) -> None:
        self.periods_played += periods
        self.check_for_stop()
