"""The stationary law of a policy's chain, on a cut that widens until little mass is at it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from matchgym._chains.departures import Departures
from matchgym._chains.growth import FAR, grows_far_out
from matchgym._chains.size import TooLarge, undecided
from matchgym._chains.solvers import is_thin, stationary, transition_matrix, visits
from matchgym._chains.space import ActionProbabilities, Cut, Space
from matchgym.engine._untimed import UntimedRules
from matchgym.market._facts import has_friction
from matchgym.market._network import Network
from matchgym.market._ties import has_kink, has_several_plans

_ACCEPTABLE = 1e-6  # mass at the cut, if there is no room for the tolerance asked
_LONGEST_CAP = 20_000


@dataclass(frozen=True, eq=False)
class LongRun:
    """A policy's long-run behaviour. If it is not ``stable``, the figures are None.

    Attributes:
        stable: Whether the queues settle, but for any that grow at no cost.
        fluid_regret: The limit of mean fluid regret, averaged over odd and even periods. None too
            if the policy is stable but keeps losing reward, at ``regret_per_period``.
        regret_per_period: What redundant matches, departures and holding costs lose each period.
        mean_queues: Shape (n,). Infinite for a queue that grows at no cost.
        distributions: ``distributions[i][k]`` is the chance that queue i has length k.
        cut_mass: The share of time in states from which the chain could pass the cut.
        states: States inside the cut.
        reward_per_period: What matches pay, less holding costs.
    """

    stable: bool
    fluid_regret: float | None
    regret_per_period: float | None
    mean_queues: np.ndarray | None
    distributions: list[np.ndarray] | None = field(repr=False)
    cut_mass: float
    states: int
    reward_per_period: float | None = None


class _Law(NamedTuple):
    space: Space
    chain: Any
    law: np.ndarray
    mass: float  # at the cut
    grows: bool


def settle(
    network: Network, rules: UntimedRules, weigh: ActionProbabilities, tolerance: float
) -> LongRun:
    """The long run of a policy, or ``TooLarge`` if there is no evidence either way.

    A queue that may grow at no cost is first taken to be endless, and let go if it would then fall.
    """
    plan, friction = network.plan, has_friction(network)
    if not friction and has_kink(network):
        return LongRun(False, None, None, None, None, 1.0, 0)
    free = np.isinf(network.patience) & (network.holding_costs == 0) & (rules.matches.keep > 0)
    # Queues that grow are as long, beside each other, as their surpluses are large.
    surplus = (network.rates if friction else plan.slack) * free
    while True:
        pinned = np.ceil(surplus / (surplus.max() or 1) * FAR).astype(np.int32)
        found = _widen(Space(network, rules, weigh, pinned), tolerance)
        moves, growth = found.space.moves, network.rates.copy()
        made = np.bincount(
            moves.action, found.law[moves.source] * moves.chance, len(network.matches) + 1
        )
        growth -= network.matrix @ made[:-1]
        falls = (pinned > 0) & (growth < 1e-7)
        if not falls.any():
            break
        surplus[falls] = 0
    if found.grows:
        return LongRun(False, None, None, None, None, found.mass, len(found.law))
    if np.count_nonzero(pinned) > 1 and (friction or has_several_plans(network)):
        _check_any_proportions(
            found, np.ceil(growth / growth[pinned > 0].max() * FAR) * (pinned > 0)
        )
    return _figures(found, made[:-1], tolerance)


def _widen(space: Space, tolerance: float) -> _Law:
    """Widen the cut until the mass at it is within ``tolerance``, or queues are seen to grow."""
    network, law = space.network, np.ones(1)
    cut, epsilon = Cut(len(network.types), 8 if len(space.leavers) else 12), network.plan.epsilon
    weights = 1.0 * (space.pinned == 0) * (1 if has_friction(network) else network.plan.prices)
    found, earlier, probes = None, (0.0, np.inf), 0
    while True:
        try:
            space.widen(cut)
        except TooLarge as error:
            if found and found.mass <= _ACCEPTABLE:
                return found
            raise (
                undecided(network, str(error).partition(". Simulate")[0], error.states)
                if found
                else error
            ) from None
        moves = space.moves
        chain = transition_matrix(len(space.queues), moves.source, moves.target, moves.chance)
        if len(space.leavers):
            law = Departures(space).stationary(chain, law)
        else:
            law = stationary(chain, is_thin(space.queues), law)
        found = _Law(space, chain, law, float(law[space.edge].sum()), False)
        if found.mass <= tolerance:
            return found
        # With an upward drift, the mass at the cut stays as it is when the cut doubles.
        if (cap := cut.caps.max()) >= 1.99 * earlier[0]:
            if found.mass > 0.8 * earlier[1] and probes < 3:
                probes += 1
                if grows_far_out(space, law, weights, found.mass / 4):
                    return found._replace(grows=True)
            earlier = cap, found.mass
        if cap > max(_LONGEST_CAP, 100 / epsilon if epsilon else 0):
            why = f"a queue still reaches {cap:,.0f}, but shows no upward drift in what it costs"
            raise undecided(network, why, len(law))
        cut.widen(space.queues[space.edge], law[space.edge], tolerance)


def _check_any_proportions(found: _Law, true_lengths: np.ndarray) -> None:
    """Where surpluses are not known ahead, the policy must act alike at the ones that came out."""
    space = found.space
    other = Space(space.network, space.rules, space.weigh, true_lengths.astype(np.int32))
    again = _widen(other, max(found.mass, 1e-13))
    same = len(again.law) == len(found.law) and np.allclose(again.law, found.law, 0, 1e-9)
    if not same or not np.array_equal(other.moves.action, space.moves.action):
        raise undecided(
            space.network, "the policy compares queues that grow for ever", len(found.law)
        )


def _figures(found: _Law, made: np.ndarray, tolerance: float) -> LongRun:
    space, law = found.space, found.law
    network, moves, endless = space.network, space.moves, space.pinned > 0
    plan, mean_queues, regret = network.plan, law @ space.queues, None
    losses = plan.losses
    reward, rate = (
        float(made @ network.rewards - mean_queues @ network.holding_costs),
        float(made @ losses),
    )
    if has_friction(network):
        rate = plan.value - reward
    elif made[losses > 0].sum() <= tolerance:
        loss = np.bincount(
            moves.source, moves.chance * np.append(losses, 0)[moves.action], len(law)
        )
        regret = float(plan.prices @ mean_queues) + _passing_loss(found.chain, loss)
        if endless.any():
            _check_lossless_start(space)
    distributions = [
        np.bincount(lengths, law) * ~grows
        for lengths, grows in zip(space.queues.T, endless, strict=True)
    ]
    mean_queues[endless] = np.inf
    return LongRun(True, regret, rate, mean_queues, distributions, found.mass, len(law), reward)


def _check_lossless_start(pinned: Space) -> None:
    """What is lost before the endless queues have grown would not show in the long run's chain."""
    network = pinned.network
    space = Space(network, pinned.rules, pinned.weigh)
    space.widen(Cut(len(network.types)))
    if np.append(network.plan.losses, 0)[space.moves.action].any():
        why = "the policy loses reward while queues of price 0 are still short"
        raise undecided(network, why, len(space.queues))


def _passing_loss(chain: Any, loss: np.ndarray) -> float:
    """What is lost for good on the way, in states that the chain never comes back to."""
    from scipy.sparse.csgraph import connected_components

    if not loss.any():
        return 0.0
    group = connected_components(chain, connection="strong")[1]
    source, target = chain.nonzero()
    transient = np.isin(group, group[source[group[source] != group[target]]])
    if not loss[transient].any():
        return 0.0
    return float(visits(chain[transient][:, transient]) @ loss[transient])
