"""Draw the future of a market of individuals again. Those who are there keep traits and offers."""

import numpy as np

from matchgym._core.clock.forks import ALL_DRAWN, redraw_times
from matchgym._core.clock.lines import is_taken, reorder
from matchgym._core.clock.state import ARRIVAL
from matchgym._individuals.rules.finding import luck_key
from matchgym._individuals.rules.pool import NONE
from matchgym._individuals.rules.state import IndividualRules, IndividualState
from matchgym._jit import Kernel, as_int64, long_routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._model.formulas.drawing import stay_at_least
from matchgym._model.formulas.instructions import NO_PROGRAM

# A stay is drawn until it is as long as the agent has waited. If a share s of stays are, that takes
# 1/s attempts, but only that share of agents is still there. So a pool needs, on average, no more
# attempts than there have been arrivals. The limit is for a wait from a log, which may be any.
_MOST_ATTEMPTS = 10_000_000


@Kernel
def redraw_every_row(rules: IndividualRules, state: IndividualState) -> int:
    """Returns the type of an agent whose stay cannot be drawn, or else ``ALL_DRAWN``."""
    pool = state.own.pool
    for row in range(len(state.counters)):
        undrawn = redraw_times(rules, state, row)
        key = draw(luck_key(state.counters[row]), 0)
        stays_key, failures_key = as_int64(draw(key, 0)), draw(key, 1)
        if undrawn == ALL_DRAWN:
            undrawn = _redraw_stay_formulas(rules, state, row, stays_key)
        if undrawn != ALL_DRAWN:
            return undrawn
        for edge in range(pool.counts[row]["edges_touched"]):
            record = pool.edges[row, edge]
            if record["match"] != NONE:
                record["will_fail"] = open_unit(draw(failures_key, edge)) < record["fails"]
    return ALL_DRAWN


@long_routine
def _redraw_stay_formulas(
    rules: IndividualRules, state: IndividualState, row: int, key: int
) -> int:
    pool, lines, work = state.own.pool, state.own.lines, state.own.work
    now = state.counters[row]["now"]
    for rank in range(pool.counts[row]["listed"]):
        seat = as_int64(pool.listed[row, rank])
        agent_type = as_int64(pool.seats[row, seat]["type"])
        if rules.drawing.endings[agent_type]["stay"] == NO_PROGRAM:
            continue
        is_waiting = is_taken(lines, row, seat)
        came = lines.agents[row, seat]["came"] if is_waiting else now
        # Half a microsecond less is rounded up to the whole wait.
        waited, attempts = (now - came - 0.5) / rules.time_scale, as_int64(_MOST_ATTEMPTS)
        stay = stay_at_least(
            rules.drawing, work, pool.values, row, seat, agent_type, key, waited, attempts
        )
        leaves = came + np.rint(stay * rules.time_scale)
        if leaves < now:
            return agent_type
        if is_waiting:
            lines.agents[row, seat]["leaves"] = leaves
        elif state.own.clocks[row]["step"] == ARRIVAL:
            state.own.clocks[row]["arrival_leaves"] = leaves
    reorder(lines, row)
    return ALL_DRAWN
