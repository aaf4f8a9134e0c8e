"""The policy with the least long-run fluid regret, by Howard's policy iteration.

It is for a network with no friction. A match that pays less than its agents' prices adds regret for
good, so only the others are tried. Fluid regret is then the price of those waiting. A good policy
leaves few matches unmade, so the states are limited by a *backlog* as well as a cut: the number of
matches that could be made among those waiting.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._core.chains.cut import Cut, estimated_states
from matchgym._core.chains.decisions import Decisions, Solution, change_since
from matchgym._core.chains.size import TooLarge, too_large
from matchgym._core.chains.solvers import can_factorise, padded, relative_values, stationary_law
from matchgym._core.chains.space import Space
from matchgym._core.settings import Settings
from matchgym._core.untimed import UNTIMED
from matchgym._model.network import Network
from matchgym._model.settling import settling_times

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FINE_MASS = 1e-7  # at the edge of the cut
_ACCEPTABLE_CHANGE = 1e-5  # in the regret, relative to the largest reward
# Among many states, the last digits would take minutes, so the search stops at a coarser mass. The
# error then shows in how far the cut chain's regret is from what the policy attains without a cut.
_MANY_STATES = 150_000
_COARSE_MASS = 2e-4
_MOST_EXPECTED_STATES = 200_000  # more would take over a minute
_TAIL_SCALES = 9  # the final cut is expected to reach this many times the scale of a queue's tail
_FIRST_BACKLOG = 3
_FREE_QUEUE_COST = 1e-4  # relative to the least price above 0
_NO_LIMIT = 2**30


class _Policy(NamedTuple):
    actions: np.ndarray  # (S, n), for each arrival
    chain: "csr_array"
    values: np.ndarray  # (S,) the relative values


def solve(network: Network) -> Solution:
    """Solve on wider and wider cuts, until the mass at the edge is fine and the regret is steady.

    A large search makes do with a coarser mass, and so does one that runs out of room.
    """
    space = _lossless_space(network)
    cut = Cut(len(network.types))
    most_backlog = _FIRST_BACKLOG
    early_stop_mass = 0.0
    values = np.zeros(0)
    law = np.ones(1)
    found: Solution | None = None
    while True:
        try:
            space.widen(cut, functools.partial(_backlog_is_within, network, most_backlog))
        except TooLarge:
            if found is None or found.cut_mass > _COARSE_MASS:
                raise
            return found
        if found is None:
            early_stop_mass = _early_stop_mass(space, cut)

        actions, chain, values = _best_policy(space, values)
        law = _law_from_empty(space, chain, law)
        regret = float(law @ space.queues @ network.plan.prices)
        mass = float(law[space.edge].sum())
        found = Solution(space.queues, actions, regret, mass, change_since(found, regret))

        if _may_stop_early(found, early_stop_mass):
            return found._replace(stopped_early=True)
        if _has_converged(found, network):
            return found

        is_at_cap = _is_at_cap(space.queues[space.edge], cut)
        if mass <= _FINE_MASS:  # it remains only to see whether the regret still moves
            cut.widen_slightly()
            most_backlog += 1

        # Widen whichever of the two limits holds more than its half of the mass aimed for.
        aim = _mass_to_aim_for(len(space.queues), mass, early_stop_mass)
        at_cap = space.edge[is_at_cap]
        at_backlog_limit = space.edge[~is_at_cap]
        if law[at_backlog_limit].sum() > aim / 2:
            most_backlog += max(2, most_backlog // 2)
        if law[at_cap].sum() > aim / 2:
            cut.widen(space.queues[at_cap], law[at_cap], aim)


def _early_stop_mass(space: Space, cut: Cut) -> float:
    """From the first cut, the mass at which to stop: 0, unless the search is expected to be large.

    Raises:
        TooLarge: If it is expected to be too large to finish.
    """
    expected = _expected_states(space, cut)
    if expected > _MOST_EXPECTED_STATES:
        raise too_large(space.network, expected, _MOST_EXPECTED_STATES)
    return _COARSE_MASS / 10 if expected > _MANY_STATES / 2 else 0.0


def _may_stop_early(found: Solution, early_stop_mass: float) -> bool:
    if len(found.queues) > _MANY_STATES:
        return found.cut_mass <= _COARSE_MASS
    return found.cut_mass <= early_stop_mass


def _has_converged(found: Solution, network: Network) -> bool:
    is_steady = found.change <= _ACCEPTABLE_CHANGE * network.rewards.max()
    return found.cut_mass <= _FINE_MASS and is_steady


def _lossless_space(network: Network) -> Space:
    """The space with a move for waiting, and for every legal match that loses nothing."""
    is_tried = np.append(network.plan.losses == 0, True)
    rules = UNTIMED.make_rules(network, Settings(discard=True))
    return Space(network, rules, lambda _obs, masks: (masks & is_tried).astype(float))


def _backlog_is_within(network: Network, most: int, queues: np.ndarray) -> np.ndarray:
    """The backlog is the sum, over lossless matches, of how often each alone could be made."""
    is_lossless = network.plan.losses == 0
    member = network.sparse_matrix.member[is_lossless]
    need = network.sparse_matrix.need[is_lossless]  # 0 pads a match of fewer types
    enough_for = np.where(need > 0, queues[:, member] // np.maximum(need, 1), _NO_LIMIT)
    return enough_for.min(axis=2).sum(axis=1) <= most


def _is_at_cap(queues: np.ndarray, cut: Cut) -> np.ndarray:
    """Whether one more agent could take each state beyond the cut.

    An agent of type i uses 1 / caps[i] of the cut, so only the type with the least cap is tried.
    """
    with_one_more = queues.copy()
    with_one_more[:, cut.caps.argmin()] += 1
    return ~cut.contains(with_one_more)


def _mass_to_aim_for(size: int, mass: float, early_stop_mass: float) -> float:
    if size > _MANY_STATES / 2 and mass > _COARSE_MASS:
        return _COARSE_MASS
    return early_stop_mass if early_stop_mass > 0 else _FINE_MASS


def _expected_states(space: Space, cut: Cut) -> int:
    """From the states in a small cut, those in one that holds all but the queues' far tails.

    Each row of B⁻¹ is a random walk (see ``market._settling``), whose tail has the scale
    variance / (2·drift). An agent of type i takes it down by −row[i], if that is above 0.
    """
    network = space.network
    rows = network.plan.basis_inverse
    tail_scales = settling_times(network) * (rows @ network.rates) / 2
    fall_per_agent = np.where(rows < 0, -rows, np.inf)
    caps = _TAIL_SCALES * (tail_scales[:, None] / fall_per_agent).max(axis=0)
    return estimated_states(space.queues, np.maximum(caps / cut.caps, 1))


def _best_policy(space: Space, known_values: np.ndarray) -> _Policy:
    """Policy iteration inside one cut, starting from the relative values of a narrower one."""
    decisions = Decisions(space)
    costs = _state_costs(space, decisions)
    by_factors = can_factorise(space.queues)
    # New states start dearer than any known one, and in the order that MaxWeight would give.
    values = (space.queues.astype(float) ** 2).sum(axis=1) + known_values.max(initial=0)
    values[: len(known_values)] = known_values

    def evaluate(_chosen: np.ndarray, chain: "csr_array", guess: np.ndarray) -> np.ndarray:
        return relative_values(chain, costs, by_factors, guess)

    chosen, chain, values = decisions.best_policy(values, decisions.target_values, evaluate)
    return _Policy(decisions.action_table(chosen), chain, values)


def _state_costs(space: Space, decisions: Decisions) -> np.ndarray:
    """The price of those waiting in each state, in units of the largest reward."""
    network = space.network
    prices = network.plan.prices / (network.rewards.max() or 1)
    # A queue with no price still costs a trifle, so that the policy keeps it short.
    trifle = _FREE_QUEUE_COST * prices[prices > 0].min(initial=1)
    costs = space.queues.astype(float) @ np.where(prices > 0, prices, trifle)
    # An arrival that cannot stay inside the cut vanishes. Were that free, the policy would seek the
    # cut out. It is charged about what that agent would cost until the queues had drained.
    return costs * (1 + 2 * decisions.exit_chances() / network.plan.epsilon)


def _law_from_empty(space: Space, chain: "csr_array", known_law: np.ndarray) -> np.ndarray:
    """The stationary law, solved on only the states that ``chain`` reaches from the empty one."""
    from scipy.sparse.csgraph import breadth_first_order

    size = len(space.queues)
    reached = np.sort(breadth_first_order(chain, 0, return_predecessors=False))
    guess = padded(known_law, size)[reached] + 1e-12  # so that it cannot sum to 0
    law = np.zeros(size)
    by_factors = can_factorise(space.queues[reached])
    law[reached] = stationary_law(chain[reached][:, reached], by_factors, guess)
    return law
