"""The rules of a market of types with a clock.

A step is an arrival, a tick or a last call. Each is charged the holding costs since the step
before. The episode ends with its last arrival or, if it is played out, the last period goes on
until those who wait have had their turn.

After the usual 2n values, an observation has the age of each queue's oldest agent, whether this is
a last call, and the phase of the cycle.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from matchgym._core.clock.forks import redraw_every_row, require_all_drawn
from matchgym._core.clock.lines import copy_lines, make_lines, with_seats
from matchgym._core.clock.state import (
    ARRIVAL,
    ARRIVING,
    CLOCK,
    END,
    LAST_CALL,
    LONGEST_PLAY_OUT,
    MOST_PLAY_OUT_TICKS,
    PLAYING_OUT,
    RECORDING,
    UNDER_WAY,
    UNRECORDED,
    WARMING_UP,
    ClockState,
    OwnWithClock,
    Timed,
    TimedRules,
    TimedState,
    advance,
    begin,
    end_warm_up_if_due,
    into_cycle,
    is_opening,
    join_queue,
    leave_queue,
    look_up_next_arrival,
    part_of_cycle,
    play_on,
    record_wait,
    take_snapshot,
)
from matchgym._core.clock.timetable import make_timetable
from matchgym._core.journal import Journal, put_newest_first, write_member
from matchgym._core.of_types import (
    HIGHEST_OBSERVED,
    Context,
    ContextRoutines,
    MatchTable,
    TypeRulebook,
    age,
    earned,
    in_sight,
    is_legal,
    make_match_table,
    observe_queues,
    refuse_offers,
)
from matchgym._core.rulebook import Bounds, LogNeeds, Routines, Rulebook, Rules
from matchgym._core.settings import Settings
from matchgym._core.state import NO_ARRIVAL, State, make_state, with_rows
from matchgym._core.waits import (
    AT_LAST_ARRIVAL,
    GAVE_UP,
    MATCHED,
    STILL_WAITING,
    Recording,
    Window,
    cycle_parts,
    make_recording,
    note_wait,
)
from matchgym._errors import InputError
from matchgym._jit import as_int64, long_routine, routine
from matchgym._model.arrivals import EVENT, timed_events
from matchgym._model.network import Network, time_scale


class TimedLayout(NamedTuple):
    """The positions of what a clock adds to an observation."""

    first_age: int  # of n, one for each queue
    last_call: int
    phase: int
    size: int  # of the whole observation


@routine
def timed_layout(n: int) -> TimedLayout:
    return TimedLayout(first_age=2 * n, last_call=3 * n, phase=3 * n + 1, size=3 * n + 2)


@routine
def _play(rules: TimedRules, state: ClockState, row: int, action: int) -> float:
    reward = 0.0 - open_step(state, row)  # from 0.0, so that it is never -0.0
    state.made[row, action] += 1
    if action < len(rules.matches.reward):
        reward += rules.matches.reward[action]
        state.own.clocks[row]["earned"] += rules.matches.reward[action]
        if len(state.own.recording.journal.entries):
            write_match(rules, state, row, as_int64(action), state.own.recording.journal)
        _make_match(rules, state, row, action)
        if rules.matches.multi_match or is_opening(state, row):
            return reward
    close_step(rules, state, row)
    clock = state.own.clocks[row]
    if was_last_arrival(clock):
        clock["by_horizon"] = _collected(rules, state, row)
    return reward - run_on(rules, state, row)


@routine
def open_step(state: ClockState, row: int) -> float:
    """Count a new arrival. Returns the holding costs since the step before."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    if clock["step"] == ARRIVAL and counters["counted"] == counters["period"]:
        counters["counted"] += 1
        state.arrived[row, counters["arrival"]] += 1
    return _pay_holding_costs(clock)


