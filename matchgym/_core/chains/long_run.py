"""What a policy does in the long run: whether its queues settle, and its regret and reward.

A queue that costs nothing may grow for ever without harm. Such an *endless* queue is left out of
the chain's states, and the policy sees it pinned at a great length.
"""

from dataclasses import dataclass, field

import numpy as np

from matchgym._core.chains.growth import FAR
from matchgym._core.chains.size import undecided
from matchgym._core.chains.solvers import communicating_classes, expected_visits
from matchgym._core.chains.space import ActionProbabilities, Space
from matchgym._core.chains.stationary import Stationary, find_stationary
from matchgym._core.untimed import UntimedRules
from matchgym._model.facts import has_friction
from matchgym._model.network import Network
from matchgym._model.ties import has_kink, has_several_plans

LEAST_TOLERANCE = 1e-13  # of the mass at the cut
_LEAST_GROWTH = 1e-7  # agents a period, for a queue to count as endless
_SAME_LAW = 1e-9
_LEAST_PRICE = 1e-9  # as a share of the plan's value. A smaller one is rounding


@dataclass(frozen=True, eq=False)
class LongRun:
    """A policy's long-run behaviour. If it is not ``stable``, the figures are None.

    Attributes:
        stable: Whether the queues settle, but for any that grow at no cost.
        fluid_regret: The limit of mean fluid regret, averaged over odd and even periods. None too
            if the policy is stable but keeps losing reward, at ``regret_per_period``.
        regret_per_period: What redundant matches, discards, departures and holding costs lose
            each period.
        mean_queues: Shape (n,). Infinite for a queue that grows at no cost.
        distributions: ``distributions[i][k]`` is the chance that queue i has length k.
        cut_mass: The share of time in states from which the chain could pass the cut at which it
            was truncated. The smaller it is, the more exact the figures.
        states: The number of states inside the cut.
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


def find_long_run(
    network: Network, rules: UntimedRules, probabilities: ActionProbabilities, tolerance: float
) -> LongRun:
    """The long run of the policy with these ``probabilities``, from empty queues.

    Raises:
        TooLarge: If there is no evidence that the queues settle, and none that they grow.
    """
    friction = has_friction(network)
    if not friction and has_kink(network):  # every policy's regret grows like √t
        return _unstable(cut_mass=1.0, states=0)

    # Each queue that could grow at no cost is first taken to be endless, at a length in proportion
    # to its surplus. If it would not grow from there, the chain is solved again with it as a state.
    is_free = np.isinf(network.patience) & (network.holding_costs == 0) & (rules.matches.keep > 0)
    surplus = np.where(is_free, network.rates if friction else network.plan.slack, 0.0)
    while True:
        space = Space(network, rules, probabilities, _pinned_lengths(surplus))
        found = find_stationary(space, tolerance)
        match_rates = _match_rates(found)
        growth = network.rates - network.matrix @ match_rates
        is_endless = space.pinned > 0
        would_not_grow = is_endless & (growth < _LEAST_GROWTH)
        if not would_not_grow.any():
            break
        surplus[would_not_grow] = 0

    if found.grows:
        return _unstable(found.cut_mass, len(found.law))
    # With friction or ties the surpluses were a guess, so the policy must not depend on them.
    if is_endless.sum() > 1 and (friction or has_several_plans(network)):
        _check_same_at(found, _pinned_lengths(np.where(is_endless, growth, 0.0)))
    return _stable(found, match_rates, tolerance)


def _pinned_lengths(growth: np.ndarray) -> np.ndarray:
    """Lengths in proportion to each queue's growth, of which the longest is ``FAR``."""
    fastest = growth.max() or 1
    return np.ceil(growth / fastest * FAR).astype(np.int32)


def _match_rates(found: Stationary) -> np.ndarray:
    """How often each match is made, a period. Shape (d,)."""
    moves = found.space.moves
    d = len(found.space.network.matches)
    action_rates = np.bincount(moves.action, found.law[moves.source] * moves.chance, d + 1)
    return action_rates[:d]


