"""Chains in which agents depart.

A period is the policy's move, and then a binomial thinning of each queue. Its transition matrix is
the product of a matrix for each of these. Multiplied out, that would be nearly dense, so it is kept
as its factors.
"""

from typing import TYPE_CHECKING

import numpy as np

from matchgym._core.chains import solvers
from matchgym._core.chains.linear import solve_iteratively
from matchgym._core.chains.size import too_large
from matchgym._core.chains.space import Space

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_ENTRIES = 60_000_000  # in all the factors
_NEGLIGIBLE = 1e-18  # a smaller chance is left out of a factor
_DISCOUNT = 1e-9  # keeps Poisson's equation regular if a policy has several closed classes
_VALUE_TOLERANCE = 1e-11  # relative to the costs


class Departures:
    """The departures of one period, on the states of ``space``. There may be none."""

    def __init__(self, space: Space) -> None:
        size = len(space.queues)
        entries = int(space.queues[:, space.leavers].sum())
        if entries > _MOST_ENTRIES:
            raise too_large(space.network, size, size * _MOST_ENTRIES // entries)
        self._queues = space.queues
        self._factors = []
        for k, i in enumerate(space.leavers):
            chance = 1 / space.network.patience[i]
            self._factors.append(_thinning(space.queues[:, i], space.one_fewer[:, k], chance))

    def law_after(self, law: np.ndarray) -> np.ndarray:
        """The law after departures, from the law before them."""
        for factor in self._factors:
            law = law @ factor
        return law

    def values_before(self, values: np.ndarray) -> np.ndarray:
        """The mean of ``values`` after departures, from each state before them."""
        for factor in self._factors:
            values = factor @ values
        return values

    def stationary_law(self, moves: "csr_array", guess: np.ndarray) -> np.ndarray:
        """The long-run law at the end of a period, given the matrix of the policy's moves."""
        if not self._factors:
            return solvers.stationary_law(moves, self._queues, guess)
        guess = solvers.padded(guess, moves.shape[0])
        guess /= guess.sum()

        def imbalance(law: np.ndarray) -> np.ndarray:
            return law - self.law_after(law @ moves)

        # Any law will do to make the equations regular, and the guess is one.
        return solvers.solve_balance(imbalance, any_law=guess, guess=guess)

    def relative_values(
        self, moves: "csr_array", costs: np.ndarray, guess: np.ndarray
    ) -> np.ndarray:
        """As ``solvers.relative_values``, given the matrix of the policy's moves."""
        if not self._factors:
            return solvers.relative_values(moves, self._queues, costs, guess)

        # Poisson's equation is h − P·h + gain = costs. It leaves h free by a constant, so h[0]
        # can stand for the unknown gain.
        def left_side(h: np.ndarray) -> np.ndarray:
            return h - (1 - _DISCOUNT) * (moves @ self.values_before(h)) + h[0]

        tolerance = _VALUE_TOLERANCE * float(np.linalg.norm(costs)) + 1e-300  # never 0
        return solve_iteratively(left_side, costs, guess, tolerance)


def _thinning(lengths: np.ndarray, one_fewer: np.ndarray, leave_chance: float) -> "csr_array":
    """The transition matrix in which each agent of one queue departs with ``leave_chance``.

    Args:
        lengths: That queue's length in each state.
        one_fewer: For each state, the state in which that queue is shorter by one.
        leave_chance: For one agent in one period.
    """
    from scipy.sparse import csr_array

    size = len(lengths)
    possible_lengths = np.arange(lengths.max() + 1)
    chances = []
    sources = []
    targets = []
    # The states from which ``gone`` agents can depart, and the states that they then become.
    source = np.arange(size, dtype=np.int32)
    target = source
    for gone in possible_lengths:
        chance = _binomial_chance(gone, possible_lengths, leave_chance)[lengths[source]]
        matters = chance > _NEGLIGIBLE
        chances.append(chance[matters])
        sources.append(source[matters])
        targets.append(target[matters])
        has_more = lengths[source] > gone
        source = source[has_more]
        target = one_fewer[target[has_more]]
    places = (np.concatenate(sources), np.concatenate(targets))
    return csr_array((np.concatenate(chances), places), (size, size))


def _binomial_chance(k: int, n: np.ndarray, p: float) -> np.ndarray:
    """C(n, k)·pᵏ·(1 − p)ⁿ⁻ᵏ, through logarithms. Entries with n < k have no meaning."""
    from scipy.special import gammaln, xlog1py

    rest = np.maximum(n - k, 0)
    log_ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(rest + 1)
    return np.exp(log_ways + k * np.log(p) + xlog1py(rest, -p))
