"""Heaviest matchings of individuals where an edge may have three members, which is NP-hard.

Small problems are solved exactly by ``small_sets``. For others, ``scaling`` gives prices, whose sum
is an upper bound, and a fractional matching, which is rounded. If the two meet, that is a proof.
Effort is counted and never timed, so the same versions of the libraries find the same.
"""

import functools

import numpy as np

from matchgym._jit import allocating_kernel
from matchgym._solvers import small_sets
from matchgym._solvers.packing import granule
from matchgym._solvers.scaling import TEMPERATURES, Relaxed, best_weights, feasible_prices, relax
from matchgym._solvers.set_program import Solution, solve_sets
from matchgym._solvers.weighted import Optima, PairGraph

_ROUNDING = 1e-9  # of a total
_FIRST_WEIGHTS = 100  # most graphs with no common unit show it in so many

# Rounding takes the edges with at least this x, or else this share of the agents' best.
_SURE = 0.7
_SHARE_AT_ONCE = 0.3
_ROUNDING_TEMPERATURES = TEMPERATURES[[4, 6, 8]]

# Effort, in edges that are priced.
_EDGES_A_SOLVE = 5000  # what any solve costs
_EDGES_AN_AGENT = 80
_EDGES_FOR_PREFIXES = 3_000_000
_PREFIX_RATIOS = (0.999, 0.99, 0.97, 0.9, 0.75, 0.5, 0.25, 0.1)
_MOST_EDGES_TO_ROUND = 300_000
_MOST_EDGES_FOR_HIGHS = 10_000  # of those that a better matching could have
_MOST_AGENTS_FOR_HIGHS = 500


def graph_of(agents: int, members: np.ndarray, weights: np.ndarray) -> "PairGraph | Hypergraph":
    """``members`` has three columns, with -1 for no third member. No two edges have the same."""
    if (members[:, 2] < 0).all():
        return PairGraph(agents, members[:, :2], weights)
    return Hypergraph(agents, members, weights)


def bound_and_rounded(
    agents: int, members: np.ndarray, weights: np.ndarray
) -> tuple[Optima, float]:
    """Mostly upper bounds, even for pairs; and the weight of a matching of all the agents."""
    graph = Hypergraph(agents, members, weights)
    optima = graph.optima()
    if optima.exact[-1]:
        return optima, float(optima.values[-1])
    return optima, float(weights[graph.best_edges()].sum())


