"""The exact one-period drift of the paper's Lyapunov functions, beside the bounds that it proves.

For RG the function is ``Σ Q[i]²``, where Q is the queues. For SP it is ``Σ α[i]·(f[i]⁺)²`` over the
types with children in the forest of active matches. Of the queues below i, ``f[i]`` adds those an
odd number of steps down and subtracts the rest. These are equations (19) to (21).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError, one_of
from matchgym._files.networks import NetworkLike
from matchgym._model.bounds import HAS_A_CLOCK, outside_the_paper
from matchgym._model.by_type import is_pandas, values_by_index, values_by_type
from matchgym._model.forest import Forest, grow_forest
from matchgym._model.network import ByType, Network
from matchgym.analysis._probabilities import analysed_policy
from matchgym.analysis._scope import load_untimed
from matchgym.analysis._valid import is_valid, outcomes_of, valid_states

_MOST_STATES = 200_000
_ROUNDING = 1e-9
_RELATIVE_ROUNDING = 1e-13  # of the function's value, since a drift is a difference of two


@dataclass(frozen=True, eq=False)
class Drift:
    """A Lyapunov function's drift and the bounds on it, with an entry for each of S valid states.

    Attributes:
        queues: The states, shape (S, n).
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
        return bool((self.drift <= limit + _ROUNDING + _RELATIVE_ROUNDING * self.lyapunov).all())


class _Lyapunov(NamedTuple):
    function: Callable[[np.ndarray], np.ndarray]  # of queues, which are the last axis
    bound: np.ndarray  # on its drift in each state
    sharper_bound: np.ndarray


def drift(
    network: NetworkLike, policy: str, size: int = 6, *, queues: "ByType | None" = None
) -> Drift:
    """The exact drift of the paper's Lyapunov function for SP or RG, in valid states.

    In a valid state no under-demanded agent waits, and no active match can be made.

    Args:
        network: Anything that ``load_network`` takes. It must meet the paper's assumptions:
            general position, matches of two different types, and no clock, departures or holding
            costs.
        policy: ``"sp"`` or ``"rg"``.
        size: Every valid state with at most this many agents is covered.
        queues: Valid states to cover instead: one of shape (n,), or several of shape (S, n).
            A dict, a Series or a DataFrame's columns may name the types. Any left out are empty.

    Returns:
        For each state, the function, its drift, and the paper's bounds on that.

    Raises:
        TooLarge: If ``size`` gives over 200,000 states.

    Examples:
        >>> from matchgym import analysis
        >>> found = analysis.drift("pair", "rg", queues=[5, 0])
        >>> found.drift.round(2).tolist(), found.holds
        ([-1.0], True)
    """
    refusal = "the paper's drift bounds do not apply"
    network = load_untimed(network, if_timed=f"{refusal}: {HAS_A_CLOCK}")
    if reason := outside_the_paper(network):
        raise InputError(f"{refusal}: {reason}")
    analysed = analysed_policy(network, one_of("policy", policy, ("sp", "rg")), {})
    if queues is None:
        states = valid_states(network, size, _MOST_STATES)
    else:
        states = _checked_states(network, queues)
    lyapunov = _for_sp(network, states) if policy == "sp" else _for_rg(network, states)

    before = lyapunov.function(states)
    mean_change = np.zeros(len(states))
    for arrival, rate in enumerate(network.rates):
        outcomes = outcomes_of(analysed, states, arrival)
        change = lyapunov.function(outcomes.after) - before[:, None]
        mean_change += rate * (outcomes.chances * change).sum(axis=1)
    return Drift(states, before, mean_change, lyapunov.bound, lyapunov.sharper_bound)


