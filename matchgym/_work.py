"""Count work as it is done, and stop it at a cap or when the user interrupts.

A *step* is a look at one agent, possible match or cell of a tableau, or one instruction of a
formula. Steps are counted and never timed, so what rests on them is the same on every machine.

A kernel cannot be interrupted. So a long one returns to Python after about ``SLICE`` steps, and its
caller passes them to ``count``. That raises if the work must stop, and Ctrl-C is heard there too.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from matchgym._errors import InputError

SLICE = 10_000_000


class TooCostly(InputError):
    """The work would not fit in memory, or has passed its cap."""


class OverCap(TooCostly):
    """The work has passed the cap of the ``counted`` block that it is in."""


class Stopped(Exception):
    """The thread was told to stop."""


@dataclass
class Meter:
    cap: float
    steps: int = 0


_meter: ContextVar[Meter | None] = ContextVar("meter", default=None)
_stop: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextmanager
def counted(cap: float = math.inf) -> Iterator[Meter]:
    """Count this thread's work in the block. It does not count towards a block around this one."""
    meter = Meter(cap)
    token = _meter.set(meter)
    try:
        yield meter
    finally:
        _meter.reset(token)


def count(steps: int) -> None:
    check_for_stop()
    meter = _meter.get()
    if meter is not None:
        meter.steps += int(steps)
        if meter.steps > meter.cap:
            raise OverCap(f"it takes over {meter.cap:g} steps")


def in_slices(total: int, go_on: Callable[[int], tuple[int, int]]) -> None:
    """Run a long kernel to its end, and count its work.

    ``go_on`` takes how many of the ``total`` items are done. It returns how many are done after
    one more slice, and that slice's steps.
    """
    done = 0
    while done < total:
        done, steps = go_on(done)
        count(steps)


def stop_when(event: threading.Event) -> None:
    """Make this thread's work raise ``Stopped`` once the event is set."""
    _stop.set(event)


def check_for_stop() -> None:
    """For a worker thread, since Ctrl-C reaches only the main one."""
    event = _stop.get()
    if event is not None and event.is_set():
        raise Stopped
