"""Temporal-difference learning of the queues' value, along one long simulated run.

At each state the error is the price of those waiting, less its long-run mean, plus the change in
value that the best action brings, averaged over who could arrive. That average removes nearly all
the noise. The run takes a random action now and then, so that it sees what it would avoid.
"""

from collections.abc import Callable, Iterator

import numpy as np

from matchgym._jit import Kernel
from matchgym._learning.trial import Trial
from matchgym._learning.values import Values, best_move, by_place, locate, make_values
from matchgym.agents._base.options import Options, supply
from matchgym.engine._streams import uniform
from matchgym.engine._untimed import UntimedRules, UntimedState, play
from matchgym.market._settling import drain_quadratic

_RATE, _LAST_RATE, _EXPLORING = 0.5, 0.02, 0.03
_FREE_CAP = 8  # a queue of price 0 may be endless, so only so much of it is read


def nanoseconds(trial: Trial) -> float:
    """About what one decision takes, for the budget."""
    return 20 + 5.5 * len(trial.options.order) + 17 * int(trial.kept.sum())


def learn_values(
    trial: Trial, stiffness: float, seconds: float, seed: int, spend: Callable[[float], None]
) -> Iterator[Values]:
    """The mean tables of the run's last three fifths. ``stiffness`` scales the quadratic."""
    kept, rates, k = trial.kept, trial.network.rates.copy(), int(trial.kept.sum())
    worth = trial.prices.sum() / max(np.count_nonzero(trial.prices), 1)
    longest = np.clip(10 * trial.memory**0.5, 60, 2000)
    knots = np.unique(np.append(np.arange(7), np.geomspace(8, longest, 12).round())).astype(
        np.int64
    )
    values = make_values(
        np.where(kept, kept.cumsum() - 1, -1),
        np.where(trial.prices[kept] > 0, 2**40, _FREE_CAP),
        knots,
        np.ascontiguousarray(
            stiffness * worth * drain_quadratic(trial.network)[np.ix_(kept, kept)]
        ),
        np.zeros((k, k, len(knots), len(knots))),
    )
    each = 1e-9 * nanoseconds(trial) * len(rates)
    rounds = 5 * max(min(int(seconds / each / 50_000), 400), 1)
    steps, total = max(int(seconds / each / rounds), 1), np.zeros_like(values.tables)
    memory, gain, markets = np.append(seed, np.zeros(k, np.int64)), np.zeros(1), trial.markets
    for turn in range(rounds):
        if not turn or (markets.state.queues * (trial.prices > 0)).max() > longest:
            trial.start(seed + turn)
        rate = _RATE * (_LAST_RATE / _RATE) ** (turn / rounds)
        _learn(
            markets.rules,
            markets.state,
            trial.options,
            values,
            (rates, trial.prices),
            memory,
            gain,
            steps,
            rate,
            _EXPLORING,
        )
        spend(steps * each)
        if not np.isfinite(values.tables).all():
            return
        total += values.tables
        if (turn + 1) % (rounds // 5) == 0:
            if 5 * turn >= 2 * rounds:
                yield values._replace(tables=total * 5 / rounds)
            total[:] = 0


@Kernel
def _learn(
    rules: UntimedRules,
    state: UntimedState,
    options: Options,
    values: Values,
    market: tuple[np.ndarray, np.ndarray],
    memory: np.ndarray,
    gain: np.ndarray,
    steps: int,
    rate: float,
    exploring: float,
) -> None:
    """``market`` is the rates and the prices, ``memory`` a stream and k lengths, ``gain`` (1,)."""
    rates, prices = market
    queues, lengths, tables, k = state.queues[0], memory[1:], values.tables, len(values.cap)
    for _ in range(steps):
        by_place(values, queues, lengths)
        error, arrival, action = -gain[0], state.counters[0]["unmatched"], options.wait
        for j in range(len(rates)):
            error += prices[j] * queues[j]
            if rates[j] > 0:
                move, change = best_move(options, values, lengths, queues, j)
                error += rates[j] * change
                action = move if j == arrival else action
        gain[0] += 0.002 * rate * error
        step = rate * error / (k * (k - 1) / 2)
        for i in range(k):
            a, x = locate(values, i, lengths[i])
            for j in range(i):
                b, y = locate(values, j, lengths[j])
                for u in range(2 if x else 1):
                    for v in range(2 if y else 1):
                        tables[i, j, a + u, b + v] += (
                            step * (x if u else 1 - x) * (y if v else 1 - y)
                        )
                        tables[j, i, b + v, a + u] = tables[i, j, a + u, b + v]
        if uniform(memory, 0) < exploring:
            action, possible = options.wait, 1
            for m in options.order:
                if supply(options, queues, arrival, m):
                    possible += 1
                    action = m if uniform(memory, 0) * possible < 1 else action
        play(rules, state, 0, action)
