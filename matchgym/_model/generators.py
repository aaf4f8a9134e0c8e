"""Random networks in general position with a chosen gap ε.

Each draws the plan first (basic variables of at least ε, and positive prices) and derives the
rates and rewards that make it the only optimum. One basic variable equals ε: the root's slack in
a tree, or a match on the cycle. These set how fast queues drain, so regret grows like 1/ε. For a
given seed the graph and the rewards are the same at every ε.
"""

import itertools
import random

import numpy as np

from matchgym._errors import InputError, amount, whole
from matchgym._model.network import Network
from matchgym._model.schema import MOST_MATCHES, MOST_TYPES
from matchgym._text import with_article

_Edge = tuple[int, int]  # a match, as the indices of its two types, the lower first
_LEAST_EPSILON = 1e-9
_CYCLE_LENGTHS = (3, 5, 7)


def path(size: int, epsilon: float, seed: int = 0) -> Network:
    """A path of types, each matched with the next. The last is under-demanded.

    Args:
        size: The number of types, at least 2. They are named "1", "2" and so on.
        epsilon: The gap of the network's plan, from 1e-9 to ``1 / (2 * size - 1)``.
        seed: Fixes the random rates and rewards.

    Returns:
        An untimed network in general position, with ``size - 1`` matches, all active.

    Examples:
        >>> from matchgym import generators
        >>> network = generators.path(4, epsilon=0.05)
        >>> [match.types for match in network.matches]
        [('1', '2'), ('2', '3'), ('3', '4')]
        >>> round(network.plan.epsilon, 9)
        0.05
    """
    n = whole("size", size, 2, MOST_TYPES)
    active = list(itertools.pairwise(range(n)))
    return _build("path", n, active, [], epsilon, _random_stream(seed))


def tree(size: int, epsilon: float, seed: int = 0) -> Network:
    """A random tree of types. The last is its root, and is under-demanded.

    Args:
        size: The number of types, at least 2. They are named "1", "2" and so on.
        epsilon: The gap of the network's plan, from 1e-9 to ``1 / (2 * size - 1)``.
        seed: Fixes the random tree, rates and rewards.

    Returns:
        An untimed network in general position, with ``size - 1`` matches, all active.

    Examples:
        >>> from matchgym import generators
        >>> generators.tree(5, epsilon=0.02, seed=1).plan.under_demanded.tolist()
        [False, False, False, False, True]
    """
    n = whole("size", size, 2, MOST_TYPES)
    rng = _random_stream(seed)
    return _build("tree", n, _join_to_later_types(n - 1, n, rng), [], epsilon, rng)


def odd_cycle(size: int, epsilon: float, seed: int = 0) -> Network:
    """A cycle through an odd number of types. None is under-demanded.

    Args:
        size: The number of types, odd and at least 3. They are named "1", "2" and so on.
        epsilon: The gap of the network's plan, from 1e-9 to ``1 / (2 * size)``.
        seed: Fixes the random rates and rewards.

    Returns:
        An untimed network in general position, with ``size`` matches, all active.

    Examples:
        >>> from matchgym import generators
        >>> [match.types for match in generators.odd_cycle(3, epsilon=0.1).matches]
        [('1', '2'), ('1', '3'), ('2', '3')]
    """
    n = whole("size", size, 3, MOST_TYPES)
    rng = _random_stream(seed)
    if n % 2 == 0:
        raise InputError(f"an odd cycle needs an odd size, not {n}")
    return _build("odd_cycle", n, _cycle_edges(0, n), [], epsilon, rng)


