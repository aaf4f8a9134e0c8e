"""The errors that refuse an exact analysis, and a quick check for networks that are far too large.

A search counts its states, and stops at a limit. It takes seconds to get there, which ``describe``
cannot spend on asking whether ``optimal`` applies.
"""

import math
from decimal import Decimal

import numpy as np

from matchgym._errors import Inapplicable
from matchgym._model.network import Network

MOST_STATES = 1_500_000
# The total of the queues up to which a chain is usually followed.
_USUAL_TOTAL = 24
_USUAL_TOTAL_WITH_DEPARTURES = 16
_STATES_PER_POSTPONED_MATCH = 3  # the factor for each match that a policy may leave unmade
_LONGEST_WRITTEN_OUT = 10**12


class TooLarge(Inapplicable):
    """There are too many states for an exact answer, or the long run could not be decided.

    It is an ``InputError``. The network can still be simulated with ``compare``.

    Args:
        message: What was too large, or undecided.
        states: The number of states, which may be an estimate.

    Attributes:
        states: As given.
    """

    def __init__(self, message: str, states: int = 0) -> None:
        super().__init__(message)
        self.states = states


_ADVICE = ". Simulate it with compare instead"


def too_large(network: Network, states: int, limit: int = MOST_STATES) -> TooLarge:
    """The error for a network that needs more than ``limit`` states."""
    # A Decimal, because the count may be too large for a float.
    size = f"{states:,}" if states < _LONGEST_WRITTEN_OUT else f"{Decimal(states):.1e}"
    return TooLarge(
        f"{network.name} needs {size} states or more for an exact answer, and the limit is "
        f"{limit:,}{_ADVICE}",
        states,
    )


def undecided(network: Network, why: str, states: int) -> TooLarge:
    """The error for a chain that has shown neither that it settles nor that it grows."""
    return TooLarge(f"the long run on {network.name} is undecided: {why}{_ADVICE}", states)


def undecided_after(network: Network, error: TooLarge) -> TooLarge:
    """``undecided``, for a chain that ran out of states as its cut widened."""
    return undecided(network, str(error).removesuffix(_ADVICE), error.states)


def with_no_policy(error: TooLarge) -> TooLarge:
    """For a search for a policy, which leaves nothing to simulate."""
    advice = ". To find a good policy by simulation, use learn"
    return TooLarge(str(error).removesuffix(_ADVICE) + advice, error.states)


def check_size(network: Network, horizon: int | None = None, waits: bool = False) -> None:
    """Refuse, before any search, an untimed network that is clearly too large.

    Args:
        network: The network.
        horizon: The periods to follow, if not the long run.
        waits: Whether the policy may leave possible matches unmade.
    """
    departs = np.isfinite(network.patience).any()
    total = _USUAL_TOTAL_WITH_DEPARTURES if departs else _USUAL_TOTAL
    if horizon is not None:
        total = min(total, horizon)
    long_queues = int(_can_wait(network).sum()) if departs and waits else _most_long_queues(network)
    states = math.comb(total + long_queues, long_queues)  # the ways to hold at most that total
    if waits and not departs:
        states *= _STATES_PER_POSTPONED_MATCH ** _matches_that_can_wait(network)
    if states > MOST_STATES:
        raise too_large(network, states)


def _can_wait(network: Network) -> np.ndarray:
    """True for the types that arrive and are not discarded."""
    return (network.rates > 0) & ~network.plan.under_demanded


def _matches_that_can_wait(network: Network) -> int:
    """How many active matches take no under-demanded agent, who would be lost by waiting."""
    plan = network.plan
    member, need = network.sparse_matrix
    takes_under_demanded = (plan.under_demanded[member] & (need > 0)).any(axis=1)
    return int((plan.active & ~takes_under_demanded).sum())


def _most_long_queues(network: Network) -> int:
    """About how many queues can be long at once under a greedy policy.

    They form a set of types that completes no active match. A large one is built greedily, from the
    types with the fewest matches.
    """
    n = len(network.types)
    partners: list[list[set[int]]] = [[] for _ in range(n)]  # the other types of each match of i
    for m in np.flatnonzero(network.plan.active):
        types = set(network.match_types[m])
        for i in types:
            partners[i].append(types - {i})

    can_wait = _can_wait(network)
    long: set[int] = set()
    for i in sorted(range(n), key=lambda i: len(partners[i])):
        completes_a_match = any(others <= long for others in partners[i])
        if can_wait[i] and not completes_a_match:
            long.add(i)
    return len(long)