def _in_order_of_types(queues: object, types: Sequence[str]) -> object:
    """One state or several, with labelled lengths put in order. The rest is left as it is."""
    if isinstance(queues, list | tuple):
        return [_in_order_of_types(item, types) for item in queues]
    if is_pandas(queues) and queues.ndim == 2:
        columns = [column.tolist() for _label, column in queues.items()]
        by_type = values_by_index("queues", queues.columns, columns, types, "type in queues")
        return np.transpose([by_type.get(name, [0] * len(queues)) for name in types])
    if is_pandas(queues) or isinstance(queues, Mapping):
        lengths = values_by_type("queues", queues, types, noun="type in queues") or {}
        return [lengths.get(name, 0) for name in types]
    return queues


def _checked_states(network: Network, queues: ByType) -> np.ndarray:
    n = len(network.types)
    states = np.atleast_2d(np.asarray(_in_order_of_types(queues, network.types)))
    are_lengths = states.shape[1:] == (n,) and states.dtype.kind in "iu" and (states >= 0).all()
    if not are_lengths or not is_valid(network, states).all():
        raise InputError(
            f"queues must be valid states: {n} whole lengths, with no under-demanded agent "
            "waiting and no active match possible"
        )
    return states


def _for_rg(network: Network, states: np.ndarray) -> _Lyapunov:
    """``Σ Q[i]²``, whose drift is at most ``1 − 2ε/n · Σ Q[i]``."""

    def function(queues: np.ndarray) -> np.ndarray:
        return (queues.astype(float) ** 2).sum(axis=-1)

    bound = 1 - 2 * network.plan.epsilon / len(network.types) * states.sum(axis=1)
    return _Lyapunov(function, bound, sharper_bound=bound)


def _for_sp(network: Network, states: np.ndarray) -> _Lyapunov:
    """``Σ α[i]·(f[i]⁺)²``. With h the forest's depth, and c = n·(1 + 1/ε)^⌊(h − 1)/2⌋:

    - the bound is ``c − ε/2^(h − 1) · Σ Q[i]``;
    - the sharper one is ``c − 2ε·Σ f[i]⁺``, over the types with an agent of a child waiting.
    """
    n = len(network.types)
    epsilon = network.plan.epsilon
    forest = grow_forest(network)
    alpha = _sp_weights(network, forest)
    signs = np.zeros((n, n))  # f = Q @ signs
    is_child_of = np.zeros((n, n))
    for i in range(n):
        for steps, ancestor in enumerate(_ancestors(forest, i), start=1):
            signs[i, ancestor] = 1 if steps % 2 == 1 else -1
        if forest.parent[i] >= 0:
            is_child_of[i, forest.parent[i]] = 1

    def f_plus(queues: np.ndarray) -> np.ndarray:
        return np.maximum(queues @ signs, 0)

    depth = int(forest.depth.max())
    constant = n * (1 + 1 / epsilon) ** ((depth - 1) // 2)
    child_waits = states @ is_child_of > 0
    return _Lyapunov(
        function=lambda queues: f_plus(queues) ** 2 @ alpha,
        bound=constant - epsilon / 2 ** (depth - 1) * states.sum(axis=1),
        sharper_bound=constant - 2 * epsilon * np.where(child_waits, f_plus(states), 0).sum(axis=1),
    )


def _sp_weights(network: Network, forest: Forest) -> np.ndarray:
    """α[i] = 1 + Σ α[j]·(λ[j] − w[j]) / w[i], over the types j an even number of steps above i.

    λ is the rates. w[i] is the plan's rate for the match of i with its parent, or a root's slack.
    """
    plan = network.plan
    w = np.where(forest.link >= 0, plan.match_rates[forest.link], plan.slack)
    alpha = np.ones(len(network.types))
    for i in np.argsort(forest.depth):  # from the roots down
        for steps, j in enumerate(_ancestors(forest, i), start=1):
            if steps % 2 == 0:
                alpha[i] += alpha[j] * (network.rates[j] - w[j]) / w[i]
    return alpha


def _ancestors(forest: Forest, i: int) -> Iterator[int]:
    """The types from the parent of i up to its root."""
    ancestor = forest.parent[i]
    while ancestor >= 0:
        yield ancestor
        ancestor = forest.parent[ancestor]
