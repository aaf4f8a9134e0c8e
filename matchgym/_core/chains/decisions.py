"""The choices that are open to a policy, for policy iteration.

A *decision* is a state and an arrival. A policy takes one of the moves that are open at each, so it
is an array of indices into ``Space.moves``, which is called ``chosen``.
"""

from typing import TYPE_CHECKING

import numpy as np

from matchgym._core.chains.solvers import transition_matrix
from matchgym._core.chains.space import Space

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CLEAR_IMPROVEMENT = 1e-7  # relative. Smaller ones may be rounding, and could go round in a circle
_COST_BEYOND_CUT = 1e300


class Decisions:
    """The moves of ``space``, in groups that share a state and an arrival."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._moves = space.moves
        is_first = _starts_a_run(space.moves.source) | _starts_a_run(space.moves.arrival)
        self._first_moves = np.flatnonzero(is_first)
        self._decision_of_move = np.cumsum(is_first) - 1

    def target_values(self, values: np.ndarray) -> np.ndarray:
        """For each move, the value of the state that it leads to. Beyond the cut that is vast."""
        return np.append(values, _COST_BEYOND_CUT)[self._moves.target]  # a target of -1 is the last

    def cheapest(self, costs: np.ndarray, chosen: np.ndarray | None = None) -> np.ndarray:
        """Each decision's first cheapest move. A ``chosen`` one stays unless clearly beaten."""
        least = np.minimum.reduceat(costs, self._first_moves)
        tied = np.flatnonzero(costs == least[self._decision_of_move])
        best = tied[_starts_a_run(self._decision_of_move[tied])]
        if chosen is None:
            return best
        is_as_good = costs[chosen] <= least + _CLEAR_IMPROVEMENT * (1 + np.abs(least))
        return np.where(is_as_good, chosen, best)

    def exit_chances(self) -> np.ndarray:
        """For each state, the chance of an arrival after which every move leaves the cut."""
        moves = self._moves
        must_leave = np.maximum.reduceat(moves.target, self._first_moves) < 0
        exits = self._first_moves[must_leave]
        return np.bincount(moves.source[exits], moves.chance[exits], len(self._space.queues))

    def chain(self, chosen: np.ndarray) -> "csr_array":
        """The transition matrix of the chosen moves."""
        moves = self._moves
        size = len(self._space.queues)
        return transition_matrix(
            size, moves.source[chosen], moves.target[chosen], moves.chance[chosen]
        )

    def action_table(self, chosen: np.ndarray) -> np.ndarray:
        """The action for each state and arrival, shape (S, n). A type of rate 0 waits."""
        moves = self._moves
        wait = len(self._space.network.matches)
        actions = np.full(self._space.queues.shape, wait, np.int32)
        actions[moves.source[chosen], moves.arrival[chosen]] = moves.action[chosen]
        return actions


def _starts_a_run(labels: np.ndarray) -> np.ndarray:
    """True where a label differs from the one before it. Labels are not negative."""
    return np.diff(labels, prepend=-1) != 0
