"""An episode's bound, and a schedule that can be played if enough offers are shown.

The servers take their routes one after another. Each follows the values of the nodes, over the
jobs that are left and at exact times, for as long as that gains at the prices. The values are
renewed now and then. At last, each goes on with whatever jobs remain.

In a small episode that can go wrong over one job, so greedy dispatch is tried too.
"""

import heapq
from typing import NamedTuple

import numpy as np

from matchgym._core.clock.state import LONGEST_PLAY_OUT
from matchgym._individuals.routes.arcs import Arcs, list_arcs
from matchgym._individuals.routes.grid import Graph, Grid, Times, make_graph, node_at
from matchgym._individuals.routes.prices import best_values, good_prices
from matchgym._individuals.rules.hindsight import Episode
from matchgym._individuals.rules.state import IndividualRules
from matchgym._jit import Kernel, allocating_kernel, routine
from matchgym._model.formulas.instructions import ORDER
from matchgym._model.network import Network

_RENEWALS = 25
# The shares of the prices that the first and the last server pay, in each attempt. At full prices
# many jobs seem to gain nothing, and the last servers have nobody to leave a job to.
_SHARES = ((1.0, 0.7), (0.95, 0.85), (0.7, 0.3))
_ROUNDING = 1e-9
_SERVER = np.dtype([("agent", np.int64), ("form", np.int64), ("free", float), ("leaves", float)])
VISIT = np.dtype(
    [
        ("server", np.int64),
        ("job", np.int64),
        ("match", np.int64),
        ("time", float),
        ("reward", float),
    ]
)


class Routes(NamedTuple):
    visits: np.ndarray  # VISIT records, by time
    bound: float
    prices: np.ndarray  # of each agent: a job's, and the net reward of a server's best route

    @property
    def reward(self) -> float:
        return float(self.visits["reward"].sum())

    @property
    def is_optimal(self) -> bool:
        return self.bound <= self.reward * (1 + _ROUNDING)


class Priced(NamedTuple):
    """An episode's routes. Times are since its first agent came."""

    arcs: Arcs
    sure_times: Times  # in which a job is sure to be there. The graph has those in which it may be
    grid: Grid
    graph: Graph
    prices: np.ndarray


def price_routes(
    network: Network, rules: IndividualRules, episode: Episode, key: int, plays_out: bool
) -> Priced | None:
    """None if no job can be served. ``key`` is that of the episode's luck."""
    agents = episode.agents
    arcs = list_arcs(network, rules, episode, key)
    if len(arcs.arcs) == 0:
        return None

    # Playing out may or may not go on for one who never leaves, as that depends on the others.
    start, last_arrival = agents["time"].min(), agents["time"].max()
    limit = last_arrival + (LONGEST_PLAY_OUT if plays_out else 0)
    will_leave = agents["leaves"] <= limit
    latest_end = agents["leaves"][will_leave].max(initial=last_arrival)
    came = agents["time"] - start
    at_most = Times(came, np.where(will_leave, agents["leaves"], latest_end) - start)
    at_least = Times(came, np.where(will_leave, agents["leaves"], last_arrival) - start)
    arcs = arcs._replace(shift_ends=arcs.shift_ends - start)
    past_the_end = 2 * at_most.leaves.max() + 1  # a longer time could overflow on the grid
    np.minimum(arcs.arcs["after"], past_the_end, out=arcs.arcs["after"])
    grid, graph = make_graph(arcs, at_most)
    return Priced(arcs, at_least, grid, graph, good_prices(graph))


def best_routes(episode: Episode, priced: Priced | None, has_opening: bool) -> Routes:
    """Only in an opening can those who wait at the start be matched with each other at once."""
    agents = episode.agents
    if priced is None:
        return Routes(np.zeros(0, VISIT), 0.0, np.zeros(len(agents)))
    start = agents["time"].min()
    leaves = agents["leaves"] - start
    without_a_turn = 0 if has_opening else int((episode.values[:, ORDER] < 0).sum())
    orders = _orders(priced, leaves)
    schedules = [
        _schedule(priced, servers.copy(), without_a_turn, shares)
        for servers in orders
        for shares in _SHARES
    ]
    visits = np.zeros(len(agents), VISIT)
    size = _dispatch(priced.arcs, priced.sure_times, without_a_turn, orders[0], visits)
    schedules.append(visits[:size])
    visits = np.sort(max(schedules, key=lambda one: one["reward"].sum()), order="time")
    visits["time"] += start

    graph, prices = priced.graph, priced.prices.copy()
    prices[priced.arcs.servers] = best_values(graph, prices)[graph.sources]
    routes = Routes(visits, float(prices.sum()), prices)
    assert routes.bound >= routes.reward * (1 - _ROUNDING)
    return routes._replace(bound=routes.reward) if routes.is_optimal else routes


