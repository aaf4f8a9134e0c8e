"""What each kind of regret compares the reward with, after t arrivals from initial queues q."""

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._offline.optimum import offline_optimum
from matchgym._offline.timed import TimedOptimum
from matchgym.engine._markets import Markets
from matchgym.engine._state import State
from matchgym.engine._timetable import episode_agents
from matchgym.market._network import Network
from matchgym.market._simplex import Simplex

BENCHMARKS = ("offline", "fluid", "dual")
_MOST_PIECES = 256
_MOST_AHEAD = 1 << 16  # arrivals whose optima are found at the start, unless they are a replay


class Benchmark(OwnsArrays):
    """``value·t + prices·(q + A(t)) + rest``, for each row of a batch of markets."""

    may_bound = False  # whether it is sometimes an upper bound on what it stands for

    def __init__(self, markets: Markets) -> None:
        self.value, self.prices = 0.0, np.zeros(len(markets.setup.network.types))
        self._markets, self._zeros = markets, np.zeros(markets.rows)

    def restart(self, rows: np.ndarray) -> None:
        """These rows have begun a new episode."""

    def rest(self, state: State, rows: np.ndarray | None = None) -> np.ndarray:
        """Only the bool ``rows`` need be right."""
        return self._zeros

    def is_bound(self, state: State) -> np.ndarray:
        """Whether each row's ``rest`` was an upper bound."""
        return np.zeros(len(state.counters), bool)


def benchmark(kind: str, markets: Markets) -> Benchmark:
    offline = _Timed if markets.setup.network.time_unit else _Offline
    return {"offline": offline, "fluid": _Fluid, "dual": _Dual}[kind](markets)


class _Dual(Benchmark):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self.prices = markets.setup.network.plan.prices.copy()


class _Offline(Benchmark):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self._optimum = offline_optimum(markets.setup.network, markets.rows)

    def rest(self, state: State, rows: np.ndarray | None = None) -> np.ndarray:
        return self._optimum(state.arrived)


class _Timed(Benchmark):
    """Arrivals do not depend on the policy, so their optima are found ahead, and looked up."""

    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self._optimum = TimedOptimum(markets.setup.network)
        self.may_bound, self._rows = self._optimum.may_bound, np.arange(markets.rows)
        self._values, self._exact = np.zeros((markets.rows, 1)), np.ones((markets.rows, 1), bool)
        self._known = np.zeros(markets.rows, np.int64)  # the last period with an optimum

    def restart(self, rows: np.ndarray) -> None:
        self._known[rows] = -1

    def rest(self, state: State, rows: np.ndarray | None = None) -> np.ndarray:
        behind = state.counters["counted"] > self._known
        for row in np.flatnonzero(behind if rows is None else behind & rows).tolist():
            clock = state.counters[row]
            count = int(clock["horizon"])
            if clock["replay_start"] < 0 and count > _MOST_AHEAD:
                count = min(count, max(1024, 2 * int(clock["counted"])))
            agents = episode_agents(
                self._markets.rules.timetable, state.replay, clock, state.initial_queues[row], count
            )
            room = ((0, 0), (0, max(count + 1 - self._values.shape[1], 0)))
            if room[1][1]:
                self._values, self._exact = np.pad(self._values, room), np.pad(self._exact, room)
            found = self._optimum(agents, np.arange(len(agents) - count, len(agents) + 1))
            self._values[row, : count + 1], self._exact[row, : count + 1] = found
            self._known[row] = count
        return self._now(self._values, state)

    def is_bound(self, state: State) -> np.ndarray:
        return ~self._now(self._exact, state)

    def _now(self, table: np.ndarray, state: State) -> np.ndarray:
        return table[self._rows, np.minimum(state.counters["counted"], self._known)]


class _Fluid(Benchmark):
    def __init__(self, markets: Markets) -> None:
        super().__init__(markets)
        self.value = markets.setup.network.plan.value
        self._starts: dict[int, FluidStart] = {}

    def restart(self, rows: np.ndarray) -> None:
        first, shared = self._markets.state.initial_queues[rows], dict[bytes, FluidStart]()
        for row, queues in (
            zip(rows.tolist(), first, strict=True) if self._starts or first.any() else ()
        ):
            self._starts.pop(row, None)
            if queues.any():
                start = FluidStart(self._markets.setup.network, queues)
                self._starts[row] = shared.setdefault(queues.tobytes(), start)

    def rest(self, state: State, rows: np.ndarray | None = None) -> np.ndarray:
        if not self._starts:
            return self._zeros
        out = np.zeros(len(state.counters))
        for row, start in self._starts.items():
            out[row] = start.bonus(int(state.counters["counted"][row]))
        return out


class FluidStart:
    """What initial queues add to the fluid value. It is piecewise linear in t, a piece a basis."""

    def __init__(self, network: Network, queues: np.ndarray) -> None:
        self._network, self._queues = network, queues
        self._pieces: list[tuple[float, float, float, float]] = []

    def bonus(self, t: int) -> float:
        for first, last, level, slope in reversed(self._pieces):
            if first <= t <= last:
                return level + slope * t
        network, queues = self._network, self._queues
        supply = queues + t * network.rates
        simplex = Simplex(*network.sparse_matrix, network.rewards, supply / supply.sum())
        prices = simplex.prices * network.rewards.max()
        at_zero, growth = simplex.inverse @ queues, simplex.inverse @ network.rates
        falling, rising = growth < -1e-15, growth > 1e-15
        first = np.max(-at_zero[rising] / growth[rising], initial=0)
        last = np.min(-at_zero[falling] / growth[falling], initial=np.inf)
        slope = prices @ network.rates - network.plan.value
        del self._pieces[:-_MOST_PIECES]
        self._pieces.append((min(first, t), max(last, t), prices @ queues, slope))
        return self.bonus(t)
