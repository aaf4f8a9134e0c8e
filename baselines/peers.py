"""Timed markets as they would be written without matchgym, for ``speed.py`` to race against."""

import collections
import random
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

import matchgym
from matchgym.envs import DynamicMatchingEnv

if TYPE_CHECKING:
    from matchgym._model.arrivals import ArrivalLog

MINUTES_A_DAY = 1440
RUSH_HOURS = [520, 1040]  # in minutes after midnight
RUSH_SPREAD = 110  # their standard deviation


class Partner(NamedTuple):
    reward: float
    agent_type: int


def partners(network: matchgym.Network) -> list[list[Partner]]:
    """For each type, those that it can be matched with, the best paid first."""
    by_type: list[list[Partner]] = [[] for _ in network.types]
    for match in network.matches:
        i, j = map(network.types.index, match.types)
        by_type[i].append(Partner(float(match.reward), j))
        if j != i:
            by_type[j].append(Partner(float(match.reward), i))
    return [sorted(own, reverse=True) for own in by_type]


def simpy_greedy(network: matchgym.Network, arrivals: int) -> float:
    """What ``max-reward`` earns from so many arrivals, with a SimPy process for each agent."""
    import simpy

    assert network.cycle
    env = simpy.Environment()
    rng = random.Random(0)
    partners_of = partners(network)
    patience = network.patience.tolist()
    slot_rates = network.slot_rates.tolist()
    slot_length = network.cycle.length / network.cycle.slots
    peak_rate = max(sum(rates) for rates in slot_rates)
    # A waiting agent is the event that will tell it that it is matched.
    queues: list[collections.deque[simpy.Event]] = [collections.deque() for _ in network.types]
    earned = 0.0

    def agent(agent_type: int) -> Iterator[simpy.Event]:
        nonlocal earned
        for reward, partner_type in partners_of[agent_type]:
            if queues[partner_type]:
                queues[partner_type].popleft().succeed()
                earned += reward
                return
        matched = env.event()
        queues[agent_type].append(matched)
        yield matched | env.timeout(rng.expovariate(1 / patience[agent_type]))
        if not matched.triggered:
            queues[agent_type].remove(matched)

    def source() -> Iterator[simpy.Event]:
        for _ in range(arrivals):
            # Thinning: draw times at the peak rate, and keep each in proportion to the rate then.
            gap = 0.0
            while True:
                gap += rng.expovariate(peak_rate)
                rates = slot_rates[int((env.now + gap) / slot_length) % len(slot_rates)]
                if rng.random() * peak_rate < sum(rates):
                    break
            yield env.timeout(gap)
            (agent_type,) = rng.choices(range(len(rates)), weights=rates)
            env.process(agent(agent_type))

    env.run(env.process(source()))
    return earned


def bike_week(rows: int, seed: int = 0) -> "ArrivalLog":
    """A made-up log of 12 stations, in whole minutes, at 8,000 rows a week with two daily peaks.

    A rider takes a bike from up to two stations away.
    """
    rng = np.random.default_rng(seed)
    stations = range(12)
    types = {}
    for role, stay in {"bike": 120, "rider": 5}.items():
        for station in stations:
            types[f"{role}-{station}"] = {"patience": stay, "stay": "fixed"}
    matches = []
    for i in stations:
        for j in stations:
            if abs(i - j) <= 2:
                reward = 15 if i == j else round(7 + 4 * rng.random(), 2)
                matches.append({"types": [f"bike-{i}", f"rider-{j}"], "reward": reward})
    network = {"time_unit": "minute", "types": types, "matches": matches}

    days = rng.integers(max(rows * 7 // 8000, 1), size=rows)
    times_of_day = rng.normal(rng.choice(RUSH_HOURS, rows), RUSH_SPREAD)
    minutes = (MINUTES_A_DAY * days + times_of_day).round()
    table = pd.DataFrame({"time": minutes, "type": rng.choice(list(types), rows)})
    return matchgym.read_arrivals(table, network, gaps="keep")  # its nights are truly quiet


def milp_over_individuals(log: "ArrivalLog") -> float:
    """The optimum of a whole log with fixed stays: a variable for each two agents who meet."""
    assert log.times is not None
    types = log.arrivals
    n = len(log.network.types)
    reward_of = np.zeros((n, n))
    for i, own in enumerate(partners(log.network)):
        for reward, j in own:
            reward_of[i, j] = reward

    # An agent meets those who come after it, up to its leaving time included.
    leaving_times = log.times + log.network.patience[types]
    first_too_late = log.times.searchsorted(leaving_times + 1e-9)
    meetings = []
    for earlier in range(len(types)):
        for later in range(earlier + 1, first_too_late[earlier]):
            if reward_of[types[earlier], types[later]]:
                meetings.append((earlier, later))
    pairs = np.array(meetings)

    # The matrix has a row for each agent and a column for each pair, with 1 for its two agents.
    columns = np.repeat(np.arange(len(pairs)), 2)
    incidence = coo_array((np.ones(pairs.size), (pairs.ravel(), columns)))
    earlier_types, later_types = types[pairs].T
    solution = milp(
        -reward_of[earlier_types, later_types],
        constraints=LinearConstraint(incidence, ub=1),
        bounds=Bounds(0, 1),
        integrality=1,
        options={"mip_rel_gap": 0},
    )
    return -solution.fun


def taxi_hour(rows: int, seed: int = 0) -> tuple[matchgym.Network, pd.DataFrame]:
    """``pooling`` with a made-up log of 26,000 trips an hour, in which a rider waits a minute."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(0, 3.5, (rows, 4)), columns=["x", "y", "to_x", "to_y"])
    table["time"] = rng.exponential(60 / 26_000, rows).cumsum()
    table["to_station"] = 0
    data = matchgym.load_network("pooling").to_dict()
    del data["types"]["rider"]["rate"]
    data["types"]["rider"]["patience"] = 1
    return matchgym.Network(data, "trips"), table


def rustworkx_matching(log: "ArrivalLog") -> Callable[[], float]:
    """A function that finds the optimum of the whole log. Its graph is built beforehand."""
    import rustworkx

    unit = 1e-9  # it takes whole weights
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(len(log)))
    env = DynamicMatchingEnv(log.network, offers=1)
    env.reset(seed=0, options={"arrivals": log})
    for _ in range(len(log)):  # if nobody is matched, each arrival meets all whom it ever could
        agents, offers, turn = env.pool()
        own = offers[(offers["a"] == turn) | (offers["b"] == turn)]
        for a, b, reward in own[["a", "b", "reward"]].tolist():
            graph.add_edge(agents["id"][a], agents["id"][b], round(reward / unit))
        env.step(1)  # waits

    def optimum() -> float:
        pairs = rustworkx.max_weight_matching(graph, weight_fn=int)
        return unit * sum(graph.get_edge_data(a, b) for a, b in pairs)

    return optimum
