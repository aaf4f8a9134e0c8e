"""The matches that a policy may make in a market of types, arranged for kernels.

A *choice* is one match that an arrival of a given type may make. Each type's choices are numbered
in a run, in the policy's order of preference. One last choice stands for waiting.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import discarded
from matchgym._core.rulebook import Setup
from matchgym._core.state import ENDLESS
from matchgym._jit import as_int64, bundle, routine
from matchgym._model.network import Network
from matchgym.agents._base.turn import Turn

Partners = tuple[int, ...]  # the types of a match's agents other than the arrival, ascending


@bundle
class Choices(NamedTuple):
    """An arrival of type j has the choices from ``start[j]`` up to ``start[j + 1]``."""

    start: np.ndarray  # (n + 1,)
    match: np.ndarray  # each choice's action
    partner: np.ndarray  # the type that each choice takes from the queues, if ``pairs``
    type_sum: np.ndarray  # (d + 1,) the sum of a match's two type indices, if ``pairs``
    order: np.ndarray  # all the policy's matches, the most preferred first
    member: np.ndarray  # (d, width) the types in each match
    need: np.ndarray  # (d, width) how many agents of each; 0 is padding
    used: np.ndarray  # (n,) false for a type whose waiting agents the policy ignores
    wait: int  # the action that waits, which is d
    most_shown: int  # 1 if only availability is shown
    pairs: bool  # every match in ``order`` takes two agents


class _Choice(NamedTuple):
    match: int
    partners: Partners


def make_choices(
    setup: Setup,
    order: Iterable[int],
    *,
    ignored: np.ndarray | None = None,
    lowest_types_first: bool = False,
    permits: Callable[[int, Partners], bool] | None = None,
) -> Choices:
    """The choices of a policy.

    Args:
        setup: Under ``active_only``, matches outside the plan are left out.
        order: The matches that it may make, the most preferred first.
        ignored: True for each type whose waiting agents it never takes.
        lowest_types_first: Sort an arrival's choices by their partners, and not by ``order``.
        permits: Says whether an arrival of some type may take those partners.
    """
    network = setup.network
    n = len(network.types)
    d = len(network.matches)
    matches = [int(m) for m in order if not setup.settings.active_only or network.plan.active[m]]
    used = np.ones(n, bool) if ignored is None else ~ignored

    by_arrival: list[list[_Choice]] = [[] for _ in range(n)]
    for m in matches:
        types = network.match_types[m]
        for arrival in set(types):
            place = types.index(arrival)
            partners = types[:place] + types[place + 1 :]
            if all(used[i] for i in partners) and (permits is None or permits(arrival, partners)):
                by_arrival[arrival].append(_Choice(m, partners))
    if lowest_types_first:
        for own in by_arrival:
            own.sort(key=lambda choice: choice.partners)

    choices = [choice for own in by_arrival for choice in own]
    member, need = network.sparse_matrix
    return Choices(
        start=np.cumsum([0, *map(len, by_arrival)], dtype=np.uint32),
        match=np.array([*(choice.match for choice in choices), d], np.int64),
        partner=np.array([min(choice.partners, default=0) for choice in choices], np.uint32),
        type_sum=np.append((member * need).sum(axis=1), 0),
        order=np.array(matches, np.int64),
        member=member.copy(),
        need=need.copy(),
        used=used,
        wait=d,
        most_shown=ENDLESS if setup.settings.lengths else 1,
        pairs=all(len(network.match_types[m]) == 2 for m in matches),
    )


def greedy_choices(setup: Setup) -> Choices:
    """As the paper's policies have them: active matches, and no waiting under-demanded agent."""
    plan = setup.network.plan
    ignored = plan.under_demanded | discarded(setup.network, setup.settings.discard)
    return make_choices(setup, np.flatnonzero(plan.active), ignored=ignored)


def best_paying_first(network: Network) -> np.ndarray:
    """All the matches. Those that pay the same stay as they are listed."""
    return np.argsort(-network.rewards, kind="stable")


@routine
def waiting_choice(choices: Choices) -> np.uint32:
    """The choice that stands for waiting.

    The quickest rules keep the number of their best choice, and look up its match only at the end.
    That compiles to code with no branch, where keeping the match itself does not.
    """
    return np.uint32(len(choices.match) - 1)


@routine
def choices_of(choices: Choices, arrival: int) -> slice:
    """The numbers of an arrival's choices. If there is no arrival, there are none."""
    # No arrival is -1, which gives the empty slice from start[0] to start[0].
    return slice(choices.start[max(arrival, 0)], choices.start[arrival + 1])


@routine
def supply(choices: Choices, queues: np.ndarray, arrival: int, m: int) -> int:
    """0 if match ``m`` cannot be made; else 1 plus the lengths of the queues that it takes from.

    Above 0, the number serves only to rank matches. It is not how many could be made.
    """
    total = 1
    for k in range(choices.member.shape[1]):
        i = choices.member[m, k]
        from_queue = choices.need[m, k] - int(i == arrival)
        if from_queue > 0:
            if not choices.used[i] or min(queues[i], choices.most_shown) < from_queue:
                return 0
            total += queues[i]
    return total


@routine
def can_make(choices: Choices, turn: Turn, m: int) -> bool:
    """Whether the policy sees all the agents that match ``m`` takes."""
    return supply(choices, turn.queues, turn.arrival, m) > 0


@routine
def choice_supply(choices: Choices, turn: Turn, choice: int | np.uint32) -> int:
    """0 if one of the arrival's choices cannot be made, and otherwise more for longer queues.

    It serves only to rank one policy's choices: with ``pairs`` it is 1 less than ``supply``.
    """
    if choices.pairs:
        return turn.queues[choices.partner[choice]]
    return supply(choices, turn.queues, turn.arrival, choices.match[choice])


@routine
def first_choice(choices: Choices, parameters: None, memory: None, turn: Turn) -> int:
    """The rule that makes the arrival's first possible match."""
    best = waiting_choice(choices)
    if turn.arrival >= 0:
        first = as_int64(choices.start[turn.arrival])
        last = as_int64(choices.start[turn.arrival + 1]) - 1
        # Going backwards needs no early exit, which would be mispredicted.
        for k in range(last, first - 1, -1):
            choice = np.uint32(k)
            best = choice if choice_supply(choices, turn, choice) > 0 else best
    return choices.match[best]


@routine
def first_possible(choices: Choices, queues: np.ndarray, arrival: int) -> int:
    """The most preferred match that can be made, with the arrival or without; or else waiting."""
    for m in choices.order:
        if supply(choices, queues, arrival, m) > 0:
            return m
    return choices.wait
