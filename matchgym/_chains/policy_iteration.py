"""The policy with the least long-run price of queues, by Howard's policy iteration.

A match that pays less than its agents' price adds regret for good, so only the others are tried.
Fluid regret is then the price of those waiting. A good policy leaves few matches unmade, so the
states are cut to a band as well: at most so many matches could be made among those waiting.
"""

from typing import NamedTuple

import numpy as np

from matchgym._chains.size import TooLarge, too_large
from matchgym._chains.solvers import is_thin, relative_values, stationary, transition_matrix
from matchgym._chains.space import Cut, Moves, Space
from matchgym.engine._settings import Settings
from matchgym.engine._untimed import UNTIMED
from matchgym.market._network import Network
from matchgym.market._settling import settling_times

_TOLERANCE = 1e-7
_ACCEPTABLE = 1e-5
# Among many states, the last digits would take minutes. The error then shows in how far the cut
# chain's regret is from what the policy attains on the whole.
_MANY, _COARSE = 150_000, 2e-4
_MOST_EXPECTED = 200_000  # more would take over a minute


class Solution(NamedTuple):
    queues: np.ndarray  # (S, n)
    actions: np.ndarray  # (S, n) by arrival
    regret: float
    mass: float  # at the cut
    change: float  # in the regret, when the cut last widened; 0 after a coarse stop


class Choices:
    """The moves, in groups that share a state and an arrival."""

    def __init__(self, moves: Moves) -> None:
        new = (np.diff(moves.source, prepend=-1) != 0) | (np.diff(moves.arrival, prepend=-1) != 0)
        self.starts, self._group = np.flatnonzero(new), np.cumsum(new) - 1

    def best(self, cost: np.ndarray, chosen: np.ndarray | None) -> np.ndarray:
        """Each group's first cheapest move. One already ``chosen`` stays unless clearly beaten."""
        least = np.minimum.reduceat(cost, self.starts)
        best = np.flatnonzero(cost == least[self._group])
        best = best[np.diff(self._group[best], prepend=-1) != 0]
        if chosen is None:
            return best
        return np.where(cost[chosen] <= least + 1e-7 * (1 + np.abs(least)), chosen, best)


def action_table(space: Space, chosen: np.ndarray) -> np.ndarray:
    moves, actions = space.moves, np.full(space.queues.shape, len(space.network.matches), np.int32)
    actions[moves.source[chosen], moves.arrival[chosen]] = moves.action[chosen]
    return actions


def solve(network: Network) -> Solution:
    from scipy.sparse.csgraph import breadth_first_order

    plan, n = network.plan, len(network.types)
    usable = np.append(plan.losses == 0, True)
    space = Space(
        network,
        UNTIMED.make_rules(network, Settings(discard=True)),
        lambda _, masks: 1.0 * (masks & usable),
    )
    member, need = (part[usable[:-1]] for part in network.sparse_matrix)
    cut, band = Cut(n), 3

    def in_band(queues: np.ndarray) -> np.ndarray:
        each = np.where(need > 0, queues[:, member] // np.maximum(need, 1), 2**30).min(axis=2)
        return each.sum(axis=1) <= band

    values, law = np.zeros(0), np.ones(1)
    found = None
    while True:
        try:
            space.widen(cut, in_band)
        except TooLarge:
            if found is None or found.mass > _COARSE:
                raise
            return found
        queues = space.queues
        if found is None:
            expected = _expected_states(network, queues, cut)
            if expected > _MOST_EXPECTED:
                raise too_large(network, expected, _MOST_EXPECTED)
            coarse = _COARSE / 10 if expected > _MANY / 2 else 0.0
        chosen, chain, values = _iterate(space, values)
        reached = np.sort(breadth_first_order(chain, 0, return_predecessors=False))
        law = np.pad(law, (0, len(queues) - len(law)))
        guess, law = law[reached] + 1e-12, np.zeros(len(queues))
        law[reached] = stationary(chain[reached][:, reached], is_thin(queues[reached]), guess)
        actions = action_table(space, chosen)
        regret = float(law @ queues @ plan.prices)
        change = abs(regret - found.regret) if found else np.inf

        edge = space.edge
        at_cap = ~cut(queues[edge] + np.eye(n, dtype=int)[cut.caps.argmin()])
        capped, banded = edge[at_cap], edge[~at_cap]
        mass = float(law[edge].sum())
        found = Solution(queues, actions, regret, mass, change)
        if mass <= (_COARSE if len(queues) > _MANY else coarse):
            return found._replace(change=0.0)
        if mass <= _TOLERANCE:
            if change <= _ACCEPTABLE * network.rewards.max():
                return found
            cut.caps *= 1.15  # once more, to see that the answer has stopped moving
            band += 1
        aim = _COARSE if len(queues) > _MANY / 2 and mass > _COARSE else coarse or _TOLERANCE
        if law[banded].sum() > aim / 2:
            band += max(2, band // 2)
        if law[capped].sum() > aim / 2:
            cut.widen(queues[capped], law[capped], aim)


def _expected_states(network: Network, queues: np.ndarray, cut: Cut) -> int:
    """From the states in a small cut, those in one that holds all but the queues' far tails."""
    rows = network.plan.basis_inverse
    tails = settling_times(network) * (rows @ network.rates) / 2  # the scale of each walk's tail
    caps = 9 * (tails[:, None] / np.where(rows < 0, -rows, np.inf)).max(axis=0)
    return int(np.exp((queues > 1) @ np.log(np.maximum(caps / cut.caps, 1))).sum())


def _iterate(space: Space, known: np.ndarray) -> tuple[np.ndarray, ...]:
    """The best move for each state and arrival, its chain, and its relative values."""
    queues, moves, network = space.queues.astype(float), space.moves, space.network
    # A queue with no price still costs a trifle, so that the policy keeps it short.
    prices = network.plan.prices / (network.rewards.max() or 1)
    costs = queues @ np.where(prices > 0, prices, 1e-4 * prices[prices > 0].min(initial=1))
    choices = Choices(moves)

    # An arrival that cannot stay inside the cut vanishes. Were that free, the policy would seek the
    # cut out. It is charged about what that agent would cost until the backlog had drained.
    forced = choices.starts[np.maximum.reduceat(moves.target, choices.starts) < 0]
    exits = np.bincount(moves.source[forced], moves.chance[forced], len(queues))
    costs *= 1 + 2 * exits / network.plan.epsilon

    # New states start dearer than any known one, and in the order that MaxWeight would give.
    values = (queues**2).sum(axis=1) + known.max(initial=0)
    values[: len(known)] = known
    chosen, thin = choices.best(np.append(values, 1e300)[moves.target], None), is_thin(space.queues)
    for _ in range(100):
        parts = (part[chosen] for part in (moves.source, moves.target, moves.chance))
        chain = transition_matrix(len(queues), *parts)
        values = relative_values(chain, costs, thin, values)
        before, chosen = chosen, choices.best(np.append(values, 1e300)[moves.target], chosen)
        if (chosen == before).all():
            return chosen, chain, values
    raise ArithmeticError("policy iteration did not settle")
