"""The offline optimum of a timed market with matches of three or more, or a bound on it.

Agents who were all there at one instant were there when the last of them came, so a match can be
counted at an arrival, which makes at most one. A *spell* runs until the market is next empty.
Small spells are solved exactly, over all groups of agents who could be matched.

For the rest, any tolls y ≥ 0 on the agents give a bound: the sum of the tolls, plus at each arrival
the most that a match there pays above its agents' tolls. Subgradient steps make the bound tight,
and it is proved whatever they reach.
"""

from typing import NamedTuple

import numpy as np

from matchgym._jit import allocating_kernel, long_routine
from matchgym._offline.packing import granule, pack
from matchgym.market._facts import largest_match
from matchgym.market._network import Network

ROUNDS = 300
_MOST_STEPS = 200_000  # in listing groups: large matches that lack one agent have many dead ends
_MOST_AGENTS, _MOST_GROUPS, _MOST_NODES = 64, 800, 1_000_000  # nodes, times the agents squared


class Slots(NamedTuple):
    """An arrival of type j has the matches ``start[j]:start[j + 1]``."""

    start: np.ndarray
    reward: np.ndarray
    others: np.ndarray  # the types of its other agents in ascending order, and then -1
    step: float  # every reward is a multiple of it; or 0


def make_slots(network: Network) -> Slots:
    width = largest_match(network)
    slots = sorted(
        (
            j,
            reward,
            (*agents[: agents.index(j)], *agents[agents.index(j) + 1 :], *[-1] * width)[:width],
        )
        for agents, reward in zip(network.match_types, network.rewards.tolist(), strict=True)
        for j in set(agents)
    )
    kinds, rewards, others = map(np.array, zip(*slots, strict=True))
    start = kinds.searchsorted(np.arange(len(network.types) + 1))
    return Slots(start, rewards, others, granule(rewards) * float(rewards.max()))


@long_routine
def _rank(
    agents: np.ndarray,
    tolls: np.ndarray,
    older: np.ndarray,
    head: int,
    now: float,
    cheapest: np.ndarray,
) -> None:
    """The cheapest agents of one line who are still there, and then -1. The rest are unlinked."""
    for k in range(len(cheapest)):
        cheapest[k] = -1
    while older[head] >= 0:
        x = older[head]
        if agents[x]["leaves"] < now:
            older[head] = older[x]
            continue
        head = x
        for k in range(len(cheapest)):
            if x >= 0 and (cheapest[k] < 0 or tolls[x] < tolls[cheapest[k]]):
                cheapest[k], x = x, cheapest[k]


@allocating_kernel
def bound_gains(slots: Slots, agents: np.ndarray, rounds: int, gains: np.ndarray) -> None:
    """What each agent adds to the bound."""
    count, n, width = len(agents), len(slots.start) - 1, slots.others.shape[1]
    tolls, above, uses = np.zeros(count), np.empty(count), np.empty(count)
    older, ranked = np.empty(count + n, np.int64), np.empty(n, np.int64)  # lines start after count
    cheapest, chosen = np.empty((n, width), np.int64), np.empty((2, width), np.int64)
    least, scale = np.inf, slots.reward.max() / width
    for round_ in range(rounds):
        older[count:], ranked[:], total = -1, -1, 0.0
        for v in range(count):
            j, above[v], uses[v], best = agents[v]["type"], 0.0, 0.0, 0
            for slot in range(slots.start[j], slots.start[j + 1]):
                gain, rank, k = slots.reward[slot] - tolls[v], 0, 0
                while slots.others[slot, k] >= 0 and gain > above[v]:
                    i = slots.others[slot, k]
                    if ranked[i] != v:
                        ranked[i] = v
                        _rank(agents, tolls, older, count + i, agents[v]["time"], cheapest[i])
                    rank = rank + 1 if k and i == slots.others[slot, k - 1] else 0
                    x = chosen[1 - best, k] = cheapest[i, rank]
                    gain, k = gain - tolls[x] if x >= 0 else 0.0, k + 1
                if gain > above[v]:
                    above[v], uses[v], best = gain, 1.0, 1 - best
                    chosen[best, k] = -1
            for k in range(width if uses[v] else 0):
                if chosen[best, k] < 0:
                    break
                uses[chosen[best, k]] += 1
            older[v], older[count + j] = older[count + j], v
            total += tolls[v] + above[v]
        step = 0.5 * scale * 0.004 ** (round_ / rounds)
        for v in range(count):
            gains[v] = tolls[v] + above[v] if total < least else gains[v]
            tolls[v] = max(tolls[v] + step * min(uses[v] - 1, 3), 0.0)
        least = min(least, total)


