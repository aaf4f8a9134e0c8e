"""A maximum-weight matching of individual agents, after every arrival.

``blossom_nodes`` defines the terms and states the invariants. A new agent gets the least dual that
leaves no slack negative. It is then the only unmatched agent whose dual can be positive, so one
search of Edmonds' algorithm from it makes the matching heaviest again. The dual that it ends with
is twice the weight that it added.

As in Dijkstra's algorithm, a heap holds the δ at which each edge will be tight and each inner
blossom's dual will be 0, where δ is how far the duals have moved in this search. δ jumps from one
such *event* to the next, and ``lazy_duals`` keeps the duals in step with it.

Where a type matches itself, one blossom can hold the whole past, and every other search reaches it.
Such a search costs only as much as the blossom's recent agents: its duals move as one, its matching
is left unstated, and ``sleep`` spares the edges of the agents who have gone.
"""

import numpy as np

from matchgym._jit import allocating_kernel, as_int64, long_routine, routine
from matchgym._solvers.blossom_nodes import (
    FREE,
    INNER,
    NODE,
    NONE,
    append_children,
    is_blossom,
    outermost,
    start_agents,
)
from matchgym._solvers.blossom_tree import dissolve, expand, grow, shrink
from matchgym._solvers.event_heap import STEPS, TIGHT_EDGE, TREE_EVENT, WAKE, doubled, drop_first
from matchgym._solvers.lazy_duals import agent_dual, join_duals, own_dual, part_duals
from matchgym._solvers.lazy_search import (
    EVENT_WORK,
    NODE_WORK,
    SEARCH_STATE,
    Search,
    apply_label,
    begin_search,
    end_at_zero_dual,
    end_search,
    make_search,
    scan_later,
)
from matchgym._solvers.overlaps import Overlaps
from matchgym._solvers.scanning import visit
from matchgym._solvers.sleep import put_to_sleep, wake, wake_with_neighbours
from matchgym._work import SLICE, in_slices

_FIRST_HEAP_SIZE = 64
_ENDING = np.dtype([("mate", np.int64), ("dual", np.int64)])

# Putting agents to sleep costs a scan, so it is done only in large blossoms, and only now and then.
_LARGE = 32  # agents in a blossom
_SLEEP_EVERY = 8  # searches that reach a large blossom


def find_gains(overlaps: Overlaps, weights: np.ndarray) -> np.ndarray:
    """Twice the weight that each agent adds to the heaviest matching.

    Entry k of ``overlaps`` has the integer weight ``weights[overlaps.edge[k]]``.
    """
    return _search_all(overlaps, weights, np.empty(0, _ENDING))


def find_matching(overlaps: Overlaps, weights: np.ndarray) -> np.ndarray:
    """Each agent's ``mate`` in a heaviest matching of them all, or NONE; and twice its ``dual``."""
    ending = np.empty(len(overlaps.start) - 1, _ENDING)
    _search_all(overlaps, weights, ending)
    return ending


def _search_all(overlaps: Overlaps, weights: np.ndarray, ending: np.ndarray) -> np.ndarray:
    gains = np.zeros(len(overlaps.start) - 1, np.int64)
    nodes = np.empty(2 * len(gains), NODE)
    state = np.zeros(1, SEARCH_STATE)
    in_slices(
        len(gains), lambda done: _search_some(overlaps, weights, nodes, state, done, gains, ending)
    )
    return gains


@allocating_kernel
def _search_some(
    overlaps: Overlaps,
    weights: np.ndarray,
    nodes: np.ndarray,
    states: np.ndarray,
    done: int,
    gains: np.ndarray,
    ending: np.ndarray,
) -> tuple[int, int]:
    """Fill a slice of ``gains`` and, after the last, ``ending`` unless it is empty.

    Returns how many agents are done, and the work.
    """
    if done == 0:
        start_agents(nodes)
    search = make_search(nodes, states)
    state = search.state[0]
    state["work"] = 0
    heap = np.empty(_FIRST_HEAP_SIZE, TREE_EVENT)
    for root in range(done, len(gains)):
        if state["work"] > SLICE:
            return root, state["work"]
        state["work"] += overlaps.start[root + 1] - overlaps.start[root]
        dual = _least_feasible_dual(overlaps, weights, search, root)
        begin_search(search, heap, root, dual)
        while not _run_search(overlaps, weights, search, heap):
            heap = doubled(heap)
        gains[root] = dual - state["end_delta"]
        end_search(search)
        _let_large_blossoms_sleep(overlaps, weights, search)
        state["work"] += NODE_WORK * state["touched_count"]
    _read_ending(search, ending)
    return len(gains), state["work"]


