"""The rules of a market with a clock.

A step is an arrival, a tick or a last call. At one instant they come in that order. An agent is
there from its arrival to its leaving time, both included. Each step is charged the holding costs
since the step before, and the episode ends with its last arrival.
"""

from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import long_routine, routine
from matchgym.engine._lines import (
    Lines,
    free_all_seats,
    free_seat,
    make_lines,
    next_leaving_time,
    take_seat,
    with_seats,
)
from matchgym.engine._rulebook import Rulebook, change_queue, in_sight
from matchgym.engine._settings import Settings
from matchgym.engine._state import Moment, Rules, State, age, is_over, shared_rules, shared_state
from matchgym.engine._timetable import (
    Timetable,
    arrival_number,
    make_timetable,
    start_time,
    stay_of,
)
from matchgym.engine._waits import make_waits, note_wait
from matchgym.market._arrivals import EVENT
from matchgym.market._clock import MICROSECONDS, microseconds
from matchgym.market._network import Network

ARRIVAL, TICK, LAST_CALL, END = range(4)
_WATCH = np.dtype(
    [
        ("step", np.int64),  # which of the above
        ("recording", np.int64),  # whether this episode's waits are noted
        ("type", np.int64),  # of the arrival that is here or comes next
        *((name, float) for name in ("time", "leaves", "mass")),  # the same
        ("shift", float),  # from the time to the cycle's
        ("ticks", float),  # the number of the next one
        ("load", float),  # the holding cost of those waiting, a microsecond
        ("cost", float),  # up to now
        ("paid", float),  # up to the last action
    ]
)


class Timing(NamedTuple):
    table: Timetable
    holding: np.ndarray  # (n,) a microsecond
    unit: float
    tick: float  # infinite if there are none
    last_call: bool
    cyclic: bool


class Floor(NamedTuple):
    watch: np.ndarray  # (N,) records
    lines: Lines
    waits: np.ndarray  # of all rows that are recording


def _make_rules(network: Network, settings: Settings) -> Rules:
    assert network.time_unit
    unit = MICROSECONDS[network.time_unit]
    tick = float(microseconds(settings.tick or np.inf, network.time_unit))
    table, holding = make_timetable(network), network.holding_costs / unit
    own = Timing(table, holding, unit, tick, settings.last_call, network.cycle is not None)
    return shared_rules(network, settings, own)


def _make_state(rows: int, rules: Rules) -> State:
    own = Floor(np.zeros(rows, _WATCH), make_lines(rows, len(rules.keep)), make_waits(0))
    return shared_state(rows, rules, EVENT, own)


def _with_room(state: State, agents: int) -> State:
    if agents < state.own.lines.heap.shape[1]:
        return state
    return state._replace(own=state.own._replace(lines=with_seats(state.own.lines, 2 * agents)))


def recording(state: State) -> State:
    """The state, set to add the waits of each row's next episode to ``own.waits``."""
    state.own.watch["recording"] = 1
    if len(state.own.waits):
        return state
    return state._replace(own=state.own._replace(waits=make_waits(state.queues.shape[1])))


@routine
def _begin(rules: Rules, state: State, e: int) -> None:
    clock, watch, seated = state.counters[e], state.own.watch[e], 0
    free_all_seats(state.own.lines, e)
    now = clock["now"] = watch["time"] = start_time(state.replay, clock)
    watch["mass"] = watch["shift"] = watch["load"] = watch["cost"] = watch["paid"] = 0
    watch["ticks"] = np.ceil(now / rules.own.tick) or 1.0
    for i in range(len(rules.keep)):
        for _ in range(state.first[e, i]):
            stay = stay_of(rules.own.table, clock["arrival_stream"], -1 - seated, i)
            _join(rules, state, e, i, now + stay, seated - 2**40)
            seated += 1
    _expect(rules.own.table, state.replay, clock, watch)
    _advance(rules, state, e)


@routine
def _expect(table: Timetable, log: np.ndarray, clock: Any, watch: Any) -> None:
    """Look up the next arrival."""
    watch["type"], watch["time"], watch["leaves"], watch["mass"] = arrival_number(
        table, log, clock, clock["period"], watch["time"], watch["mass"]
    )


@routine
def _join(rules: Rules, state: State, e: int, i: int, leaves: float, order: int) -> None:
    now = state.counters[e]["now"]
    take_seat(state.own.lines, e, i, now, leaves, order)
    change_queue(state, e, i, 1, now)
    state.own.watch[e]["load"] += rules.own.holding[i]


@routine
def _unseat(rules: Rules, state: State, e: int, seat: int) -> Any:
    watch, agent = state.own.watch[e], state.own.lines.agents[e, seat]
    free_seat(state.own.lines, e, seat)
    i, now = agent["type"], state.counters[e]["now"]
    change_queue(state, e, i, -1, now)
    watch["load"] = watch["load"] - rules.own.holding[i] if state.own.lines.taken[e] else 0.0
    if watch["recording"]:
        note_wait(state.own.waits, i, now - agent["came"])
    return agent


