"""What a market with a clock keeps, and how its agents come and go between steps.

An agent is there from its arrival to its leaving time, both included. At one instant, returns come
first, then arrivals, a tick and departures. Times are in microseconds.

An episode that starts from a table of those who wait has an *opening*: a tick before all else, at
which any number of matches can be made. So has one whose network gives a type a ``count``.
"""

from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from matchgym._core.clock.lines import (
    Lines,
    free_all_seats,
    free_seat,
    next_leaving_time,
    take_seat,
)
from matchgym._core.clock.timetable import (
    Timetable,
    agent_at_start,
    arrival_number,
    cumulative_rate_at,
    random_time_in_cycle,
)
from matchgym._core.of_types import MatchTable
from matchgym._core.state import NO_ARRIVAL, State, change_queue
from matchgym._core.waits import (
    AFTER_WARM_UP,
    GAVE_UP,
    LAST_ARRIVAL_TICK,
    MATCHED,
    STILL_WAITING,
    WARM_UP_TICK,
    Recording,
    note_wait,
)
from matchgym._jit import bundle, long_routine, routine
from matchgym._model.clock import MICROSECONDS

# What a step is for. END stands for none, once the episode is over. Only individuals RETURN.
ARRIVAL, TICK, LAST_CALL, END, RETURN = range(5)

# The stages of an episode. It ends on reaching the second, unless it is played out.
ARRIVING = 0
PLAYING_OUT = 1  # the last arrival has come, and some who wait will leave
CLOSING = 2  # those who are left would never leave, and have their last calls at once

# How far the opening has got. An episode that has none begins with it PAST.
PAST, DUE, UNDER_WAY = range(3)

# Whether a row's waits are recorded.
UNRECORDED, WARMING_UP, RECORDING = range(3)

# Playing out does not wait for stays that end later than this, such as a patience of 1e30.
LONGEST_PLAY_OUT = 1000 * 365.25 * MICROSECONDS["day"]
# Nobody new comes, so after this many ticks only departures go on.
MOST_PLAY_OUT_TICKS = 10_000

NO_BAND = -1

CLOCK = np.dtype(
    [
        ("step", np.int64),  # ARRIVAL, TICK, LAST_CALL, END or RETURN
        ("stage", np.int64),  # ARRIVING, PLAYING_OUT or CLOSING
        ("opening", np.int64),  # PAST, DUE or UNDER_WAY
        ("caller", np.int64),  # the seat that the agent at its last call had
        ("recording", np.int64),  # UNRECORDED, WARMING_UP or RECORDING
        ("warm_up", np.int64),  # this and the next are those of a ``Window``
        ("to_the_end", np.int64),
        # The arrival that is here now or, between arrivals, comes next.
        ("arrival_type", np.int64),
        ("band", np.int64),  # of some trait, by which its wait is recorded; or NO_BAND
        ("arrival_time", float),
        ("arrival_leaves", float),
        ("cumulative_rate", float),  # at its time; see ``timetable.py``
        ("shift", float),  # added to the time, it gives local time since a cycle began
        ("next_return", float),  # when the next agent comes back from a match; often infinite
        ("next_tick", float),  # its number: it comes at that multiple of the tick
        ("last_tick", float),  # the number after which ticks pause; infinite while agents arrive
        ("earned", float),  # from matches, up to now
        ("cost_rate", float),  # what those who wait cost to hold, a microsecond
        ("cost", float),  # holding costs up to now
        ("paid", float),  # holding costs up to the last action
        ("by_horizon", float),  # the reward up to the last arrival's step, once that is over
    ]
)


@bundle
class TimedRules(NamedTuple):
    matches: MatchTable
    timetable: Timetable
    holding_costs: np.ndarray  # (n,) a microsecond
    time_scale: float  # microseconds in a time unit
    tick: float  # infinite if there are no ticks
    last_call: bool
    play_out: bool
    has_cycle: bool
    random_start: bool


@bundle
class Timed(NamedTuple):
    """The ``own`` part of the state of N timed markets."""

    clocks: np.ndarray  # (N,) CLOCK records
    lines: Lines
    recording: Recording  # empty until waits are recorded


class HasClock(Protocol):
    """The fields of ``Timed``, which the state of individuals has too."""

    @property
    def clocks(self) -> np.ndarray: ...
    @property
    def lines(self) -> Lines: ...
    @property
    def recording(self) -> Recording: ...


TimedState = State[Timed]
ClockState = State[HasClock]
OwnWithClock = TypeVar("OwnWithClock", bound=HasClock)


@routine
def is_opening(state: ClockState, row: int) -> bool:
    return state.own.clocks[row]["opening"] == UNDER_WAY


@long_routine
def begin(rules: TimedRules, state: ClockState, row: int) -> None:
    start_clock(rules, state, row)
    counters = state.counters[row]
    waiting = state.initial_queues[row].sum()
    seated = 0
    for i in range(state.queues.shape[1]):
        for _ in range(state.initial_queues[row, i]):
            agent = agent_at_start(rules.timetable, state.replay, counters, seated, waiting, i)
            join_queue(rules, state, row, agent.type, agent.time, agent.leaves, seated - waiting)
            seated += 1
    look_up_next_arrival(rules, state, row)
    advance(rules, state, row)