def graph(
    size: int, epsilon: float, seed: int = 0, *, matches: int | None = None, odd_cycles: int = 1
) -> Network:
    """A random graph of types, with redundant matches that the plan does not use.

    Args:
        size: The number of types, at least 3. They are named "1", "2" and so on.
        epsilon: The gap of the network's plan, from 1e-9 to ``1 / (2 * size)``, or to
            ``1 / (2 * size - 1)`` if ``odd_cycles`` is 0.
        seed: Fixes the random graph, rates and rewards.
        matches: The number of matches, active and redundant. The default is ``2 * size``, or
            every pair of types if that is fewer.
        odd_cycles: The active matches form this many components, each with a cycle of 3, 5 or 7
            types. It is at most ``size // 3``. With 0 they form one tree.

    Returns:
        An untimed network in general position.

    Examples:
        >>> from matchgym import generators
        >>> network = generators.graph(10, epsilon=0.01, matches=25)
        >>> len(network.matches), int(network.plan.active.sum())
        (25, 10)
    """
    n = whole("size", size, 3, MOST_TYPES)
    rng = _random_stream(seed)
    active = _active_edges(n, whole("odd_cycles", odd_cycles, 0, n // 3), rng)

    pairs = n * (n - 1) // 2
    if matches is None:
        matches = min(2 * n, pairs)
    count = whole("matches", matches, len(active), min(pairs, MOST_MATCHES))
    taken = set(active)
    redundant: list[_Edge] = []
    while len(taken) < count:
        i, j = sorted((_random_below(n, rng), _random_below(n, rng)))
        if i != j and (i, j) not in taken:
            taken.add((i, j))
            redundant.append((i, j))
    return _build("graph", n, active, redundant, epsilon, rng)


def _random_stream(seed: int) -> random.Random:
    """Call only its ``random()``: that is the one stream that Python promises to keep."""
    return random.Random(whole("seed", seed, 0, None))


def _random_below(n: int, rng: random.Random) -> int:
    return int(rng.random() * n)


def _cycle_edges(first: int, length: int) -> list[_Edge]:
    """A cycle through ``length`` consecutive types."""
    last = first + length - 1
    return [*itertools.pairwise(range(first, last + 1)), (first, last)]


def _join_to_later_types(count: int, n: int, rng: random.Random) -> list[_Edge]:
    """Join each of the first ``count`` of the n types to a random later one."""
    return [(i, i + 1 + _random_below(n - 1 - i, rng)) for i in range(count)]


def _active_edges(n: int, cycles: int, rng: random.Random) -> list[_Edge]:
    """Cycles among the last types, with trees that hang from them. With no cycles, one tree."""
    if cycles == 0:
        return _join_to_later_types(n - 1, n, rng)
    lengths = [length for length in _CYCLE_LENGTHS if length <= n // cycles]
    edges: list[_Edge] = []
    first_on_a_cycle = n
    for _ in range(cycles):
        length = lengths[_random_below(len(lengths), rng)]
        first_on_a_cycle -= length
        edges += _cycle_edges(first_on_a_cycle, length)
    return edges + _join_to_later_types(first_on_a_cycle, n, rng)


def _build(
    shape: str,
    n: int,
    active: list[_Edge],
    redundant: list[_Edge],
    epsilon: float,
    rng: random.Random,
) -> Network:
    """The network whose only optimal plan uses the ``active`` matches, and has the gap ε.

    A tree's root must be the last type. Otherwise the first active match must lie on a cycle.
    """
    is_tree = len(active) < n
    # With every basic variable at ε, the rates sum to this many times ε. They may not exceed 1.
    epsilons = 2 * len(active) + (1 if is_tree else 0)
    if not _LEAST_EPSILON <= amount("epsilon", epsilon) <= (1 + 1e-12) / epsilons:
        raise InputError(
            f"epsilon must be from 1e-9 to 1/{epsilons} = {1 / epsilons:.4g} for "
            f"{with_article(shape)} of {n} types, not {epsilon}"
        )

    # The active matches share the rest of the arrivals in random proportions.
    spare_rate = max(0, 1 - epsilons * epsilon)
    shares = np.array([0.5 + rng.random() for _ in active])
    prices = np.array([round(0.5 + rng.random(), 3) for _ in range(n)])
    rates = np.zeros(n)
    if is_tree:
        rates[-1] = epsilon  # the root's slack
        prices[-1] = 0
    else:
        shares[0] = 0  # so this match's rate is exactly ε
    match_rates = epsilon + shares / shares.sum() * spare_rate / 2
    for (i, j), match_rate in zip(active, match_rates, strict=True):
        rates[i] += match_rate
        rates[j] += match_rate

    # An active match pays the price of its two agents, and a redundant one 50% to 95% of that.
    share_paid = dict.fromkeys(active, 1.0)
    for edge in redundant:
        share_paid[edge] = 0.5 + 0.45 * rng.random()
    matches = [
        {"types": [i + 1, j + 1], "reward": round(float(prices[i] + prices[j]) * share, 3)}
        for (i, j), share in sorted(share_paid.items())
    ]
    types = {i + 1: rate for i, rate in enumerate(rates)}
    return Network({"types": types, "matches": matches}, f"{shape}({n}, ε={epsilon:g})")