def _move_losses(space: Space) -> np.ndarray:
    """For each move, how much less its match pays than its agents' prices. Waiting loses 0."""
    action_losses = np.append(space.network.plan.losses, 0)
    return action_losses[space.moves.action]


def _unstable(cut_mass: float, states: int) -> LongRun:
    return LongRun(
        stable=False,
        fluid_regret=None,
        regret_per_period=None,
        mean_queues=None,
        distributions=None,
        cut_mass=cut_mass,
        states=states,
    )


def _stable(found: Stationary, match_rates: np.ndarray, tolerance: float) -> LongRun:
    space = found.space
    network = space.network
    plan = network.plan
    is_endless = space.pinned > 0
    mean_queues = found.law @ space.queues  # 0 for an endless queue
    reward = float(match_rates @ network.rewards - mean_queues @ network.holding_costs)

    fluid_regret = None
    is_priced_discard = (space.rules.matches.keep == 0) & (plan.prices > _LEAST_PRICE * plan.value)
    discard_rate = (network.rates - network.matrix @ match_rates)[is_priced_discard].sum()
    if has_friction(network) or discard_rate > max(_LEAST_GROWTH, found.cut_mass):
        regret_per_period = plan.value - reward
    elif is_priced_discard.any():
        why = "agents that have a price are discarded while queues of price 0 are still short"
        raise undecided(network, why, len(found.law))
    else:
        regret_per_period = float(match_rates @ plan.losses)
        if match_rates[plan.losses > 0].sum() <= tolerance:
            fluid_regret = float(plan.prices @ mean_queues) + _transient_loss(found)
            if is_endless.any():
                _check_lossless_start(space)

    distributions = [np.bincount(lengths, found.law) for lengths in space.queues.T]
    for i in np.flatnonzero(is_endless):
        distributions[i][:] = 0
        mean_queues[i] = np.inf
    return LongRun(
        stable=True,
        fluid_regret=fluid_regret,
        regret_per_period=regret_per_period,
        mean_queues=mean_queues,
        distributions=distributions,
        cut_mass=found.cut_mass,
        states=len(found.law),
        reward_per_period=reward,
    )


def _transient_loss(found: Stationary) -> float:
    """The expected total that matches lose in states which the chain leaves for good."""
    moves = found.space.moves
    loss = np.bincount(moves.source, moves.chance * _move_losses(found.space), len(found.law))
    if not loss.any():
        return 0.0
    classes = communicating_classes(found.chain)
    source, target = found.chain.nonzero()
    leaves_its_class = classes[source] != classes[target]
    transient = np.isin(classes, classes[source[leaves_its_class]])
    if not loss[transient].any():
        return 0.0
    return float(expected_visits(found.chain[transient][:, transient]) @ loss[transient])


def _check_same_at(found: Stationary, pinned: np.ndarray) -> None:
    """Refuse a policy that acts otherwise with the endless queues at these lengths."""
    space = found.space
    other_space = Space(space.network, space.rules, space.probabilities, pinned)
    other = find_stationary(other_space, max(found.cut_mass, LEAST_TOLERANCE))
    is_same = (
        len(other.law) == len(found.law)
        and np.allclose(other.law, found.law, rtol=0, atol=_SAME_LAW)
        and np.array_equal(other_space.moves.action, space.moves.action)
    )
    if not is_same:
        why = "the policy compares queues that grow for ever"
        raise undecided(space.network, why, len(found.law))


def _check_lossless_start(pinned_space: Space) -> None:
    """Refuse a policy that loses reward before the endless queues have grown.

    That loss is part of its regret, but is not in the chain in which they are pinned.
    """
    network = pinned_space.network
    space = Space(network, pinned_space.rules, pinned_space.probabilities)
    space.widen(space.first_cut())
    if _move_losses(space).any():
        why = "the policy loses reward while queues of price 0 are still short"
        raise undecided(network, why, len(space.queues))
