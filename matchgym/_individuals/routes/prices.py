"""Price the jobs so that the servers' best routes share them out, which bounds the optimum.

Drop the rule that a job is served once, and charge a price of at least 0 for each. Every server
then takes its best route alone. For any prices, their sum and the routes' net rewards add up to a
bound. To lower it, each maximum is made soft, so that a job's use is smooth in the prices, and
L-BFGS-B is run at falling temperatures. The bound itself is taken with hard maxima.
"""

import numpy as np

from matchgym._individuals.routes.grid import Graph
from matchgym._jit import Kernel
from matchgym._work import check_for_stop, count

_TEMPERATURES = (0.1, 0.04, 0.016, 0.006)  # as shares of the mean of the jobs' best rewards
_PASSES = 40  # at each
_NEGLIGIBLE = 20  # temperatures below the best move
_LEAST_USE = 1e-7  # of a node, for its moves to be followed
_MOVES_IN_A_STEP = 2  # of counted work


def best_values(graph: Graph, prices: np.ndarray) -> np.ndarray:
    """The net reward of the best route from each node."""
    values = np.zeros(len(graph.starts) - 1)
    _find_best_values(graph, np.append(prices, 0), values)
    count(len(graph.targets) // _MOVES_IN_A_STEP)
    return values


def _bound_at(graph: Graph, prices: np.ndarray) -> float:
    return float(prices.sum() + best_values(graph, prices)[graph.sources].sum())


def good_prices(graph: Graph) -> np.ndarray:
    """For each agent. Only jobs have one above 0."""
    from scipy.optimize import Bounds, minimize

    highest = np.zeros(len(graph.least_prices) + 1)
    np.maximum.at(highest, graph.jobs, graph.rewards)
    highest = np.maximum(highest[:-1], graph.least_prices)
    if not highest.any():
        return highest
    # It is counted ahead, so that no time goes into work that will pass its cap.
    count(len(_TEMPERATURES) * _PASSES * len(graph.targets) // _MOVES_IN_A_STEP)
    unit = highest[highest > 0].mean()
    limits = Bounds(graph.least_prices / unit, np.where(highest > 0, np.inf, 0))
    gains = np.zeros(np.diff(graph.starts).max())

    def soft_bound(prices: np.ndarray, temperature: float) -> tuple[float, np.ndarray]:
        """With its gradient. Amounts are in ``unit``s, so that steps do not depend on the scale."""
        values, uses = np.zeros(len(graph.starts) - 1), np.zeros(len(prices) + 1)
        visits = np.bincount(graph.sources, minlength=len(values)).astype(float)
        charged = np.append(unit * prices, 0)
        _find_soft_values(graph, charged, unit * temperature, values, gains)
        _find_uses(graph, charged, unit * temperature, values, visits, uses)
        check_for_stop()
        return prices.sum() + values[graph.sources].sum() / unit, 1 - uses[:-1]

    prices = np.maximum(highest / 2, graph.least_prices) / unit
    options = {"maxfun": _PASSES, "maxiter": _PASSES}
    for temperature in _TEMPERATURES:
        prices = minimize(
            soft_bound, prices, (temperature,), "L-BFGS-B", True, bounds=limits, options=options
        ).x
    found = np.maximum(unit * prices, graph.least_prices)
    return min(highest, found, key=lambda one: _bound_at(graph, one))


@Kernel
def _find_best_values(graph: Graph, prices: np.ndarray, values: np.ndarray) -> None:
    """A move within a layer never gains, so going over the layer again comes to an end."""
    for layer in range(len(graph.layers) - 1):
        first = graph.layers[layer]
        is_settled = False
        while not is_settled:
            has_risen = has_inner_moves = False
            for node in range(first, graph.layers[layer + 1]):
                for move in range(graph.starts[node], graph.starts[node + 1]):
                    target = graph.targets[move]
                    gain = (graph.rewards[move] - prices[graph.jobs[move]]) + values[target]
                    has_inner_moves |= target >= first
                    if gain > values[node]:
                        values[node], has_risen = gain, True
            is_settled = not (has_risen and has_inner_moves)


@Kernel
def _find_soft_values(
    graph: Graph, prices: np.ndarray, temperature: float, values: np.ndarray, gains: np.ndarray
) -> None:
    """Moves within a layer are left out, here and in the uses. ``gains`` is room for a node's."""
    for layer in range(len(graph.layers) - 1):
        first = graph.layers[layer]
        for node in range(first, graph.layers[layer + 1]):
            size, best = 0, -np.inf
            for move in range(graph.starts[node], graph.starts[node + 1]):
                target = graph.targets[move]
                if target < first:
                    gains[size] = graph.rewards[move] - prices[graph.jobs[move]] + values[target]
                    best = max(best, gains[size])
                    size += 1
            total = 0.0
            for k in range(size):
                if gains[k] > best - _NEGLIGIBLE * temperature:
                    total += np.exp((gains[k] - best) / temperature)
            values[node] = best + temperature * np.log(total)


@Kernel
def _find_uses(
    graph: Graph,
    prices: np.ndarray,
    temperature: float,
    values: np.ndarray,
    visits: np.ndarray,
    uses: np.ndarray,
) -> None:
    """How often each job is served, if each move is taken with its soft chance.

    ``visits`` has how many servers begin at each node, and those that come there are added.
    """
    for layer in range(len(graph.layers) - 2, -1, -1):
        first = graph.layers[layer]
        for node in range(first, graph.layers[layer + 1]):
            if visits[node] < _LEAST_USE:
                continue
            for move in range(graph.starts[node], graph.starts[node + 1]):
                target, job = graph.targets[move], graph.jobs[move]
                loss = values[node] - (graph.rewards[move] - prices[job] + values[target])
                if target < first and loss < _NEGLIGIBLE * temperature:
                    share = visits[node] * np.exp(-loss / temperature)
                    visits[target] += share
                    uses[job] += share
