"""Run one policy on a block of episodes, in the quickest way that is open to it."""

import dataclasses
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.readings import Readings, blank_readings, stacked_readings
from matchgym._core.starts import READY_START
from matchgym._core.state import time_waited
from matchgym._core.waits import Recording, combined
from matchgym._errors import InputError, TooFewOffers
from matchgym._model.network import counts_of
from matchgym._runs.lossy import lossy_matches
from matchgym._runs.predictor import Predictor
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.protocol import one_at_a_time
from matchgym._runs.run import Run
from matchgym._work import OverCap, TooCostly
from matchgym.envs import DynamicMatchingVectorEnv

_Index = int | np.ndarray
_REBUILDING = threading.Lock()  # a policy, with more offers


class Totals(NamedTuple):
    """What episodes came to, a row for each. Times are in the unit of the counters' ``now``."""

    arrived: np.ndarray  # (rows, n)
    waited: np.ndarray  # (rows, n)
    made: np.ndarray  # (rows, d)
    duration: np.ndarray  # (rows,)
    counts: np.ndarray  # (rows, counts) those that the kind keeps of its own
    by_horizon: np.ndarray  # (rows,) the reward without playing out, or NaN


class Outcome(NamedTuple):
    """One policy's block of episodes."""

    readings: Readings
    totals: Totals
    recordings: list[Recording]  # that cover the episodes between them, if this kind keeps any
    lossy: np.ndarray | None = None  # (checkpoints,) such matches so far, if it ran in Python


