"""The policy with the most reward a period, where agents depart or cost something to hold.

Any legal match may then be worth making, so policy iteration tries them all. It minimises a cost:
the holding costs less the rewards, in units of the largest reward.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._core.chains.cut import Cut
from matchgym._core.chains.decisions import Decisions, Solution, change_since
from matchgym._core.chains.departures import Departures
from matchgym._core.chains.size import TooLarge, undecided
from matchgym._core.chains.solvers import padded
from matchgym._core.chains.space import Space
from matchgym._core.settings import Settings
from matchgym._core.untimed import UNTIMED
from matchgym._model.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FIRST_CAP = 8
_LONGEST_CAP = 3000
# The mass at the edge of the cut: what a widening aims for, and what will do.
_AIMED_MASS = 1e-8
_ACCEPTABLE_MASS = 1e-5
# The change in cost from one cut to the next, relative to the largest reward. The first will do
# with an acceptable mass, and the second with any, as a queue may grow at no cost.
_SMALL_CHANGE = 1e-7
_NEGLIGIBLE_CHANGE = 1e-10


class _Policy(NamedTuple):
    actions: np.ndarray  # (S, n), for each arrival
    chain: "csr_array"  # the transition matrix of its moves
    costs: np.ndarray  # (S,) the mean cost of a period from each state
    values: np.ndarray  # (S,) the relative values


def solve_rate(network: Network, discard: bool) -> Solution:
    """Solve on wider and wider cuts, until the reward stops moving."""
    rules = UNTIMED.make_rules(network, Settings(discard=discard))
    space = Space(network, rules, lambda _obs, masks: masks.astype(float))
    cut = Cut(len(network.types), _FIRST_CAP)
    unit = network.rewards.max() or 1.0
    values = np.zeros(0)
    law = np.ones(1)
    found: Solution | None = None
    while True:
        try:
            space.widen(cut)
            departures = Departures(space)
        except TooLarge:
            if found is None or found.cut_mass > _ACCEPTABLE_MASS:
                raise
            return found
        policy = _best_policy(space, departures, unit, values)
        values = policy.values
        law = departures.stationary_law(policy.chain, law)
        cost = float(law @ policy.costs * unit)
        mass = float(law[space.edge].sum())
        found = Solution(space.queues, policy.actions, cost, mass, change_since(found, cost))

        acceptable_change = _SMALL_CHANGE if mass <= _ACCEPTABLE_MASS else _NEGLIGIBLE_CHANGE
        if found.change <= acceptable_change * unit:
            return found
        if cut.caps.max() > _LONGEST_CAP:
            raise undecided(network, "a queue grows, and its cost with it", len(space.queues))
        if mass > _AIMED_MASS:
            cut.widen(space.queues[space.edge], law[space.edge], _AIMED_MASS)
        else:
            cut.widen_slightly()


def _best_policy(
    space: Space, departures: Departures, unit: float, known_values: np.ndarray
) -> _Policy:
    """Policy iteration inside one cut, starting from the relative values of a narrower one."""
    moves = space.moves
    size = len(space.queues)
    decisions = Decisions(space)
    holding_costs = space.queues @ space.network.holding_costs / unit
    rewards = moves.reward / unit
    # A move beyond the cut is not made, so it pays nothing.
    mean_pay = moves.chance * np.where(moves.target >= 0, rewards, 0.0)

    def move_costs(values: np.ndarray) -> np.ndarray:
        return decisions.target_values(departures.values_before(values)) - rewards

    def period_costs(chosen: np.ndarray) -> np.ndarray:
        return holding_costs - np.bincount(moves.source[chosen], mean_pay[chosen], size)

    def evaluate(chosen: np.ndarray, chain: "csr_array", guess: np.ndarray) -> np.ndarray:
        return departures.relative_values(chain, period_costs(chosen), guess)

    chosen, chain, values = decisions.best_policy(padded(known_values, size), move_costs, evaluate)
    return _Policy(decisions.action_table(chosen), chain, period_costs(chosen), values)
