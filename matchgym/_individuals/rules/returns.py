"""Send a match's members away, and bring them back.

An agent keeps its id and its leaving time, which is thus the end of its shift. It is away until its
job is done, and is then gone if its shift is over. One that comes back as another type has a new
stay.
"""

import numpy as np

from matchgym._core.clock.lines import next_seat
from matchgym._core.clock.state import (
    ARRIVAL,
    ARRIVING,
    RECORDING,
    join_queue,
    part_of_cycle,
)
from matchgym._core.clock.timetable import stay_beyond
from matchgym._core.state import NO_ARRIVAL
from matchgym._core.waits import AFTER_WARM_UP, AT_LAST_ARRIVAL, MATCHED, note_wait
from matchgym._individuals.rules.away import (
    NO_SERVER,
    STAYS_MATCHED,
    come_back,
    in_microseconds,
    luck_of_member,
)
from matchgym._individuals.rules.bands import band_of
from matchgym._individuals.rules.finding import list_with_edges, luck_key
from matchgym._individuals.rules.pool import Pool, member
from matchgym._individuals.rules.state import IndividualRules, IndividualState, is_newcomer
from matchgym._jit import as_int64, long_routine, routine
from matchgym._jit.splitmix import draw
from matchgym._model.formulas.drawing import stay_at_least
from matchgym._model.formulas.instructions import MOST_MEMBERS, NO_PROGRAM, ORDER
from matchgym._model.formulas.interpreter import Work

_STAY_DRAW = -1  # beside those of the formulas, whose keys are not negative


@routine
def load_members(pool: Pool, work: Work, row: int, edge: int) -> None:
    """Into the first lane."""
    for place in range(MOST_MEMBERS):
        work.members[place, 0] = member(pool, row, edge, place)


@routine
def key_of_return(rules: IndividualRules, pool: Pool, row: int, edge: int) -> int:
    """From the members who do not come back, or else from all. No policy can disturb it."""
    m = pool.edges[row, edge]["match"]
    of_jobs = of_all = np.uint64(0)
    has_jobs = False
    for place in range(rules.formulas[m]["size"]):
        seat = member(pool, row, edge, place)
        luck = luck_of_member(pool.values[row, seat], as_int64(pool.seats[row, seat]["visits"]))
        of_all += luck
        if rules.returning.returns[m, place]["type"] == STAYS_MATCHED:
            of_jobs += luck
            has_jobs = True
    return as_int64(of_jobs if has_jobs else of_all)


@routine
def return_from(
    rules: IndividualRules,
    pool: Pool,
    work: Work,
    row: int,
    edge: int,
    place: int,
    key: int,
    is_typical: bool | np.bool_,
    into: np.ndarray,
) -> float:
    """``come_back``, for the member in this place of an edge."""
    load_members(pool, work, row, edge)
    own = rules.returning.returns[pool.edges[row, edge]["match"], place]
    code, returning = rules.drawing.code, rules.returning
    return come_back(code, returning, work, pool.values, row, own, place, key, is_typical, into)


@long_routine
def send_away(rules: IndividualRules, state: IndividualState, row: int, edge: int) -> None:
    """Those of the edge's members who come back. Call it while they are still there."""
    pool, away, work = state.own.pool, state.own.away, state.own.work
    clock = state.own.clocks[row]
    now = state.counters[row]["now"]
    m = pool.edges[row, edge]["match"]
    key = key_of_return(rules, pool, row, edge) ^ state.own.turns[row]["fork_key"]
    for place in range(rules.formulas[m]["size"]):
        own = rules.returning.returns[m, place]
        if own["type"] == STAYS_MATCHED:
            continue
        seat, k = member(pool, row, edge, place), away.size[row]
        into = away.values[row, k]
        after = return_from(rules, pool, work, row, edge, place, key, np.bool_(False), into)
        for other in range(rules.formulas[m]["size"]):
            values = pool.values[row, member(pool, row, edge, other)]
            _copy(values, away.members[row, MOST_MEMBERS * k + other])

        absence = away.absences[row, k]
        absence["type"], absence["match"], absence["place"] = own["type"], m, place
        absence["visits"] = pool.seats[row, seat]["visits"] + 1
        absence["arrived"] = pool.seats[row, seat]["arrived"]
        absence["went"], absence["back"] = now, now + in_microseconds(after, rules.clock.time_scale)
        if own["keeps_type"]:
            absence["entered"], absence["leaves"] = _stay_of(state, row, seat)
        else:
            stays_key = as_int64(draw(draw(key, _STAY_DRAW), place))
            stay = whole_stay(
                rules, work, away.values, row, k, own["type"], stays_key, 0.0, as_int64(1)
            )
            absence["entered"], absence["leaves"] = absence["back"], absence["back"] + stay
        away.size[row] += 1
        away.by_type[row, own["type"]] += 1
        clock["next_return"] = min(clock["next_return"], absence["back"])


@routine
def _stay_of(state: IndividualState, row: int, seat: int) -> tuple[float, float]:
    """When it began, and when it ends."""
    if not is_newcomer(state, row, seat):
        agent = state.own.lines.agents[row, seat]
        return agent["entered"], agent["leaves"]
    if state.own.clocks[row]["step"] == ARRIVAL:
        return state.counters[row]["now"], state.own.clocks[row]["arrival_leaves"]
    return state.own.turns[row]["entered"], state.own.turns[row]["leaves"]


