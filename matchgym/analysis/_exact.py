"""A policy's exact regret: in the long run, and period by period."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._chains.cut import Cut
from matchgym._chains.departures import Departures
from matchgym._chains.long_run import LongRun, find_long_run
from matchgym._chains.size import check_size
from matchgym._chains.solvers import transition_matrix
from matchgym._chains.space import Space
from matchgym._errors import InputError, amount, whole
from matchgym._files.networks import NetworkLike
from matchgym._offline.optimum import offline_optimum
from matchgym.analysis._scope import load_untimed
from matchgym.analysis._weigher import weigher
from matchgym.market._network import Network

_MOST_COUNTS = 2_000_000  # vectors of arrival counts, each with its own offline optimum
_CURVE_TOLERANCE = 1e-10


def long_run(
    network: NetworkLike, policy: Any, *, tolerance: float = 1e-10, **settings: Any
) -> LongRun:
    """The stationary queues, fluid regret and reward of a policy that starts from empty queues.

    Args:
        policy: A name, a function from an environment to an agent, an agent or a trained model.
            An agent needs ``probabilities``. A model takes its most likely action.
        tolerance: The mass at the cut to aim for. Up to 1e-6 is accepted if states run out.
        **settings: The environment's arguments.

    Raises:
        TooLarge: With the number of states, if there are too many, or if it is undecided whether
            the queues settle.
    """
    market = load_untimed(network)
    if not 1e-13 <= amount("tolerance", tolerance) <= 1e-3:
        raise InputError(f"tolerance must be from 1e-13 to 1e-3, not {tolerance}")
    rules, weigh = weigher(market, policy, settings)
    check_size(market)
    return find_long_run(market, rules, weigh, tolerance)


@dataclass(frozen=True, eq=False)
class RegretCurve:
    """Exact means after each period. Entry t is for t periods, so each array starts with 0.

    Attributes:
        periods: 0 to the horizon.
        reward: The reward so far.
        fluid_regret: Against the plan's value.
        offline_optimum: NaN from the period at which there are too many ways to arrive.
        offline_regret: NaN likewise.
        mean_queues: Shape (horizon + 1, n).
        cut_mass: The most, over periods, of the chance of being at the cut.
    """

    periods: np.ndarray
    reward: np.ndarray
    fluid_regret: np.ndarray
    offline_optimum: np.ndarray
    offline_regret: np.ndarray
    mean_queues: np.ndarray
    cut_mass: float


def regret_curve(network: NetworkLike, policy: Any, horizon: int, **settings: Any) -> RegretCurve:
    """A policy's expected reward and regret at every period. Arguments are as for ``long_run``."""
    market, horizon = load_untimed(network), whole("horizon", horizon, 1, 10**6)
    space = Space(market, *weigher(market, policy, settings))
    check_size(market, horizon)
    cut, periods = Cut(len(market.types), 24), np.arange(horizon + 1)
    while True:
        space.widen(cut, lambda queues: queues.sum(axis=1) <= horizon)
        rewards, mean_queues, edge, mass = _forward(space, horizon)
        if mass.sum() <= _CURVE_TOLERANCE:
            break
        cut.widen(space.queues[edge], mass, _CURVE_TOLERANCE)

    reward, optimum = np.cumsum(rewards), _mean_offline_optimum(market, horizon)
    fluid = periods * market.plan.value - reward
    return RegretCurve(
        periods, reward, fluid, optimum, optimum - reward, mean_queues, float(mass.sum())
    )


def _forward(space: Space, horizon: int) -> tuple[np.ndarray, ...]:
    """Each period's mean reward and queues; the states at the cut, and their greatest mass."""
    moves, queues = space.moves, space.queues.astype(float)
    step = transition_matrix(len(queues), moves.source, moves.target, moves.chance).T.tocsr()
    pay = np.bincount(moves.source, moves.chance * moves.reward, len(queues))
    edge, departures = space.edge, Departures(space)
    law, worst = np.eye(1, len(queues))[0], np.zeros(len(edge))
    rewards, mean_queues = np.zeros(horizon + 1), np.zeros((horizon + 1, queues.shape[1]))
    for t in range(1, horizon + 1):
        worst = max(worst, law[edge], key=np.sum)
        rewards[t], law = law @ pay, departures.law_after(step @ law)
        mean_queues[t] = law @ queues
        rewards[t] -= mean_queues[t] @ space.network.holding_costs
    return rewards, mean_queues, edge, worst


def _mean_offline_optimum(network: Network, horizon: int) -> np.ndarray:
    """By going through every vector of arrival counts, for as many periods as is quick."""
    from scipy.special import gammaln

    types = np.flatnonzero(network.rates)
    budget = _MOST_COUNTS // max(1, len(network.matches) // 10)
    optimum, means = offline_optimum(network), np.full(horizon + 1, np.nan)
    # A vector grows only at or after its last entry that is not 0, so each is made once.
    counts, last, means[0] = np.zeros((1, len(network.types)), np.int64), np.zeros(1, int), 0
    for t in range(1, horizon + 1):
        if math.comb(t + len(types), t) > budget:
            break
        row, last = np.nonzero(last[:, None] <= np.arange(len(types)))
        counts = counts[row]
        counts[np.arange(len(row)), types[last]] += 1
        log_chance = counts[:, types] @ np.log(network.rates[types]) - gammaln(counts + 1).sum(
            axis=1
        )
        means[t] = np.exp(log_chance + gammaln(t + 1)) @ optimum(counts)
    return means
