"""Regret step by step, for the wrappers of one environment and of a vector.

An account reads the markets themselves. So it notices every new episode, whichever wrapper began
it, and in whichever call.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._errors import InputError, amount
from matchgym._jit import Kernel
from matchgym.engine._markets import Markets
from matchgym.engine._rulebook import Routines
from matchgym.engine._state import State
from matchgym.wrappers._benchmarks import benchmark

# What was last seen of each row, and the regret that its steps have been charged.
_BOOK = np.dtype([("serial", np.int64), ("steps", np.int64), ("charged", float)])


class Entry(NamedTuple):
    """Arrays with a value for each row."""

    level: np.ndarray  # regret so far
    share: np.ndarray  # what the step added
    cost: Any  # QueueCost's reward, given a discount
    is_bound: Any  # whether the benchmark is an upper bound, if it ever is


@functools.cache
def _entering(book: Routines) -> Kernel:
    collected = book.collected

    def enter(
        rules: Any,
        state: State,
        value: float,
        prices: np.ndarray,
        rest: np.ndarray,
        books: np.ndarray,
        level: np.ndarray,
        share: np.ndarray,
    ) -> bool:
        """Fill in ``level`` and ``share``, given the benchmark. False if an episode is new."""
        for e in range(len(level)):
            if state.counters[e]["serial"] != books[e]["serial"]:
                return False
        for e in range(len(level)):
            clock, own = state.counters[e], books[e]
            total = rest[e] + value * clock["counted"]
            for i in range(len(prices)):
                total += prices[i] * state.arrived[e, i]
            regret = total - collected(rules, state, e)
            # Equal sums taken in different orders differ in their last bits; that is not regret.
            level[e] = regret if abs(regret) > 1e-14 * total else 0.0
            # Initial queues are regret already. The first step is charged it, so shares add up.
            share[e] = level[e] - own["charged"] if clock["steps"] else 0.0
            own["steps"], own["charged"] = clock["steps"], level[e] if clock["steps"] else 0.0
        return True

    return Kernel(enter, book.name, nogil=False)


class Account(OwnsArrays):
    """The regret of a batch of markets against one of ``BENCHMARKS``."""

    def __init__(self, kind: str, markets: Markets, discount: float | None = None) -> None:
        if discount is not None and not amount("discount", discount) < 1:
            raise InputError(f"discount must be below 1, not {discount}")
        markets.keeps_ended = True
        self._markets, self._discount = markets, discount
        self._benchmark, self._books = benchmark(kind, markets), np.zeros(markets.rows, _BOOK)
        self._price = np.zeros(markets.rows)  # of those waiting, at the last step
        self._plain = discount is None and not self._benchmark.may_bound
        self._reused = Entry(np.zeros(markets.rows), np.zeros(markets.rows), None, None)

    def after_reset(self) -> tuple[np.ndarray, Entry]:
        """The rows that were reset, and every row's entry. Nothing is charged."""
        fresh = self._restart()
        entry = self._enter(self._markets.state, self._books.copy(), charge=False)
        assert entry
        return fresh, entry._replace(share=np.zeros(len(fresh)))

    def after_step(self) -> tuple[Entry, np.ndarray | None, Entry]:
        """Every row's entry; the rows that were reset after their step, if any; and the entries of
        the steps themselves, which differ in those rows."""
        markets, books = self._markets, self._books
        if entry := self._enter(markets.state, books):
            return entry, None, entry
        ended, last = markets.ended, None
        finished = markets.state.counters["serial"] != books["serial"]
        finished &= (ended.counters["serial"] == books["serial"]) & (
            ended.counters["steps"] > books["steps"]
        )
        if finished.any():
            closing, price = books.copy(), self._price
            closing["serial"] = ended.counters["serial"]
            last, self._price = self._enter(ended, closing, finished), price
        self._restart()
        entry = self._enter(markets.state, books)
        assert entry
        if last is None:
            return entry, None, entry
        pairs = zip(last, entry, strict=True)
        merged: Any = (a if a is None else np.where(finished, a, b) for a, b in pairs)
        return entry, finished, Entry(*merged)

    def step_entry(self) -> Entry:
        """The last part of ``after_step``, sooner. The next call may overwrite its arrays."""
        mark, markets, entry = self._benchmark, self._markets, self._reused
        state, enter = markets.state, _entering(markets.setup.rulebook.routines).direct
        if self._plain and enter(
            markets.rules,
            state,
            mark.value,
            mark.prices,
            mark.rest(state),
            self._books,
            entry[0],
            entry[1],
        ):
            return entry
        return self.after_step()[2]

    def _restart(self) -> np.ndarray:
        serial = self._markets.state.counters["serial"]
        fresh = serial != self._books["serial"]
        self._books[fresh], self._price[fresh] = 0, 0
        self._books["serial"] = serial
        self._benchmark.restart(np.flatnonzero(fresh))
        return fresh

    def _enter(
        self, state: State, books: np.ndarray, rows: np.ndarray | None = None, charge: bool = True
    ) -> Entry | None:
        mark, markets = self._benchmark, self._markets
        rest, level, share = mark.rest(state, rows), np.empty(len(books)), np.empty(len(books))
        if not _entering(markets.setup.rulebook.routines).direct(
            markets.rules, state, mark.value, mark.prices, rest, books, level, share
        ):
            return None
        cost = self._cost(state, share) if charge and self._discount is not None else None
        return Entry(level, share, cost, mark.is_bound(state) if mark.may_bound else None)

    def _cost(self, state: State, share: np.ndarray) -> np.ndarray:
        """Dual regret is the price of those waiting plus losses that last for good. A step is
        charged that price, and each new loss once at its whole discounted value."""
        assert self._discount is not None
        clock, prices = state.counters, self._benchmark.prices
        pending = (clock["counted"] > clock["period"]) & (clock["unmatched"] >= 0)
        price = (state.queues @ prices + pending * prices[clock["unmatched"]]) * (
            clock["steps"] > 0
        )
        lasting, self._price = share - (price - self._price), price
        return 0.0 - price - 1 / (1 - self._discount) * lasting
