"""A maximum-weight matching of individual agents, after every arrival.

``blossom_nodes`` defines the terms and states the invariants. A new agent gets the least dual that
leaves no slack negative. It is then the only unmatched agent whose dual can be positive, so one
search of Edmonds' algorithm from it makes the matching heaviest again. The dual that it ends with
is twice the weight that it added.

As in Dijkstra's algorithm, a heap holds the δ at which each edge will be tight and each inner
blossom's dual will be 0, where δ is how far the duals have moved in this search. δ jumps from one
such *event* to the next, and ``lazy_search`` keeps the duals in step with it.
"""

import numpy as np

from matchgym._jit import allocating_kernel, as_int64, routine
from matchgym._offline.blossom_nodes import (
    FREE,
    INNER,
    NONE,
    OUTER,
    append_children,
    is_blossom,
    mate_of_base,
    outermost,
)
from matchgym._offline.blossom_tree import expand, grow, shrink
from matchgym._offline.event_heap import TREE_EVENT, drop_first, enlarged
from matchgym._offline.lazy_search import (
    Search,
    apply_label,
    begin_search,
    end_search,
    make_search,
    schedule,
    set_end,
    set_rate,
    true_dual,
)
from matchgym._offline.overlaps import Overlaps

_FIRST_HEAP_SIZE = 64
_NO_LIMIT = np.iinfo(np.int64).max

# Work is counted in looks at an edge. These steps cost about as much as so many looks.
_SCAN_WORK = 8
_EVENT_WORK = 8


def find_gains(overlaps: Overlaps, weights: np.ndarray, gains: np.ndarray) -> None:
    """Fill ``gains`` with twice the weight that each agent adds to the heaviest matching.

    Entry k of ``overlaps`` has the integer weight ``weights[overlaps.edge[k]]``.
    """
    _search_each(overlaps, weights, _NO_LIMIT, gains, np.empty(len(gains), np.int64))


def count_work(overlaps: Overlaps, weights: np.ndarray, most: int) -> np.ndarray:
    """The work of ``find_gains`` up to each agent. It stops once that is past ``most``."""
    agents = len(overlaps.start) - 1
    totals = np.empty(agents, np.int64)
    solved = _search_each(overlaps, weights, most, np.empty(agents, np.int64), totals)
    return totals[:solved]


@allocating_kernel
def _search_each(
    overlaps: Overlaps, weights: np.ndarray, most_work: int, gains: np.ndarray, totals: np.ndarray
) -> int:
    """Fill ``gains``, and the running ``totals`` of work. Returns for how many agents it did."""
    work = 0
    search = make_search(len(gains))
    state = search.state[0]
    heap = np.empty(_FIRST_HEAP_SIZE, TREE_EVENT)
    for root in range(len(gains)):
        dual = _least_feasible_dual(overlaps, weights, search.nodes, root)
        begin_search(search, heap, root, dual)
        while True:
            if state["unscanned_count"] > 0:
                state["unscanned_count"] -= 1
                v = search.unscanned[state["unscanned_count"]]
                needed = state["event_count"] + overlaps.start[v + 1] - overlaps.start[v]
                if needed > len(heap):
                    heap = enlarged(heap, needed)
                work += _SCAN_WORK + _scan(overlaps, weights, search, heap, v)
            elif state["event_count"] > 0 and heap[0]["delta"] < state["end_delta"]:
                needed = state["event_count"] + state["touched_count"]  # more than it can add
                if needed > len(heap):
                    heap = enlarged(heap, needed)
                _take_event(search, heap)
                work += _EVENT_WORK
            else:
                break
        gains[root] = dual - state["end_delta"]
        end_search(search)
        work += _SCAN_WORK * state["touched_count"]
        totals[root] = work
        if work > most_work:
            return root + 1
    return len(gains)


@routine
def _least_feasible_dual(
    overlaps: Overlaps, weights: np.ndarray, nodes: np.ndarray, root: int
) -> int:
    dual = 0
    for k in range(overlaps.start[root], overlaps.start[root + 1]):
        x = overlaps.other[k]
        if x > root:
            break
        dual = max(dual, 2 * weights[overlaps.edge[k]] - nodes[x]["dual"])
    return dual


@routine
def _scan(overlaps: Overlaps, weights: np.ndarray, search: Search, heap: np.ndarray, v: int) -> int:
    """Note when each edge of ``v``, an outer or free agent, will be tight. Counts those seen."""
    nodes, state = search.nodes, search.state[0]
    root = state["root"]
    delta = state["delta"]
    v_node = outermost(nodes, v)
    v_dual = true_dual(nodes, v, delta)
    v_rate = nodes[v]["rate"]
    for k in range(overlaps.start[v], overlaps.start[v + 1]):
        x = as_int64(overlaps.other[k])
        if x > root or state["end_delta"] == delta:
            return k - overlaps.start[v]
        # The slack falls at speed 2 between outer agents, and 1 between an outer and a free one.
        speed = -v_rate - nodes[x]["rate"]
        double_weight = 2 * weights[overlaps.edge[k]]
        slack = v_dual + true_dual(nodes, x, delta) - double_weight
        tight_at = delta + (slack // 2 if speed == 2 else slack)
        if speed <= 0 or tight_at >= state["end_delta"] or outermost(nodes, x) == v_node:
            continue
        outer, other = (x, v) if v_rate == 0 else (v, x)
        if speed == 1 and mate_of_base(nodes, outermost(nodes, other)) == NONE:
            set_end(search, tight_at, outer, other)  # an augmenting path
        else:
            schedule(search, heap, tight_at, outer, other, double_weight)
    return overlaps.start[v + 1] - overlaps.start[v]


@routine
def _take_event(search: Search, heap: np.ndarray) -> None:
    """Move δ to the next event, and take its step. An event that is out of date does nothing."""
    nodes, state = search.nodes, search.state[0]
    delta = heap[0]["delta"]
    outer = heap[0]["outer"]
    other = heap[0]["other"]
    double_weight = heap[0]["double_weight"]
    drop_first(heap, state["event_count"])
    state["event_count"] -= 1
    state["delta"] = delta

    b = outermost(nodes, other)
    count = 0  # of the nodes that the step relabels
    if outer == NONE:
        is_inner_blossom = b == other and nodes[b]["base"] != NONE and nodes[b]["rate"] < 0
        if is_inner_blossom and true_dual(nodes, b, delta) == 0:
            count = expand(nodes, b, search.relabelled)
    elif b != outermost(nodes, outer):
        slack = true_dual(nodes, outer, delta) + true_dual(nodes, other, delta) - double_weight
        if slack == 0 and nodes[b]["label"] == FREE:
            search.relabelled[0] = b
            search.relabelled[1] = grow(nodes, outer, other)
            count = 2
        elif slack == 0 and nodes[b]["label"] == OUTER:
            count = _shrink_with_rates(nodes, outer, other, delta, search.relabelled)
    for k in range(count):
        apply_label(search, heap, search.relabelled[k])


@routine
def _shrink_with_rates(nodes: np.ndarray, v: int, x: int, delta: int, children: np.ndarray) -> int:
    """Make a blossom. Lists the ``children`` that were inner, and returns how many."""
    b = shrink(nodes, v, x)
    set_rate(nodes, b, 2, delta)
    inner_count = 0
    for k in range(append_children(nodes, b, children, 0)):
        child = children[k]
        if is_blossom(nodes, child):  # only an outermost blossom's dual moves
            set_rate(nodes, child, 0, delta)
        if nodes[child]["label"] == INNER:
            children[inner_count] = child
            inner_count += 1
    return inner_count
