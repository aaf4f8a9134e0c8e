"""The static plan: maximise ``r·z`` subject to ``M·z + s = λ`` and ``z, s ≥ 0``."""

from dataclasses import dataclass, field

import numpy as np

from matchgym._errors import InputError
from matchgym.market._simplex import ZERO, Simplex

WIDEST_RANGE = 1e9  # from the least positive reward to the largest


@dataclass(frozen=True, eq=False)
class Plan:
    """One optimal basis of a network with n types and d matches. Its arrays are read-only.

    Attributes:
        value: Reward per period.
        gpg: Whether the optimum is unique and not degenerate (general position).
        epsilon: The gap: the smallest basic variable. It is 0 if the optimum is degenerate.
        match_rates: Matches made per period, shape (d,).
        slack: Agents left over per period, shape (n,).
        prices: What one more agent of each type is worth, shape (n,).
        active: True for the matches in the basis, shape (d,).
        under_demanded: True for the types whose slack is in the basis, shape (n,).
        losses: The price of each match's agents less its reward, shape (d,). It is exactly 0 for
            an active match, and for one that is tied with them.
        basis_inverse: B⁻¹, shape (n, n). Its rows are the active matches, and then the
            under-demanded types.
    """

    value: float
    gpg: bool
    epsilon: float
    match_rates: np.ndarray
    slack: np.ndarray
    prices: np.ndarray
    active: np.ndarray
    under_demanded: np.ndarray
    losses: np.ndarray = field(repr=False)
    basis_inverse: np.ndarray = field(repr=False)

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def solve_plan(
    member: np.ndarray, need: np.ndarray, rewards: np.ndarray, rates: np.ndarray
) -> Plan:
    """The plan for ``rates`` that sum to 1."""
    d, n, scale = len(rewards), len(rates), rewards.max()
    if scale > WIDEST_RANGE * (least := rewards[rewards > 0].min(initial=np.inf)) * (1 + 1e-12):
        raise InputError(
            f"the rewards run from {least:g} to {scale:g}, and the limit is a ratio of "
            f"10^9: beyond it the small ones are lost in rounding. Set them to 0, or study "
            f"them as a network apart"
        )
    simplex = Simplex(member, need, rewards, rates)
    simplex.widen_gap()
    basic = np.zeros(d + n, bool)
    basic[simplex.basis] = True
    solution = np.zeros(d + n)
    solution[simplex.basis] = _snap(simplex.values)
    epsilon = float(solution[basic].min())
    return Plan(
        value=float(rewards @ solution[:d]),
        gpg=epsilon > 0 and not len(simplex.ties()),
        epsilon=epsilon,
        match_rates=solution[:d],
        slack=solution[d:],
        prices=np.where(
            simplex.prices > np.minimum(simplex.price_noise(), ZERO), _prices(simplex, rewards), 0.0
        ),
        active=basic[:d],
        under_demanded=basic[d:],
        losses=np.where(simplex.free, 0.0, -simplex.gains())[:d] * scale,
        basis_inverse=simplex.inverse,
    )


def _prices(simplex: Simplex, rewards: np.ndarray) -> np.ndarray:
    """The prices from the unscaled rewards, so that round rewards give round prices."""
    return np.pad(rewards, (0, len(simplex.basis)))[simplex.basis] @ simplex.inverse


def _snap(values: np.ndarray) -> np.ndarray:
    return np.where(values > ZERO, values, 0.0)
