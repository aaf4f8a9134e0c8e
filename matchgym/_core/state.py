"""The arrays that hold a batch of markets on one network, a row for each market."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from matchgym._jit import Kernel, bundle, routine
from matchgym._jit.splitmix import draw

ENDLESS = 2**62  # a count that is never reached
NO_ARRIVAL = -1  # in place of a type
NO_REPLAY = -1  # in place of ``replay_start``: the arrivals are random
# In place of the horizon of a row that must be reset before a step: it never was, a formula has
# failed, or ``begin`` found no room for its initial queues.
NO_EPISODE = 0

Own = TypeVar("Own")
_Own_co = TypeVar("_Own_co", covariant=True)

_COUNTERS = np.dtype(
    [
        ("period", np.int64),  # periods that are over
        ("counted", np.int64),  # arrivals in ``arrived``: period + 1 between a period's matches
        ("horizon", np.int64),  # or NO_EPISODE
        ("steps", np.int64),  # of this episode; only environments count them
        ("arrival", np.int64),  # the type in the arrival's place, or NO_ARRIVAL
        ("unmatched", np.int64),  # the same until a match takes that agent, and then NO_ARRIVAL
        ("last_match", np.int64),  # the episode's latest match, or -1; only pictures use it
        ("seed", np.int64),  # the stream from which each episode's streams are drawn
        ("episode", np.int64),  # episodes begun since seeding
        ("serial", np.int64),  # episodes ever begun, by which wrappers notice a new one
        ("arrival_stream", np.int64),
        ("replay_start", np.int64),  # where the row's arrivals start in ``replay``, or NO_REPLAY
        ("waiting_end", np.int64),  # where the records of its initial queues end there; 0 if none
        ("now", float),  # the time in microseconds or, with no clock, the period
        ("elapsed", float),  # how far the latest step took ``now``; only environments keep it
        ("forks", np.int64),  # how often the streams were replaced during this episode
        # With a clock:
        ("asked_start", float),  # when the next episode is to begin, or NaN for the usual time
        ("begins", float),  # when this one did
        ("origin", float),  # the time at which the cumulative rate of random arrivals is 0
    ]
)


@bundle
class State(NamedTuple, Generic[_Own_co]):
    """N markets, with n types and d matches."""

    counters: np.ndarray  # (N,) _COUNTERS records
    queues: np.ndarray  # (N, n) waiting agents, without the one in the arrival's place
    initial_queues: np.ndarray  # (N, n) the queues that the episode began with
    arrived: np.ndarray  # (N, n) those, plus the arrivals so far
    made: np.ndarray  # (N, d + 1) by the network's match, and not by action: see ``Rulebook``
    wait_balance: np.ndarray  # (N, n) see ``time_waited``
    replay: np.ndarray  # rows' replays, and their tables of those who wait at the start
    own: _Own_co  # what only one kind of market needs


def make_state(rows: int, n: int, d: int, replay_dtype: DTypeLike, own: Own) -> State[Own]:
    by_type = (rows, n)
    return State(
        counters=np.zeros(rows, _COUNTERS),
        queues=np.zeros(by_type, np.int64),
        initial_queues=np.zeros(by_type, np.int64),
        arrived=np.zeros(by_type, np.int64),
        made=np.zeros((rows, d + 1), np.int64),
        wait_balance=np.zeros(by_type),
        replay=np.zeros(0, replay_dtype),
        own=own,
    )


def time_waited(state: State[Own]) -> np.ndarray:
    """The time that each type's agents have waited in all, in the unit of ``now``. Shape (N, n).

    A wait is a leaving time less a joining time. ``wait_balance`` adds the first and subtracts the
    second as they happen, so only those who still wait lack a term, and theirs is ``now``.
    """
    return state.wait_balance + state.queues * state.counters["now"][:, None]


@routine
def change_queue(state: State[Own], row: int, i: int | np.integer, by: int, now: float) -> None:
    state.queues[row, i] += by
    state.wait_balance[row, i] -= by * now


@routine
def is_over(counters: np.void) -> bool:
    """Whether a row has reached its horizon, or has never been reset."""
    return counters["period"] >= counters["horizon"]


@routine
def _next_streams(counters: np.void) -> None:
    """Episode k's arrivals have the stream at position 2k of the seed's.

    Position 2k + 1 is left for the rulebook's own use.
    """
    counters["episode"] += 1
    counters["arrival_stream"] = np.int64(draw(counters["seed"], 2 * counters["episode"]))


@Kernel
def replace_streams(all_counters: np.ndarray, seeds: np.ndarray) -> None:
    """In mid-episode, for a fork."""
    for row in range(len(seeds)):
        counters = all_counters[row]
        counters["forks"] += 1
        # So that a fork of a fork, with the same seed, does not know its parent's future.
        counters["seed"] = np.int64(draw(seeds[row], counters["forks"]))
        counters["episode"] = 0
        _next_streams(counters)


def with_rows(state: State[object], rows: np.ndarray, own: Own) -> State[Own]:
    """New markets, which are copies of these rows. They share the replay, which never changes."""
    return State(
        counters=state.counters.take(rows),
        queues=state.queues.take(rows, axis=0),
        initial_queues=state.initial_queues.take(rows, axis=0),
        arrived=state.arrived.take(rows, axis=0),
        made=state.made.take(rows, axis=0),
        wait_balance=state.wait_balance.take(rows, axis=0),
        replay=state.replay,
        own=own,
    )


@routine
def clear(state: State[Own], row: int, horizon: int, replay_start: int) -> None:
    """Empty a market for its next episode."""
    for i in range(state.queues.shape[1]):
        state.queues[row, i] = 0
        state.wait_balance[row, i] = 0
        state.arrived[row, i] = state.initial_queues[row, i]
    for m in range(state.made.shape[1]):
        state.made[row, m] = 0
    counters = state.counters[row]
    counters["serial"] += 1
    _next_streams(counters)
    counters["period"] = counters["counted"] = counters["steps"] = counters["now"] = 0
    counters["elapsed"] = counters["forks"] = counters["origin"] = 0
    counters["horizon"] = horizon
    counters["replay_start"] = replay_start
    counters["last_match"] = -1
