"""The static plan: maximise ``r·z`` subject to ``M·z + s = λ`` and ``z, s ≥ 0``.

r holds the matches' rewards, λ the types' shares of the arrivals, and M how many agents of each
type each match takes. z is then the rate of each match, and s each type's slack.
"""

from dataclasses import dataclass, field

import numpy as np

from matchgym._errors import InputError
from matchgym._model.simplex import ZERO, Simplex

WIDEST_RANGE = 1e9  # from the least positive reward to the largest


@dataclass(frozen=True, eq=False)
class Plan:
    """The best rates of matching if agents arrived as a steady flow. ``Network.plan`` gives it.

    It is one optimal basis of the linear program ``max r·z`` subject to ``M·z + s = λ`` and
    ``z, s ≥ 0``, for a network with n types and d matches. r, M and λ are the network's
    ``rewards``, ``matrix`` and ``rates``. A plan is immutable, and its arrays are read-only.

    Attributes:
        value: Reward per period.
        gpg: Whether the optimum is unique and not degenerate (general position).
        epsilon: The gap: the smallest basic variable. It is 0 if the optimum is degenerate.
        match_rates: z, the matches made per period, shape (d,).
        slack: s, the agents left over per period, shape (n,).
        prices: What one more agent of each type is worth, shape (n,).
        active: True for the matches in the basis, shape (d,).
        under_demanded: True for the types whose slack is in the basis, shape (n,).
        losses: The price of each match's agents less its reward, shape (d,). It is exactly 0 for
            an active match, and for one that is tied with them.
        basis_inverse: B⁻¹, shape (n, n). Its rows are the active matches, and then the
            under-demanded types.

    Examples:
        >>> import matchgym
        >>> plan = matchgym.load_network("path4").plan
        >>> round(plan.value, 6), round(plan.epsilon, 6), plan.gpg
        (0.8, 0.1, True)
        >>> plan.match_rates.round(6).tolist()
        [0.15, 0.1, 0.15]
        >>> plan.prices.tolist()
        [2.0, 1.0, 1.0, 0.0]
        >>> plan.under_demanded.tolist()
        [False, False, False, True]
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
    """The plan for ``rates`` that sum to 1. ``member`` and ``need`` are the sparse form of M."""
    check_reward_range(rewards)
    simplex = Simplex(member, need, rewards, rates)
    simplex.widen_gap()

    # The simplex method's columns are the d matches, and then the slacks.
    d = len(rewards)
    solution = simplex.solution()
    is_basic = np.zeros(len(solution), bool)
    is_basic[simplex.basis] = True
    scaled_losses = np.where(simplex.lossless, 0.0, -simplex.gains())
    epsilon = float(solution[is_basic].min())
    return Plan(
        value=float(rewards @ solution[:d]),
        gpg=epsilon > 0 and len(simplex.ties()) == 0,
        epsilon=epsilon,
        match_rates=solution[:d],
        slack=solution[d:],
        prices=_prices(simplex, rewards),
        active=is_basic[:d],
        under_demanded=is_basic[d:],
        losses=scaled_losses[:d] * rewards.max(),
        basis_inverse=simplex.inverse,
    )


def check_reward_range(rewards: np.ndarray) -> None:
    largest = rewards.max()
    least = rewards[rewards > 0].min(initial=np.inf)
    if largest > WIDEST_RANGE * least * (1 + 1e-12):  # rounding must not refuse the limit itself
        raise InputError(
            f"the rewards run from {least:g} to {largest:g}, and the limit is a ratio of "
            f"10^9: beyond it the small ones are lost in rounding. Set them to 0, or study "
            f"them as a network apart"
        )


def _prices(simplex: Simplex, rewards: np.ndarray) -> np.ndarray:
    """The prices from the unscaled rewards, so that round rewards give round prices."""
    column_rewards = np.pad(rewards, (0, len(simplex.basis)))  # a slack earns nothing
    prices = column_rewards[simplex.basis] @ simplex.inverse
    is_positive = simplex.prices > np.minimum(simplex.price_noise(), ZERO)
    return np.where(is_positive, prices, 0.0)
