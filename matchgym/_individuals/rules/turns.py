"""Whose turn it is, its offers, and what an action does.

A *turn* belongs to one agent: an arrival, one who comes back, one at its last call, or at a tick
each who has an edge. Its *offers* are its edges, in the order of ``offers.py``. Action k takes
offer k, and action K waits. Either ends the turn, even if the attempt fails.
"""

import numpy as np

from matchgym._core.clock.lines import is_taken, next_seat
from matchgym._core.clock.state import (
    ARRIVAL,
    DUE,
    LAST_CALL,
    RECORDING,
    RETURN,
    TICK,
    is_opening,
    join_queue,
    leave_queue,
    look_up_next_arrival,
    record_wait,
    start_clock,
)
from matchgym._core.clock.timed import close_step, open_step, run_on, was_last_arrival
from matchgym._core.clock.timetable import agent_at_start
from matchgym._core.state import NO_ARRIVAL, NO_EPISODE
from matchgym._core.waits import MATCHED
from matchgym._individuals.rules.bands import band_of
from matchgym._individuals.rules.finding import welcome
from matchgym._individuals.rules.measures import record_match
from matchgym._individuals.rules.offers import rank_offers
from matchgym._individuals.rules.pool import (
    NONE,
    empty,
    member,
    most_new_edges,
    remove_edge,
    remove_edges_of,
)
from matchgym._individuals.rules.returns import (
    bring_back,
    end_turn_of_return,
    note_all_busy,
    send_away,
)
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._individuals.rules.view import wait_of
from matchgym._jit import as_int64, long_routine, routine
from matchgym._model.formulas.interpreter import FormulaFault


@long_routine
def begin(rules: IndividualRules, state: IndividualState, row: int) -> None:
    start_clock(rules.clock, state, row)
    if rules.has_counts:  # like any tick, it takes no step if nobody has an edge
        state.own.clocks[row]["opening"] = DUE
    counters = state.counters[row]
    turn = state.own.turns[row]
    turn["number"] = turn["with_offers"] = turn["cut_off"] = turn["failed"] = turn["fork_key"] = 0
    empty(state.own.pool, row)
    state.own.away.size[row] = 0
    for i in range(state.queues.shape[1]):
        state.own.away.by_type[row, i] = 0

    waiting = state.initial_queues[row].sum()
    seated = 0
    for i in range(state.queues.shape[1]):
        for _ in range(state.initial_queues[row, i]):
            agent = agent_at_start(
                rules.clock.timetable, state.replay, counters, seated, waiting, i
            )
            stay = _welcome(rules, state, row, agent.type, seated - waiting)
            if stay < 0:
                turn["outstayed"], turn["outstayed_type"] = counters["now"] - agent.time, agent.type
                raise FormulaFault  # which ``explain_fault`` puts into words, from those two
            leaves = agent.leaves if np.isnan(stay) else counters["now"] + stay
            join_queue(rules.clock, state, row, agent.type, agent.time, leaves, seated - waiting)
            seated += 1
            if is_full(rules, state, row):
                counters["horizon"] = NO_EPISODE
                return
    look_up_next_arrival(rules.clock, state, row)
    _go_to_next_turn(rules, state, row, np.bool_(False))
    _open_turn(rules, state, row)


@routine
def is_legal(rules: IndividualRules, state: IndividualState, row: int, action: int) -> bool:
    return action == rules.offers or action < state.own.turns[row]["offers"]


@long_routine
def play(rules: IndividualRules, state: IndividualState, row: int, action: int) -> float:
    reward = _act(rules, state, row, as_int64(action))
    reward -= _go_to_next_turn(rules, state, row, state.own.clocks[row]["step"] == TICK)
    _open_turn(rules, state, row)
    return reward


@long_routine
def _act(rules: IndividualRules, state: IndividualState, row: int, action: int) -> float:
    reward = 0.0 - open_step(state, row)  # from 0.0, so that it is never -0.0
    if action < rules.offers:
        reward += _attempt(rules, state, row, as_int64(state.own.offers[row, action]))
    counters, clock = state.counters[row], state.own.clocks[row]
    if clock["step"] == RETURN:
        end_turn_of_return(rules, state, row)
    elif clock["step"] == ARRIVAL and counters["counted"] == counters["horizon"]:
        note_all_busy(rules, state, row)
    close_step(rules.clock, state, row)
    if was_last_arrival(clock):
        clock["by_horizon"] = collected(rules, state, row)
    return reward


@routine
def is_full(rules: IndividualRules, state: IndividualState, row: int) -> bool:
    """A step may bring one newcomer, who needs a seat and room for its edges."""
    pool, away = state.own.pool, state.own.away
    if away.size[row] + rules.returning.most > away.absences.shape[1]:
        return True
    counts = pool.counts[row]
    edges = counts["edges"] + most_new_edges(counts["listed"], rules.largest_match)
    return counts["listed"] >= pool.listed.shape[1] or edges > pool.edges.shape[1]


@routine
def collected(rules: IndividualRules, state: IndividualState, row: int) -> float:
    return state.own.clocks[row]["earned"] - state.own.clocks[row]["paid"]


