"""The exact one-period drift of the paper's Lyapunov functions, beside the bounds that it proves.

For RG the function is ``Σ Q[i]²``. For SP it is ``Σ α[i]·(f[i]⁺)²`` over the types with children,
where ``f[i]`` adds the queues an odd number of steps below i and subtracts the rest: equations
(19) to (21).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._errors import InputError, one_of
from matchgym._files.networks import NetworkLike
from matchgym.analysis._scope import load_untimed
from matchgym.analysis._valid import is_valid, outcomes, valid_states
from matchgym.analysis._weigher import weigher
from matchgym.market._bounds import HAS_A_CLOCK, outside_the_paper
from matchgym.market._forest import grow_forest
from matchgym.market._network import Network

_Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Drift:
    """One entry for each of S valid states.

    Attributes:
        queues: Shape (S, n).
        lyapunov: The function's value.
        drift: Its exact mean change in one period.
        bound: The paper's bound on that: (25) for RG, and the one after Lemma 11 for SP.
        sharper_bound: For SP, (24), which comes before Lemma 11. For RG, ``bound`` again.
    """

    queues: np.ndarray
    lyapunov: np.ndarray
    drift: np.ndarray
    bound: np.ndarray
    sharper_bound: np.ndarray

    @property
    def holds(self) -> bool:
        """Whether both bounds hold in every state."""
        limit = np.minimum(self.bound, self.sharper_bound)
        return bool((self.drift <= limit + 1e-9 + 1e-13 * self.lyapunov).all())


def drift(network: NetworkLike, policy: str, size: int = 6, *, queues: Any = None) -> Drift:
    """The drift of ``"sp"`` or ``"rg"`` in all valid states of up to ``size`` agents.

    ``queues``, one state or several, replaces these.
    """
    market = load_untimed(network, f"the paper's drift bounds do not apply: {HAS_A_CLOCK}")
    if reason := outside_the_paper(market):
        raise InputError(f"the paper's drift bounds do not apply: {reason}")
    rules, weigh = weigher(market, one_of("policy", policy, ("sp", "rg")), {})
    states = valid_states(market, size, 200_000) if queues is None else _checked(market, queues)
    function, *bounds = (_static if policy == "sp" else _randomized)(market, states)
    mean = np.zeros(len(states))
    for arrival, rate in enumerate(market.rates):
        out = outcomes(rules, weigh, states, arrival)
        mean += rate * (out.chances * (function(out.after) - function(states)[:, None])).sum(axis=1)
    return Drift(states, function(states), mean, *bounds)


def _checked(network: Network, queues: Any) -> np.ndarray:
    states, n = np.atleast_2d(queues), len(network.types)
    fit = states.shape[1:] == (n,) and states.dtype.kind in "iu" and (states >= 0).all()
    if not fit or not is_valid(network, states).all():
        raise InputError(
            f"queues must be valid states: {n} whole lengths, with no under-demanded agent "
            "waiting and no active match possible"
        )
    return states


def _randomized(network: Network, states: np.ndarray) -> tuple[_Function, np.ndarray, np.ndarray]:
    bound = 1 - 2 * network.plan.epsilon / len(network.types) * states.sum(axis=1)
    return lambda queues: (queues.astype(float) ** 2).sum(axis=-1), bound, bound


def _static(network: Network, states: np.ndarray) -> tuple[_Function, np.ndarray, np.ndarray]:
    plan, forest, n = network.plan, grow_forest(network), len(network.types)
    upward = np.where(forest.link >= 0, plan.match_rates[forest.link], plan.slack)  # w
    signs, children, weights = np.zeros((n, n)), np.zeros((n, n)), np.ones(n)  # f, C and α
    for i in np.argsort(forest.depth):
        above, steps = forest.parent[i], 1
        while above >= 0:
            signs[i, above], children[i, above] = 1 if steps % 2 else -1, steps == 1
            if steps % 2 == 0:
                weights[i] += weights[above] * (network.rates[above] - upward[above]) / upward[i]
            above, steps = forest.parent[above], steps + 1

    depth, epsilon = int(forest.depth.max()), plan.epsilon
    constant = n * (1 + 1 / epsilon) ** ((depth - 1) // 2)
    pressure = (np.maximum(states @ signs, 0) * (states @ children > 0)).sum(axis=1)
    return (
        lambda queues: np.maximum(queues @ signs, 0) ** 2 @ weights,
        constant - epsilon / 2 ** (depth - 1) * states.sum(axis=1),
        constant - 2 * epsilon * pressure,
    )
