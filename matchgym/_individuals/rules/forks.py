"""Draw the future of a market of individuals again. Those who are there keep traits and offers."""

import numpy as np

from matchgym._core.clock.forks import ALL_DRAWN, redraw_times
from matchgym._core.clock.lines import is_taken, reorder
from matchgym._core.clock.state import ARRIVAL, RETURN
from matchgym._individuals.rules.away import come_back, in_microseconds
from matchgym._individuals.rules.finding import MOST_ATTEMPTS_AT_A_STAY, luck_key
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.returns import find_next_return, whole_stay
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._jit import Kernel, as_int64, long_routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._model.formulas.instructions import MOST_MEMBERS, NO_PROGRAM


@Kernel
def redraw_every_row(rules: IndividualRules, state: IndividualState) -> int:
    """Returns the type of an agent whose stay cannot be drawn, or else ``ALL_DRAWN``."""
    pool = state.own.pool
    for row in range(len(state.counters)):
        undrawn = redraw_times(rules.clock, state, row)
        key = draw(luck_key(state.counters[row]), 0)
        stays_key, failures_key = as_int64(draw(key, 0)), draw(key, 1)
        state.own.turns[row]["fork_key"] = as_int64(draw(key, 2))
        if undrawn == ALL_DRAWN:
            undrawn = _redraw_other_stays(rules, state, row, stays_key)
        if undrawn != ALL_DRAWN:
            return undrawn
        for edge in range(pool.counts[row]["edges_touched"]):
            record = pool.edges[row, edge]
            if record["match"] != NONE:
                record["will_fail"] = open_unit(draw(failures_key, edge)) < record["fails"]
    return ALL_DRAWN


@long_routine
def _redraw_other_stays(rules: IndividualRules, state: IndividualState, row: int, key: int) -> int:
    """Those that a formula gives, and that of an agent who has just come back."""
    pool, lines, work = state.own.pool, state.own.lines, state.own.work
    clock, turn = state.own.clocks[row], state.own.turns[row]
    now = state.counters[row]["now"]
    for rank in range(pool.counts[row]["listed"]):
        seat = as_int64(pool.listed[row, rank])
        agent_type = as_int64(pool.seats[row, seat]["type"])
        is_waiting = is_taken(lines, row, seat)
        is_back = clock["step"] == RETURN and not is_waiting
        if rules.drawing.endings[agent_type]["stay"] == NO_PROGRAM and not is_back:
            continue
        entered = now
        if is_waiting or is_back:
            entered = turn["entered"] if is_back else lines.agents[row, seat]["entered"]
        attempts = as_int64(MOST_ATTEMPTS_AT_A_STAY)
        leaves = entered + whole_stay(
            rules, work, pool.values, row, seat, agent_type, key, now - entered, attempts
        )
        if leaves < now or (is_back and turn["leaves"] < leaves == np.inf):
            return agent_type
        if is_waiting:
            lines.agents[row, seat]["leaves"] = leaves
        elif is_back:
            turn["leaves"] = leaves
        elif clock["step"] == ARRIVAL:
            clock["arrival_leaves"] = leaves
    reorder(lines, row)
    return ALL_DRAWN


@Kernel
def redraw_absences(rules: IndividualRules, state: IndividualState) -> int:
    """When and how each who is away comes back, given that it has not yet, and when it leaves."""
    away, work = state.own.away, state.own.work
    attempts = as_int64(MOST_ATTEMPTS_AT_A_STAY)
    for row in range(len(state.counters)):
        now = state.counters[row]["now"]
        key = draw(luck_key(state.counters[row]), 1)
        for k in range(away.size[row]):
            absence = away.absences[row, k]
            own = rules.returning.returns[absence["match"], absence["place"]]
            for attempt in range(attempts):
                own_key = as_int64(draw(draw(key, k), attempt))
                for place in range(MOST_MEMBERS):
                    work.members[place, 0] = MOST_MEMBERS * k + place
                after = come_back(
                    rules.drawing.code,
                    rules.returning,
                    work,
                    away.members,
                    row,
                    own,
                    absence["place"],
                    own_key,
                    np.bool_(False),
                    away.values[row, k],
                )
                absence["back"] = absence["went"] + in_microseconds(after, rules.clock.time_scale)
                if absence["back"] >= now:
                    break
            absence["back"] = max(absence["back"], now)

            if not own["keeps_type"]:
                absence["entered"] = absence["back"]
            least = max(absence["went"] - absence["entered"], 0.0)
            stay = whole_stay(
                rules, work, away.values, row, k, own["type"], own_key, least, attempts
            )
            if stay < least or absence["leaves"] < stay == np.inf:
                return own["type"]
            absence["leaves"] = absence["entered"] + stay
        find_next_return(state, row)
    return ALL_DRAWN