@long_routine
def start_clock(rules: TimedRules, state: ClockState, row: int) -> None:
    """At the start of an episode, with nobody waiting yet."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    now = _start_time(rules, state.replay, counters)
    counters["asked_start"] = np.nan
    counters["now"] = counters["begins"] = clock["arrival_time"] = now
    clock["stage"] = ARRIVING
    clock["opening"] = DUE if counters["waiting_end"] > 0 else PAST
    clock["band"] = NO_BAND
    clock["last_tick"] = clock["next_return"] = np.inf
    clock["cumulative_rate"] = cumulative_rate_at(rules.timetable, now)
    clock["shift"] = 0
    clock["earned"] = clock["cost_rate"] = clock["cost"] = clock["paid"] = 0
    clock["next_tick"] = np.ceil(now / rules.tick)
    if clock["next_tick"] == 0:  # there is no tick at time 0
        clock["next_tick"] = 1
    if counters["replay_start"] >= 0:
        clock["shift"] = state.replay[counters["replay_start"]]["shift"]
    end_warm_up_if_due(state, row)
    free_all_seats(state.own.lines, row)


@routine
def _start_time(rules: TimedRules, replay: np.ndarray, counters: np.void) -> float:
    if not np.isnan(counters["asked_start"]):
        return counters["asked_start"]
    if counters["replay_start"] >= 0:
        return replay[counters["replay_start"]]["time"]
    if rules.random_start and rules.has_cycle:
        return random_time_in_cycle(rules.timetable, counters["arrival_stream"])
    return 0.0


@routine
def look_up_next_arrival(rules: TimedRules, state: ClockState, row: int) -> None:
    counters = state.counters[row]
    clock = state.own.clocks[row]
    arrival = arrival_number(
        rules.timetable,
        state.replay,
        counters,
        counters["period"],
        clock["arrival_time"],
        clock["cumulative_rate"],
    )
    clock["arrival_type"] = arrival.type
    clock["arrival_time"] = arrival.time
    clock["arrival_leaves"] = arrival.leaves
    clock["cumulative_rate"] = arrival.cumulative_rate


@routine
def join_queue(
    rules: TimedRules, state: ClockState, row: int, i: int, came: float, leaves: float, order: int
) -> None:
    now = state.counters[row]["now"]
    take_seat(state.own.lines, row, i, came, leaves, order, part_of_cycle(rules, state, row))
    change_queue(state, row, i, 1, now)
    state.own.clocks[row]["cost_rate"] += rules.holding_costs[i]


@routine
def leave_queue(rules: TimedRules, state: ClockState, row: int, seat: int) -> None:
    """Remove a waiting agent, matched or not."""
    clock = state.own.clocks[row]
    lines = state.own.lines
    agent = lines.agents[row, seat]
    now = state.counters[row]["now"]
    free_seat(lines, row, seat)
    change_queue(state, row, agent["type"], -1, now)
    clock["cost_rate"] -= rules.holding_costs[agent["type"]]
    if lines.taken[row] == 0:
        clock["cost_rate"] = 0  # exactly, whatever rounding has gathered


@routine
def into_cycle(rules: TimedRules, state: ClockState, row: int) -> float:
    """The time since the present cycle began."""
    local_time = state.counters[row]["now"] + state.own.clocks[row]["shift"]
    length = rules.timetable.cycle_length
    return max(local_time - np.floor(local_time / length) * length, 0)


@routine
def part_of_cycle(rules: TimedRules, state: ClockState, row: int) -> int:
    """The present one, of those by which waits are recorded; or else the arrival's band."""
    if state.own.clocks[row]["band"] != NO_BAND:
        return state.own.clocks[row]["band"]
    parts = state.own.recording.totals.shape[1]
    if parts <= 1:
        return 0
    part = int(into_cycle(rules, state, row) * parts / rules.timetable.cycle_length)
    return min(part, parts - 1)


@routine
def record_wait(state: ClockState, row: int, seat: int, ending: int) -> None:
    """The wait of the agent who has this seat, or last had it, ends now.

    After the last arrival no partner can come, so who then leaves unmatched has not given up. It
    counts as still waiting, up to that arrival.
    """
    clock = state.own.clocks[row]
    if clock["recording"] == RECORDING:
        agent = state.own.lines.agents[row, seat]
        end = state.counters[row]["now"]
        outlasts_arrivals = clock["stage"] != ARRIVING and agent["leaves"] > clock["arrival_time"]
        if ending != MATCHED and outlasts_arrivals:
            ending = STILL_WAITING
            end = clock["arrival_time"]
        note_wait(
            state.own.recording, row, agent["part"], agent["type"], ending, end - agent["came"]
        )


@routine
def end_warm_up_if_due(state: ClockState, row: int) -> None:
    clock = state.own.clocks[row]
    if clock["recording"] == WARMING_UP and state.counters[row]["counted"] == clock["warm_up"]:
        clock["recording"] = RECORDING
        take_snapshot(state, row, AFTER_WARM_UP)