@long_routine
def whole_stay(
    rules: IndividualRules,
    work: Work,
    all_values: np.ndarray,
    row: int,
    agent: int,
    agent_type: int,
    key: int,
    least: float,
    attempts: int,
) -> float:
    """Draw one of at least so many microseconds. If a formula gives none, it is shorter."""
    if rules.drawing.endings[agent_type]["stay"] == NO_PROGRAM:
        return stay_beyond(
            rules.clock.timetable, key, int(all_values[row, agent, ORDER]), agent_type, least
        )
    waited = (least - 0.5) / rules.clock.time_scale  # half a microsecond less is rounded up
    stay = stay_at_least(
        rules.drawing, work, all_values, row, agent, agent_type, key, waited, attempts
    )
    return np.rint(stay * rules.clock.time_scale)


@long_routine
def bring_back(rules: IndividualRules, state: IndividualState, row: int) -> bool:
    """The agent who is due, with its edges. Returns False if its shift is over."""
    pool, away = state.own.pool, state.own.away
    counters, clock, turn = state.counters[row], state.own.clocks[row], state.own.turns[row]
    k = _first_due(state, row)
    absence = away.absences[row, k]
    agent_type = absence["type"]
    if clock["stage"] == ARRIVING:
        _note_busy(rules, state, row, k)

    is_on_shift = absence["back"] <= absence["leaves"]
    if is_on_shift:
        seat = turn["seat"] = next_seat(state.own.lines, row)
        turn["entered"], turn["leaves"] = absence["entered"], absence["leaves"]
        counters["arrival"] = counters["unmatched"] = agent_type
        _copy(away.values[row, k], pool.values[row, seat])
        pool.seats[row, seat]["visits"] = absence["visits"]
        pool.seats[row, seat]["arrived"] = absence["arrived"]
        list_with_edges(rules, pool, state.own.work, row, luck_key(counters), seat, agent_type)
        clock["band"] = band_of(state.own.bands, pool.values[row, seat])
        if not rules.returning.returns[absence["match"], absence["place"]]["keeps_type"]:
            state.arrived[row, agent_type] += 1
            if clock["recording"] == RECORDING:
                part = part_of_cycle(rules.clock, state, row)
                state.own.recording.totals[row, part, agent_type]["arrived"] += 1
    _forget_absence(state, row, k)
    return is_on_shift


@routine
def end_turn_of_return(rules: IndividualRules, state: IndividualState, row: int) -> None:
    """The agent joins its queue, unless it was matched."""
    counters, turn = state.counters[row], state.own.turns[row]
    agent_type, seat = counters["arrival"], turn["seat"]
    if counters["unmatched"] != NO_ARRIVAL:
        order = int(state.own.pool.values[row, seat, ORDER])
        join_queue(rules.clock, state, row, agent_type, counters["now"], turn["leaves"], order)
        state.own.lines.agents[row, seat]["entered"] = turn["entered"]
    elif state.own.clocks[row]["recording"] == RECORDING:
        part = part_of_cycle(rules.clock, state, row)
        note_wait(state.own.recording, row, part, agent_type, MATCHED, 0.0)


@long_routine
def note_all_busy(rules: IndividualRules, state: IndividualState, row: int) -> None:
    """At the last arrival, for those who are still away."""
    for k in range(state.own.away.size[row]):
        _note_busy(rules, state, row, k)


@routine
def _note_busy(rules: IndividualRules, state: IndividualState, row: int, k: int) -> None:
    """A server's time away since the warm-up."""
    absence = state.own.away.absences[row, k]
    server = rules.returning.returns[absence["match"], absence["place"]]["server"]
    if server != NO_SERVER and state.own.clocks[row]["recording"] == RECORDING:
        snapshots = state.own.recording.snapshots[row]
        since = max(absence["went"], snapshots[AFTER_WARM_UP, server]["time"])
        snapshots[AT_LAST_ARRIVAL, server]["busy"] += state.counters[row]["now"] - since


@routine
def _first_due(state: IndividualState, row: int) -> int:
    """Of those who are due at one instant, it is the one with the lowest id."""
    away, now = state.own.away, state.counters[row]["now"]
    first, lowest = 0, np.inf
    for k in range(away.size[row]):
        if away.absences[row, k]["back"] == now and away.values[row, k, ORDER] < lowest:
            first, lowest = k, away.values[row, k, ORDER]
    return first


@routine
def _forget_absence(state: IndividualState, row: int, k: int) -> None:
    """The last one takes its place."""
    away = state.own.away
    away.by_type[row, away.absences[row, k]["type"]] -= 1
    away.size[row] -= 1
    last = away.size[row]
    away.absences[row, k] = away.absences[row, last]
    _copy(away.values[row, last], away.values[row, k])
    for place in range(MOST_MEMBERS):
        source = away.members[row, MOST_MEMBERS * last + place]
        _copy(source, away.members[row, MOST_MEMBERS * k + place])
    find_next_return(state, row)


@routine
def find_next_return(state: IndividualState, row: int) -> None:
    away, earliest = state.own.away, np.inf
    for k in range(away.size[row]):
        earliest = min(earliest, away.absences[row, k]["back"])
    state.own.clocks[row]["next_return"] = earliest


@routine
def _copy(source: np.ndarray, into: np.ndarray) -> None:
    for k in range(len(into)):
        into[k] = source[k]
