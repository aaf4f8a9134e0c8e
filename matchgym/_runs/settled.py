"""Settled regret: the mean offline regret over the last 60% of an episode.

Much of its noise is luck in the arrivals, which is taken out with control variates. Between two
checkpoints, each of the plan's slowest walks (see ``market._settling``) moves by its drift plus a
surprise whose mean is 0. So is that of a surprise times anything known before it: here 1, the
walk's depth below its record, and the regret. The fit comes from the other half of the episodes,
so the estimate has no bias.
"""

import numpy as np

from matchgym._runs.checkpoints import even_periods
from matchgym.market._network import Network
from matchgym.market._settling import settling_times

_MOST_WALKS = 4
_MEMORIES = (1, 3)  # how long a surprise is taken to last, in settling times
_EPISODES_A_CONTROL = 20


class Window:
    """The checkpoints in an episode's last three quarters. ``random`` arrivals allow controls."""

    def __init__(self, network: Network, periods: np.ndarray, random: bool) -> None:
        horizon, even = int(periods[-1]), even_periods(int(periods[-1]))
        usual = random and np.isin(even, periods).all()
        self.places = np.flatnonzero(np.isin(periods, even) if usual else periods > horizon // 4)
        self.periods = periods[self.places]
        self.late, self._second_half = self.periods > 0.4 * horizon, self.periods > horizon // 2
        times = settling_times(network)
        slowest = np.argsort(-times, kind="stable")[:_MOST_WALKS]
        slowest = slowest[(times[slowest] > 0) & random & (network.time_unit is None)]
        self.walks = network.plan.basis_inverse[slowest]  # (walks, n)
        self._drift = self.walks @ network.rates
        # The share of a surprise in each stretch that the late part goes on to feel.
        memory = np.multiply.outer(_MEMORIES, np.maximum(times[slowest], 1))[:, None]
        start, end = self.periods[:-1, None], self.periods[1:, None]
        before = np.maximum(0.4 * horizon - end, 0)
        self._felt = np.exp(-before / memory) - np.exp((start - horizon) / memory)

    def controls(self, regret: np.ndarray, walks: np.ndarray) -> np.ndarray:
        """From regret (rows, checkpoints) and walks (rows, checkpoints, walks), the most useful
        first."""
        if not len(self.walks):
            return np.zeros((len(regret), 0))
        regret, walks = regret[:, self.places, None], walks[:, self.places]
        surprise = np.diff(walks, axis=1) - np.diff(self.periods)[:, None] * self._drift
        known = 1, regret[:, :-1], (np.maximum.accumulate(walks, axis=1) - walks)[:, :-1]
        return np.hstack(
            [(felt * one * surprise).sum(axis=1) for felt in self._felt for one in known]
        )

    def settled(self, regret: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """A value for each episode, whose mean is settled regret."""
        values = regret[:, self.places[self.late]].mean(axis=1)
        controls = controls[:, : len(values) // _EPISODES_A_CONTROL]
        if controls.shape[1] < 4:
            return values
        luck, half = np.zeros(len(values)), np.arange(len(values)) % 2 == 0
        controls = controls / (controls.std(axis=0) + 1e-300)
        for own in (half, ~half):
            x, y = controls[~own] - controls[~own].mean(axis=0), values[~own] - values[~own].mean()
            ridge = 1e-3 * len(x) * np.eye(x.shape[1])
            luck[own] = controls[own] @ np.linalg.solve(x.T @ x + ridge, x.T @ y)
        # Only a wild fit is dropped: choosing the better of the two would bring a bias.
        return values - luck if (values - luck).var() < 2 * values.var() else values

    def is_rising(self, regret: np.ndarray) -> bool:
        """Whether the second half is over a tenth above the quarter before it, beyond noise."""
        if self._second_half.all() or len(regret) < 4:
            return False
        late, early = (
            regret[:, self.places[part]].mean(axis=1)
            for part in (self._second_half, ~self._second_half)
        )
        rise = late - early
        return bool(rise.mean() > max(0.1 * late.mean(), 3 * rise.std(ddof=1) / len(rise) ** 0.5))
