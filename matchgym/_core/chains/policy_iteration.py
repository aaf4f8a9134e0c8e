"""The best policy in the long run, by Howard's policy iteration on wider and wider cuts.

It minimises a cost, in units of the largest reward:

- With departures or holding costs, any legal match may be worth making. The cost is the holding
  costs less the rewards.
- With neither, a match that pays less than its agents' prices adds regret for good, so only the
  others are tried. The cost is fluid regret, which is then the price of those waiting. A good
  policy leaves few matches unmade, so the states are limited by a *backlog* as well as a cut: the
  number of matches that could be made among those waiting.
"""

import functools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._core.chains.cut import Cut
from matchgym._core.chains.decisions import Decisions
from matchgym._core.chains.departures import Departures
from matchgym._core.chains.size import TooLarge, undecided
from matchgym._core.chains.solvers import padded
from matchgym._core.chains.space import Space
from matchgym._core.settings import Settings
from matchgym._core.untimed import UNTIMED
from matchgym._model.facts import has_friction
from matchgym._model.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FINE_MASS = 1e-7  # at the edge of the cut
# The change in cost from one cut to the next that will do with a fine mass.
_SMALL_CHANGE_IN_REGRET = 1e-5
_SMALL_CHANGE_IN_RATE = 1e-7
_NEGLIGIBLE_CHANGE = 1e-10  # it will do with any mass, as a queue may grow at no cost
# Among many states, the last digits would take minutes, so the search stops at a coarser mass. The
# error then shows in how far the cut chain's cost is from what the policy attains without a cut.
_MANY_STATES = 150_000
_COARSE_MASS = 2e-4
_LONGEST_CAP_WITH_FRICTION = 3000

_FIRST_BACKLOG = 3
_FREE_QUEUE_COST = 1e-4  # relative to the least price above 0
_MOST_IMPROVEMENTS = 100  # rounds of policy iteration on one cut
_NO_LIMIT = 2**30


class Solution(NamedTuple):
    """The best policy inside a cut of S states."""

    queues: np.ndarray  # (S, n)
    actions: np.ndarray  # (S, n), for each arrival
    cost: float  # long-run fluid regret; with friction, minus the reward a period
    cut_mass: float  # the share of time at the edge of the cut
    change: float  # in the cost, when the cut last widened
    stopped_early: bool = False  # on the mass alone, without waiting for the cost to stop moving


class _Objective(NamedTuple):
    state_costs: np.ndarray  # (S,)
    move_rewards: np.ndarray
    first_values: np.ndarray  # (S,) a guess at the relative values


class _Policy(NamedTuple):
    actions: np.ndarray  # (S, n), for each arrival
    chain: "csr_array"  # the transition matrix of its moves
    costs: np.ndarray  # (S,) the mean cost of a period from each state
    values: np.ndarray  # (S,) the relative values


def solve(network: Network, discard: bool) -> Solution:
    """Widen the cut until the mass at its edge is fine, and the cost is steady.

    A large search makes do with a coarser mass, and so does one that runs out of room.
    """
    friction = has_friction(network)
    unit = network.rewards.max() or 1.0
    small_change = _SMALL_CHANGE_IN_RATE if friction else _SMALL_CHANGE_IN_REGRET
    space = _space_of_choices(network, discard)
    cut = space.first_cut()
    most_backlog = _FIRST_BACKLOG
    values = np.zeros(0)
    law = np.ones(1)
    found: Solution | None = None
    while True:
        try:
            has_short_backlog = functools.partial(backlog_is_within, network, most_backlog)
            space.widen(cut, None if friction else has_short_backlog)
            departures = Departures(space)
        except TooLarge:
            if found is None or found.cut_mass > _COARSE_MASS:
                raise
            return found

        actions, chain, costs, values = _best_policy(space, departures, unit, values)
        law = departures.stationary_law(chain, law)
        cost = float(law @ costs * unit if friction else law @ space.queues @ network.plan.prices)
        mass = float(law[space.edge].sum())
        change = np.inf if found is None else abs(cost - found.cost)
        found = Solution(space.queues, actions, cost, mass, change)

        if change <= unit * (small_change if mass <= _FINE_MASS else _NEGLIGIBLE_CHANGE):
            return found
        if len(space.queues) > _MANY_STATES and mass <= _COARSE_MASS:
            return found._replace(stopped_early=True)
        if friction and cut.caps.max() > _LONGEST_CAP_WITH_FRICTION:
            raise undecided(network, "a queue grows, and its cost with it", len(space.queues))
        most_backlog = _widen(space, law, cut, most_backlog)


