"""The stationary law of a policy's chain, on a cut that widens until little mass is at its edge."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym._core.chains.departures import Departures
from matchgym._core.chains.growth import grows_far_out
from matchgym._core.chains.size import TooLarge, undecided, undecided_after
from matchgym._core.chains.solvers import transition_matrix
from matchgym._core.chains.space import Space
from matchgym._model.facts import has_friction
from matchgym._model.network import Network

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_ACCEPTABLE_MASS = 1e-6  # at the edge, if there is no room for the tolerance asked
# A cap beyond both of these leaves the chain undecided. The second is divided by the gap ε.
_LONGEST_CAP = 20_000
_LONGEST_CAP_TIMES_GAP = 100
# Growth is suspected if the cut about doubles, and the mass at its edge hardly falls.
_DOUBLED = 1.99
_HARDLY_LESS = 0.8
_MOST_SIMULATIONS = 3
# A growing chain loses its drift in the arrivals that the cut turns away, which come only at the
# edge. So the drift is some fraction of the mass there. This guess only sizes the simulation.
_DRIFT_PER_MASS = 0.25


class Stationary(NamedTuple):
    """A chain inside a cut, solved."""

    space: Space
    chain: "csr_array"  # the transition matrix of the policy's moves
    law: np.ndarray
    cut_mass: float  # the law's mass at the edge
    grows: bool = False  # the queues were seen to grow for ever, so the law means nothing


def find_stationary(space: Space, tolerance: float) -> Stationary:
    """Widen a cut until the mass at its edge is within ``tolerance``, or queues are seen to grow.

    Raises:
        TooLarge: If neither happens within the limits.
    """
    network = space.network
    cut = space.first_cut()
    growth_test = _GrowthTest()
    found: Stationary | None = None
    while True:
        try:
            space.widen(cut)
        except TooLarge as error:
            if found is None:
                raise
            if found.cut_mass <= _ACCEPTABLE_MASS:
                return found
            raise undecided_after(network, error) from None
        found = _solve(space, guess=np.ones(1) if found is None else found.law)
        if found.cut_mass <= tolerance:
            return found
        cap = cut.caps.max()
        if growth_test.sees_growth(found, cap):
            return found._replace(grows=True)
        if cap > _longest_cap(network):
            why = f"a queue still reaches {cap:,.0f}, but shows no upward drift in what it costs"
            raise undecided(network, why, len(found.law))
        cut.widen(space.queues[space.edge], found.law[space.edge], tolerance)


def _solve(space: Space, guess: np.ndarray) -> Stationary:
    moves = space.moves
    chain = transition_matrix(len(space.queues), moves.source, moves.target, moves.chance)
    law = Departures(space).stationary_law(chain, guess)
    return Stationary(space, chain, law, cut_mass=float(law[space.edge].sum()))


def _longest_cap(network: Network) -> float:
    epsilon = network.plan.epsilon
    if epsilon == 0:
        return _LONGEST_CAP
    return max(_LONGEST_CAP, _LONGEST_CAP_TIMES_GAP / epsilon)


class _GrowthTest:
    """With an upward drift, the mass at the edge stays as it is when the cut doubles.

    When that is seen, a simulation decides. It is slow, so only a few are run.
    """

    def __init__(self) -> None:
        # The longest cap and the mass at the edge, when the cut last doubled.
        self._cap = 0.0
        self._mass = np.inf
        self._simulations = 0

    def sees_growth(self, found: Stationary, cap: float) -> bool:
        """Call it for each cut in turn, with that cut's longest cap."""
        if cap < _DOUBLED * self._cap:
            return False
        mass_stayed = found.cut_mass > _HARDLY_LESS * self._mass
        self._cap = cap
        self._mass = found.cut_mass
        if not mass_stayed or self._simulations == _MOST_SIMULATIONS:
            return False
        self._simulations += 1
        costs = _queue_costs(found.space)
        drift = found.cut_mass * _DRIFT_PER_MASS
        return grows_far_out(found.space, found.law, costs, drift)


def _queue_costs(space: Space) -> np.ndarray:
    """What a waiting agent of each type counts for: its price, or 1 in a market with friction."""
    network = space.network
    costs = np.ones(len(network.types)) if has_friction(network) else network.plan.prices
    return np.where(space.pinned == 0, costs, 0.0)
