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
from matchgym.market._network import Network
from matchgym.market._schema import MOST_MATCHES, MOST_TYPES

_Edge = tuple[int, int]


def path(size: int, epsilon: float, seed: int = 0) -> Network:
    """A path of ``size`` types, the last of them under-demanded."""
    n, rng = _begin(size, 2, seed)
    return _build("path", n, [(i, i + 1) for i in range(n - 1)], [], epsilon, rng)


def tree(size: int, epsilon: float, seed: int = 0) -> Network:
    """A random tree of ``size`` types, rooted at the last."""
    n, rng = _begin(size, 2, seed)
    return _build("tree", n, _hang(n - 1, n, rng), [], epsilon, rng)


def odd_cycle(size: int, epsilon: float, seed: int = 0) -> Network:
    """A cycle through an odd number of types, all over-demanded."""
    n, rng = _begin(size, 3, seed)
    if n % 2 == 0:
        raise InputError(f"an odd cycle needs an odd size, not {n}")
    return _build("odd_cycle", n, _ring(0, n), [], epsilon, rng)


def graph(
    size: int, epsilon: float, seed: int = 0, *, matches: int | None = None, odd_cycles: int = 1
) -> Network:
    """A random graph with ``matches`` matches (default: two a type), redundant ones included.

    The active matches form ``odd_cycles`` components with a cycle each, or one tree if that is 0.
    """
    n, rng = _begin(size, 3, seed)
    cycles = whole("odd_cycles", odd_cycles, 0, n // 3)
    active: list[_Edge] = []
    first = n if cycles else n - 1
    for _ in range(cycles):
        length = 3 + 2 * _below(min(3, (n // cycles - 1) // 2), rng)
        first -= length
        active += _ring(first, length)
    active += _hang(first, n, rng)

    pairs = n * (n - 1) // 2
    count = min(2 * n, pairs) if matches is None else matches
    count = whole("matches", count, len(active), min(pairs, MOST_MATCHES))
    taken, redundant = set(active), list[_Edge]()
    while len(taken) < count:
        i, j = sorted((_below(n, rng), _below(n, rng)))
        if i != j and (i, j) not in taken:
            taken.add((i, j))
            redundant.append((i, j))
    return _build("graph", n, active, redundant, epsilon, rng)


def _begin(size: int, least: int, seed: int) -> tuple[int, random.Random]:
    # Only Random.random() is used: it is the one stream that Python promises to keep.
    return whole("size", size, least, MOST_TYPES), random.Random(whole("seed", seed, 0, None))


def _below(n: int, rng: random.Random) -> int:
    return int(rng.random() * n)


def _ring(first: int, length: int) -> list[_Edge]:
    return [*itertools.pairwise(range(first, first + length)), (first, first + length - 1)]


def _hang(count: int, n: int, rng: random.Random) -> list[_Edge]:
    """Join each of the first ``count`` types to a later one."""
    return [(i, i + 1 + _below(n - 1 - i, rng)) for i in range(count)]


def _build(
    kind: str,
    n: int,
    active: list[_Edge],
    redundant: list[_Edge],
    epsilon: float,
    rng: random.Random,
) -> Network:
    rooted = len(active) < n
    agents = 2 * len(active) + rooted
    if not 1e-9 <= amount("epsilon", epsilon) <= (1 + 1e-12) / agents:
        raise InputError(
            f"epsilon must be from 1e-9 to 1/{agents} = {1 / agents:.4g} for a {kind} of "
            f"{n} types, not {epsilon}"
        )
    shares = np.array([0.5 + rng.random() for _ in active])
    rates = np.zeros(n)
    prices = np.array([round(0.5 + rng.random(), 3) for _ in range(n)])
    if rooted:
        rates[-1], prices[-1] = epsilon, 0
    else:
        shares[0] = 0
    match_rates = epsilon + shares / shares.sum() * max(0, 1 - agents * epsilon) / 2
    np.add.at(rates, np.array(active), match_rates[:, None])

    worth = dict.fromkeys(active, 1.0) | {edge: 0.5 + 0.45 * rng.random() for edge in redundant}
    matches = [
        {"types": [i + 1, j + 1], "reward": round(float(prices[i] + prices[j]) * share, 3)}
        for (i, j), share in sorted(worth.items())
    ]
    types = {i + 1: rate for i, rate in enumerate(rates)}
    return Network({"types": types, "matches": matches}, f"{kind}({n}, ε={epsilon:g})")
