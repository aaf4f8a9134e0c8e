"""Give a new agent its values: its order, its cells from a log's row, and then its traits."""

from typing import NamedTuple

import numpy as np

from matchgym._formulas.instructions import MOST_MEMBERS, NO_PROGRAM, ORDER, Code
from matchgym._formulas.interpreter import EVENLY, Work, evaluate
from matchgym._jit import Kernel, as_int64, long_routine, routine

NO_COLUMN = -1
STAY = -1  # in place of a value
TRAIT_STEP = np.dtype(
    [
        ("program", np.int64),  # NO_PROGRAM after the type's last step
        ("value", np.int64),  # where the trait is among an agent's values, or STAY
        ("column", np.int64),  # and where the cell is that takes its place, or NO_COLUMN
    ]
)
_GOLDEN_RATIO = 0.6180339887498949  # its multiples are spread evenly over [0, 1)


class Drawing(NamedTuple):
    """For n types, and a log with c columns."""

    code: Code
    steps: np.ndarray  # (n, most steps) TRAIT_STEP records: the traits in order, and any stay
    columns: np.ndarray  # (c,) where each is among an agent's values
    rows: np.ndarray  # (rows, c) the network's own, by type and then by slot. Row 0 is all NaN
    row_ranges: np.ndarray  # (n, slots + 1, 2) those of a type in each slot, and last in any


@routine
def some_row(drawing: Drawing, agent_type: int, slot: int, chance: float) -> int:
    """One of the network's own rows, by a uniform number. A slot of -1 is any."""
    start = drawing.row_ranges[agent_type, slot, 0]
    return start + int(chance * (drawing.row_ranges[agent_type, slot, 1] - start))


@long_routine
def draw_agent(
    drawing: Drawing,
    work: Work,
    all_values: np.ndarray,
    market: int,
    agent: int,
    agent_type: int,
    cells: np.ndarray,
    key: int,
) -> float:
    """Fill an agent's values, of which its order is set. A trait that its type lacks is NaN.

    Returns its stay in time units, or NaN if no formula gives one.
    """
    values = all_values[market, agent]
    _start(drawing, work, values, agent, cells)
    stay = np.nan
    for step in drawing.steps[agent_type]:
        if step["program"] == NO_PROGRAM:
            break
        if step["column"] != NO_COLUMN and not np.isnan(values[step["column"]]):
            value = values[step["column"]]
        else:
            result = evaluate(
                drawing.code, work, all_values, market, key, step["program"], as_int64(1)
            )
            value = work.registers[result, 0]
        if step["value"] == STAY:
            stay = value
        else:
            values[step["value"]] = value
    return stay


@routine
def _start(drawing: Drawing, work: Work, values: np.ndarray, agent: int, cells: np.ndarray) -> None:
    for k in range(ORDER + 1, len(values)):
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
    for k in range(len(stays)):
        all_values[market, k, ORDER] = k
        cells = drawing.rows[some_row(drawing, agent_type, -1, k * _GOLDEN_RATIO % 1)]
        stays[k] = draw_agent(
            drawing, work, all_values, market, k, agent_type, cells, as_int64(EVENLY)
        )
