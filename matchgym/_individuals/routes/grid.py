"""The servers' choices on a grid of time, as a graph in which a route is a path.

A *node* is a form that is free at one step of the grid. A *move* waits for the next step, or takes
an arc. Times are rounded down, and being free sooner never hurts, so every real route is a path.
"""

from typing import NamedTuple

import numpy as np

from matchgym._individuals.routes.arcs import Arcs
from matchgym._jit import Kernel, routine
from matchgym._work import TooCostly, count

END = 0  # the node at which every route ends
_STEPS_IN_A_JOB = (60, 30, 15)  # of the median length. The first is used whose graph is small
_NODES_FOR_AN_ARC = 300  # at most, or idle time would fill the grid
_MOVES_IF_SMALL = 5_000_000
_MOST_MOVES = 80_000_000


class Times(NamedTuple):
    """For each agent, in microseconds since the first came."""

    came: np.ndarray
    leaves: np.ndarray


class Grid(NamedTuple):
    step: float
    first: np.ndarray  # (forms,) the first and last steps at which each can come free
    last: np.ndarray
    offsets: np.ndarray  # (forms,) where its nodes begin in ``nodes``
    nodes: np.ndarray


class Graph(NamedTuple):
    """Nodes are numbered from the latest step back, and those of one step are a *layer*."""

    layers: np.ndarray  # where each layer's nodes begin, and then their number
    starts: np.ndarray  # (nodes + 1,) where each node's moves begin
    targets: np.ndarray  # (moves,) the node that each leads to
    jobs: np.ndarray  # (moves,) or the number of agents, for a wait
    rewards: np.ndarray  # (moves,)
    sources: np.ndarray  # the node at which each server begins
    least_prices: np.ndarray  # (agents,) a job shorter than a step must not make a cycle that gains


@routine
def node_at(grid: Grid, form: int, time: float) -> int:
    step = int(time // grid.step)
    if step > grid.last[form]:
        return END
    return grid.nodes[grid.offsets[form] + step - grid.first[form]]


def make_graph(arcs: Arcs, times: Times) -> tuple[Grid, Graph]:
    """Raises ``TooCostly`` if it is too large on any grid."""
    median = np.median(arcs.arcs["after"])
    for steps_in_a_job in _STEPS_IN_A_JOB:
        step = _exact_step(median / steps_in_a_job)
        first, last = _spans(arcs, times, step)
        while np.maximum(last - first, 0).sum() > _NODES_FOR_AN_ARC * len(arcs.arcs):
            step *= 2
            first, last = _spans(arcs, times, step)
        moves = _count_moves(arcs, times, step, first, last)
        if moves <= _MOVES_IF_SMALL:
            break
    if moves > _MOST_MOVES:
        raise TooCostly(f"servers have over {_MOST_MOVES:,} choices in time. Shorten the horizon")
    count(moves)

    sizes = np.maximum(last - first + 1, 0)
    offsets = sizes.cumsum() - sizes
    forms = np.repeat(np.arange(len(sizes)), sizes)
    steps = np.arange(len(forms)) - offsets[forms] + first[forms]
    order = np.argsort(-steps, kind="stable")
    grid = Grid(step, first, last, offsets, 1 + np.argsort(order))
    changes = np.flatnonzero(np.diff(steps[order], prepend=np.inf, append=-np.inf))

    is_short = arcs.arcs["after"] < step
    least_prices = np.zeros(len(times.came))
    np.maximum.at(least_prices, arcs.arcs["job"][is_short], arcs.arcs["reward"][is_short])
    graph = Graph(
        layers=1 + changes,
        starts=np.zeros(len(forms) + 2, np.int64),
        targets=np.zeros(moves, np.int32),
        jobs=np.zeros(moves, np.int32),
        rewards=np.zeros(moves),
        sources=np.zeros(len(arcs.servers), np.int64),
        least_prices=least_prices,
    )
    _fill(arcs, times, grid, graph, np.zeros_like(graph.starts))
    return grid, graph


def _exact_step(length: float) -> float:
    """A little longer, with so few bits that its multiples are exact."""
    share, power = np.frexp(np.ceil(length))
    return float(np.ldexp(np.ceil(256 * share), power - 8))


def _spans(arcs: Arcs, times: Times, step: float) -> tuple[np.ndarray, np.ndarray]:
    """``Grid.first`` and ``last``. No node is later than the last job, or than its shift's end."""
    first, last = np.full(len(arcs.shift_ends), np.inf), np.full(len(arcs.shift_ends), -np.inf)
    jobs, forms, after = (arcs.arcs[name] for name in ("job", "next_form", "after"))
    np.minimum.at(first, forms, times.came[jobs] + after)
    np.maximum.at(last, forms, times.leaves[jobs] + after)
    np.minimum.at(first, arcs.first_forms, times.came[arcs.servers])
    np.maximum.at(last, arcs.first_forms, times.came[arcs.servers])
    last = np.minimum(last, np.minimum(arcs.shift_ends, times.leaves[jobs].max()))
    return (first // step).astype(np.int64), (last // step).astype(np.int64)


@routine
def _steps_of(times: Times, job: int, step: float, first: int, last: int) -> range:
    """At which a form may take the job. At its last one, it may also wait for a later job."""
    if last < first:
        return range(first, first)
    opens, closes = int(times.came[job] // step), int(times.leaves[job] // step)
    return range(max(min(opens, last), first), min(closes, last) + 1)


@Kernel
def _count_moves(arcs: Arcs, times: Times, step: float, first: np.ndarray, last: np.ndarray) -> int:
    moves = 0
    for form in range(len(first)):
        moves += max(last[form] - first[form] + 1, 0)
        for arc in arcs.arcs[arcs.starts[form] : arcs.starts[form + 1]]:
            moves += len(_steps_of(times, arc["job"], step, first[form], last[form]))
    return moves


@Kernel
def _fill(arcs: Arcs, times: Times, grid: Grid, graph: Graph, filled: np.ndarray) -> None:
    """Count each node's moves, and then write them. Its wait comes first. ``filled`` is room."""
    for form in range(len(grid.first)):
        first, last = grid.first[form], grid.last[form]
        for arc in arcs.arcs[arcs.starts[form] : arcs.starts[form + 1]]:
            for k in _steps_of(times, arc["job"], grid.step, first, last):
                graph.starts[1 + node_at(grid, form, k * grid.step)] += 1
    for node in range(1, len(graph.starts) - 1):
        graph.starts[node + 1] += graph.starts[node] + 1
        filled[node] = graph.starts[node] + 1

    for form in range(len(grid.first)):
        first, last = grid.first[form], grid.last[form]
        for k in range(first, last + 1):
            wait = graph.starts[node_at(grid, form, k * grid.step)]
            graph.targets[wait] = node_at(grid, form, (k + 1) * grid.step)
            graph.jobs[wait] = len(times.came)
        for arc in arcs.arcs[arcs.starts[form] : arcs.starts[form + 1]]:
            for k in _steps_of(times, arc["job"], grid.step, first, last):
                node = node_at(grid, form, k * grid.step)
                free = max(k * grid.step, times.came[arc["job"]]) + arc["after"]
                move = filled[node]
                graph.targets[move] = node_at(grid, arc["next_form"], free)
                graph.jobs[move], graph.rewards[move] = arc["job"], arc["reward"]
                filled[node] += 1
    for k in range(len(arcs.servers)):
        graph.sources[k] = node_at(grid, arcs.first_forms[k], times.came[arcs.servers[k]])
