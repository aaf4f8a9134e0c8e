"""The state of a batch of markets, one row each."""

from typing import NamedTuple

import numpy as np

from matchgym._jit import routine

ENDLESS = 2**62

_CLOCK = np.dtype(
    [
        (name, np.int64)
        for name in (
            "period",  # periods completed
            "counted",  # arrivals in State.seen: one more than that between a period's matches
            "horizon",
            "arrival",  # the type that arrived this period, or -1
            "unmatched",  # the same until a match takes it, then -1
            "last_match",  # the episode's latest match, or -1; only pictures use it
            "seed",
            "episode",  # episodes begun since seeding
            "arrival_stream",
            "replay",  # where the row's arrivals start in State.replay, or -1 for random ones
        )
    ]
)


class State(NamedTuple):
    """N markets with n types and d matches."""

    clock: np.ndarray  # (N,) records
    queues: np.ndarray  # (N, n) waiting agents, without the arrival
    seen: np.ndarray  # (N, n) the initial queues plus the arrivals so far
    made: np.ndarray  # (N, d + 1) actions taken
    waited: np.ndarray  # (N, n) the queues at period ends, summed; a float so it cannot overflow
    departure_stream: np.ndarray  # (N,)
    replay: np.ndarray  # the arrivals being replayed


def make_state(rows: int, n: int, d: int) -> State:
    return State(
        clock=np.zeros(rows, _CLOCK),
        queues=np.zeros((rows, n), np.int64),
        seen=np.zeros((rows, n), np.int64),
        made=np.zeros((rows, d + 1), np.int64),
        waited=np.zeros((rows, n)),
        departure_stream=np.zeros(rows, np.int64),
        replay=np.zeros(0, np.int32),
    )


@routine
def is_over(state: State, e: int) -> bool:
    """Whether row ``e`` has reached its horizon, or has never been reset."""
    return state.clock[e]["period"] >= state.clock[e]["horizon"]
