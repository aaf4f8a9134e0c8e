"""How many states an exact analysis would take."""

import math
from decimal import Decimal

import numpy as np

from matchgym._errors import Inapplicable
from matchgym.market._network import Network

MOST_STATES = 1_500_000
_USUAL_CUT = 24


class TooLarge(Inapplicable):
    """The state space is too large for an exact answer. ``states`` is its estimated size."""

    def __init__(self, message: str, states: int = 0) -> None:
        super().__init__(message)
        self.states = states


def too_large(network: Network, states: int, limit: int = MOST_STATES) -> TooLarge:
    size = f"{states:,}" if states < 10**12 else f"{Decimal(states):.1e}"
    return TooLarge(
        f"{network.name} needs {size} states or more for an exact answer, and the limit is "
        f"{limit:,}. Simulate it with compare instead",
        states,
    )


def undecided(network: Network, why: str, states: int) -> TooLarge:
    return TooLarge(
        f"the long run on {network.name} is undecided: {why}. Simulate it with compare instead",
        states,
    )


def check_size(network: Network, horizon: int | None = None, waits: bool = False) -> None:
    """Refuse at once what is clearly too large. A policy that ``waits`` leaves matches unmade."""
    plan, dimension = network.plan, _dimension(network)
    if np.isfinite(network.patience).any():  # departures keep queues short
        dimension = int(((network.rates > 0) & ~plan.under_demanded).sum()) if waits else dimension
        states = math.comb(min(_USUAL_CUT * 2 // 3, horizon or _USUAL_CUT) + dimension, dimension)
        if states > MOST_STATES:
            raise too_large(network, states)
        return
    states = math.comb(_USUAL_CUT + dimension, dimension)
    if plan.epsilon > 0 and dimension:
        # A basic variable is the drift of a random walk, whose tail has scale variance / 2·drift.
        drifts = np.concatenate([plan.match_rates[plan.active], plan.slack[plan.under_demanded]])
        scale = (plan.basis_inverse**2 @ network.rates / (2 * drifts))[drifts < 1].max(initial=0)
        states *= max(1, int(12 * scale / _USUAL_CUT))
    if waits:
        member, need = network.sparse_matrix
        states *= 3 ** int(
            (plan.active & ~(plan.under_demanded[member] & (need > 0)).any(axis=1)).sum()
        )
    if horizon is not None:
        states = min(states, math.comb(horizon + dimension, dimension))
    if states > MOST_STATES:
        raise too_large(network, states)


def _dimension(network: Network) -> int:
    """How many queues can be long at once: a large set of types that completes no active match."""
    plan = network.plan
    matches: dict[int, list[set[int]]] = {i: [] for i in range(len(network.types))}
    for m in np.flatnonzero(plan.active):
        for i in set(network.match_types[m]):
            matches[i].append(set(network.match_types[m]))
    chosen: set[int] = set()
    for i in sorted(matches, key=lambda i: len(matches[i])):
        waits = network.rates[i] > 0 and not plan.under_demanded[i]
        if waits and not any(types - {i} <= chosen for types in matches[i]):
            chosen.add(i)
    return len(chosen)
