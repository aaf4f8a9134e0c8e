"""Draw a timed market's future again: the next arrivals, and how much longer each agent stays."""

from typing import Any

from matchgym._jit import Kernel, as_int64, long_routine
from matchgym.engine._lines import reorder
from matchgym.engine._state import NO_REPLAY
from matchgym.engine._timed_state import ARRIVAL, ARRIVING, into_cycle, look_up_next_arrival
from matchgym.engine._timetable import cumulative_rate_at, stay_beyond, stay_of


@long_routine
def redraw_times(rules: Any, state: Any, row: int) -> None:
    """From the row's ``arrival_stream``, which is new. It serves individuals too."""
    counters = state.counters[row]
    clock = state.own.clocks[row]
    lines = state.own.lines
    table = rules.timetable
    now, stream = counters["now"], counters["arrival_stream"]

    for seat in lines.heap[row, : lines.taken[row]]:
        agent = lines.agents[row, seat]
        stay = stay_beyond(table, stream, -1 - as_int64(seat), agent["type"], now - agent["came"])
        agent["leaves"] = max(agent["came"] + stay, now)
    reorder(lines, row)

    # Arrivals have no memory, so they start afresh now, at this point of the cycle.
    counters["replay_start"] = NO_REPLAY
    counters["origin"] = now - into_cycle(rules, state, row)
    clock["cumulative_rate"] = cumulative_rate_at(table, now - counters["origin"])
    if clock["step"] == ARRIVAL:
        stay = stay_of(table, stream, counters["period"], clock["arrival_type"])
        clock["arrival_leaves"] = now + stay
    elif clock["stage"] == ARRIVING:
        clock["arrival_time"] = now
        look_up_next_arrival(rules, state, row)


@Kernel
def redraw_every_row(rules: Any, state: Any) -> None:
    for row in range(len(state.counters)):
        redraw_times(rules, state, row)
