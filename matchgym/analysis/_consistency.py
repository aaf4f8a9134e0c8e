"""Consistency (Definition 4): two markets that meet the same arrival never move further apart.

The distance between two markets is the 1-norm of the difference of their queues.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from matchgym._errors import InputError
from matchgym._files.networks import NetworkLike
from matchgym._model.bounds import HAS_A_CLOCK, outside_the_paper
from matchgym._model.network import Network
from matchgym.analysis._probabilities import analysed_policy
from matchgym.analysis._scope import load_untimed
from matchgym.analysis._valid import NOT_IDEALISED, Outcomes, outcomes_of, valid_states

_MOST_STATES = 5_000  # every pair of them is checked
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Witness:
    """Two valid states and an arrival at which ``value ≤ limit`` fails.

    Attributes:
        queues: The first state: each queue's length.
        other_queues: The second state.
        arrival: The index of the type that arrives in both.
        value: The left side of the inequality.
        limit: Its right side.
    """

    queues: tuple[int, ...]
    other_queues: tuple[int, ...]
    arrival: int
    value: float
    limit: float


@dataclass(frozen=True)
class Check:
    """The verdict on an inequality over all pairs of some states. It is true if that holds.

    Attributes:
        holds: Whether the inequality holds for every pair and arrival.
        witness: The first case in which it fails, or None.
        states: The number of states whose pairs were checked.
    """

    holds: bool
    witness: Witness | None
    states: int

    def __bool__(self) -> bool:
        return self.holds


class _Sides(NamedTuple):
    """Both sides of ``value ≤ limit``, for one state s paired with each state t. Shape (S,)."""

    values: np.ndarray
    limits: np.ndarray


def check_consistency(
    network: NetworkLike, policy: object, size: int = 4, **settings: object
) -> Check:
    """Check Definition 4: that one arrival never moves two markets further apart, in the mean.

    It covers all pairs of small valid states, so it can refute consistency but not prove it.

    Args:
        network: Anything that ``load_network`` takes, with no clock, departures or holding costs.
        policy: As for ``long_run``.
        size: The most agents who wait in a state.
        **settings: Arguments of ``DynamicMatchingEnv``, such as ``discard``.

    Returns:
        The verdict. A witness's ``value`` is the least mean distance after the arrival, over all
        couplings, and its ``limit`` the distance before.

    Raises:
        TooLarge: If there are over 5,000 states.

    Examples:
        >>> from matchgym import analysis
        >>> analysis.check_consistency("paw", "lq").holds
        True
        >>> analysis.check_consistency("tree8", "rg").witness.arrival
        5
    """
    network = load_untimed(network, if_timed=NOT_IDEALISED)
    return _check_pairs(network, policy, size, settings, _distances)


def check_sufficient_condition(
    network: NetworkLike, policy: object, size: int = 4, **settings: object
) -> Check:
    """Check Proposition 4's inequality (26), which makes a greedy policy consistent.

    Args:
        network: As for ``check_consistency``. Each active match must take two types.
        policy: As for ``long_run``. It must be greedy.
        size: The most agents who wait in a state.
        **settings: Arguments of ``DynamicMatchingEnv``, such as ``discard``.

    Returns:
        The verdict. A witness's ``value`` and ``limit`` are the two sides of (26).

    Raises:
        TooLarge: If there are over 5,000 states.
    """
    refusal = "Proposition 4 does not apply"
    network = load_untimed(network, if_timed=f"{refusal}: {HAS_A_CLOCK}")
    if any(len(set(network.match_types[m])) != 2 for m in np.flatnonzero(network.plan.active)):
        raise InputError(f"{refusal}: {outside_the_paper(network)}")
    return _check_pairs(network, policy, size, settings, functools.partial(_inequality_26, network))


def _check_pairs(
    network: Network,
    policy: object,
    size: int,
    settings: Mapping[str, object],
    sides_for: Callable[[Outcomes, int], _Sides],
) -> Check:
    """Go through every arrival and pair of valid states, until the inequality fails."""
    states = valid_states(network, size, _MOST_STATES)
    analysed = analysed_policy(network, policy, settings)
    for arrival in np.flatnonzero(network.rates).tolist():
        outcomes = outcomes_of(analysed, states, arrival)
        for s in range(len(states)):
            sides = sides_for(outcomes, s)
            fails = sides.values > sides.limits + _ROUNDING
            if fails.any():
                t = fails.argmax()
                witness = Witness(
                    queues=tuple(states[s].tolist()),
                    other_queues=tuple(states[t].tolist()),
                    arrival=arrival,
                    value=float(sides.values[t]),
                    limit=float(sides.limits[t]),
                )
                return Check(holds=False, witness=witness, states=len(states))
    return Check(holds=True, witness=None, states=len(states))


def _inequality_26(network: Network, outcomes: Outcomes, s: int) -> _Sides:
    """Both sides of (26), with sums over the arrival's partners i in the active matches.

    With queues q in state s and q′ in state t, and x[i] and x′[i] the chances of matching with i:

        Σ (x[i] − x′[i])⁺ where q[i] = q′[i]  +  Σ x[i] where q[i] < q′[i]
            ≤  Σ x′[i] where q[i] < q′[i]

    It is asked only of two states that each have a partner waiting.
    """
    arrival = outcomes.arrival
    matches = np.flatnonzero(network.plan.active & (network.matrix[arrival] > 0))
    partners = np.array([sum(network.match_types[m]) - arrival for m in matches], int)
    q = outcomes.states[:, partners]
    x = outcomes.chances @ (outcomes.actions[:, None] == matches)
    has_partner = q.sum(axis=1) > 0
    greedy_chance = 1 if has_partner[s] else 0
    if abs(x[s].sum() - greedy_chance) > _ROUNDING:
        raise InputError(
            f"Proposition 4 is for greedy policies, and this one is not greedy with queues "
            f"{outcomes.states[s].tolist()} and arrival {arrival}"
        )
    where_equal = np.where(q[s] == q, np.maximum(x[s] - x, 0), 0.0)
    where_shorter = np.where(q[s] < q, x[s], 0.0)
    left = (where_equal + where_shorter).sum(axis=1)
    right = np.where(q[s] < q, x, 0.0).sum(axis=1)
    return _Sides(np.where(has_partner & has_partner[s], left, 0.0), right)


def _distances(outcomes: Outcomes, s: int) -> _Sides:
    """The mean distance from state s to each state t after the arrival, and the distance before.

    A value is the least over all couplings only if it is the first to fail. Others may be higher.
    """
    chances = outcomes.chances
    before = np.abs(outcomes.states - outcomes.states[s]).sum(axis=1)
    # apart[t, a, b] is the distance after action a in state s, and action b in state t.
    apart = np.abs(outcomes.after[s][None, :, None] - outcomes.after[:, None]).sum(axis=3)

    # One coupling is usually best: the same action as often as possible, and else independent ones.
    shared = np.minimum(chances[s], chances)
    rest_in_s = chances[s] - shared
    rest_in_t = chances - shared
    chance_to_differ = np.maximum(rest_in_s.sum(axis=1), 1e-300)  # never 0
    if_same = np.einsum("ta,taa->t", shared, apart)
    if_different = np.einsum("ta,tab,tb->t", rest_in_s, apart, rest_in_t) / chance_to_differ
    after = if_same + if_different

    for t in np.flatnonzero(after > before + _ROUNDING):
        after[t] = _least_mean_distance(chances[s], chances[t], apart[t])
        if after[t] > before[t] + _ROUNDING:
            break
    return _Sides(after, before)


def _least_mean_distance(first: np.ndarray, second: np.ndarray, apart: np.ndarray) -> float:
    """Optimal transport: the least mean of ``apart[a, b]`` where a and b have these two laws."""
    from scipy.optimize import linprog

    ones = np.ones((1, len(first)))
    identity = np.eye(len(first))
    row_sums = np.kron(identity, ones)
    column_sums = np.kron(ones, identity)
    margins = np.vstack([row_sums, column_sums])
    return float(linprog(apart.ravel(), A_eq=margins, b_eq=np.concatenate([first, second])).fun)
