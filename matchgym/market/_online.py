"""The most that a policy can earn without knowing the future, where stays are exponential.

It is the linear program of Aouad and Saritaç, "Dynamic stochastic matching under limited time".
A waiting i goes with a later j at rate ``x[i, j]``, and leaves unmatched at rate ``a[i]``, so
``m[i]·a[i]`` of them wait on average, with m the mean stay. A later j can find no more than that:

    maximise Σ r[i, j]·x[i, j] − Σ holding[i]·m[i]·a[i]
    subject to  Σⱼ (x[i, j] + x[j, i]) + a[i] = λ[i]  and  x[i, j] ≤ λ[j]·m[i]·a[i]

For a type that never leaves, a is its surplus, and neither the limit nor its holding cost counts.
"""

from typing import NamedTuple

import numpy as np

from matchgym.market._facts import largest_match
from matchgym.market._network import Network

NOBODY_LEAVES = "nobody leaves"


class Online(NamedTuple):
    value: float  # a time unit, or a period
    prices: np.ndarray  # (n,) what one more agent of each type is worth


def why_no_program(network: Network) -> str:
    """Why the program is not defined on ``network``, or an empty string."""
    return "a match takes more than two agents" * (largest_match(network) > 2)


def why_no_bound(network: Network) -> str:
    """The assumption of the bound that ``network`` breaks, or an empty string."""
    patience, rates = network.patience, network.slot_rates
    if not np.isfinite(patience).any():
        return NOBODY_LEAVES
    if (network.fixed_stays & np.isfinite(patience) & (patience > 0)).any():
        return "some stays are fixed, not exponential"
    if (rates != rates[0]).any():
        return "the rates change over the cycle"
    return why_no_program(network)


def online_bound(network: Network, discard: bool) -> float:
    """The bound on policies that keep everyone and, with ``discard``, on those that do not too."""
    rates, discarded = network.slot_rates[0], network.plan.under_demanded & discard
    value = solve_online(network, rates).value
    if network.holding_costs[discarded].any():  # discarding them saves their holding costs
        value = max(value, solve_online(network, rates, discarded).value)
    return value


def solve_online(
    network: Network, rates: np.ndarray, discarded: np.ndarray | None = None
) -> Online:
    from scipy.optimize import linprog
    from scipy.sparse import coo_array

    n, total = len(rates), rates.sum()
    stays = network.patience - (network.time_unit is None)  # no period is waited on arrival
    if discarded is not None:
        stays = np.where(discarded, 0.0, stays)
    # The columns are a, and then each match with each of its types as the one who waited.
    orders = [
        (m, *order)
        for m, agents in enumerate(network.match_types)
        for order in dict.fromkeys([agents, agents[::-1]])
    ]
    flows = [(i, i) for i in range(n)]
    flows += [(i, k) for k, (_, *order) in enumerate(orders, n) for i in order]
    limits = [
        (k, order[0], rates[order[1]] * stays[order[0]])
        for k, (_, *order) in enumerate(orders, n)
        if len(order) == 2 and stays[order[0]] < np.inf
    ]
    x, a, reach = np.array(limits).reshape(-1, 3).T
    rows, columns = np.tile(np.arange(len(x)), 2), n + len(orders)
    entries = np.append(np.ones(len(x)), -reach), (rows, np.append(x, a).astype(int))
    holding = network.holding_costs * np.where(np.isfinite(stays), stays, 0)
    pay = np.append(-holding, network.rewards[[m for m, *_ in orders]])
    scale = network.rewards.max() or 1.0
    found = linprog(
        -pay / scale,
        A_ub=coo_array(entries, (len(x), columns)),
        b_ub=np.zeros(len(x)),
        A_eq=coo_array((np.ones(len(flows)), tuple(np.array(flows).T)), (n, columns)),
        b_eq=rates / total,
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},
    )
    if found.status:
        raise ArithmeticError(f"the online bound could not be solved (HiGHS: {found.message})")
    return Online(float(0.0 - found.fun * scale * total), 0.0 - found.eqlin.marginals * scale)


def online_prices(network: Network) -> np.ndarray:
    """The program's prices in each slot, shape (slots, n), whether or not it is a bound there.

    A slot's rates are the mean from its start until one mean stay later. A stay counts for a
    cycle at most.
    """
    rates, ahead = network.slot_rates, 1
    if network.cycle:
        stay = network.rates @ np.minimum(network.patience / network.cycle.length, 1)
        ahead = int(np.clip(np.ceil(stay * len(rates)), 1, len(rates)))
    sums = np.vstack([0 * rates[:1], rates, rates]).cumsum(axis=0)
    means = (sums[ahead : ahead + len(rates)] - sums[: len(rates)]) / ahead
    if ahead == len(rates):
        means = np.tile(means[0], (len(rates), 1))
    # A type that never comes would have any price, so each is given a trickle.
    distinct, which = np.unique(means + 1e-4 * rates.mean(), axis=0, return_inverse=True)
    return np.array([solve_online(network, row).prices for row in distinct])[which.ravel()]