def _orders(priced: Priced, leaves: np.ndarray) -> list[np.ndarray]:
    """The servers as they came, which suits those who are alike; and the best earners first."""
    arcs, times, _, graph, _ = priced
    servers = np.zeros(len(arcs.servers), _SERVER)
    servers["agent"], servers["form"] = arcs.servers, arcs.first_forms
    servers["free"], servers["leaves"] = times.came[arcs.servers], leaves[arcs.servers]
    earnings = best_values(graph, graph.least_prices)[graph.sources]
    return [servers, servers[np.argsort(-earnings, kind="stable")]]


def _schedule(
    priced: Priced, servers: np.ndarray, without_a_turn: int, shares: tuple[float, float]
) -> np.ndarray:
    arcs, times, grid, graph, prices = priced
    groups = np.array_split(servers, min(_RENEWALS, len(servers)))  # they are views
    rounds = [*zip(groups, np.linspace(*shares, len(groups)), strict=True), (servers, 0.0)]
    visits = np.zeros(len(prices), VISIT)
    size = 0
    for some, share in rounds:
        charged = share * prices
        charged[visits["job"][:size]] = np.inf  # for those that are taken
        values = best_values(graph, np.maximum(charged, graph.least_prices))
        size = _follow(arcs, times, without_a_turn, grid, values, charged, some, visits, size)
    return visits[:size]


@Kernel
def _follow(
    arcs: Arcs,
    times: Times,
    without_a_turn: int,
    grid: Grid,
    values: np.ndarray,
    prices: np.ndarray,
    some: np.ndarray,
    visits: np.ndarray,
    size: int,
) -> int:
    """Extend these servers' routes, after the first ``size`` visits. Returns the new size."""
    for own in some:
        while True:
            chosen, best = -1, (0.0, -np.inf)
            for index in range(arcs.starts[own["form"]], arcs.starts[own["form"] + 1]):
                arc = arcs.arcs[index]
                start = _start(times, without_a_turn, own, arc["job"])
                if prices[arc["job"]] < np.inf and start < np.inf:
                    back = start + arc["after"]
                    rest = values[node_at(grid, arc["next_form"], back)]
                    merit = (arc["reward"] - prices[arc["job"]] + rest, -back)
                    if merit > best:
                        chosen, best = index, merit
            if chosen < 0:
                break
            _serve(times, own, arcs.arcs[chosen], visits[size])
            prices[visits[size]["job"]] = np.inf
            size += 1
    return size


@allocating_kernel
def _dispatch(
    arcs: Arcs,
    times: Times,
    without_a_turn: int,
    servers: np.ndarray,
    visits: np.ndarray,
) -> int:
    """Make each match as soon as it is possible, the best-paying first. Returns their number.

    Each server has a plan for its next job, and plans again if another takes that job first. It
    then skips the arcs that it has already found useless, since hundreds may be idle together.
    """
    size = 0
    is_taken = np.zeros(len(visits), np.bool_)
    # A plan is a start, minus a reward, a server and an arc. These only make each server plan.
    plans = [(-np.inf, 0.0, k, -1) for k in range(len(servers))]
    passed = np.zeros(len(servers), np.int64)
    while plans:
        _, _, k, chosen = heapq.heappop(plans)
        own = servers[k]
        if chosen >= 0 and not is_taken[arcs.arcs[chosen]["job"]]:
            _serve(times, own, arcs.arcs[chosen], visits[size])
            is_taken[visits[size]["job"]] = True
            size, passed[k] = size + 1, 0
        plan = (np.inf, 0.0, k, -1)
        for index in range(arcs.starts[own["form"]] + passed[k], arcs.starts[own["form"] + 1]):
            job, reward = arcs.arcs[index]["job"], arcs.arcs[index]["reward"]
            if times.came[job] > plan[0]:
                break
            start = np.inf if is_taken[job] else _start(times, without_a_turn, own, job)
            if (start, -reward) < plan[:2]:
                plan = (start, -reward, k, index)
            if plan[0] == np.inf:
                passed[k] += 1
        if plan[0] < np.inf:
            heapq.heappush(plans, plan)
    return size


@routine
def _start(times: Times, without_a_turn: int, own: np.void, job: int) -> float:
    """When a server could begin a job. It is infinite if it never could."""
    if max(job, own["agent"]) < without_a_turn and own["free"] == times.came[own["agent"]]:
        return np.inf  # both wait at the start, so neither has a turn
    start = max(own["free"], times.came[job])
    return start if start <= min(times.leaves[job], own["leaves"]) else np.inf


@routine
def _serve(times: Times, own: np.void, arc: np.void, visit: np.void) -> None:
    visit["server"], visit["job"], visit["match"] = own["agent"], arc["job"], arc["match"]
    visit["time"], visit["reward"] = max(own["free"], times.came[arc["job"]]), arc["reward"]
    own["form"], own["free"] = arc["next_form"], visit["time"] + arc["after"]
