"""The arrays that hold a network's rules and a batch of its markets, one row each."""

from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.engine._settings import Settings
from matchgym.market._network import Network

ENDLESS = 2**62

_COUNTERS = (
    "period",  # arrivals whose step is over
    "counted",  # arrivals in State.seen: one more than that between a period's matches
    "horizon",
    "steps",  # of this episode, where an environment takes them
    "arrival",  # the type in the arrival's place, or -1
    "unmatched",  # the same until a match takes it, then -1
    "last_match",  # the episode's latest match, or -1; only pictures use it
    "seed",
    "episode",  # episodes begun since seeding
    "serial",  # episodes ever begun
    "arrival_stream",
    "replay_start",  # where the row's arrivals start in State.replay, or -1 for random ones
)
# ``now`` is the time in microseconds, or with no clock the period.
_CLOCK = np.dtype([*((name, np.int64) for name in _COUNTERS), ("now", float)])


class Rules(NamedTuple):
    """A network and its settings as arrays, for n types and d matches."""

    member: np.ndarray  # (d, width) types in each match
    need: np.ndarray  # (d, width) agents of each, 0 as padding
    reward: np.ndarray  # (d,)
    allowed: np.ndarray  # (d,) false for redundant matches under active_only
    wants: np.ndarray  # (d,) each match's types as bits; empty unless they fit, and none repeats
    keep: np.ndarray  # (n,) 0 for a type that is discarded, else 1
    sight: np.ndarray  # (n + 1, n) types shown with each arrival, the last row with none
    horizon: int
    most_shown: int  # 1 if only availability is shown
    local: bool
    multi_match: bool
    own: Any  # what only this kind of market needs


class State(NamedTuple):
    """N markets."""

    counters: np.ndarray  # (N,) records
    queues: np.ndarray  # (N, n) waiting agents, without the one in the arrival's place
    first: np.ndarray  # (N, n) the queues that the episode began with
    seen: np.ndarray  # (N, n) those, plus the arrivals so far
    made: np.ndarray  # (N, d + 1) actions taken
    waited: np.ndarray  # (N, n) the times at which agents left a queue, less those of joining it
    replay: np.ndarray  # the arrivals being replayed
    own: Any  # what only this kind of market needs


class Moment(NamedTuple):
    """What a policy knows beyond the queues and the arrival."""

    quiet: bool  # since its last decision, only that decision has changed the queues
    last_call: bool
    phase: float
    now: float
    unit: float
    since: np.ndarray  # (n,) when each queue's oldest agent came; empty with no clock


def shared_rules(network: Network, settings: Settings, own: Any) -> Rules:
    plan, n = network.plan, len(network.types)
    member, need = network.sparse_matrix
    sight = np.zeros((n + 1, n) if settings.local else (0, 0), bool)
    if settings.local:
        for agents in network.match_types:
            for k, i in enumerate(agents):
                sight[i, list(agents[:k] + agents[k + 1 :])] = True
    allowed, wants = plan.active | (not settings.active_only), np.zeros(0, np.int64)
    if n < 63 and need.max() == 1:  # a match that is not allowed wants a type that there is not
        wants = (need << member).sum(axis=1) | (~allowed).astype(np.int64) << n
    return Rules(
        member=member.copy(),
        need=need.copy(),
        reward=network.rewards.copy(),
        allowed=allowed,
        wants=wants,
        keep=1 - (plan.under_demanded & settings.on(network).discard).astype(np.int64),
        sight=sight,
        horizon=settings.horizon or ENDLESS,
        most_shown=ENDLESS if settings.lengths else 1,
        local=settings.local,
        multi_match=settings.multi_match,
        own=own,
    )


def shared_state(rows: int, rules: Rules, replay: np.dtype, own: Any) -> State:
    n, d = len(rules.keep), len(rules.reward)
    queues, first, seen = (np.zeros((rows, n), np.int64) for _ in range(3))
    made, waited = np.zeros((rows, d + 1), np.int64), np.zeros((rows, n))
    clock = np.zeros(rows, _CLOCK)
    return State(clock, queues, first, seen, made, waited, np.zeros(0, replay), own)


def time_waited(state: State) -> np.ndarray:
    """Each queue's length summed over time, in the unit of ``now``. Shape (N, n)."""
    return state.waited + state.queues * state.counters["now"][:, None]


@routine
def is_over(clock: Any) -> bool:
    """Whether a row has reached its horizon, or has never been reset."""
    return clock["period"] >= clock["horizon"]


@routine
def age(moment: Moment, i: int) -> np.float32:
    """How long the oldest agent of a queue that is not empty has waited, as observations show."""
    return np.float32((moment.now - moment.since[i]) / moment.unit)


@routine
def slot_at(moment: Moment, slots: int) -> int:
    """The slot of the cycle. A phase has single precision, and may fall just short of its own."""
    return min(int((moment.phase + 6e-8) * slots), slots - 1)
