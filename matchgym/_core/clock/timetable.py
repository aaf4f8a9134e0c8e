"""When a timed market's agents come and go. No policy can disturb it.

Arrivals are a Poisson process whose rate changes with the slot, drawn by inversion. The *cumulative
rate* at a time is the mean number of arrivals until then. It grows by a unit exponential from each
arrival to the next, and the rates turn it back into a time.

Agent k takes three draws from the episode's stream, at positions 3k to 3k + 2. Those who wait at
the start are numbered -1, -2 and so on.
"""

from typing import NamedTuple

import numpy as np

from matchgym._core.alias import alias_table, bucket_bits, sample_type
from matchgym._jit import Kernel, as_int64, bundle, long_routine, routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._model.arrivals import EVENT
from matchgym._model.clock import MICROSECONDS, microseconds
from matchgym._model.network import Network, has_stay_formula, is_of_individuals, model_of

# What each of an agent's three draws is for.
_GAP_DRAW = 0
_TYPE_DRAW = 1
_STAY_DRAW = 2
_START_DRAW = -3  # for a random start. It would be the gap of agent -1, who has none
_NO_SAMPLE = -1
NO_RECORD = -1


@bundle
class Timetable(NamedTuple):
    """Times are in microseconds. A network with no cycle has one slot, of one time unit."""

    alias_tables: np.ndarray  # for each slot, the distribution of types
    bucket_bits: int
    cumulative_rates: np.ndarray  # (slots + 1,) at the start of each slot, and at the cycle's end
    patience: np.ndarray  # (n,)
    fixed_stays: np.ndarray  # (n,)
    cycle_length: float
    stay_samples: np.ndarray  # for each type whose stay is a formula, an even sample, ascending
    stay_sample_of: np.ndarray  # (n,) each type's row there, or _NO_SAMPLE


class Arrival(NamedTuple):
    type: int
    time: float
    leaves: float
    cumulative_rate: float  # at ``time``; not used in a replay


def make_timetable(network: Network) -> Timetable:
    unit = network.time_unit
    assert unit is not None
    rates = network.slot_rates
    length = float(microseconds(network.cycle.length if network.cycle else 1, unit))
    # Nobody arrives in a slot whose rates are all 0, so any distribution will do there.
    shares = [row / row.sum() if row.any() else network.rates for row in rates]
    summed_rates = np.append(0, rates.sum(axis=1).cumsum())
    # Individuals run their formulas themselves.
    sampled = (
        [] if is_of_individuals(network) else np.flatnonzero(has_stay_formula(network)).tolist()
    )
    samples = [microseconds(model_of(network).even_sample(i).stays, unit) for i in sampled]
    stay_sample_of = np.full(len(network.types), _NO_SAMPLE)
    stay_sample_of[sampled] = np.arange(len(sampled))
    return Timetable(
        alias_tables=np.array([alias_table(row) for row in shares]),
        bucket_bits=bucket_bits(len(network.types)),
        cumulative_rates=summed_rates * length / MICROSECONDS[unit] / len(rates),
        patience=microseconds(network.patience, unit),
        fixed_stays=network.fixed_stays.copy(),
        cycle_length=length,
        stay_samples=np.sort(samples) if samples else np.zeros((0, 0)),
        stay_sample_of=stay_sample_of,
    )


@routine
def _exponential(stream: int, position: int) -> float:
    """By inversion."""
    return -np.log(open_unit(draw(stream, position)))


@routine
def stay_of(table: Timetable, stream: int, k: int, agent_type: int) -> float:
    """How long agent k stays if it is never matched."""
    if table.stay_sample_of[agent_type] != _NO_SAMPLE:
        chosen = int(open_unit(draw(stream, 3 * k + _STAY_DRAW)) * table.stay_samples.shape[1])
        return table.stay_samples[table.stay_sample_of[agent_type], chosen]
    patience = table.patience[agent_type]
    if table.fixed_stays[agent_type] or patience == np.inf:
        return patience
    return patience * _exponential(stream, 3 * k + _STAY_DRAW)


@routine
def longest_stay(table: Timetable, agent_type: int) -> float:
    if table.stay_sample_of[agent_type] != _NO_SAMPLE:
        return table.stay_samples[table.stay_sample_of[agent_type], -1]
    patience = table.patience[agent_type]
    return patience if table.fixed_stays[agent_type] or patience == 0 else np.inf


@routine
def stay_beyond(table: Timetable, stream: int, k: int, agent_type: int, age: float) -> float:
    """The whole stay of agent k, given that it is at least ``age``."""
    if table.stay_sample_of[agent_type] != _NO_SAMPLE:
        stays = table.stay_samples[table.stay_sample_of[agent_type]]
        shorter = np.searchsorted(stays, age)
        chosen = shorter + int(open_unit(draw(stream, 3 * k + _STAY_DRAW)) * (len(stays) - shorter))
        return stays[chosen] if shorter < len(stays) else age  # only by rounding
    stay = stay_of(table, stream, k, agent_type)
    return max(stay, age) if table.fixed_stays[agent_type] else age + stay


