"""A primal simplex for ``max r·z`` subject to ``M·z + s = supply`` and ``z, s ≥ 0``.

The plan is a *basis*, not only a solution. It must be complete when the optimum is degenerate,
the same under every version of every library, and right far below a solver's 1e-7 tolerance.
SciPy's HiGHS interface gives none of these, so the pivoting is done here, and the tests hold its
value equal to HiGHS's.

This is the revised simplex method with a dense inverse B⁻¹. Its d + n columns are the d matches,
and then the n slacks. It starts from the basis of all slacks.
"""

import random
from typing import NamedTuple

import numpy as np

ZERO = 1e-12  # rewards and supplies are scaled to about 1, and anything smaller is rounding
_LEAST_PIVOT = 1e-9
_MOST_INFEASIBILITY = 1e-9  # how far below 0 a basic variable may end
_NEAR_BEST = 1 - 1e-6  # a gain of this share of the best one is as good
_GAP_DECIMALS = 11  # two gaps that agree to this many places are equal


class _Quality(NamedTuple):
    """How far a basis is from degenerate. Larger is better, and the first field counts first."""

    positive_variables: int
    least_positive: float


class Simplex:
    """An optimal basis, found on construction.

    Args:
        member: With ``need``, M in the form of ``Network.sparse_matrix``.
        need: Match m takes ``need[m, k]`` agents of type ``member[m, k]``.
        rewards: r, shape (d,). It is scaled so that the largest is 1.
        supply: The agents of each type, shape (n,). It should sum to about 1.

    Attributes:
        basis: The basic columns, shape (n,).
        inverse: B⁻¹, shape (n, n). Row k belongs to the column ``basis[k]``.
        values: The basic variables, in the same order, shape (n,).
        prices: The dual value of each type, for the scaled rewards, shape (n,).
        lossless: True for the columns whose reduced cost is 0, basic or not, shape (d + n,).
    """

    def __init__(
        self, member: np.ndarray, need: np.ndarray, rewards: np.ndarray, supply: np.ndarray
    ) -> None:
        d = len(rewards)
        n = len(supply)
        # Column c takes _need[k, c] agents of type _member[k, c]. A slack takes one of its type.
        self._member = np.pad(member.T.astype(np.intp), ((0, 0), (0, n)))
        self._need = np.pad(need.T.astype(float), ((0, 0), (0, n)))
        self._member[0, d:] = np.arange(n)
        self._need[0, d:] = 1
        self._objective = np.pad(rewards / (rewards.max() or 1.0), (0, n))
        self._barred = np.zeros(d + n, bool)  # the columns that may not enter the basis

        self._random = random.Random(0).random  # Python promises that this stream never changes
        self._supply = supply
        # The perturbation method: the supply is taken to be larger by an infinitesimal multiple of
        # this. It only breaks ties in the ratio test, and so rules out cycling.
        self._supply_perturbation = [1 + self._random() for _ in range(n)]

        self.basis = np.arange(d, d + n)
        self.inverse = np.eye(n)
        self._recompute_solution()
        self._optimise(exactly=True)
        self.lossless = self.gains() >= -self._gain_noise()

    def gains(self) -> np.ndarray:
        """The reduced costs: each column's reward less the price of its agents, shape (d + n,)."""
        gains = self._objective - self._sum_over_agents(self.prices)
        gains[self.basis] = 0
        return gains

    def price_noise(self) -> np.ndarray:
        """What rounding could have added to each price. It scales with the rewards behind it."""
        return ZERO * (np.abs(self._objective[self.basis]) @ np.abs(self.inverse))

    def ties(self) -> np.ndarray:
        """The columns outside the basis that could enter it at no loss."""
        tied = self.lossless.copy()
        tied[self.basis] = False
        return np.flatnonzero(tied)

    def solution(self) -> np.ndarray:
        """All the variables, shape (d + n,). Those within rounding of 0 are exactly 0."""
        solution = np.zeros(len(self._objective))
        solution[self.basis] = np.where(self.values > ZERO, self.values, 0.0)
        return solution

    def widen_gap(self) -> None:
        """Walk at random among the optimal bases, and end at the least degenerate one seen."""
        if not len(self.ties()):
            return
        n = len(self.basis)
        best_quality = self._quality()
        best_basis = self.basis.copy()
        steps = min(300 + 40 * n, 4000)
        for _ in range(steps):
            before = self._quality()
            ties = self.ties()
            entering = int(ties[int(self._random() * len(ties))])
            leaving = self._pivot(entering)
            after = self._quality()
            if after > best_quality:
                best_quality = after
                best_basis = self.basis.copy()
            elif after.positive_variables < before.positive_variables and self._random() > 1 / n:
                # Undo a step for the worse. One in n is kept, to get away from a local optimum.
                self._pivot(leaving)
        self.basis = best_basis
        self._recompute_inverse()

    def furthest(self, weights: np.ndarray) -> np.ndarray:
        """Move to the optimum x with the largest ``weights·x``, and return x, shape (d + n,).

        The weights replace the rewards, so only this method may be called afterwards.
        """
        self._objective = weights
        self._barred = ~self.lossless
        self._recompute_solution()
        self._optimise(exactly=False)
        return self.solution()

    def _sum_over_agents(self, by_type: np.ndarray) -> np.ndarray:
        """For each column, the sum of ``by_type`` over the agents that it takes."""
        return (by_type[self._member] * self._need).sum(axis=0)

    def _gain_noise(self) -> np.ndarray:
        """What rounding could have added to each gain, which is less for a small match."""
        noise = ZERO * np.abs(self._objective) + self._sum_over_agents(self.price_noise())
        return np.minimum(noise, ZERO)

    def _quality(self) -> _Quality:
        positive = self.values[self.values > ZERO]
        return _Quality(len(positive), round(float(positive.min()), _GAP_DECIMALS))

    def _optimise(self, exactly: bool) -> None:
        """Pivot until no column gains more than ZERO.

        With ``exactly``, go on until a newly computed inverse shows no gain beyond rounding.
        """
        inverse_is_new = True
        most_steps = 1000 + 200 * len(self.basis)
        for _ in range(most_steps):
            gains = np.where(self._barred, 0, self.gains())
            best_gain = gains.max()
            if best_gain > ZERO:
                candidates = gains >= max(best_gain * _NEAR_BEST, ZERO)
            elif not exactly:
                return
            elif not inverse_is_new:
                self._recompute_inverse()
                inverse_is_new = True
                continue
            else:
                candidates = gains > self._gain_noise()
                if not candidates.any():
                    if self.values.min() < -_MOST_INFEASIBILITY:
                        break
                    return
            # The first candidate enters, not the best, so that rounding cannot change the choice.
            self._pivot(int(np.argmax(candidates)))
            inverse_is_new = False
        raise ArithmeticError("the static plan could not be solved to full precision")

    def _pivot(self, entering: int) -> int:
        """Bring a column into the basis, and return the column that leaves."""
        member = self._member[:, entering]
        need = self._need[:, entering]
        direction = self.inverse[:, member] @ need  # how fast each basic variable falls
        row = self._leaving_row(direction)

        # Gauss-Jordan elimination: scale the pivot's row, and subtract it from the others.
        self.inverse[row] /= direction[row]
        self.values[row] /= direction[row]
        self._perturbation[row] /= direction[row]
        direction[row] = 0
        changed = np.flatnonzero(np.abs(direction) > ZERO)
        self.inverse[changed] -= np.outer(direction[changed], self.inverse[row])
        self.values -= self.values[row] * direction
        self._perturbation -= self._perturbation[row] * direction

        gain = self._objective[entering] - self.prices[member] @ need
        self.prices += gain * self.inverse[row]
        leaving = int(self.basis[row])
        self.basis[row] = entering
        return leaving

    def _leaving_row(self, direction: np.ndarray) -> int:
        """The ratio test: the basic variable that reaches 0 first. The perturbation breaks ties."""
        falling = np.flatnonzero(direction > _LEAST_PIVOT)
        ratios = self.values[falling] / direction[falling]
        tied = falling[ratios <= ratios.min() + ZERO / 10]
        return int(tied[np.argmin(self._perturbation[tied] / direction[tied])])

    def _recompute_inverse(self) -> None:
        """Sort the basis and invert it anew, which sheds the rounding errors of the pivots."""
        self.basis.sort()
        n = len(self.basis)
        columns = np.zeros((n, n))
        np.add.at(columns, (self._member[:, self.basis], np.arange(n)), self._need[:, self.basis])
        self.inverse[:] = np.linalg.inv(columns)
        self.inverse[np.abs(self.inverse) < ZERO] = 0
        self._recompute_solution()

    def _recompute_solution(self) -> None:
        """The values, their perturbation and the prices, from the inverse."""
        # One product for both. Two would round differently, and change plans in their last digits.
        supplies = np.array([self._supply, self._supply_perturbation])
        self.values, self._perturbation = supplies @ self.inverse.T
        self.prices = self._objective[self.basis] @ self.inverse
