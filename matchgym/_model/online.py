"""The most that a policy can earn without knowing the future, where stays are exponential.

It is the linear program of Aouad and Saritaç, "Dynamic stochastic matching under limited time".
Type i arrives at rate ``λ[i]``. A waiting i goes with a later j at rate ``x[i, j]``, for the reward
``r[i, j]``, and leaves unmatched at rate ``a[i]``. So ``m[i]·a[i]`` of them wait on average, with
m the mean stay. A later j can find no more than that:

    maximise Σ r[i, j]·x[i, j] − Σ holding[i]·m[i]·a[i]
    subject to  Σⱼ (x[i, j] + x[j, i]) + a[i] = λ[i]  and  x[i, j] ≤ λ[j]·m[i]·a[i]

For a type that never leaves, a is its surplus, and neither the limit nor its holding cost counts.
A type whose stays are very long is taken never to leave, which can only raise the bound.
The program's columns are the n variables a, and then the variables x.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from matchgym._model.facts import largest_match
from matchgym._model.network import Network, has_stay_formula

if TYPE_CHECKING:
    from scipy.sparse import coo_array

NOBODY_LEAVES = "nobody leaves"
_TOLERANCE = 1e-10
_ROUNDING = 1e-12  # of rewards and holding costs that cancel
_TRICKLE = 1e-4  # as a share of the mean rate

# Sizes, in matches. The simplex method takes a tenth of a second at the first. The interior-point
# method takes a few seconds at the second, where the simplex method takes minutes.
_MOST_FOR_SIMPLEX = 500
_MOST_MATCHES = 20_000
_MOST_FILL = 15_000_000  # matches times types, for the cost of factorising

# A type is taken never to leave if more agents than this arrive in its mean stay. The solver fails
# on much larger coefficients, and the share who leave for want of patience is too small to see.
_ENDLESS_STAY = 1e9


class OnlineSolution(NamedTuple):
    value: float  # reward in a time unit, or in a period
    prices: np.ndarray  # (n,) what one more agent of each type is worth


class _OrderedMatch(NamedTuple):
    """One variable x: a match, with the types of its one or two agents in order of arrival."""

    match: int
    agent_types: tuple[int, ...]


class _Attempt(NamedTuple):
    """Settings of SciPy's ``linprog``."""

    method: Literal["highs", "highs-ipm"]
    presolve: bool
    most_iterations: int | None = None


def why_no_program(network: Network) -> str:
    """Why the program is not defined on ``network`` or is too large, or an empty string."""
    if largest_match(network) > 2:
        return "a match takes more than two agents"
    if _programs_affordable(network) < 1:
        return (
            f"its linear program would take too long with {len(network.types):,} types and "
            f"{len(network.matches):,} matches"
        )
    return ""


def _programs_affordable(network: Network) -> int:
    """How many programs of this size can be solved in a few seconds."""
    n = len(network.types)
    d = len(network.matches)
    entangled_types = min(n, max(d - n, 1))  # a graph that is nearly a tree is cheap
    return min(_MOST_MATCHES // d, _MOST_FILL // (d * entangled_types))


def why_no_bound(network: Network) -> str:
    """The assumption of the bound that ``network`` breaks, or an empty string."""
    leaves = np.isfinite(network.patience)
    if not leaves.any():
        return NOBODY_LEAVES
    if (network.fixed_stays & leaves & (network.patience > 0)).any():
        return "some stays are fixed, not exponential"
    if has_stay_formula(network).any():
        return "some stays are formulas, and need not be exponential"
    if (network.slot_rates != network.slot_rates[0]).any():
        return "the rates change over the cycle"
    return why_no_program(network)


def online_bound(network: Network, discarded: np.ndarray) -> float:
    """The bound on policies that keep every agent until it leaves.

    It also covers those that turn away, on arrival, the types for which ``discarded`` is true.
    """
    rates = network.slot_rates[0]
    value = solve_online(network, rates).value
    if network.holding_costs[discarded].any():  # discarding saves these costs
        value = max(value, solve_online(network, rates, discarded).value)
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
    total_rate = rates.sum()
    stays = np.where(stays > _ENDLESS_STAY / total_rate, np.inf, stays)

    ordered = _ordered_matches(network)
    holding_costs = network.holding_costs * np.where(np.isfinite(stays), stays, 0)
    objective = np.append(-holding_costs, network.rewards[[one.match for one in ordered]])
    limits = _limit_rows(ordered, rates, stays)

    # The solver's tolerances are absolute, so the rewards and rates are scaled to about 1.
    reward_scale = network.rewards.max() or 1.0
    for attempt in _attempts(network):
        found = linprog(
            -objective / reward_scale,
            A_ub=limits,
            b_ub=np.zeros(limits.shape[0]),
            A_eq=_balance_rows(ordered, len(rates)),
            b_eq=rates / total_rate,
            method=attempt.method,
            options={
                "primal_feasibility_tolerance": _TOLERANCE,
                "dual_feasibility_tolerance": _TOLERANCE,
                "presolve": attempt.presolve,
                "maxiter": attempt.most_iterations,
            },
        )
        if found.success:
            break
    else:
        raise ArithmeticError(f"the online bound could not be solved (HiGHS: {found.message})")
    # linprog minimises. "0.0 - x" changes the sign without ever giving -0.0.
    is_zero = abs(found.fun) < _ROUNDING * (np.abs(objective / reward_scale) @ found.x)
    return OnlineSolution(
        value=0.0 if is_zero else float(0.0 - found.fun * reward_scale * total_rate),
        prices=0.0 - found.eqlin.marginals * reward_scale,
    )


def _attempts(network: Network) -> list[_Attempt]:
    """The ways to solve, quickest first. Each can fail where stays differ by many powers of ten."""
    simplex = [_Attempt("highs", presolve=True), _Attempt("highs", presolve=False)]
    interior_point = [_Attempt("highs-ipm", presolve=True, most_iterations=1000)]  # it can cycle
    if len(network.matches) <= _MOST_FOR_SIMPLEX:
        return simplex + interior_point
    return interior_point + simplex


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
    """The program's prices in each slot, shape (slots, n), whether or not it is a bound there.

    Where a program for each slot would take too long, runs of slots share one.
    """
    # A type that never comes would have any price, so each is given a trickle.
    rates = _rates_ahead(network) + _TRICKLE * network.slot_rates.mean()
    most_programs = max(_programs_affordable(network), 1)
    if len(network.matches) > _MOST_FOR_SIMPLEX and len(np.unique(rates, axis=0)) > most_programs:
        for run in np.array_split(np.arange(len(rates)), most_programs):
            rates[run] = rates[run].mean(axis=0)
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
