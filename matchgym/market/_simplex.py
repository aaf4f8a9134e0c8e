"""A primal simplex for ``max r·z`` subject to ``M·z + s = supply`` and ``z, s ≥ 0``.

The plan is a *basis*, not only a solution. It must be complete when the optimum is degenerate,
the same under every version of every library, and right far below a solver's 1e-7 tolerance.
SciPy's HiGHS interface gives none of these, so the pivoting is done here, and the tests hold its
value equal to HiGHS's. Columns are the d matches, then the n slacks.
"""

import random

import numpy as np

ZERO = 1e-12  # rewards and supplies are scaled to about 1, and anything smaller is rounding
_PIVOT = 1e-9


class Simplex:
    """An optimal basis. ``member`` and ``need`` are ``network.sparse_matrix``."""

    def __init__(
        self, member: np.ndarray, need: np.ndarray, rewards: np.ndarray, supply: np.ndarray
    ) -> None:
        d, n = len(rewards), len(supply)
        self._member = np.pad(member.T.astype(np.intp), ((0, 0), (0, n)))
        self._need = np.pad(need.T.astype(float), ((0, 0), (0, n)))
        self._member[0, d:], self._need[0, d:] = np.arange(n), 1
        self._costs = np.pad(rewards / (rewards.max() or 1.0), (0, n))
        # Python promises that this stream never changes.
        self._random = random.Random(0).random
        # The second row perturbs the supply by an infinitesimal, which rules out cycling.
        self._supply = np.array([supply, [1 + self._random() for _ in range(n)]])
        self.basis = np.arange(d, d + n)
        self.inverse = np.eye(n)
        self._refresh()
        self._barred = np.zeros(d + n, bool)
        self._optimise()
        self.free = self.gains() >= -self.noise()  # the columns that lose nothing

    @property
    def values(self) -> np.ndarray:
        """The basic variables, shape (n,)."""
        return self._values[0]

    def gains(self) -> np.ndarray:
        """Each column's reward less the price of its agents, shape (d + n,)."""
        gains = self._costs - (self.prices[self._member] * self._need).sum(axis=0)
        gains[self.basis] = 0
        return gains

    def price_noise(self) -> np.ndarray:
        """What rounding could have added to each price. It scales with the rewards behind it."""
        return ZERO * (np.abs(self._costs[self.basis]) @ np.abs(self.inverse))

    def noise(self) -> np.ndarray:
        """The same for each gain, so that a small match is not judged by a large one's scale."""
        own = ZERO * np.abs(self._costs) + (self.price_noise()[self._member] * self._need).sum(
            axis=0
        )
        return np.minimum(own, ZERO)

    def ties(self) -> np.ndarray:
        """The columns outside the basis that could enter it at no loss."""
        tied = self.free.copy()
        tied[self.basis] = False
        return np.flatnonzero(tied)

    def widen_gap(self) -> None:
        """Walk among tied optima, and end at the one seen with fewest zeros, then largest gap."""
        if not len(self.ties()):
            return
        best, best_basis = self._quality(), self.basis.copy()
        for _ in range(min(300 + 40 * len(self.basis), 4000)):
            before, ties = self._quality(), self.ties()
            left = self._pivot(int(ties[int(self._random() * len(ties))]))
            after = self._quality()
            if after > best:
                best, best_basis = after, self.basis.copy()
            elif after[0] < before[0] and self._random() > 1 / len(self.basis):
                self._pivot(left)
        self.basis = best_basis
        self._refresh(invert=True)

    def furthest(self, weights: np.ndarray) -> np.ndarray:
        """Move to the optimum with the most ``weights·x``, and return its x, shape (d + n,).

        The rewards are forgotten, so only this method may be called afterwards.
        """
        self._costs, self._barred = weights, ~self.free
        self._refresh()
        self._optimise(polish=False)
        solution = np.zeros(len(weights))
        solution[self.basis] = np.where(self.values > ZERO, self.values, 0)
        return solution

    def _quality(self) -> tuple[int, float]:
        positive = self.values[self.values > ZERO]
        return len(positive), round(float(positive.min()), 11)

    def _optimise(self, polish: bool = True) -> None:
        fresh = True
        for _ in range(1000 + 200 * len(self.basis)):
            gains = np.where(self._barred, 0, self.gains())
            top = gains.max()
            if top > ZERO:
                # The first of the near-best, so that rounding cannot change the choice.
                self._pivot(int(np.argmax(gains >= max(top * (1 - 1e-6), ZERO))))
                fresh = False
            elif not polish:
                return
            elif fresh and (slight := gains > self.noise()).any():
                self._pivot(int(np.argmax(slight)))
                fresh = False
            elif fresh:
                if self.values.min() < -_PIVOT:
                    break
                return
            else:
                self._refresh(invert=True)
                fresh = True
        raise ArithmeticError("the static plan could not be solved to full precision")

    def _pivot(self, column: int) -> int:
        """Bring ``column`` into the basis, and return the column that leaves."""
        member, need = self._member[:, column], self._need[:, column]
        direction = self.inverse[:, member] @ need
        rows = np.flatnonzero(direction > _PIVOT)
        ratios = self.values[rows] / direction[rows]
        rows = rows[ratios <= ratios.min() + ZERO / 10]
        row = rows[np.argmin(self._values[1, rows] / direction[rows])]

        self.inverse[row] /= direction[row]
        self._values[:, row] /= direction[row]
        direction[row] = 0
        changed = np.flatnonzero(np.abs(direction) > ZERO)
        self.inverse[changed] -= np.outer(direction[changed], self.inverse[row])
        self._values -= np.outer(self._values[:, row], direction)
        self.prices += (self._costs[column] - self.prices[member] @ need) * self.inverse[row]
        left, self.basis[row] = int(self.basis[row]), column
        return left

    def _refresh(self, invert: bool = False) -> None:
        """Recompute from the basis what pivoting has updated, shedding rounding errors."""
        if invert:
            self.basis.sort()
            n = len(self.basis)
            columns = np.zeros((n, n))
            where = (self._member[:, self.basis], np.arange(n))
            np.add.at(columns, where, self._need[:, self.basis])
            self.inverse[:] = np.linalg.inv(columns)
            self.inverse[np.abs(self.inverse) < ZERO] = 0
        self._values = self._supply @ self.inverse.T
        self.prices = self._costs[self.basis] @ self.inverse