@routine
def random_time_in_cycle(table: Timetable, stream: int) -> float:
    """That of an arrival, so that episodes which begin then cover each slot as a long one does."""
    share = open_unit(draw(stream, _START_DRAW))
    return np.floor(_time_and_slot(table, share * table.cumulative_rates[-1])[0])


@routine
def cumulative_rate_at(table: Timetable, time: float) -> float:
    """The inverse of ``_time_and_slot``."""
    edges = table.cumulative_rates
    slots = len(table.alias_tables)
    cycles = np.floor(time / table.cycle_length)
    slots_gone = (time / table.cycle_length - cycles) * slots
    slot = min(int(slots_gone), slots - 1)
    return cycles * edges[-1] + edges[slot] + (slots_gone - slot) * (edges[slot + 1] - edges[slot])


@routine
def arrival_number(
    table: Timetable,
    replay: np.ndarray,
    counters: np.void,
    k: int,
    last_time: float,
    last_cumulative_rate: float,
) -> Arrival:
    """Arrival k of the episode that ``counters`` describe, given arrival k − 1."""
    stream = counters["arrival_stream"]
    cumulative_rate = last_cumulative_rate
    if counters["replay_start"] >= 0:
        event = replay[counters["replay_start"] + k]
        agent_type = event["type"]
        time = event["time"]
        if not np.isnan(event["leaves"]):
            leaves = event["leaves"]
            if event["more"] > 0:
                leaves += event["more"] * _exponential(stream, 3 * k + _STAY_DRAW)
            return Arrival(agent_type, time, leaves, cumulative_rate)
    else:
        cumulative_rate += _exponential(stream, 3 * k + _GAP_DRAW)
        time, slot = _time_and_slot(table, cumulative_rate)
        time = max(counters["origin"] + time, last_time)  # rounding must not turn the clock back
        bits = draw(stream, 3 * k + _TYPE_DRAW)
        agent_type = as_int64(sample_type(table.alias_tables[slot], table.bucket_bits, bits))
    leaves = time + stay_of(table, stream, k, agent_type)
    return Arrival(agent_type, time, leaves, cumulative_rate)


@routine
def record_of(counters: np.void, order: int) -> int:
    """Where the agent with this order is in ``State.replay``, or NO_RECORD if it is drawn."""
    if order < 0:
        return counters["waiting_end"] + order if counters["waiting_end"] > 0 else NO_RECORD
    return counters["replay_start"] + order if counters["replay_start"] >= 0 else NO_RECORD


@long_routine
def agent_at_start(
    table: Timetable, replay: np.ndarray, counters: np.void, k: int, waiting: int, usual_type: int
) -> Arrival:
    """The kth of so many who wait at the start. Unless a table gives them, they have just come."""
    stream, begins = counters["arrival_stream"], counters["begins"]
    record = record_of(counters, k - waiting)
    if record == NO_RECORD:
        return Arrival(usual_type, begins, begins + stay_of(table, stream, -1 - k, usual_type), 0.0)
    agent_type, waited = replay[record]["type"], -replay[record]["time"]
    stay = stay_beyond(table, stream, -1 - k, agent_type, waited)
    return Arrival(agent_type, begins - waited, begins + (stay - waited), 0.0)


@routine
def _time_and_slot(table: Timetable, cumulative_rate: float) -> tuple[float, int]:
    """When the cumulative rate reaches this value."""
    edges = table.cumulative_rates
    slots = len(table.alias_tables)
    cycles = np.floor(cumulative_rate / edges[-1])
    # What is left after whole cycles. Rounding must not take it outside the last one.
    rest = min(max(cumulative_rate - cycles * edges[-1], 0.0), edges[-1] * (1 - 2.0**-52))
    slot = as_int64(np.searchsorted(edges, rest, side="right")) - 1
    share_of_slot = (rest - edges[slot]) / (edges[slot + 1] - edges[slot])
    return (cycles + (slot + share_of_slot) / slots) * table.cycle_length, slot


def episode_agents(
    table: Timetable, replay: np.ndarray, counters: np.void, initial_queues: np.ndarray, count: int
) -> np.ndarray:
    """Those who wait at the start, and then the first ``count`` arrivals, as ``EVENT`` records.

    It does not matter how far the episode has got.
    """
    agents = np.zeros(initial_queues.sum() + count, EVENT)
    _list_agents(table, replay, counters, initial_queues, agents)
    return agents


@Kernel
def _list_agents(
    table: Timetable,
    replay: np.ndarray,
    counters: np.void,
    initial_queues: np.ndarray,
    agents: np.ndarray,
) -> None:
    time = counters["begins"]
    waiting = initial_queues.sum()
    listed = 0
    for i in range(len(initial_queues)):
        for _ in range(initial_queues[i]):
            found = agent_at_start(table, replay, counters, listed, waiting, i)
            agent = agents[listed]
            agent["type"] = found.type
            agent["time"] = time
            agent["leaves"] = found.leaves
            listed += 1
    cumulative_rate = cumulative_rate_at(table, time)
    for k in range(len(agents) - listed):
        arrival = arrival_number(table, replay, counters, k, time, cumulative_rate)
        agent = agents[listed + k]
        agent["type"] = arrival.type
        agent["time"] = arrival.time
        agent["leaves"] = arrival.leaves
        time = arrival.time
        cumulative_rate = arrival.cumulative_rate
