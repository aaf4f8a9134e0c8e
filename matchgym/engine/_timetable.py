"""When a timed market's agents come and go. No policy can disturb it.

Arrivals are Poisson: unit exponentials add up to a *mass*, which the summed rates turn into a
time. Agent k's wait, type and stay are draws 3k to 3k + 2 of the episode's stream, and those who
wait at the start count down from -1.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym.engine._streams import alias_table, draw, sample
from matchgym.market._arrivals import EVENT
from matchgym.market._clock import MICROSECONDS, microseconds
from matchgym.market._network import Network


class Timetable(NamedTuple):
    """Times are in microseconds. A network with no cycle has one slot."""

    alias: np.ndarray  # for each slot, the distribution of types
    shift: int
    mass: np.ndarray  # (slots + 1,) the mean arrivals from the cycle's start to each slot's
    patience: np.ndarray  # (n,)
    fixed: np.ndarray  # (n,)
    length: float  # of the cycle


def make_timetable(network: Network) -> Timetable:
    unit, rates = network.time_unit, network.slot_rates
    assert unit
    length = float(microseconds(network.cycle.length if network.cycle else 1, unit))
    tables = [alias_table(row / row.sum() if row.any() else network.rates) for row in rates]
    return Timetable(
        alias=np.array([table for table, _ in tables]),
        shift=tables[0][1],
        mass=np.append(0, rates.sum(axis=1).cumsum()) * length / MICROSECONDS[unit] / len(rates),
        patience=microseconds(network.patience, unit),
        fixed=network.fixed_stays.copy(),
        length=length,
    )


@routine
def _exponential(stream: int, index: int) -> float:
    return -np.log((np.int64(draw(stream, index) >> np.uint64(12)) + 0.5) * 2.0**-52)


@routine
def stay_of(table: Timetable, stream: int, k: int, kind: int) -> float:
    if table.fixed[kind] or table.patience[kind] == np.inf:
        return table.patience[kind]
    return table.patience[kind] * _exponential(stream, 3 * k + 2)


@routine
def start_time(log: np.ndarray, replay: int) -> float:
    """A replay starts with its first arrival."""
    return log[replay]["time"] if replay >= 0 else 0.0


@routine
def agent_at(
    table: Timetable, log: np.ndarray, stream: int, replay: int, k: int, mass: float, before: float
) -> tuple[int, float, float, float]:
    """Agent k's type, arrival, leaving time and mass, given the mass and arrival of the last."""
    if replay >= 0:
        event = log[replay + k]
        kind, time, leaves = event["type"], event["time"], event["leaves"]
        if leaves == leaves:
            return kind, time, leaves, mass
    else:
        mass += _exponential(stream, 3 * k)
        slots, whole = len(table.alias), table.mass[-1]
        cycles = np.floor(mass / whole)
        rest, slot, high = min(max(mass - cycles * whole, 0.0), whole * (1 - 2.0**-52)), 0, slots
        while high - slot > 1:
            middle = (slot + high) // 2
            slot, high = (middle, high) if table.mass[middle] <= rest else (slot, middle)
        within = (rest - table.mass[slot]) / (table.mass[slot + 1] - table.mass[slot])
        time = max((cycles + (slot + within) / slots) * table.length, before)
        kind = np.int64(sample(table.alias[slot], table.shift, draw(stream, 3 * k + 1)))
    return kind, time, time + stay_of(table, stream, k, kind), mass


def agents_of(
    table: Timetable, log: np.ndarray, stream: int, replay: int, first: np.ndarray, count: int
) -> np.ndarray:
    """Those who wait at the start, and then ``count`` arrivals, as ``EVENT`` records."""
    out = np.zeros(first.sum() + count, EVENT)
    _list_agents(table, log, stream, replay, first, out)
    return out


@Kernel
def _list_agents(
    table: Timetable, log: np.ndarray, stream: int, replay: int, first: np.ndarray, out: np.ndarray
) -> None:
    time, mass, seated = start_time(log, replay), 0.0, 0
    for kind in range(len(first)):
        for _ in range(first[kind]):
            leaves, agent = time + stay_of(table, stream, -1 - seated, kind), out[seated]
            agent["type"], agent["time"], agent["leaves"] = kind, time, leaves
            seated += 1
    for k in range(len(out) - seated):
        kind, time, leaves, mass = agent_at(table, log, stream, replay, k, mass, time)
        agent = out[seated + k]
        agent["type"], agent["time"], agent["leaves"] = kind, time, leaves