@routine
def close_step(rules: TimedRules, state: ClockState, row: int) -> None:
    """If the agent in the arrival's place was not matched, it joins its queue or is gone."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    if clock["step"] == ARRIVAL:
        _admit_arrival(rules, state, row)
        end_warm_up_if_due(state, row)
        if counters["counted"] < counters["horizon"]:
            counters["period"] += 1
            look_up_next_arrival(rules, state, row)
        else:
            _end_arrivals(state, row)
    elif clock["step"] == LAST_CALL:
        _end_last_call(state, row)


@routine
def was_last_arrival(clock: np.void) -> bool:
    """Of the step that has just been closed."""
    return clock["stage"] != ARRIVING and clock["step"] == ARRIVAL


@routine
def run_on(rules: TimedRules, state: ClockState, row: int) -> float:
    """Go on to the next step. If there is none, end the episode and return its last costs."""
    clock = state.own.clocks[row]
    if clock["stage"] == ARRIVING:
        advance(rules, state, row)
    elif not (rules.play_out and play_on(rules, state, row)):
        _end_episode(state, row)
        return _pay_holding_costs(clock)  # of those who have left since, with no step
    return 0.0


@routine
def _pay_holding_costs(clock: np.void) -> float:
    """Those since the last payment."""
    due = clock["cost"] - clock["paid"]
    clock["paid"] = clock["cost"]
    return due


@routine
def _make_match(rules: TimedRules, state: ClockState, row: int, m: int) -> None:
    """Take the agent in the arrival's place if it fits, and otherwise the oldest of each type."""
    counters = state.counters[row]
    counters["last_match"] = m
    for k in range(rules.matches.member.shape[1]):
        i = rules.matches.member[m, k]
        need = rules.matches.need[m, k]
        if counters["unmatched"] == i and need > 0:
            counters["unmatched"] = NO_ARRIVAL
            need -= 1
        for _ in range(need):
            _remove_oldest(rules, state, row, i, MATCHED)


@long_routine
def write_match(rules: TimedRules, state: ClockState, row: int, m: int, journal: Journal) -> None:
    """The agents that ``_make_match`` would take: type by type, and of each the newest first."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    lines = state.own.lines
    now = counters["now"]
    for k in range(rules.matches.member.shape[1]):
        i = as_int64(rules.matches.member[m, k])
        first = journal.size[0]
        next_in_line = as_int64(lines.ends[row, i]["oldest"])
        for taken in range(rules.matches.need[m, k]):
            if taken > 0 or counters["unmatched"] != i:
                agent = lines.agents[row, next_in_line]
                next_in_line = as_int64(agent["behind"])
                write_member(journal, m, i, agent["order"], now, now - agent["came"])
            elif clock["step"] == LAST_CALL:
                agent = lines.agents[row, clock["caller"]]
                write_member(journal, m, i, agent["order"], now, now - agent["came"])
            else:
                write_member(journal, m, i, counters["period"], now, 0.0)
            put_newest_first(journal, first)


@routine
def _remove_oldest(rules: TimedRules, state: ClockState, row: int, i: int, ending: int) -> None:
    seat = state.own.lines.ends[row, i]["oldest"]
    leave_queue(rules, state, row, seat)
    record_wait(state, row, seat, ending)


@routine
def _admit_arrival(rules: TimedRules, state: ClockState, row: int) -> None:
    """The arrival joins its queue, unless it was matched or is discarded."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    arrival = counters["arrival"]
    matched = counters["unmatched"] == NO_ARRIVAL
    joins = not matched and rules.matches.keep[arrival] > 0
    if joins:
        leaves = clock["arrival_leaves"]
        join_queue(rules, state, row, arrival, counters["now"], leaves, counters["period"])
    if clock["recording"] == RECORDING:
        part = part_of_cycle(rules, state, row)
        state.own.recording.totals[row, part, arrival]["arrived"] += 1
        if not joins:
            note_wait(state.own.recording, row, part, arrival, MATCHED if matched else GAVE_UP, 0.0)
    if counters["period"] == 0:
        _discard_from_initial_queues(rules, state, row)


@long_routine
def _discard_from_initial_queues(rules: TimedRules, state: ClockState, row: int) -> None:
    for i in range(state.queues.shape[1]):
        if not rules.matches.keep[i]:
            while state.queues[row, i] > 0:
                _remove_oldest(rules, state, row, i, GAVE_UP)


@routine
def _end_last_call(state: ClockState, row: int) -> None:
    ending = MATCHED if state.counters[row]["unmatched"] == NO_ARRIVAL else GAVE_UP
    record_wait(state, row, state.own.clocks[row]["caller"], ending)