@routine
def _advance(rules: Rules, state: State, e: int) -> None:
    """Run the clock on to the next step. Without last calls, agents leave on the way."""
    clock, watch, lines = state.counters[e], state.own.watch[e], state.own.lines
    tick = watch["ticks"] * rules.own.tick
    while True:
        now = min(watch["time"], tick, next_leaving_time(lines, e))
        watch["cost"] += watch["load"] * (now - clock["now"])
        clock["now"] = now
        if now == watch["time"]:
            watch["step"], clock["arrival"] = ARRIVAL, watch["type"]
            if clock["replay_start"] >= 0:
                watch["shift"] = state.replay[clock["replay_start"] + clock["period"]]["shift"]
            break
        if now == tick:
            watch["step"], clock["arrival"] = TICK, -1
            watch["ticks"] += 1
            break
        agent = _unseat(rules, state, e, lines.heap[e, 0])
        if rules.own.last_call:
            watch["step"], clock["arrival"] = LAST_CALL, agent["type"]
            break
    clock["unmatched"] = clock["arrival"]


@routine
def _play(rules: Rules, state: State, e: int, action: int) -> float:
    clock, watch = state.counters[e], state.own.watch[e]
    arriving = watch["step"] == ARRIVAL
    if arriving and clock["counted"] == clock["period"]:
        clock["counted"] += 1
        state.seen[e, clock["arrival"]] += 1
    state.made[e, action] += 1
    reward, watch["paid"] = watch["paid"] - watch["cost"], watch["cost"]
    if action < len(rules.reward):
        reward, clock["last_match"] = reward + rules.reward[action], action
        for k in range(rules.member.shape[1]):
            i, need = rules.member[action, k], rules.need[action, k]
            if clock["unmatched"] == i and need > 0:
                clock["unmatched"], need = -1, need - 1
            for _ in range(need):
                _unseat(rules, state, e, state.own.lines.ends[e, i]["oldest"])
        if rules.multi_match:
            return reward

    if arriving:
        if clock["unmatched"] >= 0 and rules.keep[clock["arrival"]]:
            _join(rules, state, e, clock["arrival"], watch["leaves"], clock["period"])
        elif watch["recording"]:
            note_wait(state.own.waits, clock["arrival"], 0.0)
        clock["period"] += 1
        if clock["period"] == 1 or is_over(clock):
            _tidy(rules, state, e)
        if is_over(clock):
            return reward
        _expect(rules.own.table, state.replay, clock, watch)
    _advance(rules, state, e)
    return reward


@long_routine
def _tidy(rules: Rules, state: State, e: int) -> None:
    """Discard from the initial queues; and at the end, close the waits of those still here."""
    clock, watch, lines = state.counters[e], state.own.watch[e], state.own.lines
    for i in range(len(rules.keep)):
        while state.queues[e, i] and not rules.keep[i]:
            _unseat(rules, state, e, lines.ends[e, i]["oldest"])
    if is_over(clock):
        for place in range(lines.taken[e] if watch["recording"] else 0):
            agent = lines.agents[e, lines.heap[e, place]]
            note_wait(state.own.waits, agent["type"], clock["now"] - agent["came"])
        watch["step"], watch["recording"] = END, 0
        clock["arrival"] = clock["unmatched"] = -1


@routine
def _is_full(rules: Rules, state: State, e: int) -> bool:
    return state.own.lines.taken[e] == state.own.lines.heap.shape[1]


@routine
def _paid(rules: Rules, state: State, e: int) -> float:
    return state.own.watch[e]["paid"]


@routine
def _moment(rules: Rules, state: State, e: int) -> Moment:
    watch, now, phase = state.own.watch[e], state.counters[e]["now"], 0.0
    if rules.own.cyclic:
        local, length = now + watch["shift"], rules.own.table.cycle_length
        phase = np.float64(np.float32(max(local - np.floor(local / length) * length, 0) / length))
    last_call = watch["step"] == LAST_CALL
    return Moment(False, last_call, phase, now, rules.own.unit, state.own.lines.since[e])


@routine
def _show_extra(rules: Rules, state: State, e: int, obs: np.ndarray) -> None:
    """The age of each queue, where its length is shown; whether it is a last call; the phase."""
    n, moment = len(rules.keep), _moment(rules, state, e)
    for i in range(n):
        shown = rules.most_shown > 1 and in_sight(rules, state.counters[e]["arrival"], i)
        obs[2 * n + i] = age(moment, i) if shown and state.queues[e, i] else 0
    obs[3 * n], obs[3 * n + 1] = moment.last_call, moment.phase


@routine
def _read_moment(obs: np.ndarray, since: np.ndarray) -> Moment:
    n = len(since)
    for i in range(n):
        since[i] = -obs[2 * n + i]
    return Moment(False, obs[3 * n] > 0.5, np.float64(obs[3 * n + 1]), 0.0, 1.0, since)


TIMED = Rulebook(
    "timed",
    _make_rules,
    _make_state,
    with_room=_with_room,
    extra_highs=lambda network: np.array([*[2.0**53] * len(network.types), 1, 1]),
    begin=_begin,
    play=_play,
    is_full=_is_full,
    paid=_paid,
    moment=_moment,
    show_extra=_show_extra,
    read_moment=_read_moment,
)
