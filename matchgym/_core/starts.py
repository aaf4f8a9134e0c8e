"""How an episode starts: who waits, and whether its arrivals are a replay."""

import difflib
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import InputError, amount, one_of, quoted, whole
from matchgym._model.arrivals import ArrivalLog, facts_of, type_indices
from matchgym._model.by_type import values_by_type
from matchgym._model.clock import since_cycle_began
from matchgym._model.network import (
    Network,
    counts_of,
    has_stay_formula,
    is_of_individuals,
    model_of,
    time_scale,
)
from matchgym._model.tables import needs_clock

_LATEST_START = 2.0**52  # microseconds, which a float holds exactly
_OPTIONS = ("arrivals", "queues", "network", "time")
READY_START = "matchgym_start"  # the option by which ``compare`` gives a ``Start`` that it has read


class Start(NamedTuple):
    queues: np.ndarray | None = None  # (n,); None if nobody waits
    replay: np.ndarray | None = None  # from ``Rulebook.read_replay``; None for random arrivals
    time: float | None = None  # when the episode begins, as ``now`` counts; None for the usual
    waiting: np.ndarray | None = None  # such records for those in ``queues``, if a table gave them
    given_types: tuple[int, ...] = ()  # whose lengths were given, if only as 0
    replay_lengths: tuple[int, ...] = ()  # if ``replay`` has one for each row, one after another


EMPTY_START = Start()


def read_options(options: Mapping[str, object] | None, setup: Setup) -> Start:
    """The start that the ``options`` of a ``reset`` ask for."""
    options = options or {}
    if isinstance(ready := options.get(READY_START), Start):
        return ready
    for key in options:  # other libraries add keys of their own, so only near misses are errors
        if key not in _OPTIONS and difflib.get_close_matches(str(key), _OPTIONS, cutoff=0.8):
            one_of("option", key, _OPTIONS)
    replay = None
    if options.get("arrivals") is not None:
        if options.get("time") is not None:
            raise InputError(
                "give the option time or arrivals, not both: a replay has its own times"
            )
        replay = setup.rulebook.read_replay(setup.network, options["arrivals"])
    start = Start(replay=replay, time=_read_time(options.get("time"), setup))
    start = with_queues(start, options.get("queues"), setup)
    if start.time is not None or setup.settings.random_start:
        return start
    return start._replace(time=time_of_pool(options.get("queues"), setup.network))


def time_of_pool(pool: object, network: Network) -> float | None:
    """A pool's present, counted from a cycle's start as random arrivals are, if it has times."""
    facts = facts_of(pool)
    if facts.now is None or not facts.has_times or network.time_unit is None:
        return None
    return since_cycle_began(facts.now, network.cycle, network.time_unit)


def with_queues(start: Start, given: object, setup: Setup) -> Start:
    """``given`` is None, lengths, what ``read_pool`` returns, or another start's ``waiting``."""
    if given is None:
        return start
    if isinstance(given, ArrivalLog):
        _check_pool(start, given, setup)
        listed = setup.rulebook.read_replay(setup.network, given)
        return _with_waiting(start, _and_those_counted(listed, setup.network), setup)
    if isinstance(given, np.ndarray) and given.dtype.names:
        return _with_waiting(start, setup.rulebook.read_replay(setup.network, given), setup)
    queues = _read_lengths(given, setup)
    types = setup.network.types
    named = values_by_type("queues", given, types) or {}
    given_types = tuple(i for i, name in enumerate(types) if name in named)
    return start._replace(queues=queues, given_types=given_types)


def with_counts(start: Start, network: Network) -> Start:
    """With each type's ``count``, unless the start gives that type's agents.

    A table of those who wait has had them added already, by ``_and_those_counted``.
    """
    counts = counts_of(network)
    if start.waiting is not None or not counts.any():
        return start
    counts[list(start.given_types)] = 0
    if start.replay is not None:  # arrivals that were added to a log take nobody's place
        counts[start.replay["type"][start.replay["is_real"]]] = 0
    queues = counts if start.queues is None else np.where(start.queues > 0, start.queues, counts)
    return start._replace(queues=queues if queues.any() else None)


def _and_those_counted(listed: np.ndarray, network: Network) -> np.ndarray:
    """A type that is not listed keeps its ``count``. Those get blank records, and so are drawn."""
    counts = counts_of(network)
    counts[listed["type"]] = 0
    drawn = np.zeros(counts.sum(), listed.dtype)
    drawn["type"] = np.repeat(np.arange(len(counts)), counts)
    return np.concatenate([listed, drawn])


def _with_waiting(start: Start, waiting: np.ndarray, setup: Setup) -> Start:
    if start.replay is not None:
        raise InputError(
            "a table of those who wait starts a forecast, and cannot go with a log of arrivals. "
            "Put them in the log, at its first time"
        )
    lengths = np.bincount(waiting["type"], minlength=len(setup.network.types))
    return start._replace(queues=_read_lengths(lengths.tolist(), setup), waiting=waiting)


def _check_pool(start: Start, pool: ArrivalLog, setup: Setup) -> None:
    network, facts = setup.network, facts_of(pool)
    if facts.now is None:
        raise InputError("queues takes what read_pool returns, and this is from read_arrivals")
    if facts.dated and (start.time is not None or setup.settings.random_start):
        raise InputError(
            f"the pool's column {quoted(facts.dated[0])} has dates, which count from its present, "
            "so the episode must begin then"
        )
    assert pool.times is not None
    types = type_indices(pool, network)
    longest = _longest_stays(network)[types]
    has_outstayed = (-pool.times > longest) & (longest > 0)  # who cannot wait gets the opening
    if has_outstayed.any():
        k = int(has_outstayed.argmax())
        raise InputError(
            f"queues: the agent in {facts.line_of(k)} has waited {-pool.times[k]:g}, and its type "
            f"stays only {longest[k]:g}. Give that type a longer stay"
        )


def _longest_stays(network: Network) -> np.ndarray:
    """By type. An individual's formula may read its traits, so its rulebook checks each agent."""
    longest = np.where(network.fixed_stays, network.patience, np.inf)
    if not is_of_individuals(network):
        for i in np.flatnonzero(has_stay_formula(network)).tolist():
            longest[i] = model_of(network).even_sample(i).stays.max()
    return longest


def _read_time(given: object, setup: Setup) -> float | None:
    if given is None:
        return None
    if setup.network.time_unit is None:
        raise needs_clock("the option time")
    scale = time_scale(setup.network)
    time = np.rint(amount("the option time", given) * scale)
    if time > _LATEST_START:
        raise InputError(
            f"the option time must be at most {_LATEST_START / scale:.3g}, not {given}"
        )
    return float(time)


def _read_lengths(given: object, setup: Setup) -> np.ndarray | None:
    """The length of each queue, from a list or by type name. None if nobody waits."""
    types = setup.network.types
    wrong_length = isinstance(given, list | tuple) and len(given) != len(types)
    lengths = (
        None if wrong_length else values_by_type("queues", given, types, noun="type in queues")
    )
    if lengths is None:
        raise InputError(
            f"queues must be {len(types)} lengths, a dict of lengths by type, or what read_pool "
            f"returns, not {quoted(given)}"
        )
    most = setup.rulebook.longest_initial_queue
    queues = [
        whole(f"queues: the length for {quoted(name)}", lengths.get(name, 0), 0, most)
        for name in types
    ]
    return np.array(queues, np.int64) if any(queues) else None
