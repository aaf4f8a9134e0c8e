"""The most that a policy can earn without knowing the future, where stays are exponential.

It is the linear program of Aouad and Saritaç, "Dynamic stochastic matching under limited time".
Type i arrives at rate ``λ[i]``. A waiting i goes with a later j at rate ``x[i, j]``, for the reward
``r[i, j]``, and leaves unmatched at rate ``a[i]``. So ``m[i]·a[i]`` of them wait on average, with
m the mean stay. A later j can find no more than that:

    maximise Σ r[i, j]·x[i, j] − Σ holding[i]·m[i]·a[i]
    subject to  Σⱼ (x[i, j] + x[j, i]) + a[i] = λ[i]  and  x[i, j] ≤ λ[j]·m[i]·a[i]

For a type that never leaves, a is its surplus, and neither the limit nor its holding cost counts.
The program's columns are the n variables a, and then the variables x.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from matchgym.market._facts import largest_match
from matchgym.market._network import Network

if TYPE_CHECKING:
    from scipy.sparse import coo_array

NOBODY_LEAVES = "nobody leaves"
_TOLERANCE = 1e-10
_TRICKLE = 1e-4  # as a share of the mean rate


class OnlineSolution(NamedTuple):
    value: float  # reward in a time unit, or in a period
    prices: np.ndarray  # (n,) what one more agent of each type is worth


class _OrderedMatch(NamedTuple):
    """One variable x: a match, with the types of its one or two agents in order of arrival."""

    match: int
    agent_types: tuple[int, ...]


def why_no_program(network: Network) -> str:
    """Why the program is not defined on ``network``, or an empty string."""
    if largest_match(network) > 2:
        return "a match takes more than two agents"
    return ""


def why_no_bound(network: Network) -> str:
    """The assumption of the bound that ``network`` breaks, or an empty string."""
    leaves = np.isfinite(network.patience)
    if not leaves.any():
        return NOBODY_LEAVES
    if (network.fixed_stays & leaves & (network.patience > 0)).any():
        return "some stays are fixed, not exponential"
    if (network.slot_rates != network.slot_rates[0]).any():
        return "the rates change over the cycle"
    return why_no_program(network)


def online_bound(network: Network, discard: bool) -> float:
    """The bound on policies that keep every agent until it leaves.

    With ``discard``, it also covers those that turn the under-demanded types away on arrival.
    """
    rates = network.slot_rates[0]
    value = solve_online(network, rates).value
    under_demanded = network.plan.under_demanded
    if discard and network.holding_costs[under_demanded].any():  # discarding saves these costs
        value = max(value, solve_online(network, rates, discarded=under_demanded).value)
    return value


def solve_online(
    network: Network, rates: np.ndarray, discarded: np.ndarray | None = None
) -> OnlineSolution:
    """Solve the program for the arrival rates λ. The types that are ``discarded`` never wait."""
    from scipy.optimize import linprog

    stays = network.patience
    if network.time_unit is None:
        stays = stays - 1  # the period of an agent's arrival is not one of waiting
    if discarded is not None:
        stays = np.where(discarded, 0.0, stays)

    ordered = _ordered_matches(network)
    holding_costs = network.holding_costs * np.where(np.isfinite(stays), stays, 0)
    objective = np.append(-holding_costs, network.rewards[[one.match for one in ordered]])
    limits = _limit_rows(ordered, rates, stays)

    # The solver's tolerances are absolute, so the rewards and rates are scaled to about 1.
    reward_scale = network.rewards.max() or 1.0
    total_rate = rates.sum()
    found = linprog(
        -objective / reward_scale,
        A_ub=limits,
        b_ub=np.zeros(limits.shape[0]),
        A_eq=_balance_rows(ordered, len(rates)),
        b_eq=rates / total_rate,
        options={
            "primal_feasibility_tolerance": _TOLERANCE,
            "dual_feasibility_tolerance": _TOLERANCE,
        },
    )
    if found.status:
        raise ArithmeticError(f"the online bound could not be solved (HiGHS: {found.message})")
    # linprog minimises. "0.0 - x" changes the sign without ever giving -0.0.
    return OnlineSolution(
        value=float(0.0 - found.fun * reward_scale * total_rate),
        prices=0.0 - found.eqlin.marginals * reward_scale,
    )


def _ordered_matches(network: Network) -> list[_OrderedMatch]:
    ordered = []
    for m, agent_types in enumerate(network.match_types):
        ordered.append(_OrderedMatch(m, agent_types))
        if agent_types[::-1] != agent_types:
            ordered.append(_OrderedMatch(m, agent_types[::-1]))
    return ordered


def _balance_rows(ordered: list[_OrderedMatch], n: int) -> "coo_array":
    """The left side of ``Σⱼ (x[i, j] + x[j, i]) + a[i] = λ[i]``, with a row for each type i."""
    from scipy.sparse import coo_array

    rows = list(range(n))
    columns = list(range(n))
    for column, one in enumerate(ordered, start=n):
        for i in one.agent_types:
            rows.append(i)
            columns.append(column)
    return coo_array((np.ones(len(rows)), (rows, columns)), shape=(n, n + len(ordered)))


def _limit_rows(ordered: list[_OrderedMatch], rates: np.ndarray, stays: np.ndarray) -> "coo_array":
    """The left side of ``x[i, j] − λ[j]·m[i]·a[i] ≤ 0``, for each pair whose i can leave."""
    from scipy.sparse import coo_array

    n = len(rates)
    x_columns = []
    a_columns = []
    a_coefficients = []
    for column, one in enumerate(ordered, start=n):
        if len(one.agent_types) != 2:
            continue
        i, j = one.agent_types
        if stays[i] < np.inf:
            x_columns.append(column)
            a_columns.append(i)
            a_coefficients.append(-rates[j] * stays[i])
    count = len(x_columns)
    entries = np.append(np.ones(count), a_coefficients)
    rows = np.tile(np.arange(count), 2)
    columns = np.array(x_columns + a_columns, dtype=int)
    return coo_array((entries, (rows, columns)), shape=(count, n + len(ordered)))


def online_prices(network: Network) -> np.ndarray:
    """The program's prices in each slot, shape (slots, n), whether or not it is a bound there."""
    # A type that never comes would have any price, so each is given a trickle.
    rates = _rates_ahead(network) + _TRICKLE * network.slot_rates.mean()
    distinct_rates, row_of_slot = np.unique(rates, axis=0, return_inverse=True)
    prices = np.array([solve_online(network, row).prices for row in distinct_rates])
    return prices[row_of_slot.ravel()]


def _rates_ahead(network: Network) -> np.ndarray:
    """The mean rates from each slot's start until one mean stay later, shape (slots, n).

    A type's stay counts for one cycle at most, and the mean is rounded up to whole slots.
    """
    rates = network.slot_rates
    slots, n = rates.shape
    window = 1  # in slots
    if network.cycle:
        stay_in_cycles = network.rates @ np.minimum(network.patience / network.cycle.length, 1)
        window = int(np.clip(np.ceil(stay_in_cycles * slots), 1, slots))
    # Running sums over two cycles, so that a window can pass the end of the first.
    sums = np.vstack([np.zeros(n), rates, rates]).cumsum(axis=0)
    means = (sums[window : window + slots] - sums[:slots]) / window
    if window == slots:  # the means differ only by rounding, and one program serves for all
        return np.tile(means[0], (slots, 1))
    return means
