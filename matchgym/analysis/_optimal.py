"""The best possible policy on a small network, and its long-run regret."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._chains.long_run import find_long_run
from matchgym._chains.size import undecided
from matchgym._errors import Inapplicable, flag
from matchgym._files.networks import NetworkLike
from matchgym.agents._optimal import Optimal, check_solvable, solved
from matchgym.analysis._scope import load_untimed
from matchgym.envs import DynamicMatchingEnv
from matchgym.market._facts import has_friction


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best long run among policies that make at most one match a period.

    Attributes:
        fluid_regret: What ``policy`` attains, evaluated as ``long_run`` would. None with departures
            or holding costs, where regret grows and ``reward_per_period`` is the measure.
        error: An estimate of how much better the true best could be: how far the cut chain's
            answer is from the evaluation, plus how far it moved when the cut last widened.
        mean_queues: Under ``policy``, shape (n,).
        states: States in the policy's table.
        policy: A function from an environment to the agent. It also goes by ``"optimal"``.
        reward_per_period: What matches pay, less holding costs.
    """

    fluid_regret: float | None
    error: float
    mean_queues: np.ndarray
    states: int
    policy: Callable[[Any], Optimal] = Optimal
    reward_per_period: float | None = None


def optimal(network: NetworkLike, *, discard: bool = True) -> Optimum:
    """The best policy that makes at most one match a period, and discards under-demanded agents.

    A policy that keeps them, or makes several matches a period, can do better.

    Args:
        discard: False keeps under-demanded agents. That needs departures or holding costs.

    Raises:
        TooLarge: With the number of states, if there are too many.
    """
    market = load_untimed(network)
    check_solvable(market)
    if not flag("discard", discard) and not has_friction(market):
        raise Inapplicable("with no departures or holding costs, optimal needs discard=True")
    found, env = solved(market, discard), DynamicMatchingEnv(market, discard=discard)
    agent, tolerance = (
        Optimal(env),
        min(max(found.cut_mass / 10 if found.change == 0 else found.cut_mass / 100, 1e-10), 2e-6),
    )
    run = find_long_run(
        market, env.markets.rules, lambda obs, _: agent.probabilities(obs), tolerance
    )
    attained = -(run.reward_per_period or 0) if has_friction(market) else run.fluid_regret
    if attained is None or run.mean_queues is None:
        raise undecided(
            market, "the best policy on a cut does not settle beyond it", len(found.queues)
        )
    error = found.change + abs(attained - found.cost)
    return Optimum(
        run.fluid_regret, error, run.mean_queues, len(found.queues), Optimal, run.reward_per_period
    )
