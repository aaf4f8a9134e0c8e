"""Regret step by step, for the wrappers of one environment and of a vector.

An account reads the markets themselves. So it notices every new episode, whichever wrapper began
it, and in whichever call.
"""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._core.rulebook import Routines, Rules
from matchgym._core.state import Own, State
from matchgym._errors import InputError, amount, one_of
from matchgym._jit import Kernel, as_int64, routine
from matchgym._model.network import time_scale
from matchgym.envs._shared import MarketEnv

_ROUNDING = 1e-14  # relative to the benchmark

_FEWEST_AHEAD = 32  # arrivals for which one market's benchmark is found at a time
_MOST_AHEAD = 512

# What an account last saw of a row.
_LAST_SEEN = np.dtype(
    [
        ("serial", np.int64),  # its episode
        ("steps", np.int64),
        ("charged", float),  # the regret that was charged to those steps
        ("ahead_from", np.int64),  # the arrivals that the first entry of ``_ahead`` is for
        ("ahead_count", np.int64),  # how many entries are in use
    ]
)

# What ``QueueCost`` keeps of a row after each step: the price of those who wait, and holding costs.
_TOTALS = np.dtype([("price", float), ("accrued", float), ("paid", float)])


@routine
def is_rounding(regret: float | np.ndarray, benchmark: float | np.ndarray) -> np.bool_ | np.ndarray:
    """Whether a regret is only the last bits by which sums taken in different orders differ."""
    return np.abs(regret) <= _ROUNDING * np.abs(benchmark)


class Regret(NamedTuple):
    """Arrays with a value for each row."""

    level: np.ndarray  # regret so far
    share: np.ndarray  # what the step added
    cost: np.ndarray | None = None  # QueueCost's reward, if the account has a discount
    is_bound: np.ndarray | None = None  # whether the benchmark is an upper bound, if it ever is


class StepRegret(NamedTuple):
    """After a step in which some rows may have finished an episode and been reset at once."""

    of_step: Regret  # in those rows, of the episode that ended
    now: Regret  # in those rows, of the new episode
    finished: np.ndarray | None  # true for those rows; None if there are none


class _Ended(NamedTuple):
    """Episodes that were reset before their last step had been charged."""

    rows: np.ndarray  # true for those
    regret: Regret  # of that step


@routine
def _charge_row(
    state: State[Own],
    row: int,
    value: float,
    prices: np.ndarray,
    rest: float,
    collected: float,
    seen: np.void,
) -> tuple[float, float]:
    """A row's regret and the step's share of it, from a ``Tracker``'s terms. Updates ``seen``."""
    counters = state.counters[row]
    benchmark = rest + value * counters["counted"]
    for i in range(len(prices)):
        benchmark += prices[i] * state.arrived[row, i]
    regret = benchmark - collected
    level = 0.0 if is_rounding(regret, benchmark) else regret
    # Initial queues are regret already. The first step is charged it, so shares add up.
    share = 0.0
    if counters["steps"] > 0:
        share = level - seen["charged"]
        seen["charged"] = level
    seen["steps"] = counters["steps"]
    return level, share


class _Charging(NamedTuple):
    """The functions of these names in ``_charging``, compiled."""

    charge_all: Kernel[..., bool]
    charge_one: Kernel[..., tuple[float, float] | None]


@functools.cache
def _charging(routines: Routines[Rules, Own]) -> _Charging:
    collected = routines.collected

    def charge_all(
        rules: Rules,
        state: State[Own],
        value: float,
        prices: np.ndarray,
        rest: np.ndarray,
        last_seen: np.ndarray,
        level: np.ndarray,
        share: np.ndarray,
    ) -> bool:
        """Fill ``level`` and ``share``. If any row is in a new episode, only return False."""
        for row in range(len(level)):
            if state.counters[row]["serial"] != last_seen[row]["serial"]:
                return False
        for row in range(len(level)):
            level[row], share[row] = _charge_row(
                state, row, value, prices, rest[row], collected(rules, state, row), last_seen[row]
            )
        return True

    def charge_one(
        rules: Rules,
        state: State[Own],
        value: float,
        prices: np.ndarray,
        ahead: np.ndarray,
        last_seen: np.ndarray,
    ) -> tuple[float, float] | None:
        """Row 0's level and share. None if it is in a new episode, or outside ``ahead``."""
        row = as_int64(0)
        counters, seen = state.counters[row], last_seen[row]
        place = counters["counted"] - seen["ahead_from"]
        if counters["serial"] != seen["serial"] or not 0 <= place < seen["ahead_count"]:
            return None
        reward = collected(rules, state, row)
        return _charge_row(state, row, value, prices, ahead[place], reward, seen)

    return _Charging(
        Kernel(charge_all, routines.name, nogil=False),
        Kernel(charge_one, routines.name, nogil=False),
    )


