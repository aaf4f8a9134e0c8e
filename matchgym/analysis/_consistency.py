"""Consistency (Definition 4): two markets that meet the same arrival never move further apart."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from matchgym._errors import InputError
from matchgym._files.networks import NetworkLike
from matchgym.analysis._scope import load_untimed
from matchgym.analysis._valid import NOT_IDEALISED, Outcomes, outcomes, valid_states
from matchgym.analysis._weigher import weigher
from matchgym.market._bounds import HAS_A_CLOCK, outside_the_paper
from matchgym.market._network import Network

_MOST_STATES = 5_000  # every pair of them is checked
_SLACK = 1e-9

# From the states, their outcomes and one state's index, to both sides of an inequality for each.
_Sides = Callable[[np.ndarray, Outcomes, int, int], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Witness:
    """Two valid states and an arrival at which ``value ≤ limit`` fails."""

    queues: tuple[int, ...]
    other_queues: tuple[int, ...]
    arrival: int
    value: float
    limit: float


@dataclass(frozen=True)
class Check:
    """Whether an inequality ``holds`` over all pairs of ``states`` states. True if it does."""

    holds: bool
    witness: Witness | None
    states: int

    def __bool__(self) -> bool:
        return self.holds


def check_consistency(network: NetworkLike, policy: Any, size: int = 4, **settings: Any) -> Check:
    """Check Definition 4 on all pairs of valid states with at most ``size`` agents each.

    A witness's ``value`` is the least mean distance after the arrival, over all couplings, and
    its ``limit`` the distance before. ``policy`` is as for ``long_run``.
    """
    return _check(load_untimed(network, NOT_IDEALISED), policy, size, settings, _distances)


def check_sufficient_condition(
    network: NetworkLike, policy: Any, size: int = 4, **settings: Any
) -> Check:
    """Check Proposition 4's inequality (26), which makes a greedy policy consistent."""
    market = load_untimed(network, f"Proposition 4 does not apply: {HAS_A_CLOCK}")
    if any(len(set(market.match_types[m])) != 2 for m in np.flatnonzero(market.plan.active)):
        raise InputError(f"Proposition 4 does not apply: {outside_the_paper(market)}")

    def sides(states: np.ndarray, out: Outcomes, arrival: int, s: int) -> tuple[Any, Any]:
        own = np.flatnonzero(market.plan.active & (market.matrix[arrival] > 0))
        neighbours = np.array([sum(market.match_types[m]) - arrival for m in own], int)
        lengths = states[:, neighbours]
        x = out.chances @ (out.actions[:, None] == own)
        busy = lengths.sum(axis=1) > 0
        if abs(x[s].sum() - busy[s]) > _SLACK:
            raise InputError(
                f"Proposition 4 is for greedy policies, and this one is not greedy with queues "
                f"{states[s].tolist()} and arrival {arrival}"
            )
        same, less = lengths[s] == lengths, lengths[s] < lengths
        left = (same * np.maximum(x[s] - x, 0) + less * x[s]).sum(axis=1)
        return left * (busy & busy[s]), (less * x).sum(axis=1)

    return _check(market, policy, size, settings, sides)


def _check(
    network: Network, policy: Any, size: int, settings: dict[str, Any], sides: _Sides
) -> Check:
    states = valid_states(network, size, _MOST_STATES)
    rules, weigh = weigher(network, policy, settings)
    for arrival in np.flatnonzero(network.rates).tolist():
        out = outcomes(rules, weigh, states, arrival)
        for s in range(len(states)):
            values, limits = sides(states, out, arrival, s)
            for t in np.flatnonzero(values > limits + _SLACK)[:1]:
                pair = tuple(states[s].tolist()), tuple(states[t].tolist())
                witness = Witness(*pair, arrival, float(values[t]), float(limits[t]))
                return Check(False, witness, len(states))
    return Check(True, None, len(states))


def _distances(states: np.ndarray, out: Outcomes, _: int, s: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean distance after and before. The first value that fails is exact."""
    before = np.abs(states - states[s]).sum(axis=1)
    apart = np.abs(out.after[s][None, :, None] - out.after[:, None]).sum(axis=3)
    # One coupling, which is usually best: the same action as often as possible.
    shared = np.minimum(out.chances[s], out.chances)
    own, other = out.chances[s] - shared, out.chances - shared
    rest = np.einsum("ta,tab,tb->t", own, apart, other) / np.maximum(own.sum(axis=1), 1e-300)
    after = np.einsum("ta,taa->t", shared, apart) + rest
    for t in np.flatnonzero(after > before + _SLACK):
        after[t] = _best_coupling(out.chances[s], out.chances[t], apart[t])
        if after[t] > before[t] + _SLACK:
            break
    return after, before


def _best_coupling(one: np.ndarray, other: np.ndarray, apart: np.ndarray) -> float:
    from scipy.optimize import linprog

    ones, eye = np.ones((1, len(one))), np.eye(len(one))
    margins = np.vstack([np.kron(eye, ones), np.kron(ones, eye)])
    return float(linprog(apart.ravel(), A_eq=margins, b_eq=np.concatenate([one, other])).fun)
