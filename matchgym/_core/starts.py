"""How an episode starts: who waits, and whether its arrivals are a replay."""

import difflib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, amount, one_of, quoted, whole
from matchgym._model.by_type import values_by_type
from matchgym._model.tables import needs_clock

_LATEST_START = 2.0**52  # microseconds, which a float holds exactly
_OPTIONS = ("arrivals", "queues", "network", "time")


class Start(NamedTuple):
    queues: np.ndarray | None = None  # (n,); None if nobody waits
    replay: np.ndarray | None = None  # from ``Rulebook.read_replay``; None for random arrivals
    time: float | None = None  # of a random episode's start, as ``now`` counts; None for the usual


EMPTY_START = Start()


def read_options(options: Mapping[str, object] | None, setup: Setup) -> Start:
    """The start that the ``options`` of a ``reset`` ask for."""
    options = options or {}
    for key in options:  # other libraries add keys of their own, so only near misses are errors
        if key not in _OPTIONS and difflib.get_close_matches(str(key), _OPTIONS, cutoff=0.8):
            one_of("option", key, _OPTIONS)
    queues = read_initial_queues(options.get("queues"), setup)
    if options.get("arrivals") is None:
        return Start(queues, time=_read_time(options.get("time"), setup))
    if options.get("time") is not None:
        raise InputError("give the option time or arrivals, not both: a replay has its own times")
    return Start(queues, setup.rulebook.read_replay(setup.network, options["arrivals"]))


def _read_time(given: object, setup: Setup) -> float | None:
    if given is None:
        return None
    scale = setup.rulebook.time_scale(setup.network)
    if scale is None:
        raise needs_clock("the option time")
    time = np.rint(amount("the option time", given) * scale)
    if time > _LATEST_START:
        raise InputError(
            f"the option time must be at most {_LATEST_START / scale:.3g}, not {given}"
        )
    return float(time)


def read_initial_queues(given: object, setup: Setup) -> np.ndarray | None:
    """The length of each queue, from a list or by type name. None if nobody waits."""
    if given is None:
        return None
    types = setup.network.types
    wrong_length = isinstance(given, list | tuple) and len(given) != len(types)
    lengths = (
        None if wrong_length else values_by_type("queues", given, types, noun="type in queues")
    )
    if lengths is None:
        raise InputError(
            f"queues must be {len(types)} lengths, or a dict of lengths by type, "
            f"not {quoted(given)}"
        )
    most = setup.rulebook.longest_initial_queue
    queues = [
        whole(f"queues: the length for {quoted(name)}", lengths.get(name, 0), 0, most)
        for name in types
    ]
    return np.array(queues, np.int64) if any(queues) else None
