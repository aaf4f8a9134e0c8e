"""The benchmarks that come from the static plan: the fluid optimum, and the agents' prices."""

from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.of_types import discarded
from matchgym._core.state import Own, State
from matchgym._kinds.benchmarks import RunBenchmarks, RunSpec, Tracker
from matchgym._model.network import Network
from matchgym._model.online import online_bound, why_no_bound
from matchgym._model.simplex import Simplex

_MOST_PIECES = 256


class DualTracker(Tracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self.prices = markets.setup.network.plan.prices.copy()

    def rest_ahead(self, state: State[Own], most: int) -> np.ndarray:
        return np.zeros(most)


class FluidTracker(Tracker):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self.value = markets.setup.network.plan.value
        self._bonuses: dict[int, FluidBonus] = {}  # for the rows that began with queues

    def restart(self, rows: np.ndarray) -> None:
        initial_queues = self._markets.state.initial_queues[rows]
        if not self._bonuses and not initial_queues.any():
            return
        by_queues: dict[bytes, FluidBonus] = {}  # rows that start alike share the work
        for row, queues in zip(rows.tolist(), initial_queues, strict=True):
            self._bonuses.pop(row, None)
            if queues.any():
                bonus = FluidBonus(self._markets.setup.network, queues)
                self._bonuses[row] = by_queues.setdefault(queues.tobytes(), bonus)

    def rest(self, state: State[Own], rows: np.ndarray | None = None) -> np.ndarray:
        if not self._bonuses:
            return self._zeros
        rest = np.zeros(len(state.counters))
        for row, bonus in self._bonuses.items():
            rest[row] = bonus.at(int(state.counters["counted"][row]))
        return rest

    def rest_ahead(self, state: State[Own], most: int) -> np.ndarray:
        if not self._bonuses:
            return np.zeros(most)
        counted = int(state.counters["counted"][0])
        return np.array([self._bonuses[0].at(t) for t in range(counted, counted + most)])


class _Piece(NamedTuple):
    """A line, ``intercept + slope·t``, and the periods over which it holds."""

    first: float
    last: float
    intercept: float
    slope: float


class FluidBonus:
    """What initial queues q add to the fluid optimum: the plan's value for ``q + t·λ``, less t·v.

    It is piecewise linear in t, with a piece for each basis. Pieces are found as they are needed.
    """

    def __init__(self, network: Network, queues: np.ndarray) -> None:
        self._network = network
        self._queues = queues
        self._pieces: list[_Piece] = []

    def at(self, t: int) -> float:
        piece = next((one for one in reversed(self._pieces) if one.first <= t <= one.last), None)
        if piece is None:
            piece = self._piece_at(t)
            self._pieces = [*self._pieces[-_MOST_PIECES:], piece]
        return piece.intercept + piece.slope * t

    def _piece_at(self, t: int) -> _Piece:
        network = self._network
        supply = self._queues + t * network.rates
        simplex = Simplex(*network.sparse_matrix, network.rewards, supply / supply.sum())
        prices = simplex.prices * network.rewards.max()
        # The basic variables are at_zero + growth·t, and the basis holds while none is negative.
        at_zero = simplex.inverse @ self._queues
        growth = simplex.inverse @ network.rates
        rising = growth > 1e-15
        falling = growth < -1e-15
        return _Piece(
            first=min(np.max(-at_zero[rising] / growth[rising], initial=0), t),
            last=max(np.min(-at_zero[falling] / growth[falling], initial=np.inf), t),
            intercept=prices @ self._queues,
            slope=prices @ network.rates - network.plan.value,
        )


class PlanRunBenchmarks(RunBenchmarks):
    """Adds the fluid optimum and the online bound."""

    def __init__(self, spec: RunSpec) -> None:
        super().__init__(spec)
        self.fluid = spec.checkpoints * spec.network.plan.value
        if spec.start.queues is not None:
            bonus = FluidBonus(spec.network, spec.start.queues)
            self.fluid = self.fluid + [bonus.at(t) for t in spec.checkpoints.tolist()]

    def online_bound(self) -> float | None:
        settings = self.spec.policy_settings
        network = self.spec.network
        has_last_calls = any(one.last_call for one in settings)
        if not self.spec.is_random_from_empty or has_last_calls or why_no_bound(network):
            return None
        discards = {one.discard for one in settings}
        reward_rate = max(online_bound(network, discarded(network, one)) for one in discards)
        return reward_rate * self.spec.horizon / float(network.slot_rates[0].sum())
