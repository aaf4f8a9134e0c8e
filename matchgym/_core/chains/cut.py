"""The finite set of queue lengths to which a chain is truncated."""

import numpy as np

# The factors by which a cap can grow at one widening.
_LEAST_GROWTH = 1.15
_MOST_GROWTH = 2
_ROUNDING = 1e-12


class Cut:
    """The states q with ``Σ q[i] / caps[i] ≤ 1``, which suits tails that fall geometrically.

    Attributes:
        caps: Shape (n,). The longest that each queue can be, when the others are empty.
    """

    def __init__(self, n: int, cap: float) -> None:
        self.caps = np.full(n, float(cap))

    def contains(self, queues: np.ndarray) -> np.ndarray:
        """Whether each row of ``queues`` is inside the cut."""
        return queues @ (1 / self.caps) <= 1 + _ROUNDING

    def is_full(self, queues: np.ndarray) -> np.ndarray:
        """Whether one more agent, of the type with the least cap, takes each row beyond the cut."""
        with_one_more = queues.copy()
        with_one_more[:, self.caps.argmin()] += 1
        return ~self.contains(with_one_more)

    def widen(self, queues: np.ndarray, mass: np.ndarray, tolerance: float) -> None:
        """Raise the caps of the queues that keep the chain at the edge of the cut.

        Args:
            queues: The states at the edge, shape (k, n).
            mass: The probability of each. It is put down to the queue that is nearest its cap.
            tolerance: The total mass at the edge to aim for.
        """
        fullest = (queues / self.caps).argmax(axis=1)
        mass_by_type = np.bincount(fullest, mass, len(self.caps))
        too_short = mass_by_type > min(tolerance / 4, mass_by_type.max() / 2)
        # The mass falls about as exp(−cap / scale), so the cap must grow as the mass's logarithm.
        target_mass = tolerance / 20  # with a margin, so that one more widening is likely to do
        growth = np.log(target_mass) / np.log(np.clip(mass_by_type[too_short], 1e-300, 0.5))
        self.caps[too_short] *= np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH)

    def widen_slightly(self) -> None:
        """Raise every cap a little, to see whether an answer has stopped moving."""
        self.caps *= _LEAST_GROWTH