@routine
def _end_arrivals(state: ClockState, row: int) -> None:
    clock = state.own.clocks[row]
    clock["stage"] = PLAYING_OUT
    clock["last_tick"] = clock["next_tick"] + MOST_PLAY_OUT_TICKS - 1
    if clock["recording"] == RECORDING:
        take_snapshot(state, row, AT_LAST_ARRIVAL)
        if not clock["to_the_end"]:
            clock["recording"] = UNRECORDED


@long_routine
def _end_episode(state: ClockState, row: int) -> None:
    counters = state.counters[row]
    clock = state.own.clocks[row]
    lines = state.own.lines
    if clock["recording"] == RECORDING:
        for seat in lines.heap[row, : lines.taken[row]]:
            record_wait(state, row, seat, STILL_WAITING)
    clock["recording"] = UNRECORDED
    clock["step"] = END
    counters["period"] = counters["horizon"]
    counters["arrival"] = counters["unmatched"] = NO_ARRIVAL


@routine
def _is_full(rules: TimedRules, state: ClockState, row: int) -> bool:
    return state.own.lines.taken[row] == state.own.lines.heap.shape[1]


@routine
def _collected(rules: TimedRules, state: ClockState, row: int) -> float:
    return earned(rules.matches, state.made[row]) - state.own.clocks[row]["paid"]


@routine
def observe_with_clock(
    rules: TimedRules, state: ClockState, first_row: int, obs: np.ndarray, masks: np.ndarray
) -> None:
    observe_queues(rules, state, first_row, obs, masks)
    n = state.queues.shape[1]
    layout = timed_layout(n)
    shows_lengths = rules.matches.most_shown > 1
    for k in range(len(obs)):
        row = first_row + k
        context = context_from_state(rules, state, row)
        arrival = state.counters[row]["arrival"]
        for i in range(n):
            if shows_lengths and state.queues[row, i] > 0 and in_sight(rules.matches, arrival, i):
                obs[k, layout.first_age + i] = age(context, i)
        obs[k, layout.last_call] = context.last_call
        obs[k, layout.phase] = context.phase


@routine
def context_from_state(rules: TimedRules, state: ClockState, row: int) -> Context:
    clock = state.own.clocks[row]
    now = state.counters[row]["now"]
    phase = 0.0
    if rules.has_cycle:
        exact_phase = into_cycle(rules, state, row) / rules.timetable.cycle_length
        phase = np.float64(np.float32(exact_phase))  # rounded as an observation is
    return Context(
        quiet=False,
        last_call=clock["step"] == LAST_CALL,
        is_opening=is_opening(state, row),
        phase=phase,
        now=now,
        time_scale=rules.time_scale,
        since=state.own.lines.since[row],
    )


@routine
def _context_from_observation(obs: np.ndarray, since: np.ndarray, at_opening: bool) -> Context:
    """An observation shows ages and not times, so the present is taken as time 0."""
    n = len(since)
    layout = timed_layout(n)
    for i in range(n):
        since[i] = -obs[layout.first_age + i]
    return Context(
        quiet=False,
        last_call=obs[layout.last_call] > 0.5,
        is_opening=at_opening,
        phase=np.float64(obs[layout.phase]),
        now=0.0,
        time_scale=1.0,
        since=since,
    )


class ClockRulebook(Rulebook[Rules, OwnWithClock]):
    """What the rulebooks of timed types and of individuals read alike from the clock."""

    def openings(self, state: ClockState) -> np.ndarray:
        return state.own.clocks["opening"] == UNDER_WAY

    def holding_costs(self, state: ClockState) -> np.ndarray:
        return np.stack([state.own.clocks["cost"], state.own.clocks["paid"]])

    def reward_by_horizon(self, state: ClockState) -> np.ndarray:
        return state.own.clocks["by_horizon"].copy()

    def recording(self, state: ClockState) -> Recording:
        return state.own.recording