def run_block(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    """Only a compiled rule may be run on another thread, or on several at once."""
    try:
        with prepared.naming_errors():
            return _run_together(prepared, seeds, run)
    except TooCostly as error:
        if len(seeds) == 1 or isinstance(error, OverCap):
            raise
    # The markets of a block share one limit on memory, so fewer of them may fit.
    middle = len(seeds) // 2
    one, other = (run_block(prepared, half, run) for half in (seeds[:middle], seeds[middle:]))
    return Outcome(
        stacked_readings(one.readings, other.readings),
        stacked_totals([one.totals, other.totals]),
        one.recordings + other.recordings,
        None if one.lossy is None else one.lossy + other.lossy,
    )


def _run_together(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    run_in_python = _run_batched if prepared.takes_batches else _run_step_by_step
    while True:
        played_before = run.periods_played
        built_for = prepared.env
        try:
            return (_run_compiled if prepared.rule else run_in_python)(prepared, seeds, run)
        except TooFewOffers:
            if prepared.setup.settings.offers is not None:
                raise
        run.periods_played = played_before
        with _REBUILDING:
            if prepared.env is built_for:  # or another thread has just done so
                prepared.rebuild_with_more_offers()


def _blank_readings(rows: int, run: Run) -> Readings:
    return blank_readings(rows, run.spec.checkpoints, run.benchmarks.queue_prices)


def _read(markets: Markets, rows: _Index, readings: Readings, to: tuple[_Index, _Index]) -> None:
    """What ``take_reading`` does in a kernel, for these rows of an environment."""
    readings.rewards[to] = markets.collected()[rows]
    if len(readings.prices):
        readings.held[to] = markets.state.queues[rows] @ readings.prices
        readings.held_so_far[to] = time_waited(markets.state)[rows] @ readings.prices


def _require_all_offers(
    prepared: PreparedPolicy, markets: Markets, rows: np.ndarray | slice = slice(None)
) -> None:
    """Unless a number was given, a policy is never asked to choose among only some."""
    _, settings, rulebook = prepared.setup
    if settings.offers is None and rulebook.has_hidden_offers(markets.state, rows):
        raise TooFewOffers


def _totals(markets: Markets, run: Run) -> Totals:
    state = markets.state
    return Totals(
        arrived=state.arrived.astype(float),
        waited=time_waited(state),
        made=state.made[:, :-1].astype(float),
        duration=state.counters["now"] - run.spec.start_time,
        counts=markets.setup.rulebook.counts(state),
        by_horizon=markets.setup.rulebook.reward_by_horizon(state),
    )


def stacked_totals(totals: Sequence[Totals]) -> Totals:
    return Totals(*(np.concatenate(parts) for parts in zip(*totals, strict=True)))


def _record_waits(markets: Markets, run: Run) -> list[Recording]:
    recording = markets.record_waits(run.spec.window)
    return [] if recording is None else [recording]


def _reset_options(run: Run) -> dict[str, object]:
    start = run.spec.start
    # No other option can say which counts the queues leave alone, or give a pool's exact present.
    if start.waiting is not None or counts_of(run.spec.network).any():
        return {READY_START: start}
    return {"arrivals": start.replay, "queues": start.queues}


def _run_compiled(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    with _REBUILDING:
        rule, markets = prepared.rule, prepared.new_markets(len(seeds))
    assert rule is not None
    recordings = _record_waits(markets, run)
    markets.seed_and_reset(seeds, run.spec.start)
    readings = rule.roll_out(markets, seeds, _blank_readings(len(seeds), run), run.advance)
    return Outcome(readings, _totals(markets, run), recordings)


def _run_batched(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    """A user's ``predict``, on the vector environment."""
    rows = len(seeds)
    checkpoints = run.spec.checkpoints
    settings = dataclasses.asdict(prepared.env.settings)
    env = DynamicMatchingVectorEnv(rows, prepared.env.network, **settings)
    markets = env.markets
    recordings = _record_waits(markets, run)
    obs, info = env.reset(seed=seeds, options=_reset_options(run))
    predict = _predictor_for(env, prepared, seeds[0], run)

    readings = _blank_readings(rows, run)
    lossy = np.zeros_like(readings.rewards)
    totals = _totals(markets, run)
    # With several steps a period, rows reach a checkpoint, and the end, at different steps.
    reached = np.zeros(rows, int)  # how many checkpoints each has passed
    running = np.ones(rows, bool)
    while running.any():
        _require_all_offers(prepared, markets, running)
        actions = predict(obs, info["action_mask"].view(bool))
        periods_before = info["period"]
        obs, _, _, _, info = env.step(np.where(running, actions, markets.action_count - 1))
        readings.illegal[:] += info["illegal"]
        run.advance(int((info["period"] - periods_before)[running].sum()))

        due = running & (info["period"] == checkpoints.take(reached, mode="clip"))
        if due.any():
            _read(markets, due, readings, (due, reached[due]))
            lossy[due, reached[due]] = lossy_matches(markets, run)[due]
            reached[due] += 1
            ended = due & (reached == len(checkpoints))
            running[ended] = False
            if ended.any():
                for kept, latest in zip(totals, _totals(markets, run), strict=True):
                    kept[ended] = latest[ended]
    return Outcome(readings, totals, recordings, lossy.sum(axis=0))


def _predictor_for(
    batch: DynamicMatchingVectorEnv, prepared: PreparedPolicy, seed: int, run: Run
) -> Predictor:
    """A new policy for one batch.

    A factory expects the spaces of one market, so it is given the single environment. That is
    seeded, in case the policy draws from it, and its ``action_masks`` and ``pool`` then give the
    batch's.
    """
    single = prepared.env
    for method in ("action_masks", "pool"):
        vars(single).pop(method, None)  # the last batch's
    single.reset(seed=seed, options=_reset_options(run))
    single.action_space.seed(seed)
    predictor = Predictor(prepared.fresh_policy(seed, build_anew=True))
    vars(single).update(action_masks=batch.action_masks, pool=batch.pool)
    return predictor


def _run_step_by_step(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    """On the environment that the policy was built for."""
    env = prepared.wrapped_env
    markets = prepared.env.markets
    recordings = []
    readings = _blank_readings(len(seeds), run)
    lossy = np.zeros_like(readings.rewards)
    totals = []
    for row, seed in enumerate(seeds):
        recordings += _record_waits(markets, run)
        obs, info = env.reset(seed=seed, options=_reset_options(run))
        if markets.switches:
            raise InputError(
                "its wrapper changes the network. Give GraphObservation no networks here"
            )
        env.action_space.seed(seed)
        act = one_at_a_time(prepared.fresh_policy(seed), env)
        for k, checkpoint in enumerate(run.spec.checkpoints.tolist()):
            while info["period"] < checkpoint:
                _require_all_offers(prepared, markets)
                period_before = info["period"]
                obs, _, _, _, info = env.step(act(obs))
                readings.illegal[row] += info["illegal"]
                run.periods_played += info["period"] - period_before
            _read(markets, 0, readings, (row, k))
            lossy[row, k] = lossy_matches(markets, run)[0]
        totals.append(_totals(markets, run))
        recordings = [combined(recordings)] if recordings else []  # a histogram is large
    return Outcome(readings, stacked_totals(totals), recordings, lossy.sum(axis=0))
