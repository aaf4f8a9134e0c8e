"""The best disjoint sets of individuals themselves, and not only what they are worth."""

from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError
from matchgym._solvers.hypergraph import Hypergraph, graph_of
from matchgym._solvers.set_program import set_prices, solve_sets

_MOST_LARGE_SETS = 20_000  # of more than three members, for which there is only HiGHS


class BestSets(NamedTuple):
    chosen: np.ndarray  # indices of sets
    prices: np.ndarray  # each agent's, in the linear relaxation
    is_optimal: bool  # or else they are the best that were found


def best_sets(agents: int, members: np.ndarray, weights: np.ndarray) -> BestSets:
    """``members`` has three columns or more, and each row two members or more, and then -1."""
    if (members[:, 3:] < 0).all():
        graph = graph_of(agents, members[:, :3], weights)
        if isinstance(graph, Hypergraph):
            chosen, _, is_optimal = graph.proved_edges()
            return BestSets(chosen, graph.prices(), is_optimal)
        return BestSets(graph.best_edges(), graph.prices(), True)
    if len(weights) > _MOST_LARGE_SETS:
        raise InputError(
            f"these agents could make {len(weights):,} matches. With more than three members, the "
            f"limit is {_MOST_LARGE_SETS:,}. Ask earlier in the episode"
        )
    solution = solve_sets(agents, members, weights)
    return BestSets(solution.chosen, set_prices(agents, members, weights), solution.is_proved)
