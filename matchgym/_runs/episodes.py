"""Run one policy on a block of episodes, by the quickest road open to it."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from matchgym._runs.course import Course
from matchgym._runs.entrants import Entrant
from matchgym._runs.predictor import Predictor
from matchgym.engine._state import State, time_waited
from matchgym.envs import DynamicMatchingVectorEnv


class Outcome(NamedTuple):
    """One policy's block of episodes."""

    rewards: np.ndarray  # (rows, checkpoints)
    totals: np.ndarray  # by row: each type's agents, its time waited, each match's count, the time
    illegal: int
    waits: np.ndarray | None  # with a clock, the bins of ``engine._waits``


def _totals(state: State) -> np.ndarray:
    return np.column_stack(
        [state.arrived, time_waited(state), state.made[:, :-1], state.counters["now"]]
    )


def run_compiled(entrant: Entrant, seeds: Sequence[int], course: Course) -> Outcome:
    markets = course.markets(entrant.env.markets, seeds, record=True)
    rewards = entrant.agent.compiled_rule.roll_out(markets, seeds, course.periods, course.advance)
    return Outcome(rewards, _totals(markets.state), 0, markets.record_waits())


def run_batched(entrant: Entrant, seeds: Sequence[int], course: Course) -> Outcome:
    """A user's ``predict``, on the vector environment.

    Its own environment keeps the spaces of one market, but is seeded and shows the batch's masks.
    """
    rows, periods, own = len(seeds), course.periods, entrant.env
    env = DynamicMatchingVectorEnv(rows, own.network, **dataclasses.asdict(own.settings))
    markets = env.markets
    waits = markets.record_waits()
    obs, info = env.reset(seed=seeds, options=course.options)
    vars(own).pop("action_masks", None)
    own.reset(seed=seeds[0], options=course.options)
    own.action_space.seed(seeds[0])
    predict = Predictor(entrant.factory(own))
    vars(own)["action_masks"] = env.action_masks

    # With several steps a period, rows reach a checkpoint at different steps.
    rewards, totals, stops = (
        np.empty((rows, len(periods))),
        _totals(markets.state),
        np.append(periods, -1),
    )
    upcoming, running, illegal = np.zeros(rows, int), np.ones(rows, bool), 0
    while running.any():
        actions, before = predict(obs, info["action_mask"].view(bool)), info["period"]
        obs, _, _, _, info = env.step(np.where(running, actions, len(env.network.matches)))
        illegal += int(info["illegal"].sum())
        course.advance(int((info["period"] - before)[running].sum()))
        due = info["period"] == stops[upcoming]
        if due.any():
            rewards[due, upcoming[due]] = markets.collected()[due]
            upcoming += due
            ended = due & (upcoming == len(periods))
            running &= ~ended
            if ended.any():
                totals[ended] = _totals(markets.state)[ended]
    return Outcome(rewards, totals, illegal, waits)


def run_plain(entrant: Entrant, seeds: Sequence[int], course: Course) -> Outcome:
    """A user's ``act``, on the environment that its agent was built for."""
    env, markets, illegal, totals = entrant.env, entrant.env.markets, 0, []
    rewards = np.empty((len(seeds), len(course.periods)))
    if (waits := markets.record_waits()) is not None:
        waits[:] = 0
    for e, seed in enumerate(seeds):
        markets.record_waits()
        obs, info = env.reset(seed=seed, options=course.options)
        env.action_space.seed(seed)
        act = _fresh(entrant)
        for k, checkpoint in enumerate(course.periods.tolist()):
            while (period := info["period"]) < checkpoint:
                obs, _, _, _, info = env.step(act(obs))
                illegal += info["illegal"]
                course.done += info["period"] - period
            rewards[e, k] = markets.collected()[0]
        totals.append(_totals(markets.state))
    return Outcome(rewards, np.concatenate(totals), illegal, waits)


def _fresh(entrant: Entrant) -> Any:
    """The ``act`` of an agent that remembers no earlier episode."""
    agent = entrant.agent
    if hasattr(agent, "reset"):
        agent.reset()
    else:
        agent = entrant.factory(entrant.env)
    return getattr(agent, "act", agent)
