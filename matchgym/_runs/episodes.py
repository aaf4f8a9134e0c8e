"""Run one policy on a block of episodes, in the quickest way that is open to it."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matchgym._core.markets import Markets
from matchgym._core.state import time_waited
from matchgym._core.waits import Recording, combined
from matchgym._errors import InputError, TooFewOffers
from matchgym._runs.lossy import lossy_matches
from matchgym._runs.predictor import Predictor
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.protocol import one_at_a_time
from matchgym._runs.run import Run
from matchgym._work import OverCap, TooCostly
from matchgym.envs import DynamicMatchingVectorEnv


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

    rewards: np.ndarray  # (rows, checkpoints)
    totals: Totals
    illegal: int
    recordings: list[Recording]  # that cover the episodes between them, if this kind keeps any
    lossy: np.ndarray | None = None  # (checkpoints,) such matches so far, if it ran in Python


def run_block(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    """Only a compiled rule may be run on another thread, or on several at once."""
    try:
        return _run_together(prepared, seeds, run)
    except TooCostly as error:
        if len(seeds) == 1 or isinstance(error, OverCap):
            raise
    # The markets of a block share one limit on memory, so fewer of them may fit.
    middle = len(seeds) // 2
    one, other = (run_block(prepared, half, run) for half in (seeds[:middle], seeds[middle:]))
    return Outcome(
        np.concatenate([one.rewards, other.rewards]),
        _stacked([one.totals, other.totals]),
        one.illegal + other.illegal,
        one.recordings + other.recordings,
        None if one.lossy is None else one.lossy + other.lossy,
    )


def _run_together(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    if prepared.rule:
        return _run_compiled(prepared, seeds, run)
    run_in_python = _run_batched if prepared.takes_batches else _run_step_by_step
    while True:
        played_before = run.periods_played
        try:
            return run_in_python(prepared, seeds, run)
        except TooFewOffers:
            if prepared.setup.settings.offers is not None:
                raise
        run.periods_played = played_before
        prepared.rebuild_with_more_offers()


def _require_all_offers(
    prepared: PreparedPolicy, markets: Markets, rows: np.ndarray | slice = slice(None)
) -> None:
    """Unless a number was given, a policy is never asked to choose among only some."""
    _, settings, rulebook = prepared.setup
    if settings.offers is None and rulebook.has_hidden_offers(markets.state, rows):
        raise TooFewOffers


def _totals(markets: Markets, run: Run) -> Totals:
    state = markets.state
    start_time = markets.setup.rulebook.start_time(run.spec.start.replay)
    return Totals(
        arrived=state.arrived.astype(float),
        waited=time_waited(state),
        made=state.made[:, :-1].astype(float),
        duration=state.counters["now"] - start_time,
        counts=markets.setup.rulebook.counts(state),
        by_horizon=markets.setup.rulebook.reward_by_horizon(state),
    )


def _stacked(totals: Sequence[Totals]) -> Totals:
    return Totals(*(np.concatenate(parts) for parts in zip(*totals, strict=True)))


def _record_waits(markets: Markets, run: Run) -> list[Recording]:
    recording = markets.record_waits(run.spec.window)
    return [] if recording is None else [recording]


def _reset_options(run: Run) -> dict[str, np.ndarray | None]:
    return {"arrivals": run.spec.start.replay, "queues": run.spec.start.queues}


def _run_compiled(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    assert prepared.rule is not None
    markets = prepared.new_markets(len(seeds))
    recordings = _record_waits(markets, run)
    markets.seed_and_reset(seeds, run.spec.start)
    rewards = prepared.rule.roll_out(markets, seeds, run.spec.checkpoints, run.advance)
    return Outcome(rewards, _totals(markets, run), 0, recordings)


def _run_batched(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    """A user's ``predict``, on the vector environment."""
    rows = len(seeds)
    checkpoints = run.spec.checkpoints
    settings = dataclasses.asdict(prepared.env.settings)
    env = DynamicMatchingVectorEnv(rows, prepared.env.network, **settings)
    env.owes_caveats = False
    markets = env.markets
    recordings = _record_waits(markets, run)
    obs, info = env.reset(seed=seeds, options=_reset_options(run))
    predict = _predictor_for(env, prepared, seeds[0], run)

    rewards = np.empty((rows, len(checkpoints)))
    lossy = np.zeros_like(rewards)
    totals = _totals(markets, run)
    illegal = 0
    # With several steps a period, rows reach a checkpoint, and the end, at different steps.
    reached = np.zeros(rows, int)  # how many checkpoints each has passed
    running = np.ones(rows, bool)
    while running.any():
        _require_all_offers(prepared, markets, running)
        actions = predict(obs, info["action_mask"].view(bool))
        periods_before = info["period"]
        obs, _, _, _, info = env.step(np.where(running, actions, markets.action_count - 1))
        illegal += int(info["illegal"].sum())
        run.advance(int((info["period"] - periods_before)[running].sum()))

        due = running & (info["period"] == checkpoints.take(reached, mode="clip"))
        if due.any():
            rewards[due, reached[due]] = markets.collected()[due]
            lossy[due, reached[due]] = lossy_matches(markets, run)[due]
            reached[due] += 1
            ended = due & (reached == len(checkpoints))
            running[ended] = False
            if ended.any():
                for kept, latest in zip(totals, _totals(markets, run), strict=True):
                    kept[ended] = latest[ended]
    return Outcome(rewards, totals, illegal, recordings, lossy.sum(axis=0))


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
    rewards = np.empty((len(seeds), len(run.spec.checkpoints)))
    lossy = np.zeros_like(rewards)
    totals = []
    illegal = 0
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
                illegal += info["illegal"]
                run.periods_played += info["period"] - period_before
            rewards[row, k] = markets.collected()[0]
            lossy[row, k] = lossy_matches(markets, run)[0]
        totals.append(_totals(markets, run))
        recordings = [combined(recordings)] if recordings else []  # a histogram is large
    return Outcome(rewards, _stacked(totals), illegal, recordings, lossy.sum(axis=0))