def _space_of_choices(network: Network, discard: bool) -> Space:
    """The space with a move for waiting, and for every legal match that is to be tried."""
    is_tried = np.append(network.plan.losses == 0, True) | has_friction(network)
    rules = UNTIMED.make_rules(network, Settings(discard=discard))
    return Space(network, rules, lambda _obs, masks: (masks & is_tried).astype(float))


def _widen(space: Space, law: np.ndarray, cut: Cut, most_backlog: int) -> int:
    """Widen whichever limit holds over its half of the mass aimed for. Returns the new backlog."""
    is_at_cap = cut.is_full(space.queues[space.edge])
    mass = law[space.edge].sum()
    if mass <= _FINE_MASS:  # it remains only to see whether the cost still moves
        cut.widen_slightly()
        most_backlog += 1
    is_large = len(space.queues) > _MANY_STATES / 2
    aim = _COARSE_MASS if is_large and mass > _COARSE_MASS else _FINE_MASS
    at_cap, at_backlog_limit = space.edge[is_at_cap], space.edge[~is_at_cap]
    if law[at_cap].sum() > aim / 2:
        cut.widen(space.queues[at_cap], law[at_cap], aim)
    if law[at_backlog_limit].sum() > aim / 2:
        most_backlog += max(2, most_backlog // 2)
    return most_backlog


def backlog_is_within(network: Network, most: int, queues: np.ndarray) -> np.ndarray:
    """The backlog is the sum, over lossless matches, of how often each alone could be made."""
    is_lossless = network.plan.losses == 0
    member = network.sparse_matrix.member[is_lossless]
    need = network.sparse_matrix.need[is_lossless]  # 0 pads a match of fewer types
    enough_for = np.where(need > 0, queues[:, member] // np.maximum(need, 1), _NO_LIMIT)
    return enough_for.min(axis=2).sum(axis=1) <= most


def _best_policy(
    space: Space, departures: Departures, unit: float, known_values: np.ndarray
) -> _Policy:
    """Evaluate a policy and improve it until it stays the same, from a narrower cut's values."""
    moves = space.moves
    decisions = Decisions(space)
    if has_friction(space.network):
        state_costs, rewards, values = _net_cost(space, unit, known_values)
    else:
        state_costs, rewards, values = _fluid_regret(space, decisions, unit, known_values)
    # A move beyond the cut is not made, so it pays nothing.
    mean_pay = moves.chance * np.where(moves.target >= 0, rewards, 0.0)

    def move_costs(values: np.ndarray) -> np.ndarray:
        return decisions.target_values(departures.values_before(values)) - rewards

    chosen = decisions.cheapest(move_costs(values))
    for _ in range(_MOST_IMPROVEMENTS):
        chain = decisions.chain(chosen)
        costs = state_costs - np.bincount(moves.source[chosen], mean_pay[chosen], len(state_costs))
        values = departures.relative_values(chain, costs, values)
        improved = decisions.cheapest(move_costs(values), chosen)
        if np.array_equal(improved, chosen):
            return _Policy(decisions.action_table(chosen), chain, costs, values)
        chosen = improved
    raise ArithmeticError("policy iteration did not settle")


def _net_cost(space: Space, unit: float, known_values: np.ndarray) -> _Objective:
    return _Objective(
        state_costs=space.queues @ space.network.holding_costs / unit,
        move_rewards=space.moves.reward / unit,
        first_values=padded(known_values, len(space.queues)),
    )


def _fluid_regret(
    space: Space, decisions: Decisions, unit: float, known_values: np.ndarray
) -> _Objective:
    plan = space.network.plan
    queues = space.queues.astype(float)
    prices = plan.prices / unit
    # A queue with no price still costs a trifle, so that the policy keeps it short.
    trifle = _FREE_QUEUE_COST * prices[prices > 0].min(initial=1)
    costs = queues @ np.where(prices > 0, prices, trifle)
    # An arrival that cannot stay inside the cut vanishes. Were that free, the policy would seek the
    # cut out. It is charged about what that agent would cost until the queues had drained.
    costs *= 1 + 2 * decisions.exit_chances() / plan.epsilon

    # New states start dearer than any known one, and in the order that MaxWeight would give.
    values = (queues**2).sum(axis=1) + known_values.max(initial=0)
    values[: len(known_values)] = known_values
    return _Objective(costs, np.zeros(len(space.moves.reward)), values)
