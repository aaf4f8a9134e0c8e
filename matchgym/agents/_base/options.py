"""The matches that a policy may make, arranged for kernels."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from matchgym._jit import routine
from matchgym.engine._of_types import Context
from matchgym.engine._settings import Settings
from matchgym.engine._state import ENDLESS
from matchgym.market._network import Network


class Options(NamedTuple):
    """An arrival of type j may make ``match[k]`` for each *slot* k in ``start[j]:start[j + 1]``."""

    start: np.ndarray  # (n + 1,)
    match: np.ndarray  # for each slot, and then ``wait``
    partner: np.ndarray  # for each slot, the type that it takes from the queues, if ``pairs``
    ends: np.ndarray  # (d + 1,) the sum of a match's two type indices, if ``pairs``
    order: np.ndarray  # the policy's matches, most preferred first
    member: np.ndarray
    need: np.ndarray
    used: np.ndarray  # (n,) false for a type whose waiting agents the policy ignores
    wait: int  # the action that waits
    most_shown: int
    pairs: bool  # every match in ``order`` takes two agents


def make_options(
    network: Network,
    settings: Settings,
    order: Iterable[int],
    ignored: np.ndarray | None = None,
    rank: Callable[[tuple[int, ...]], Any] | None = None,
    permits: Callable[[int, tuple[int, ...]], bool] | None = None,
) -> Options:
    """Slots follow ``order``, or ``rank(others)``. ``permits(arrival, others)`` can drop some."""
    n = len(network.types)
    order = [int(m) for m in order if network.plan.active[m] or not settings.active_only]
    used = np.ones(n, bool) if ignored is None else ~ignored
    slots: list[list[tuple[int, tuple[int, ...]]]] = [[] for _ in range(n)]
    for m in order:
        agents = network.match_types[m]
        for j in dict.fromkeys(agents):
            others = agents[: agents.index(j)] + agents[agents.index(j) + 1 :]
            if all(used[i] for i in others) and (permits is None or permits(j, others)):
                slots[j].append((m, others))
    if rank is not None:
        slots = [sorted(own, key=lambda slot: rank(slot[1])) for own in slots]
    flat = [slot for own in slots for slot in own]
    member, need = network.sparse_matrix
    return Options(
        start=np.cumsum([0, *map(len, slots)], dtype=np.uint32),
        match=np.array([*(m for m, _ in flat), len(network.matches)], np.int64),
        partner=np.array([sum(others[:1]) for _, others in flat], np.uint32),
        ends=np.append((member * need).sum(axis=1), 0),
        order=np.array(order, np.int64),
        member=member.copy(),
        need=need.copy(),
        used=used,
        wait=len(network.matches),
        most_shown=ENDLESS if settings.lengths else 1,
        pairs=all(len(network.match_types[m]) == 2 for m in order),
    )


def greedy_options(
    network: Network, settings: Settings, order: Iterable[int] | None = None, **more: Any
) -> Options:
    """The paper's greedy policies use active matches, and ignore waiting under-demanded agents."""
    plan = network.plan
    order = np.flatnonzero(plan.active) if order is None else order
    return make_options(network, settings, order, plan.under_demanded, **more)


@routine
def no_slot(options: Options) -> np.uint32:
    """The slot that waits. Loops choose a slot, since choosing a match compiles to a branch."""
    return np.uint32(len(options.match) - 1)


@routine
def slots_of(options: Options, arrival: int) -> slice:
    """An arrival of -1 has none."""
    return slice(options.start[max(arrival, 0)], options.start[arrival + 1])


@routine
def supply(options: Options, queues: np.ndarray, arrival: int, m: int) -> int:
    """0 if match ``m`` cannot be made; else 1 plus the lengths of the queues that it takes from."""
    total = 1
    for k in range(options.member.shape[1]):
        i = options.member[m, k]
        wanted = options.need[m, k] - (i == arrival)
        if wanted > 0:
            if not options.used[i] or min(queues[i], options.most_shown) < wanted:
                return 0
            total += queues[i]
    return total


@routine
def slot_supply(options: Options, queues: np.ndarray, arrival: int, slot: int) -> int:
    """Orders an arrival's slots as ``supply`` does, and quicker for pairs."""
    if options.pairs:
        return queues[options.partner[slot]]
    return supply(options, queues, arrival, options.match[slot])


@routine
def first_slot(
    options: Options,
    extra: Any,
    memory: np.ndarray,
    queues: np.ndarray,
    arrival: int,
    context: Context,
) -> int:
    """The rule that makes the arrival's first possible match."""
    slot = no_slot(options)
    if arrival >= 0:
        for k in range(
            np.int64(options.start[arrival + 1]) - 1, np.int64(options.start[arrival]) - 1, -1
        ):
            there = slot_supply(options, queues, arrival, np.uint32(k)) > 0  # type: ignore[arg-type]
            slot = np.uint32(k) if there else slot
    return options.match[slot]


@routine
def first_possible(options: Options, queues: np.ndarray, arrival: int) -> int:
    """The most preferred match that can be made, or waiting. An arrival of -1 is none."""
    for m in options.order:
        if supply(options, queues, arrival, m):
            return m
    return options.wait
