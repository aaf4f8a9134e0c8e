"""Average-cost temporal-difference learning of ``Values``, along one long simulated run.

At each state the error is the price of those waiting, less its long-run mean, plus the change in
value that the best action brings, averaged over who could arrive. That average removes nearly all
the noise. The run takes a random action now and then, so that it sees what it would avoid.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from matchgym._core.streams import uniform
from matchgym._core.untimed import UntimedRules, UntimedState, play
from matchgym._jit import Kernel, routine
from matchgym._model.settling import drain_quadratic
from matchgym._types.learning.rules import work_to_decide
from matchgym._types.learning.trial import TURN_WORK, Trial
from matchgym._types.learning.values import Values, best_move, copy_lengths, locate, make_values
from matchgym.agents._base.choices import Choices, supply

_FIRST_RATE = 0.5  # of learning; it falls geometrically to the last
_LAST_RATE = 0.02
_MEAN_COST_RATE = 0.002  # the long-run mean is learned this much more slowly
_EXPLORING = 0.03  # the chance of a random action
_NO_CAP = 2**40
_FREE_CAP = 8  # a queue of price 0 may be endless, so only so much of it is read
_PARTS = 5  # of the run. Each after the first two gives a candidate
_STEPS_A_ROUND = 10_000  # at least; the rate falls after each round
_MOST_ROUNDS_A_PART = 400


class _Progress(NamedTuple):
    """What the kernel keeps from one round to the next, besides the tables."""

    stream: np.ndarray  # (1,)
    mean_cost: np.ndarray  # (1,)
    lengths: np.ndarray  # (k,) room to work in


def learn_values(trial: Trial, stiffness: float, work: float, seed: int) -> Iterator[Values]:
    """Candidates, each with the mean tables of one part of a run that does so much work.

    ``stiffness`` scales the quadratic.
    """
    longest = np.clip(10 * trial.settling_time**0.5, 60, 2000)  # the longest queue to learn about
    values = _untrained_values(trial, stiffness, longest)
    rates = trial.network.rates.copy()
    # Each step decides for every type that could arrive.
    work_a_step = int((TURN_WORK + work_to_decide(trial.choices, values)).sum())
    affordable = int(work / work_a_step / (_PARTS * _STEPS_A_ROUND))
    rounds_a_part = max(min(affordable, _MOST_ROUNDS_A_PART), 1)
    rounds = _PARTS * rounds_a_part
    steps = max(int(work / work_a_step / rounds), 1)

    markets = trial.markets
    progress = _Progress(np.array([seed]), np.zeros(1), np.zeros(len(values.cap), np.int64))
    total = np.zeros_like(values.tables)
    for k in range(rounds):
        if k == 0 or markets.state.queues[0, trial.prices > 0].max(initial=0) > longest:
            trial.restart(seed + k)
        rate = _FIRST_RATE * (_LAST_RATE / _FIRST_RATE) ** (k / rounds)
        _learn(
            markets.rules,
            markets.state,
            trial.choices,
            values,
            rates,
            trial.prices,
            progress,
            steps,
            rate,
        )
        trial.count(steps * work_a_step)
        if not np.isfinite(values.tables).all():  # it has diverged
            return
        total += values.tables
        if (k + 1) % rounds_a_part == 0:
            if k >= 2 * rounds_a_part:
                yield values._replace(tables=total * _PARTS / rounds)
            total[:] = 0


def _untrained_values(trial: Trial, stiffness: float, longest: float) -> Values:
    kept = trial.kept
    k = int(kept.sum())
    mean_price = trial.prices.sum() / max(np.count_nonzero(trial.prices), 1)
    quadratic = stiffness * mean_price * drain_quadratic(trial.network)[np.ix_(kept, kept)]
    # Short queues each have a knot, and longer ones share them.
    knots = np.unique(np.append(np.arange(7), np.geomspace(8, longest, 12).round()))
    return make_values(
        kept,
        cap=np.where(trial.prices[kept] > 0, _NO_CAP, _FREE_CAP),
        knots=knots.astype(np.int64),
        quadratic=np.ascontiguousarray(quadratic),
        tables=np.zeros((k, k, len(knots), len(knots))),
    )


@Kernel
def _learn(
    rules: UntimedRules,
    state: UntimedState,
    choices: Choices,
    values: Values,
    rates: np.ndarray,
    prices: np.ndarray,
    progress: _Progress,
    steps: int,
    rate: float,
) -> None:
    queues = state.queues[0]
    k = len(values.cap)
    tables_in_use = k * (k - 1) / 2
    for _ in range(steps):
        copy_lengths(values, queues, progress.lengths)
        arrival = state.counters[0]["unmatched"]
        action = choices.wait
        error = -progress.mean_cost[0]
        for j in range(len(rates)):
            error += prices[j] * queues[j]
            if rates[j] > 0:
                move, change = best_move(choices, values, progress.lengths, queues, j)
                error += rates[j] * change
                if j == arrival:
                    action = move
        progress.mean_cost[0] += _MEAN_COST_RATE * rate * error
        _raise_tables(values, progress.lengths, rate * error / tables_in_use)
        if uniform(progress.stream, 0) < _EXPLORING:
            action = _random_action(choices, queues, arrival, progress.stream)
        play(rules, state, 0, action)


@routine
def _raise_tables(values: Values, lengths: np.ndarray, amount: float) -> None:
    """In each table, share ``amount`` among the entries that ``lengths`` is read from."""
    tables = values.tables
    for i in range(len(lengths)):
        a, share_i = locate(values, i, lengths[i])
        for j in range(i):
            b, share_j = locate(values, j, lengths[j])
            for u, weight_i in ((0, 1 - share_i), (1, share_i)):
                for v, weight_j in ((0, 1 - share_j), (1, share_j)):
                    if weight_i > 0 and weight_j > 0:
                        tables[i, j, a + u, b + v] += amount * weight_i * weight_j
                        tables[j, i, b + v, a + u] = tables[i, j, a + u, b + v]


@routine
def _random_action(choices: Choices, queues: np.ndarray, arrival: int, stream: np.ndarray) -> int:
    """Waiting or a possible match, each with the same chance, by reservoir sampling."""
    action = choices.wait
    possible = 1
    for m in choices.order:
        if supply(choices, queues, arrival, m) > 0:
            possible += 1
            if uniform(stream, 0) * possible < 1:
                action = m
    return action