class TimedRulebook(ClockRulebook[TimedRules, Timed], TypeRulebook[TimedRules, Timed]):
    routines = Routines("timed", begin, is_legal, _play, _is_full, _collected, observe_with_clock)
    contexts = ContextRoutines(context_from_state, _context_from_observation)
    shows_ages = True
    longest_initial_queue = 10**5  # each agent has a record of its own

    def settle(self, network: Network, settings: Settings) -> Settings:
        refuse_offers(settings)
        if self._tick(network, settings) < 1:
            raise InputError(f"tick must be a microsecond or more, not {settings.tick}")
        if settings.discard is None:
            return dataclasses.replace(settings, discard=False)
        return settings

    def _tick(self, network: Network, settings: Settings) -> float:
        """In whole microseconds."""
        if settings.tick is None:
            return np.inf
        return float(np.rint(settings.tick * time_scale(network)))

    def make_rules(self, network: Network, settings: Settings) -> TimedRules:
        return self.rules_around(make_match_table(network, settings), network, settings)

    def rules_around(self, matches: MatchTable, network: Network, settings: Settings) -> TimedRules:
        return TimedRules(
            matches=matches,
            timetable=make_timetable(network),
            holding_costs=network.holding_costs / time_scale(network),
            time_scale=time_scale(network),
            tick=self._tick(network, settings),
            last_call=settings.last_call,
            play_out=settings.play_out,
            has_cycle=network.cycle is not None,
            random_start=settings.random_start,
        )

    def make_state(self, network: Network, settings: Settings, rows: int) -> TimedState:
        n = len(network.types)
        own = Timed(np.zeros(rows, CLOCK), make_lines(rows, n), make_recording(0, 0, 0))
        return make_state(rows, n, len(network.matches), EVENT, own)

    def observation_bounds(self, network: Network, settings: Settings) -> Bounds:
        n = len(network.types)
        layout = timed_layout(n)
        highs = np.ones(layout.size)
        highs[: 2 * n] = super().observation_bounds(network, settings).highs
        highs[layout.first_age : layout.first_age + n] = HIGHEST_OBSERVED
        return Bounds(np.zeros(layout.size), highs)

    def log_needs(self, network: Network) -> LogNeeds:
        return LogNeeds(exact_times=True)

    def read_replay(self, network: Network, given: object) -> np.ndarray:
        return timed_events(given, network)

    def blank_observation(self, network: Network, last_call: bool, slot: int) -> np.ndarray:
        layout = timed_layout(len(network.types))
        obs = np.zeros(layout.size, np.float32)
        obs[layout.last_call] = last_call
        if network.cycle:
            obs[layout.phase] = (slot + 0.5) / network.cycle.slots
        return obs

    def with_room(self, state: TimedState, network: Network, at_start: int) -> TimedState:
        waiting = max(at_start, int(state.queues.sum(axis=1).max()))
        if waiting < state.own.lines.heap.shape[1]:
            return state
        lines = with_seats(state.own.lines, 2 * waiting)
        return state._replace(own=state.own._replace(lines=lines))

    def copy_rows(self, state: ClockState, rows: np.ndarray) -> TimedState:
        """The copies' waits are not recorded."""
        clocks = state.own.clocks.take(rows)
        clocks["recording"] = UNRECORDED
        own = Timed(clocks, copy_lines(state.own.lines, rows), make_recording(0, 0, 0))
        return with_rows(state, rows, own)

    def redraw(self, network: Network, rules: TimedRules, state: TimedState) -> None:
        require_all_drawn(network, redraw_every_row.direct(rules, state))

    def record_waits(
        self, state: ClockState, network: Network, window: Window, amounts: int = 0
    ) -> TimedState:
        clocks = state.own.clocks
        clocks["recording"] = WARMING_UP
        clocks["warm_up"] = window.warm_up
        clocks["to_the_end"] = window.to_the_end
        parts = len(window.by.labels) if window.by else cycle_parts(network)
        recording = make_recording(
            len(clocks), parts, len(network.types), amounts, window.journal_size, window.within
        )
        return State(*state[:-1], Timed(clocks, state.own.lines, recording))


TIMED = TimedRulebook()


def leaves_in_time(network: Network) -> np.ndarray:
    """For each type, whether its patience is short enough for an episode to play it out."""
    return network.patience * time_scale(network) <= LONGEST_PLAY_OUT