@long_routine
def _read_ending(search: Search, ending: np.ndarray) -> None:
    """It takes the blossoms apart, as the mates inside one are set only then."""
    nodes = search.nodes
    for v in range(len(ending)):
        ending[v]["dual"] = agent_dual(nodes, v, 0)
    for v in range(len(ending)):
        while nodes[v]["parent"] != NONE:
            dissolve(nodes, outermost(nodes, v), search.children)
    for v in range(len(ending)):
        ending[v]["mate"] = nodes[v]["mate"]


@long_routine
def _run_search(overlaps: Overlaps, weights: np.ndarray, search: Search, heap: np.ndarray) -> bool:
    """Go on until the search's end is certain. Returns False if the heap must grow first."""
    nodes, state = search.nodes, search.state[0]
    while state["delta"] < state["end_delta"]:
        room = len(heap) - state["event_count"]
        if state["unscanned_count"] > 0:
            b = search.unscanned[state["unscanned_count"] - 1]
            most_events = 1 if is_blossom(nodes, b) else overlaps.start[b + 1] - overlaps.start[b]
            if room < most_events:
                return False
            state["unscanned_count"] -= 1
            visit(overlaps, weights, search, heap, b)
        elif state["event_count"] > 0 and heap[0]["rank"] < state["end_delta"] * STEPS:
            if room < nodes[heap[0]["other"]]["size"]:  # one event, or one for each child
                return False
            _take_event(overlaps, search, heap)
        else:
            break
    return True


@routine
def _least_feasible_dual(overlaps: Overlaps, weights: np.ndarray, search: Search, root: int) -> int:
    dual = 0
    for k in range(overlaps.start[root], overlaps.start[root + 1]):
        x = as_int64(overlaps.other[k])
        if x > root:
            break
        dual = max(dual, 2 * weights[overlaps.edge[k]] - agent_dual(search.nodes, x, 0))
    return dual


@routine
def _take_event(overlaps: Overlaps, search: Search, heap: np.ndarray) -> None:
    """Move δ to the next event, and take its step. An event that is out of date does nothing."""
    nodes, state = search.nodes, search.state[0]
    delta, step = divmod(heap[0]["rank"], STEPS)
    outer = heap[0]["outer"]
    other = heap[0]["other"]
    double_weight = heap[0]["double_weight"]
    drop_first(heap, state["event_count"])
    state["event_count"] -= 1
    state["delta"] = delta
    state["work"] += EVENT_WORK

    if step == TIGHT_EDGE:
        b = outermost(nodes, other)
        if b == outermost(nodes, outer) or nodes[b]["label"] == INNER:
            return
        if agent_dual(nodes, outer, delta) + agent_dual(nodes, other, delta) > double_weight:
            return
        if nodes[b]["label"] == FREE:
            for grown in (b, grow(nodes, outer, other)):
                apply_label(search, heap, grown)
        else:
            _shrink(search, outer, other)
    elif step == WAKE:
        wake(nodes, other)
        scan_later(search, other)
    else:
        is_inner_blossom = nodes[other]["base"] != NONE and nodes[other]["rate"] < 0
        if is_inner_blossom and own_dual(nodes, other, delta) == 0:
            _expand(overlaps, search, heap, other)


@long_routine
def _shrink(search: Search, v: int, x: int) -> None:
    nodes, state = search.nodes, search.state[0]
    b = shrink(nodes, v, x)
    children = search.children[: append_children(nodes, b, search.children, 0)]
    join_duals(nodes, b, children, state["delta"])
    end_at_zero_dual(search, b)
    for child in children:
        if nodes[child]["may_hold_sleepers"]:
            nodes[b]["may_hold_sleepers"] = True
        if nodes[child]["label"] == INNER:  # its agents have just become outer
            scan_later(search, child)


@long_routine
def _expand(overlaps: Overlaps, search: Search, heap: np.ndarray, b: int) -> None:
    nodes, state = search.nodes, search.state[0]
    children = search.children[: expand(nodes, b, search.children)]
    part_duals(nodes, b, children, state["delta"])
    for child in children:
        # Every edge between two children has an end outside the largest.
        if nodes[b]["may_hold_sleepers"] and nodes[child]["leader"] != nodes[b]["leader"]:
            state["work"] += wake_with_neighbours(overlaps, nodes, child, search.inside)
        apply_label(search, heap, child)


@long_routine
def _let_large_blossoms_sleep(overlaps: Overlaps, weights: np.ndarray, search: Search) -> None:
    """After a search, put to sleep those who can, in the large blossoms that it reached."""
    nodes, state = search.nodes, search.state[0]
    is_due = state["searches_since_sleep"] >= _SLEEP_EVERY
    reached_one = False
    for leader in search.touched[: state["touched_count"]]:
        b = nodes[leader]["leads"]
        if nodes[b]["size"] >= _LARGE and nodes[b]["parent"] == NONE:
            reached_one = True
            if is_due:
                state["work"] += put_to_sleep(
                    overlaps, weights, nodes, b, state["root"], search.inside
                )
    if reached_one:
        state["searches_since_sleep"] = 0 if is_due else state["searches_since_sleep"] + 1
