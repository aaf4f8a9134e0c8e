"""Lengthen a default horizon until the queues have settled, and say where they have not."""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._work import TooCostly, counted
from matchgym.market._durations import longer_by

_LONGEST = 2_000_000  # arrivals
_WORK_TO_SEARCH = 1e9  # steps, after which no longer horizon is tried
_FEW_EPISODES = 4  # they are enough to show that a horizon is much too short
_LONGER = 4  # times the horizon, as advice

Queue = tuple[str, str]  # a policy's label, and a type
# Runs the comparison with no optimum, for a horizon, and with at most so many episodes if given.
Attempt = Callable[[int, int | None], Comparison]


class Search(NamedTuple):
    horizon: int  # the last that was tried
    unsettled: set[Queue]  # at that horizon


def unsettled_queues(comparison: Comparison) -> set[Queue]:
    """Those in which agents wait after the warm-up, but whose waits are not given."""
    if comparison.replay or not comparison.warm_up:
        return set()
    return {
        (label, name)
        for label, policy in comparison.policies.items()
        for i, name in enumerate(comparison.network.types)
        if policy.mean_wait[i] is None and policy.mean_queues[i] > 0
    }


def settling_horizon(first: Comparison, attempt: Attempt) -> int:
    """A doubling of its horizon at which every queue that ever settles has done so."""
    search = _search(first, attempt, ignored=set())
    if search.unsettled:
        search = _search(first, attempt, ignored=search.unsettled)
    return first.horizon if search.unsettled else search.horizon


def _search(first: Comparison, attempt: Attempt, ignored: set[Queue]) -> Search:
    """Double the horizon until all but the ``ignored`` have settled, or it is too much work."""

    def unsettled_at(horizon: int, most_episodes: int | None = None) -> set[Queue]:
        return unsettled_queues(attempt(horizon, most_episodes)) - ignored

    search = Search(first.horizon, unsettled_queues(first) - ignored)
    with contextlib.suppress(TooCostly), counted() as work:  # a pool may outgrow its limit
        while search.unsettled and 2 * search.horizon <= _LONGEST and work.steps < _WORK_TO_SEARCH:
            horizon = 2 * search.horizon
            unsettled = unsettled_at(horizon, _FEW_EPISODES) or unsettled_at(horizon)
            # The first horizon to pass may do so narrowly or by chance, so the next is taken.
            if not unsettled and work.steps < _WORK_TO_SEARCH:
                horizon *= 2
                unsettled = unsettled_at(horizon)
            search = Search(horizon, unsettled)
    return search


def unsettled_notes(comparison: Comparison, horizon: object, warm_up: object) -> list[Note]:
    """``horizon`` and ``warm_up`` are as the user gave them, or None."""
    queues = unsettled_queues(comparison)
    if not queues:
        return []
    labels, types = (set(names) for names in zip(*queues, strict=True))
    policies = [label for label in comparison.policies if label in labels]
    names = [name for name in comparison.network.types if name in types]
    if horizon is None and warm_up is None:
        return [note(Topic.QUEUES_NEVER_SETTLE, types=names, policies=policies)]
    given = {"a warm-up": warm_up, "a horizon": horizon}
    longer = [f"{of} of {longer_by(_LONGER, one)}" for of, one in given.items() if one is not None]
    return [note(Topic.QUEUES_UNSETTLED, types=names, policies=policies, longer=longer)]