@long_routine
def _add_groups(
    slots: Slots,
    spell: np.ndarray,
    v: int,
    matrix: np.ndarray,
    pay: np.ndarray,
    size: int,
    pick: np.ndarray,
) -> int:
    """Add a column for each group that agent ``v`` completes. Returns the count, or -1 if full."""
    j, steps = spell[v]["type"], 0
    for slot in range(slots.start[j], slots.start[j + 1]):
        others, k, pick[0] = slots.others[slot], 0, -1
        while k >= 0:
            steps += 1
            if steps > _MOST_STEPS:
                return -1
            if others[k] < 0:
                if size == len(pay):
                    return -1
                for x in range(len(matrix)):
                    matrix[x, size] = x == v
                for x in pick[:k]:
                    matrix[x, size] = 1
                pay[size], size, k = slots.reward[slot], size + 1, k - 1
                continue
            pick[k] += 1
            if pick[k] >= v:
                k -= 1
            elif (
                spell[pick[k]]["type"] == others[k] and spell[pick[k]]["leaves"] >= spell[v]["time"]
            ):
                pick[k + 1], k = pick[k] if others[k + 1] == others[k] else -1, k + 1
    return size


@allocating_kernel
def sum_spells(
    slots: Slots,
    agents: np.ndarray,
    gains: np.ndarray,
    wanted: np.ndarray,
    values: np.ndarray,
    exact: np.ndarray,
) -> None:
    """The optimum, or else the bound, after each agent that is ``wanted``."""
    matrix, pay = np.empty((_MOST_AGENTS, _MOST_GROUPS), np.int64), np.empty(_MOST_GROUPS)
    made, ones = np.empty(_MOST_GROUPS, np.int64), np.ones(_MOST_AGENTS, np.int64)
    pick = np.empty(slots.others.shape[1], np.int64)
    first, size, before, proved, bound, last_leaves = 0, 0, 0.0, True, 0.0, -np.inf
    for v in range(len(agents)):
        rows, bound = v - first + 1, bound + gains[v]
        last_leaves = max(last_leaves, agents[v]["leaves"])
        ends = v + 1 == len(agents) or agents[v + 1]["time"] > last_leaves
        if size >= 0:
            spell = agents[first:]
            size = (
                _add_groups(slots, spell, rows - 1, matrix, pay, size, pick)
                if rows <= _MOST_AGENTS
                else -1
            )
        if not (wanted[v] or ends):
            continue
        value = bound * (1 + 1e-12)
        value = np.floor(value / slots.step + 1e-9) * slots.step if slots.step else value
        if size >= 0:
            top = pay[:size].max() if size else 0.0
            step = slots.step / top if top else 0.0
            if pack(
                matrix[:rows, :size],
                pay[:size],
                step,
                ones[:rows],
                _MOST_NODES // rows**2,
                made[:size],
            ):
                value = 0.0
                for k in range(size):
                    value += pay[k] * made[k]
            else:
                size = -1
        values[v], exact[v] = before + value, proved and size >= 0
        if ends:
            first, size, before, proved, bound = v + 1, 0, values[v], exact[v], 0.0
