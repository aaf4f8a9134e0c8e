"""What a market with a clock keeps, and how its agents come and go between steps.

An agent is there from its arrival to its leaving time, both included. At one instant, arrivals come
first, then a tick, then departures. Times are in microseconds.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym.engine._lines import Lines, free_all_seats, free_seat, next_leaving_time, take_seat
from matchgym.engine._of_types import MatchTable
from matchgym.engine._state import NO_ARRIVAL, State, change_queue
from matchgym.engine._timetable import Timetable, arrival_number, start_time, stay_of
from matchgym.engine._waits import note_wait
from matchgym.market._clock import MICROSECONDS

# What a step is for. END stands for none, once the episode is over.
ARRIVAL, TICK, LAST_CALL, END = range(4)

# The stages of an episode. It ends on reaching the second, unless it is played out.
ARRIVING = 0
PLAYING_OUT = 1  # the last arrival has come, and some who wait will leave
CLOSING = 2  # those who are left would never leave, and have their last calls at once

# Playing out does not wait for stays that end later than this, such as a patience of 1e30.
_LONGEST_PLAY_OUT = 1000 * 365.25 * MICROSECONDS["day"]
_MOST_PLAY_OUT_TICKS = 100_000

_FIRST_ORDER = -(2**40)  # of the initial queues' first agent, so that all of them precede arrival 0

CLOCK = np.dtype(
    [
        ("step", np.int64),  # ARRIVAL, TICK, LAST_CALL or END
        ("stage", np.int64),  # ARRIVING, PLAYING_OUT or CLOSING
        ("recording", np.int64),  # whether this episode's waits go into the histogram
        # The arrival that is here now or, between arrivals, comes next.
        ("arrival_type", np.int64),
        ("arrival_time", float),
        ("arrival_leaves", float),
        ("cumulative_rate", float),  # at its time; see ``_timetable``
        ("shift", float),  # added to the time, it gives local time since a cycle began
        ("next_tick", float),  # its number: it comes at that multiple of the tick
        ("cost_rate", float),  # what those who wait cost to hold, a microsecond
        ("cost", float),  # holding costs up to now
        ("paid", float),  # holding costs up to the last action
    ]
)


class TimedRules(NamedTuple):
    matches: MatchTable
    timetable: Timetable
    holding_costs: np.ndarray  # (n,) a microsecond
    time_scale: float  # microseconds in a time unit
    tick: float  # infinite if there are no ticks
    last_call: bool
    play_out: bool
    has_cycle: bool


class Timed(NamedTuple):
    """The ``own`` part of the state of N timed markets."""

    clocks: np.ndarray  # (N,) CLOCK records
    lines: Lines
    waits: np.ndarray  # one histogram for all the rows that are recording; empty until one is


TimedState = State[Timed]


@routine
def begin(rules: TimedRules, state: TimedState, row: int) -> None:
    counters = state.counters[row]
    clock = state.own.clocks[row]
    now = start_time(state.replay, counters)
    counters["now"] = clock["arrival_time"] = now
    clock["stage"] = ARRIVING
    clock["cumulative_rate"] = clock["shift"] = 0
    clock["cost_rate"] = clock["cost"] = clock["paid"] = 0
    clock["next_tick"] = np.ceil(now / rules.tick)
    if clock["next_tick"] == 0:  # there is no tick at time 0
        clock["next_tick"] = 1

    free_all_seats(state.own.lines, row)
    seated = 0
    for i in range(state.queues.shape[1]):
        for _ in range(state.initial_queues[row, i]):
            stay = stay_of(rules.timetable, counters["arrival_stream"], -1 - seated, i)
            join_queue(rules, state, row, i, now + stay, _FIRST_ORDER + seated)
            seated += 1
    look_up_next_arrival(rules, state, row)
    advance(rules, state, row)


@routine
def look_up_next_arrival(rules: TimedRules, state: TimedState, row: int) -> None:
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
    rules: TimedRules, state: TimedState, row: int, i: int, leaves: float, order: int
) -> None:
    now = state.counters[row]["now"]
    take_seat(state.own.lines, row, i, now, leaves, order)
    change_queue(state, row, i, 1, now)
    state.own.clocks[row]["cost_rate"] += rules.holding_costs[i]


@routine
def leave_queue(rules: TimedRules, state: TimedState, row: int, seat: int) -> None:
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
    if clock["recording"]:
        note_wait(state.own.waits, agent["type"], now - agent["came"])


@routine
def advance(rules: TimedRules, state: TimedState, row: int) -> None:
    """Run the clock on to the next step, while there are arrivals to come."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    while clock["arrival_time"] > _next_tick_or_departure(rules, state, row):
        if _tick_or_depart(rules, state, row):
            return
    _run_clock(state, row, clock["arrival_time"])
    _set_step(state, row, ARRIVAL, clock["arrival_type"])
    if counters["replay_start"] >= 0:
        clock["shift"] = state.replay[counters["replay_start"] + counters["period"]]["shift"]


@long_routine
def play_on(rules: TimedRules, state: TimedState, row: int) -> bool:
    """Run the clock on to the next step after the last arrival. Returns whether there is one.

    Ticks and departures go on until nobody waits who will leave. Then come one more tick, and a
    last call for each agent who remains.
    """
    clock = state.own.clocks[row]
    lines = state.own.lines
    if clock["stage"] == PLAYING_OUT:
        limit = clock["arrival_time"] + min(_LONGEST_PLAY_OUT, _MOST_PLAY_OUT_TICKS * rules.tick)
        while next_leaving_time(lines, row) <= limit:
            if _tick_or_depart(rules, state, row):
                return True
        clock["stage"] = CLOSING
        if rules.tick < np.inf:
            _tick(rules, state, row)
            return True
    if rules.last_call and lines.taken[row] > 0:
        return _depart(rules, state, row)
    return False


@routine
def _next_tick_or_departure(rules: TimedRules, state: TimedState, row: int) -> float:
    tick_time = state.own.clocks[row]["next_tick"] * rules.tick
    return min(tick_time, next_leaving_time(state.own.lines, row))


@routine
def _tick_or_depart(rules: TimedRules, state: TimedState, row: int) -> bool:
    """Go on to whichever comes first. Returns whether that is a step."""
    leaving_time = next_leaving_time(state.own.lines, row)
    if state.own.clocks[row]["next_tick"] * rules.tick <= leaving_time:
        _tick(rules, state, row)
        return True
    _run_clock(state, row, leaving_time)
    return _depart(rules, state, row)


@routine
def _tick(rules: TimedRules, state: TimedState, row: int) -> None:
    clock = state.own.clocks[row]
    _run_clock(state, row, clock["next_tick"] * rules.tick)
    clock["next_tick"] += 1
    _set_step(state, row, TICK, NO_ARRIVAL)


@routine
def _depart(rules: TimedRules, state: TimedState, row: int) -> bool:
    """Take out the agent who is next to leave. Returns whether it has a last call."""
    seat = state.own.lines.heap[row, 0]
    leave_queue(rules, state, row, seat)
    if rules.last_call:
        _set_step(state, row, LAST_CALL, state.own.lines.agents[row, seat]["type"])
    return rules.last_call


@routine
def _run_clock(state: TimedState, row: int, until: float) -> None:
    clock = state.own.clocks[row]
    clock["cost"] += clock["cost_rate"] * (until - state.counters[row]["now"])
    state.counters[row]["now"] = until


@routine
def _set_step(state: TimedState, row: int, step: int, agent_type: int) -> None:
    state.own.clocks[row]["step"] = step
    state.counters[row]["arrival"] = state.counters[row]["unmatched"] = agent_type