class Hypergraph:
    """It has the methods of ``PairGraph``. Edges of no weight are never chosen."""

    def __init__(self, agents: int, members: np.ndarray, weights: np.ndarray) -> None:
        self._agents = agents
        self._given = np.flatnonzero(weights > 0)  # each edge's index for the caller
        if len(self._given) < len(weights):
            members, weights = members[self._given], weights[self._given]
        self._members = np.ascontiguousarray(members, np.int32)
        self._weights = np.ascontiguousarray(weights, float)

    def prices(self) -> np.ndarray:
        """Each agent's, such that no edge weighs more than its members' do."""
        return self._prices[:-1]

    def best_edges(self) -> np.ndarray:
        """The indices of those in a heavy matching. With few edges it is usually the best."""
        return self._given[self._matching]

    def optima(self) -> Optima:
        """For the first k agents, for every k from 0. Edges are in order of their last members."""
        values, exact = self._by_components()
        if exact.all():
            return Optima(values, exact)
        for k in self._prefixes_to_solve(first_unproved=int(exact.argmin())):
            edges = slice(self._ends[k])
            prefix = Hypergraph(k, self._members[edges], self._weights[edges])
            values[: k + 1] = np.minimum(values[: k + 1], prefix._by_prices())
            if prefix._is_reached(values[k]):  # its unit may be larger than the whole's
                values[k], exact[k] = prefix._rounded_down(values[k]), True
        if not exact[-1]:
            _, values[-1], exact[-1] = self._searched(float(self._rounded_down(values[-1])))

        # More agents are worth no less. So a value that equals an earlier exact one is exact.
        values = np.minimum.accumulate(self._rounded_down(values)[::-1])[::-1]
        reached = np.maximum.accumulate(np.where(exact, values, 0))
        return Optima(values, exact | (values <= reached))

    @functools.cached_property
    def _unit(self) -> float:
        """A number that every weight is a multiple of, or 0."""
        if granule(self._weights[:_FIRST_WEIGHTS]) == 0:
            return 0.0
        return granule(self._weights) * float(self._weights.max(initial=0))

    def _rounded_down(self, bounds: np.ndarray | float) -> np.ndarray:
        if self._unit == 0:
            return np.asarray(bounds)
        return self._unit * np.floor(bounds / self._unit * (1 + _ROUNDING))

    @functools.cached_property
    def _scale(self) -> float:
        best = best_weights(self._agents, self._members, self._weights)
        return float(best.sum() / max(np.count_nonzero(best), 1))

    @functools.cached_property
    def _relaxed(self) -> Relaxed:
        prices = best_weights(self._agents, self._members, self._weights) / 3
        start = Relaxed(prices, np.zeros(0, np.int64), np.zeros(0))
        return relax(self._members, self._weights, start, self._scale * TEMPERATURES)

    @functools.cached_property
    def _prices(self) -> np.ndarray:
        return feasible_prices(self._members, self._weights, self._relaxed.prices)

    @functools.cached_property
    def _matching(self) -> np.ndarray:
        """Take the edges that the fractional matching is surest of, and solve for the rest."""
        left = np.arange(len(self._weights))
        chosen = [np.zeros(0, np.int64)]
        is_taken = np.zeros(self._agents + 1, bool)
        relaxed = None
        while len(left) > 0:
            members, weights = self._members[left], self._weights[left]
            made = np.zeros(len(left), np.int64)
            is_small = len(left) <= small_sets.MOST_EDGES
            if is_small and small_sets.solve_all(members, weights, self._unit, made):
                chosen.append(left[made > 0])
                break
            if relaxed is None:
                relaxed = self._relaxed
            else:
                start = Relaxed(relaxed.prices, np.zeros(0, np.int64), np.zeros(0))
                relaxed = relax(members, weights, start, self._scale * _ROUNDING_TEMPERATURES)
            surest = _surest_edges(members, relaxed, self._agents)
            chosen.append(left[surest])
            is_taken[members[surest]] = True
            is_taken[-1] = False
            left = left[
                ~(is_taken[members[:, 0]] | is_taken[members[:, 1]] | is_taken[members[:, 2]])
            ]
        return np.concatenate(chosen)

    @functools.cached_property
    def _ends(self) -> np.ndarray:
        """For each k from 0, how many edges there are among the first k agents."""
        a, b, c = self._members.T
        return np.maximum(np.maximum(a, b), c).searchsorted(
            np.arange(self._agents + 1, dtype=np.int32)
        )

    def _by_components(self) -> Optima:
        values, exact = np.zeros(self._agents + 1), np.ones(self._agents + 1, bool)
        problem = (self._members, self._weights, self._unit, self._ends, self._prices)
        small_sets.sum_components(*problem, values, exact)
        return Optima(values, exact)

    def _by_prices(self) -> np.ndarray:
        return np.append(0, self.prices().cumsum())

    def _prefixes_to_solve(self, first_unproved: int) -> list[int]:
        """Prices for the whole episode overrate a part of it, so shorter ones get their own.

        Their lengths fall by the ratio nearest to 1 that the effort allows.
        """
        for ratio in _PREFIX_RATIOS:
            lengths = []
            k = self._agents
            while (k := int(k * ratio)) >= first_unproved:
                lengths.append(k)
            if self._effort(lengths) <= _EDGES_FOR_PREFIXES:
                break
        return lengths

    def _effort(self, lengths: list[int]) -> int:
        """To find prices for the first agents, for each of these lengths."""
        return sum(int(self._ends[k]) + _EDGES_AN_AGENT * k + _EDGES_A_SOLVE for k in lengths)

    def _is_reached(self, bound: float) -> bool:
        """Whether rounding finds a matching that meets an upper bound."""
        if len(self._weights) > _MOST_EDGES_TO_ROUND or self._unit == 0:
            return False
        return bool(
            self._weights[self._matching].sum() >= self._rounded_down(bound) * (1 - _ROUNDING)
        )

    def proved_edges(self) -> Solution:
        """``best_edges`` after more effort, with a bound, and whether they meet it."""
        solution = self._searched(float(self._rounded_down(self._prices.sum())), rounds=True)
        return solution._replace(chosen=self._given[solution.chosen])

    def _searched(self, bound: float, rounds: bool = False) -> Solution:
        """For all the agents, given an upper bound. Unless it ``rounds``, it may choose nothing.

        A matching weighs at most the sum of all prices, plus its edges' gains, none of which is
        above 0. So one that beats the rounded one has no edge whose gain is below their difference.
        """
        if self._is_reached(bound):
            return Solution(self._matching, bound, True)
        if self._agents > _MOST_AGENTS_FOR_HIGHS or len(self._weights) > _MOST_EDGES_TO_ROUND:
            return Solution(self._matching if rounds else np.zeros(0, np.int64), bound, False)
        found = float(self._weights[self._matching].sum())
        gains = self._weights - self._prices[self._members].sum(axis=1)
        least_gain = (found + self._unit - self._prices.sum()) - _ROUNDING * found
        edges = np.flatnonzero(gains >= least_gain)
        if len(edges) > _MOST_EDGES_FOR_HIGHS:
            return Solution(self._matching, bound, False)
        other = solve_sets(self._agents, self._members[edges], self._weights[edges])
        is_better = self._weights[edges[other.chosen]].sum() > found
        return Solution(
            chosen=edges[other.chosen] if is_better else self._matching,
            bound=min(max(found, other.bound), bound),
            is_proved=other.is_proved or other.bound <= found,
        )


def _surest_edges(members: np.ndarray, relaxed: Relaxed, agents: int) -> np.ndarray:
    """The first of a matching that takes the working edges in order of their x."""
    order = np.argsort(-relaxed.shares, kind="stable")
    order = order[fit_in_turn(members[relaxed.working[order]], agents)]
    sure = np.count_nonzero(relaxed.shares[order] >= _SURE)
    return relaxed.working[order[: max(sure, int(_SHARE_AT_ONCE * len(order)), 1)]]


@allocating_kernel
def fit_in_turn(members: np.ndarray, agents: int) -> np.ndarray:
    """For each edge, whether it shares no agent with the earlier ones that fitted."""
    fits = np.zeros(len(members), np.bool_)
    is_taken = np.zeros(agents + 1, np.bool_)
    for edge in range(len(members)):
        a, b, c = members[edge]
        if not (is_taken[a] or is_taken[b] or is_taken[c]):
            fits[edge] = is_taken[a] = is_taken[b] = is_taken[c] = True
            is_taken[-1] = False
    return fits
