"""``regret_curve``: a policy's exact mean reward and regret, period by period."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchgym._core.chains.cut import Cut
from matchgym._core.chains.departures import Departures
from matchgym._core.chains.size import check_size
from matchgym._core.chains.solvers import starting_law, transition_matrix
from matchgym._core.chains.space import Space
from matchgym._errors import whole
from matchgym._files.networks import NetworkLike
from matchgym._model.network import Network
from matchgym._types.untimed.optimum import offline_optimum
from matchgym.analysis._probabilities import analysed_policy
from matchgym.analysis._scope import load_untimed

_LONGEST_HORIZON = 10**6
_FIRST_CAP = 24
_TOLERANCE = 1e-10  # the chance of being at the edge of the cut, in any one period
# Vectors of arrival counts, each with its own offline optimum, for every ten matches.
_MOST_COUNT_VECTORS = 2_000_000


@dataclass(frozen=True, eq=False)
class RegretCurve:
    """Exact means after each period. Entry t is for t periods, so each array starts with 0.

    Attributes:
        periods: 0 to the horizon.
        reward: The reward so far.
        fluid_regret: The plan's value over those periods, less the reward.
        offline_optimum: The best reward in hindsight. It is NaN from the period at which there are
            too many ways to arrive.
        offline_regret: The offline optimum less the reward, and NaN likewise.
        mean_queues: Shape (horizon + 1, n).
        cut_mass: The most, over periods, of the chance of being at the cut where the chain was
            truncated.
    """

    periods: np.ndarray
    reward: np.ndarray
    fluid_regret: np.ndarray
    offline_optimum: np.ndarray
    offline_regret: np.ndarray
    mean_queues: np.ndarray
    cut_mass: float


class _Means(NamedTuple):
    rewards: np.ndarray  # (horizon + 1,) of each period alone
    queues: np.ndarray  # (horizon + 1, n)
    edge_law: np.ndarray  # the chance of each state at the edge, when their total was greatest


def regret_curve(
    network: NetworkLike, policy: object, horizon: int, **settings: object
) -> RegretCurve:
    """A policy's expected reward and regret after every period, from empty queues.

    Args:
        network: Anything that ``load_network`` takes. It must be small, and have no clock.
        policy: As for ``long_run``.
        horizon: The number of periods, up to a million.
        **settings: Arguments of ``DynamicMatchingEnv``, such as ``discard``.

    Returns:
        The means, as arrays with an entry for each of periods 0 to ``horizon``.

    Raises:
        TooLarge: With the number of states, if there are too many.

    Examples:
        >>> from matchgym import analysis
        >>> analysis.regret_curve("pair", "lq", horizon=2).reward.round(2).tolist()
        [0.0, 0.0, 0.24]
    """
    network = load_untimed(network)
    horizon = whole("horizon", horizon, 1, _LONGEST_HORIZON)
    analysed = analysed_policy(network, policy, settings)
    check_size(network, horizon)
    space = Space(network, analysed.rules, analysed.probabilities)
    cut = Cut(len(network.types), _FIRST_CAP)
    while True:
        space.widen(cut, lambda queues: queues.sum(axis=1) <= horizon)
        means = _means_by_period(space, horizon)
        cut_mass = float(means.edge_law.sum())
        if cut_mass <= _TOLERANCE:
            break
        cut.widen(space.queues[space.edge], means.edge_law, _TOLERANCE)

    periods = np.arange(horizon + 1)
    reward = np.cumsum(means.rewards)
    optimum = _mean_offline_optimum(network, horizon)
    return RegretCurve(
        periods=periods,
        reward=reward,
        fluid_regret=periods * network.plan.value - reward,
        offline_optimum=optimum,
        offline_regret=optimum - reward,
        mean_queues=means.queues,
        cut_mass=cut_mass,
    )


def _means_by_period(space: Space, horizon: int) -> _Means:
    """Carry the law of the queues forward from the empty state, one period at a time."""
    moves = space.moves
    size, n = space.queues.shape
    queues = space.queues.astype(float)
    transposed_chain = transition_matrix(size, moves.source, moves.target, moves.chance).T.tocsr()
    state_rewards = np.bincount(moves.source, moves.chance * moves.reward, size)
    departures = Departures(space)

    rewards = np.zeros(horizon + 1)
    mean_queues = np.zeros((horizon + 1, n))
    edge_law = np.zeros(len(space.edge))
    law = starting_law(size)
    for t in range(1, horizon + 1):
        at_edge = law[space.edge]
        if at_edge.sum() > edge_law.sum():
            edge_law = at_edge
        match_reward = law @ state_rewards
        law = departures.law_after(transposed_chain @ law)
        mean_queues[t] = law @ queues
        rewards[t] = match_reward - mean_queues[t] @ space.network.holding_costs
    return _Means(rewards, mean_queues, edge_law)


def _mean_offline_optimum(network: Network, horizon: int) -> np.ndarray:
    """The mean over every vector of arrival counts, for as many periods as is quick. Then NaN."""
    from scipy.special import gammaln

    types = np.flatnonzero(network.rates)
    most_vectors = _MOST_COUNT_VECTORS // max(1, len(network.matches) // 10)
    optimum = offline_optimum(network)
    means = np.full(horizon + 1, np.nan)
    means[0] = 0
    counts = np.zeros((1, len(network.types)), np.int64)
    last_added = np.zeros(1, int)  # for each vector, as an index into ``types``
    for t in range(1, horizon + 1):
        vectors_so_far = math.comb(t + len(types), t)
        if vectors_so_far > most_vectors:
            break
        # Arrivals are added in the order of their types, so that each vector is made once.
        parent, last_added = np.nonzero(last_added[:, None] <= np.arange(len(types)))
        counts = counts[parent]
        counts[np.arange(len(parent)), types[last_added]] += 1
        # The multinomial chance, t! · Π λ[i]^counts[i] / counts[i]!.
        log_powers = counts[:, types] @ np.log(network.rates[types])
        log_factorials = gammaln(counts + 1).sum(axis=1)
        chances = np.exp(log_powers - log_factorials + gammaln(t + 1))
        means[t] = chances @ optimum(counts)
    return means
