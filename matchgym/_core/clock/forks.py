"""Draw a timed market's future again: the next arrivals, and how much longer each agent stays."""

import numpy as np

from matchgym._core.clock.lines import reorder
from matchgym._core.clock.state import (
    ARRIVAL,
    ARRIVING,
    ClockState,
    TimedRules,
    into_cycle,
    look_up_next_arrival,
)
from matchgym._core.clock.timetable import cumulative_rate_at, longest_stay, stay_beyond, stay_of
from matchgym._core.state import NO_REPLAY
from matchgym._errors import InputError, quoted
from matchgym._jit import Kernel, as_int64, long_routine
from matchgym._model.network import Network

ALL_DRAWN = -1  # in place of the type of an agent whose stay cannot be drawn


@long_routine
def redraw_times(rules: TimedRules, state: ClockState, row: int) -> int:
    """From the row's ``arrival_stream``, which is new. It serves individuals too.

    An agent from a log may have a stay that the network cannot give. Its type is then returned,
    and otherwise ``ALL_DRAWN``.
    """
    counters = state.counters[row]
    clock = state.own.clocks[row]
    lines = state.own.lines
    table = rules.timetable
    now, stream = counters["now"], counters["arrival_stream"]

    for seat in lines.heap[row, : lines.taken[row]]:
        agent = lines.agents[row, seat]
        agent_type = as_int64(agent["type"])
        longest = longest_stay(table, agent_type)
        was_kept_for_opening = longest == 0 and agent["leaves"] == now
        has_outstayed = agent["entered"] + longest < now and not was_kept_for_opening
        if has_outstayed or (agent["leaves"] < np.inf and table.patience[agent_type] == np.inf):
            return agent_type
        stay = stay_beyond(table, stream, -1 - as_int64(seat), agent_type, now - agent["entered"])
        agent["leaves"] = max(agent["entered"] + stay, now)
    reorder(lines, row)

    # Arrivals have no memory, so they start afresh now, at this point of the cycle.
    counters["replay_start"] = NO_REPLAY
    counters["origin"] = now - into_cycle(rules, state, row)
    clock["cumulative_rate"] = cumulative_rate_at(table, now - counters["origin"])
    if clock["step"] == ARRIVAL:
        agent_type = as_int64(clock["arrival_type"])
        if clock["arrival_leaves"] < np.inf and table.patience[agent_type] == np.inf:
            return agent_type
        clock["arrival_leaves"] = now + stay_of(table, stream, counters["period"], agent_type)
    elif clock["stage"] == ARRIVING:
        clock["arrival_time"] = now
        look_up_next_arrival(rules, state, row)
    return ALL_DRAWN


@Kernel
def redraw_every_row(rules: TimedRules, state: ClockState) -> int:
    """Returns what ``redraw_times`` does."""
    for row in range(len(state.counters)):
        undrawn = redraw_times(rules, state, row)
        if undrawn != ALL_DRAWN:
            return undrawn
    return ALL_DRAWN


def require_all_drawn(network: Network, undrawn: int) -> None:
    """Refuse the fork if ``redraw_every_row`` returned a type."""
    if undrawn == ALL_DRAWN:
        return
    name = quoted(network.types[undrawn])
    if np.isinf(network.patience[undrawn]):
        raise InputError(
            f"agents of type {name} leave in this log, but the network gives them no patience, so "
            "a fork cannot draw their stays. Give it one, or fit it with --outcome-column"
        )
    raise InputError(
        f"an agent of type {name} has waited longer than the network's stays last, so a fork "
        "cannot draw the rest of its stay. Give that type a stay with a longer tail"
    )