class Account(OwnsArrays):
    """The regret of an environment's markets against one of ``BENCHMARKS``.

    With a ``discount`` and the dual benchmark, it also gives ``QueueCost``'s reward. The discount
    is ``per`` step, or per unit of time.
    """

    def __init__(
        self, benchmark: str, env: MarketEnv, discount: float | None = None, per: str = "step"
    ) -> None:
        if discount is not None and not amount("discount", discount) < 1:
            raise InputError(f"discount must be below 1, not {discount}")
        markets = env.markets
        self._markets = markets
        self._discount = discount
        self._is_by_time = one_of("per", per, ("step", "time")) == "time"
        self._benchmark = benchmark
        self._benchmarks = env.market_kind.benchmarks
        self._follow_network()
        self._last_seen = np.zeros(markets.rows, _LAST_SEEN)
        self._totals = np.zeros(markets.rows, _TOTALS)
        self._ahead = np.zeros(_MOST_AHEAD)  # the tracker's ``rest`` at the coming arrivals
        self._ended: _Ended | None = None
        markets.listeners.append(self)
        if markets.has_episode.any():
            # An episode is under way, as in a fork. Its past must not be charged to the next step.
            self._notice_new_episodes()
            self._charge_current()

    @functools.cached_property
    def _charge_one(self) -> Kernel[..., tuple[float, float] | None]:
        return _charging(self._markets.setup.rulebook.routines).charge_one

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_charge_one"}

    def _follow_network(self) -> None:
        """Until this is called, the tracker must not be given the state of another network."""
        self._switches = self._markets.switches
        self._tracker = self._benchmarks.tracker(self._benchmark, self._markets)
        self._time_scale = time_scale(self._markets.setup.network)

    def after_reset(self) -> tuple[np.ndarray, Regret]:
        """Which rows were reset, and every row's regret. Nothing is charged to any row."""
        was_reset = self._notice_new_episodes()
        regret = self._charge(self._last_seen.copy())
        assert regret is not None
        return was_reset, regret._replace(share=np.zeros(len(was_reset)))

    def after_step(self) -> StepRegret:
        if now := self._charge_current():
            return StepRegret(now, now, None)

        ended = self._ended
        self._notice_new_episodes()
        now = self._charge_current()
        assert now is not None
        if ended is None:
            return StepRegret(now, now, None)
        return StepRegret(_where(ended.rows, ended.regret, now), now, ended.rows)

    def before_reset(self, rows: np.ndarray) -> None:
        """If these rows are reset within a step, keep that step's regret for ``after_step``."""
        counters, seen = self._markets.state.counters, self._last_seen.copy()
        finished = np.zeros(len(seen), bool)
        finished[rows] = True
        finished &= (counters["serial"] == seen["serial"]) & (counters["steps"] > seen["steps"])
        if finished.any():
            seen["serial"] = counters["serial"]  # another row may be in a new episode
            regret = self._charge(seen, finished)
            assert regret is not None
            if self._discount is not None:
                regret, _ = self._with_cost(regret, self._discount)
            self._ended = _Ended(finished, regret)

    def after_step_quickly(self) -> tuple[float, float] | None:
        """A fast path of ``after_step``, for one market. It gives only the level and the share.

        It returns None, and charges nothing, where ``after_step`` is needed: if the benchmark may
        be a bound, the account has a discount, or the market was reset, as it is for a new network.
        """
        markets, tracker = self._markets, self._tracker
        if tracker.may_bound or self._discount is not None:
            return None
        charge = self._charge_one.direct
        value, prices = tracker.value, tracker.prices
        ahead, last_seen = self._ahead, self._last_seen
        regret = charge(markets.rules, markets.state, value, prices, ahead, last_seen)
        if regret is None and self._look_ahead():
            regret = charge(markets.rules, markets.state, value, prices, ahead, last_seen)
        return regret

    def _look_ahead(self) -> bool:
        """Fill ``_ahead`` from the present arrival on. Returns False if the market was reset.

        Each stretch is twice the last, so an episode that is abandoned wastes little.
        """
        state = self._markets.state
        counters, seen = state.counters[0], self._last_seen[0]
        if counters["serial"] != seen["serial"]:
            return False
        most = min(max(2 * int(seen["ahead_count"]), _FEWEST_AHEAD), _MOST_AHEAD)
        rests = self._tracker.rest_ahead(state, most)
        self._ahead[: len(rests)] = rests
        seen["ahead_from"], seen["ahead_count"] = counters["counted"], len(rests)
        return True

    def _notice_new_episodes(self) -> np.ndarray:
        """Start afresh in the rows that are in a new episode, and return which they are."""
        if self._switches != self._markets.switches:
            self._follow_network()
        serial = self._markets.state.counters["serial"]
        is_new = serial != self._last_seen["serial"]
        self._last_seen[is_new] = 0
        self._last_seen["serial"] = serial
        self._totals[is_new] = 0
        self._ended = None
        self._tracker.restart(np.flatnonzero(is_new))
        return is_new

    def _charge_current(self) -> Regret | None:
        """Charge each row's latest step. None if a row is in an episode that is not yet noticed."""
        if self._switches != self._markets.switches:
            return None
        regret = self._charge(self._last_seen)
        if regret is None or self._discount is None:
            return regret
        regret, self._totals = self._with_cost(regret, self._discount)
        return regret

    def _charge(self, last_seen: np.ndarray, rows: np.ndarray | None = None) -> Regret | None:
        tracker, rules, state = self._tracker, self._markets.rules, self._markets.state
        rest = tracker.rest(state, rows)
        charge_all = _charging(self._markets.setup.rulebook.routines).charge_all
        level = np.empty(len(last_seen))
        share = np.empty(len(last_seen))
        if not charge_all.direct(
            rules, state, tracker.value, tracker.prices, rest, last_seen, level, share
        ):
            return None
        if tracker.only_at_horizon:
            under_way = state.counters["period"] < state.counters["horizon"]
            level[under_way] = share[under_way] = last_seen["charged"][under_way] = 0
        return Regret(level, share, is_bound=tracker.is_bound(state) if tracker.may_bound else None)

    def _with_cost(self, regret: Regret, discount: float) -> tuple[Regret, np.ndarray]:
        """``regret`` with its cost, and the new ``_TOTALS``.

        Dual regret is that price, plus losses that last for good. A step is charged the price, and
        each new loss once, at its whole discounted value. By time, the price is charged for as long
        as the step lasted: (1 − γ^Δ)/(1 − γ) times, which is 1 if Δ is. Holding costs
        then count as they accrue, and not at the next step, when the market charges them.
        """
        state = self._markets.state
        counters = state.counters
        prices = self._tracker.prices
        # Between a period's matches, the arrival is counted but has not joined its queue.
        arrival_waits = (counters["counted"] > counters["period"]) & (counters["unmatched"] >= 0)
        price = state.queues @ prices + np.where(arrival_waits, prices[counters["unmatched"]], 0)
        price[counters["steps"] == 0] = 0  # a reset is charged nothing
        totals = np.zeros(len(price), _TOTALS)
        totals["price"] = price
        new_losses = regret.share - (price - self._totals["price"])
        if self._is_by_time:
            totals["accrued"], totals["paid"] = self._markets.setup.rulebook.holding_costs(state)
            elapsed = counters["elapsed"] / self._time_scale
            accrued = totals["accrued"] - self._totals["accrued"]
            new_losses += accrued * _mean_discount(discount, elapsed)
            new_losses -= totals["paid"] - self._totals["paid"]
            price = price * (1 - discount**elapsed) / (1 - discount)
        cost = 0.0 - price - 1 / (1 - discount) * new_losses  # from 0.0, so that it is never -0.0
        return regret._replace(cost=cost), totals


def _mean_discount(discount: float, elapsed: np.ndarray) -> np.ndarray:
    """The mean of γ^t, for t from 0 to ``elapsed``."""
    with np.errstate(divide="ignore", invalid="ignore"):
        means = (discount**elapsed - 1) / (np.log(discount) * elapsed)
    return np.where(elapsed > 0, means, 1)


def _where(rows: np.ndarray, chosen: Regret, others: Regret) -> Regret:
    """``chosen`` in the bool ``rows``, and ``others`` in the rest."""

    def pick(one: np.ndarray | None, other: np.ndarray | None) -> np.ndarray | None:
        return None if one is None or other is None else np.where(rows, one, other)

    return Regret._make(map(pick, chosen, others))