@long_routine
def take_snapshot(state: ClockState, row: int, instant: int) -> None:
    now = state.counters[row]["now"]
    for i in range(state.queues.shape[1]):
        snapshot = state.own.recording.snapshots[row, instant, i]
        snapshot["time"] = now
        snapshot["queue"] = state.queues[row, i]
        snapshot["waited"] = state.wait_balance[row, i] + state.queues[row, i] * now
    _mark(state, row, instant)


@routine
def _mark(state: ClockState, row: int, instant: int) -> None:
    mark = state.own.recording.marks[row, instant]
    mark["time"] = state.counters[row]["now"]
    mark["arrivals"] = state.counters[row]["counted"]
    mark["reward"] = state.own.clocks[row]["earned"] - state.own.clocks[row]["cost"]


@routine
def advance(rules: TimedRules, state: ClockState, row: int) -> None:
    """Run the clock on to the next step, while there are arrivals to come."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    if clock["opening"] == DUE:
        clock["opening"] = UNDER_WAY
        _set_step(state, row, TICK, NO_ARRIVAL)
        return
    clock["opening"] = PAST
    while _has_event_before_arrival(rules, state, row):
        if _next_event(rules, state, row):
            return
    _run_clock(state, row, clock["arrival_time"])
    _set_step(state, row, ARRIVAL, clock["arrival_type"])
    if counters["replay_start"] >= 0:
        clock["shift"] = state.replay[counters["replay_start"] + counters["period"]]["shift"]


@long_routine
def play_on(rules: TimedRules, state: ClockState, row: int) -> bool:
    """Run the clock on to the next step after the last arrival. Returns whether there is one.

    Returns, ticks and departures go on until nobody waits who will leave. Then come one more tick,
    and a last call for each agent who remains.
    """
    clock = state.own.clocks[row]
    lines = state.own.lines
    if clock["stage"] == PLAYING_OUT:
        limit = clock["arrival_time"] + LONGEST_PLAY_OUT
        while next_leaving_time(lines, row) <= limit:
            if _next_event(rules, state, row):
                return True
        clock["stage"] = CLOSING
        if rules.tick < np.inf:
            now = state.counters[row]["now"]
            clock["next_tick"] = max(clock["next_tick"], np.ceil(now / rules.tick))
            _tick(rules, state, row)
            return True
    if rules.last_call and lines.taken[row] > 0:
        return _depart(rules, state, row)
    return False


@routine
def _has_event_before_arrival(rules: TimedRules, state: ClockState, row: int) -> bool:
    clock = state.own.clocks[row]
    earliest = min(clock["next_tick"] * rules.tick, next_leaving_time(state.own.lines, row))
    return (earliest < clock["arrival_time"]) | (clock["next_return"] <= clock["arrival_time"])


@routine
def _next_event(rules: TimedRules, state: ClockState, row: int) -> bool:
    """Go on to the first of a return, a tick and a departure. Returns whether that is a step."""
    clock = state.own.clocks[row]
    leaving_time = next_leaving_time(state.own.lines, row)
    tick_time = clock["next_tick"] * rules.tick
    has_tick = tick_time <= leaving_time and clock["next_tick"] <= clock["last_tick"]
    if clock["next_return"] <= (tick_time if has_tick else leaving_time):
        _run_clock(state, row, clock["next_return"])
        _set_step(state, row, RETURN, NO_ARRIVAL)
        return True
    if has_tick:
        _tick(rules, state, row)
        return True
    _run_clock(state, row, leaving_time)
    return _depart(rules, state, row)


@routine
def _tick(rules: TimedRules, state: ClockState, row: int) -> None:
    clock = state.own.clocks[row]
    _run_clock(state, row, clock["next_tick"] * rules.tick)
    clock["next_tick"] += 1
    if clock["recording"] != UNRECORDED and clock["stage"] == ARRIVING:
        is_first = state.own.recording.marks[row, LAST_ARRIVAL_TICK]["time"] == 0
        if is_first or clock["recording"] == WARMING_UP:
            _mark(state, row, WARM_UP_TICK)
        _mark(state, row, LAST_ARRIVAL_TICK)
    _set_step(state, row, TICK, NO_ARRIVAL)


@routine
def _depart(rules: TimedRules, state: ClockState, row: int) -> bool:
    """Take out the agent who is next to leave. Returns whether it has a last call."""
    seat = state.own.lines.heap[row, 0]
    leave_queue(rules, state, row, seat)
    if rules.last_call:
        state.own.clocks[row]["caller"] = seat
        _set_step(state, row, LAST_CALL, state.own.lines.agents[row, seat]["type"])
    else:
        record_wait(state, row, seat, GAVE_UP)
    return rules.last_call


@routine
def _run_clock(state: ClockState, row: int, until: float) -> None:
    clock = state.own.clocks[row]
    clock["cost"] += clock["cost_rate"] * (until - state.counters[row]["now"])
    state.counters[row]["now"] = until


@routine
def _set_step(state: ClockState, row: int, step: int, agent_type: int) -> None:
    state.own.clocks[row]["step"] = step
    state.counters[row]["arrival"] = state.counters[row]["unmatched"] = agent_type
