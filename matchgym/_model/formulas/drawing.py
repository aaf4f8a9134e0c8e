"""Give a new agent its values: its order, its cells from a log's row, and then its traits."""

import math
from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel, as_int64, bundle, long_routine, routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._model.formulas.instructions import MOST_MEMBERS, NO_PROGRAM, ORDER, TAG, Code
from matchgym._model.formulas.interpreter import EVENLY, Work, evaluate, raise_fault

NO_COLUMN = -1
MOST_ATTEMPTS = 20_000  # at an agent who is to be kept
_MOST_ATTEMPTS_AT_A_ROW = 500
# Keys of draws. A formula's ``luck_key`` is not negative, and those below these are for attempts.
_TAG_DRAW = -1
ROW_DRAW = -2
TRAIT_STEP = np.dtype(
    [
        ("program", np.int64),  # NO_PROGRAM after the type's last step
        ("value", np.int64),  # where the trait is among an agent's values
        ("column", np.int64),  # and where the cell is that takes its place, or NO_COLUMN
    ]
)
ENDING = np.dtype([("keep", np.int64), ("stay", np.int64)])  # programs, or NO_PROGRAM
_GOLDEN_RATIO = 0.6180339887498949  # its multiples are spread evenly over [0, 1)


@bundle
class Drawing(NamedTuple):
    """For n types, and a log with c columns."""

    code: Code
    steps: np.ndarray  # (n, most steps) TRAIT_STEP records: the traits in order
    endings: np.ndarray  # (n,) ENDING records
    columns: np.ndarray  # (c,) where each is among an agent's values
    rows: np.ndarray  # (rows, c) the network's own, by type and then by slot. Row 0 is all NaN
    row_ranges: np.ndarray  # (n, slots + 1, 2) those of a type in each slot, and last in any
    are_dates: np.ndarray  # (n, c) whether a type's rows have a time after their arrival there


@long_routine
def some_row(drawing: Drawing, agent_type: int, slot: int, key: int, order: int) -> int:
    """One of the network's own rows, for the agent with this order. All are equally likely.

    Two agents from one row would be perfectly alike, and would match far too often. So arrivals go
    through the even rows in a random order, then through the odd ones, and so on. That order is
    k ↦ (stride·k + shift) mod size, where the stride has no factor in common with the size.
    """
    start = drawing.row_ranges[agent_type, slot, 0]
    count = drawing.row_ranges[agent_type, slot, 1] - start
    if count < 2:
        return start
    rows_key = draw(key, ROW_DRAW)
    position = order + int(open_unit(rows_key) * count)
    evens = (count + 1) // 2
    parity = 0 if position % count < evens else 1
    size = count - evens if parity else evens

    bits = draw(rows_key, 2 * (position // count) + parity)
    stride = int(open_unit(bits) * size)
    while math.gcd(stride, size) != 1:
        stride += 1
    shift = int(open_unit(draw(bits, 0)) * size)
    return start + 2 * ((stride * (position % count) + shift) % size) + parity


@long_routine
def draw_agent(
    drawing: Drawing,
    work: Work,
    all_values: np.ndarray,
    market: int,
    agent: int,
    agent_type: int,
    cells: np.ndarray,
    dates_from: float,
    key: int,
) -> float:
    """Fill an agent's values, of which its order is set. A trait that its type lacks is NaN.

    ``dates_from`` is the time that the dates among its cells count from.

    Its traits are drawn again until its type's ``keep`` holds. A log's row did enter, so it
    is kept even if that never does. Returns its stay in time units, or NaN if no formula gives one.
    """
    values = all_values[market, agent]
    _start(drawing, work, values, agent, cells)
    for k in range(len(cells)):
        if drawing.are_dates[agent_type, k]:
            values[drawing.columns[k]] += dates_from
    values[TAG] = np.floor(2.0**52 * open_unit(draw(draw(key, _TAG_DRAW), values[ORDER])))
    is_from_a_log = False
    for cell in cells:
        is_from_a_log |= not np.isnan(cell)
    keep = drawing.endings[agent_type]["keep"]
    own_key = key
    for attempt in range(1, MOST_ATTEMPTS + 1):
        for step in drawing.steps[agent_type]:
            if step["program"] == NO_PROGRAM:
                break
            if step["column"] != NO_COLUMN and not np.isnan(values[step["column"]]):
                value = values[step["column"]]
            else:
                value = _value_of(drawing, work, all_values, market, own_key, step["program"])
            values[step["value"]] = value
        if keep == NO_PROGRAM or _value_of(drawing, work, all_values, market, own_key, keep) != 0:
            break
        if is_from_a_log and attempt == _MOST_ATTEMPTS_AT_A_ROW:
            break
        if attempt == MOST_ATTEMPTS:
            raise_fault(work, keep, 0, market)
        own_key = as_int64(draw(key, ROW_DRAW - attempt))

    return draw_stay(drawing, work, all_values, market, agent, agent_type, key)


@routine
def draw_stay(
    drawing: Drawing,
    work: Work,
    all_values: np.ndarray,
    market: int,
    agent: int,
    agent_type: int,
    key: int,
) -> float:
    """In time units, or NaN if no formula gives one."""
    stay = drawing.endings[agent_type]["stay"]
    if stay == NO_PROGRAM:
        return np.nan
    work.members[0, 0] = agent
    return _value_of(drawing, work, all_values, market, key, stay)


@long_routine
def stay_at_least(
    drawing: Drawing,
    work: Work,
    all_values: np.ndarray,
    market: int,
    agent: int,
    agent_type: int,
    key: int,
    waited: float,
    attempts: int,
) -> float:
    """The stay of an agent who has waited so long. If no attempt gives one, it is shorter."""
    for attempt in range(attempts):
        own_key = as_int64(draw(key, attempt))
        stay = draw_stay(drawing, work, all_values, market, agent, agent_type, own_key)
        if stay >= waited:
            break
    return stay


@long_routine
def _value_of(
    drawing: Drawing, work: Work, all_values: np.ndarray, market: int, key: int, program: int
) -> float:
    result = evaluate(drawing.code, work, all_values, market, key, program, as_int64(1))
    return work.registers[result, 0]


@routine
def _start(drawing: Drawing, work: Work, values: np.ndarray, agent: int, cells: np.ndarray) -> None:
    for k in range(TAG + 1, len(values)):
        values[k] = np.nan
    for k in range(len(drawing.columns)):
        values[drawing.columns[k]] = cells[k]
    for member in range(MOST_MEMBERS):
        work.members[member, 0] = agent


@Kernel
def draw_evenly(
    drawing: Drawing, work: Work, agent_type: int, all_values: np.ndarray, stays: np.ndarray
) -> None:
    """Fill one market with agents who are spread as the type's are, with no luck."""
    market = as_int64(0)
    start, stop = drawing.row_ranges[agent_type, -1]
    for k in range(len(stays)):
        all_values[market, k, ORDER] = k
        cells = drawing.rows[start + int(k * _GOLDEN_RATIO % 1 * (stop - start))]
        stays[k] = draw_agent(
            drawing, work, all_values, market, k, agent_type, cells, 0.0, as_int64(EVENLY)
        )
