"""Give a new agent its values: its order, its cells from a log's row, and then its traits."""

from typing import NamedTuple

import numpy as np

from matchgym._formulas.instructions import NO_PROGRAM, ORDER, Code
from matchgym._formulas.interpreter import EVENLY, Work, evaluate
from matchgym._jit import Kernel, as_int64, long_routine, routine

NO_COLUMN = -1
TRAIT_STEP = np.dtype(
    [
        ("program", np.int64),  # NO_PROGRAM after the type's last trait
        ("value", np.int64),  # where the trait is among an agent's values
        ("column", np.int64),  # and where the cell is that takes its place, or NO_COLUMN
    ]
)
_GOLDEN_RATIO = 0.6180339887498949  # its multiples are spread evenly over [0, 1)


class Drawing(NamedTuple):
    """For n types, and a log with c columns."""

    code: Code
    steps: np.ndarray  # (n, most traits) TRAIT_STEP records
    stays: np.ndarray  # (n,) programs, or NO_PROGRAM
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
    values: np.ndarray,
    agent: int,
    agent_type: int,
    cells: np.ndarray,
    key: int,
) -> float:
    """Fill ``values[agent]``, whose order is set. Returns its stay, or NaN if no formula gives one.

    The stay is in time units. A trait that the type lacks is NaN.
    """
    for k in range(ORDER + 1, values.shape[1]):
        values[agent, k] = np.nan
    for k in range(len(drawing.columns)):
        values[agent, drawing.columns[k]] = cells[k]
    for member in range(len(work.members)):
        work.members[member, 0] = agent

    for k in range(drawing.steps.shape[1]):
        step = drawing.steps[agent_type, k]
        if step["program"] == NO_PROGRAM:
            break
        if step["column"] != NO_COLUMN and not np.isnan(values[agent, step["column"]]):
            values[agent, step["value"]] = values[agent, step["column"]]
        else:
            result = evaluate(drawing.code, work, values, key, step["program"], as_int64(1))
            values[agent, step["value"]] = work.registers[result, 0]

    if drawing.stays[agent_type] == NO_PROGRAM:
        return np.nan
    result = evaluate(drawing.code, work, values, key, drawing.stays[agent_type], as_int64(1))
    return work.registers[result, 0]


@Kernel
def draw_evenly(
    drawing: Drawing, work: Work, agent_type: int, values: np.ndarray, stays: np.ndarray
) -> None:
    """Fill ``values`` and ``stays`` with agents who are spread as the type's are, with no luck."""
    for k in range(len(values)):
        values[k, ORDER] = k
        cells = drawing.rows[some_row(drawing, agent_type, -1, k * _GOLDEN_RATIO % 1)]
        stays[k] = draw_agent(drawing, work, values, k, agent_type, cells, as_int64(EVENLY))