@routine
def _attempt(rules: IndividualRules, state: IndividualState, row: int, edge: int) -> float:
    """Returns what it pays."""
    pool = state.own.pool
    turn = state.own.turns[row]
    counters = state.counters[row]
    record = pool.edges[row, edge]
    if record["will_fail"]:
        turn["failed"] += 1
        remove_edge(pool, row, edge)
        return 0.0

    if state.own.clocks[row]["recording"] == RECORDING or len(state.own.recording.journal.entries):
        record_match(rules, state, row, edge)
    if rules.returning.most:
        send_away(rules, state, row, edge)
    for place in range(rules.formulas[record["match"]]["size"]):
        seat = member(pool, row, edge, place)
        for k in range(pool.values.shape[2]):
            state.own.last_match[row, place, k] = pool.values[row, seat, k]
        state.own.last_match[row, place, -1] = wait_of(rules, state, row, seat)
        if seat != turn["seat"] or state.own.clocks[row]["step"] == TICK:  # it is in a queue
            leave_queue(rules.clock, state, row, seat)
            record_wait(state, row, seat, MATCHED)
    counters["unmatched"] = NO_ARRIVAL
    counters["last_match"] = record["match"]
    state.made[row, record["match"]] += 1
    state.own.clocks[row]["earned"] += record["reward"]
    return record["reward"]


@long_routine
def _go_to_next_turn(
    rules: IndividualRules, state: IndividualState, row: int, is_at_tick: bool | np.bool_
) -> float:
    """Run the clock on, past any tick or return that gives nobody a turn.

    Returns what ``run_on`` does.
    """
    clock = state.own.clocks[row]
    pool = state.own.pool
    turn = state.own.turns[row]
    costs = 0.0
    while True:
        last = as_int64(NONE)
        if is_at_tick:  # another agent may be due its turn at this one
            last = as_int64(turn["seat"])
        else:
            costs += run_on(rules.clock, state, row)
        _forget_the_departed(state, row)
        if clock["step"] == RETURN:
            if bring_back(rules, state, row):
                return costs
            continue
        if clock["step"] != TICK:
            break
        turn["seat"] = _next_with_an_edge(state, row, last)
        if turn["seat"] != NONE:
            counters = state.counters[row]
            counters["arrival"] = counters["unmatched"] = pool.seats[row, turn["seat"]]["type"]
            return costs
        is_at_tick = False

    turn["seat"] = NONE
    if clock["step"] == ARRIVAL:
        turn["seat"] = next_seat(state.own.lines, row)
    elif clock["step"] == LAST_CALL:
        turn["seat"] = clock["caller"]
    return costs


@long_routine
def _open_turn(rules: IndividualRules, state: IndividualState, row: int) -> None:
    """Welcome its agent if that is new, and rank its offers."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    if clock["step"] == ARRIVAL:
        stay = _welcome(rules, state, row, counters["arrival"], counters["period"])
        record = counters["replay_start"] + counters["period"]
        is_logged = counters["replay_start"] >= 0 and not np.isnan(state.replay[record]["leaves"])
        if not np.isnan(stay) and not is_logged:
            clock["arrival_leaves"] = counters["now"] + stay

    turn = state.own.turns[row]
    count = 0
    if turn["seat"] != NONE:
        own = state.own
        count = rank_offers(own.pool, row, turn["seat"], own.ranks, own.offers[row])
    turn["number"] += 1
    turn["offers"] = min(count, rules.offers)
    turn["with_offers"] += count > 0
    turn["cut_off"] += count > rules.offers


@long_routine
def _welcome(
    rules: IndividualRules, state: IndividualState, row: int, agent_type: int, order: int
) -> float:
    """It gets the seat that it will have in its queue. Returns what ``welcome`` does."""
    own = state.own
    counters = state.counters[row]
    seat = next_seat(own.lines, row)
    now, shift = counters["now"], own.clocks[row]["shift"]
    stay = welcome(
        rules, own.pool, own.work, own.logged, counters, row, seat, agent_type, order, now, shift
    )
    own.clocks[row]["band"] = band_of(own.bands, own.pool.values[row, seat])
    return stay


@routine
def _forget_the_departed(state: IndividualState, row: int) -> None:
    """Drop from the pool all who are in no queue, but for one who is at its last call."""
    pool = state.own.pool
    clock = state.own.clocks[row]
    caller = clock["caller"] if clock["step"] == LAST_CALL else NONE
    counts = pool.counts[row]
    if counts["listed"] == state.own.lines.taken[row] + int(caller != NONE):
        return
    kept = 0
    for k in range(counts["listed"]):
        seat = as_int64(pool.listed[row, k])
        if seat == caller or is_taken(state.own.lines, row, seat):
            pool.listed[row, kept] = seat
            kept += 1
        else:
            remove_edges_of(pool, row, seat)
    counts["listed"] = kept


@routine
def _next_with_an_edge(state: IndividualState, row: int, last: int) -> int:
    """The seat of the agent whose turn at a tick follows that of seat ``last``; or NONE.

    The oldest goes first. At the opening the scarcest type does, since it has most to choose from.
    """
    pool = state.own.pool
    at_opening = is_opening(state, row)
    after = (-1, -1) if last == NONE else _place_in_turns(state, row, last, at_opening)
    found, first = as_int64(NONE), after
    for seat in pool.listed[row, : pool.counts[row]["listed"]]:
        if pool.seats[row, seat]["first_link"] != NONE:
            place = _place_in_turns(state, row, as_int64(seat), at_opening)
            if place > after and (found == NONE or place < first):
                found, first = as_int64(seat), place
                if not at_opening:  # they are listed oldest first
                    break
    return found


@routine
def _place_in_turns(
    state: IndividualState, row: int, seat: int, at_opening: bool
) -> tuple[int, int]:
    own = state.own.pool.seats[row, seat]
    return state.initial_queues[row, own["type"]] if at_opening else 0, own["seniority"]
