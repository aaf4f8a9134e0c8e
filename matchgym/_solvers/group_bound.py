"""An upper bound on the optimum of a timed market of types, whose groups are too many to list.

Give each agent a price y ≥ 0. An arrival's *surplus* is the most that a match which it completes
pays above the prices of that match's agents, or 0. Whatever the prices,

    optimum ≤ Σ over agents v of (y[v] + surplus[v]),

and the same holds for the first k agents alone. The prices come from ``scaling``, by column
generation: at each temperature, every arrival's best group joins the working edges for good.
Agents of a type differ only in price, so that group has the cheapest who are there.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import Kernel, routine
from matchgym._jit.splitmix import draw, open_unit
from matchgym._solvers.groups import Completions
from matchgym._solvers.presence import NOBODY, Presence, add, make_presence, newest, next_older
from matchgym._solvers.scaling import scale
from matchgym._work import SLICE, TooCostly, in_slices

# As shares of the largest reward. Among tied groups a price moves by only a few temperatures in a
# round, so the first ones are high.
_TEMPERATURES = np.geomspace(3, 1e-4, 60)
_NOISE = 10  # temperatures. It is added to partners' prices, so that arrivals' choices vary
_MOST_GROUPS = 30_000_000  # that are working, at about 60 bytes each


class _Noise(NamedTuple):
    most: float
    seed: int


class _Choices(NamedTuple):
    """The best group that each arrival completes."""

    members: np.ndarray  # (agents, largest match) padded with NOBODY
    rewards: np.ndarray  # 0 if it completes none
    surpluses: np.ndarray


class _Cheapest(NamedTuple):
    """For each type, the cheapest few of its agents who are there, in order."""

    presence: Presence
    agents: np.ndarray  # (n, largest match)
    prices: np.ndarray  # the same shape, with noise; infinite where there is nobody
    ranked_for: np.ndarray  # (n,) the arrival at which that row was filled


def bound_gains(completions: Completions, agents: np.ndarray) -> np.ndarray:
    """``y + surplus`` for each agent."""
    prices = np.zeros(len(agents) + 1)
    if not completions.reward.any():
        return prices[:-1]
    members = np.zeros((0, completions.partner_type.shape[1]), np.int32)
    rewards = np.zeros(0)
    for seed, tau in enumerate((_TEMPERATURES * completions.reward.max()).tolist()):
        best = _best_groups(completions, agents, prices, _Noise(_NOISE * tau, seed))
        # NumPy 2.0's other method overflows on such large integers.
        is_known = np.isin(_hashes(best.members), _hashes(members), kind="sort")
        is_new = (best.rewards > 0) & ~is_known
        members = np.concatenate([members, best.members[is_new]])
        rewards = np.concatenate([rewards, best.rewards[is_new]])
        if len(rewards) > _MOST_GROUPS:
            raise TooCostly(f"the bound needs over {_MOST_GROUPS:,} matches. Shorten the horizon")
        scale(members, rewards, prices, tau)
    return prices[:-1] + _best_groups(completions, agents, prices, _Noise(0.0, 0)).surpluses


def _hashes(members: np.ndarray) -> np.ndarray:
    """A number for each group, whatever the order of its members."""
    return np.sum([draw(0, column) for column in members.T], axis=0)


def _best_groups(
    completions: Completions, agents: np.ndarray, prices: np.ndarray, noise: _Noise
) -> _Choices:
    n = len(completions.start) - 1
    width = completions.partner_type.shape[1]
    best = _Choices(np.full((len(agents), width), NOBODY, np.int32), *np.zeros((2, len(agents))))
    cheapest = _Cheapest(
        presence=make_presence(n, len(agents)),
        agents=np.full((n, width), NOBODY, np.int64),
        prices=np.empty((n, width)),
        ranked_for=np.full(n, NOBODY, np.int64),
    )
    in_slices(
        len(agents),
        lambda done: _choose_some(completions, agents, prices, noise, cheapest, best, done),
    )
    return best


@Kernel
def _choose_some(
    completions: Completions,
    agents: np.ndarray,
    prices: np.ndarray,
    noise: _Noise,
    cheapest: _Cheapest,
    best: _Choices,
    done: int,
) -> tuple[int, int]:
    """Fill a slice of ``best``. Returns how many agents are done, and the work."""
    work = 0
    for v in range(done, len(agents)):
        if work > SLICE:
            return v, work
        j = agents[v]["type"]
        best_surplus = -np.inf
        for row in range(completions.start[j], completions.start[j + 1]):
            work += 1
            surplus = completions.reward[row] - prices[v]
            for k in range(completions.partner_count[row]):
                i = completions.partner_type[row, k]
                if cheapest.ranked_for[i] != v:
                    work += _rank(cheapest, agents, prices, noise, i, v)
                surplus -= cheapest.prices[i, completions.partner_rank[row, k]]
            if surplus > best_surplus:
                best_surplus = surplus
                _write_choice(completions, cheapest, row, v, best)
        best.surpluses[v] = max(best_surplus, 0.0)
        add(cheapest.presence, j, v)
    return len(agents), work


@routine
def _write_choice(
    completions: Completions, cheapest: _Cheapest, row: int, v: int, best: _Choices
) -> None:
    best.rewards[v] = completions.reward[row]
    best.members[v] = NOBODY
    best.members[v, 0] = v
    for k in range(completions.partner_count[row]):
        i, rank = completions.partner_type[row, k], completions.partner_rank[row, k]
        best.members[v, k + 1] = cheapest.agents[i, rank]


@routine
def _rank(
    cheapest: _Cheapest, agents: np.ndarray, prices: np.ndarray, noise: _Noise, i: int, v: int
) -> int:
    """Fill type i's rows for the arrival ``v``, by insertion. Returns how many were there."""
    cheapest.ranked_for[i] = v
    cheapest.prices[i] = np.inf
    there = 0
    x = newest(cheapest.presence, agents, i, agents[v]["time"])
    while x != NOBODY:
        there += 1
        agent = x
        price = prices[x] + noise.most * open_unit(draw(noise.seed, (v << 32) + x))
        for k in range(cheapest.prices.shape[1] - 1):  # the arrival is a member too
            if price < cheapest.prices[i, k]:
                price, cheapest.prices[i, k] = cheapest.prices[i, k], price
                agent, cheapest.agents[i, k] = cheapest.agents[i, k], agent
        x = next_older(cheapest.presence, agents, x, agents[v]["time"])
    return there
