"""Lengthen a default horizon until the queues have settled, and say where they have not."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._kinds.budgets import WORK_TO_SEARCH
from matchgym._model.absences import arrivals_in_waves, shortest_warm_up
from matchgym._model.durations import longer_by
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._results.rows import type_rows
from matchgym._terminal import joined
from matchgym._work import TooCostly, counted

LONGEST_SEARCHED = 2_000_000  # arrivals
_FEW_EPISODES = 4  # they are enough to show that a horizon is much too short
_STANDARD_ERRORS = 3
_SAME_SHARE = 0.01
_LONGER = 4  # times the horizon, as advice

Queue = tuple[str, str]  # a policy's label, and a type
# Runs the comparison with no optimum, for a horizon, and with at most so many episodes if given.
Attempt = Callable[[int, int | None], Comparison]


class Settling(NamedTuple):
    horizon: int
    never_settle: set[Queue]  # those that had not settled at the longest horizon that was tried


class _Search(NamedTuple):
    last: Comparison  # the last that was tried
    unsettled: set[Queue]


def unsettled_queues(comparison: Comparison) -> set[Queue]:
    """Those in which agents wait after the warm-up, but whose waits are not given.

    For a server, it is the busy share that is not given.
    """
    if comparison.replay or not comparison.warm_up:
        return set()
    unknown = {
        (row["policy"], row["type"])
        for row in type_rows(comparison)
        if row["mean_wait"] is None and row.get("busy_share") is None
    }
    return {
        (label, name)
        for label, policy in comparison.policies.items()
        for name, queue in zip(comparison.network.types, policy.mean_queues, strict=True)
        if queue > 0 and (label, name) in unknown
    }


def settling_horizon(first: Comparison, attempt: Attempt) -> Settling:
    """A doubling of its horizon at which all that ever settles has done so.

    A queue that grows for ever changes other types' matched shares while it is short. So the
    horizon is lengthened until those agree with the longest run's.
    """
    longest, never = _search(first, attempt, unsettled_queues)
    if not never:
        return Settling(longest.horizon, never)

    def still_changing(comparison: Comparison) -> set[Queue]:
        return (unsettled_queues(comparison) - never) | _shares_that_differ(comparison, longest)

    last, unsettled = _search(first, attempt, still_changing)
    gains_nothing = unsettled and not _shares_that_differ(first, longest)
    return Settling(first.horizon if gains_nothing else last.horizon, never)


def _shares_that_differ(one: Comparison, other: Comparison) -> set[Queue]:
    """Where the share that is matched differs by more than noise, and by enough to matter."""
    found = set()
    for label in one.policies:
        both = one.policies[label], other.policies[label]
        shares = np.array([policy.matched_share for policy in both], float)
        errors = np.array([policy.matched_share_stderr for policy in both], float)
        allowed = np.maximum(_STANDARD_ERRORS * np.hypot(*errors), _SAME_SHARE)
        differs = np.abs(shares[0] - shares[1]) > allowed
        found |= {(label, one.network.types[i]) for i in np.flatnonzero(differs)}
    return found


def _search(
    first: Comparison, attempt: Attempt, unsettled_in: Callable[[Comparison], set[Queue]]
) -> _Search:
    """Double the horizon until nothing is unsettled, or it is too much work."""

    def tried(horizon: int, most_episodes: int | None = None) -> _Search:
        comparison = attempt(horizon, most_episodes)
        return _Search(comparison, unsettled_in(comparison))

    search = _Search(first, unsettled_in(first))
    with contextlib.suppress(TooCostly), counted() as work:  # a pool may outgrow its limit
        while search.unsettled and work.steps < WORK_TO_SEARCH:
            horizon = 2 * search.last.horizon
            if horizon > LONGEST_SEARCHED:
                break
            found = tried(horizon, _FEW_EPISODES)
            if not found.unsettled:
                found = tried(horizon)
            # The first horizon to pass may do so narrowly or by chance, so the next is taken.
            may_go_on = work.steps < WORK_TO_SEARCH and 2 * horizon <= LONGEST_SEARCHED
            if may_go_on and not found.unsettled:
                found = tried(2 * horizon)
            search = found
    return search


def unsettled_notes(comparison: Comparison, horizon: object, warm_up: object) -> list[Note]:
    """``horizon`` and ``warm_up`` are as the user gave them, or None."""
    queues = unsettled_queues(comparison)
    if not queues:
        return []
    labels, types = (set(names) for names in zip(*queues, strict=True))
    policies = [label for label in comparison.policies if label in labels]
    names = [name for name in comparison.network.types if name in types]
    notes = []
    shares = {label: comparison.policies[label].matched_share for label in policies}
    if whole := [label for label in policies if set(shares[label]) == {None}]:
        network = comparison.network
        needed = max(shortest_warm_up(network), arrivals_in_waves(network))
        advice = _advice(comparison, horizon, warm_up, needed)
        notes.append(note(Topic.MARKET_UNSETTLED, policies=whole, advice=advice))
    if rest := [label for label in policies if label not in whole]:
        advice = _advice(comparison, horizon, warm_up)
        notes.append(note(Topic.QUEUES_UNSETTLED, types=names, policies=rest, advice=advice))
    return notes


def _advice(comparison: Comparison, horizon: object, warm_up: object, needed: float = 0) -> str:
    """The warm-up must have the ``needed`` arrivals, and so must what follows it."""
    if horizon is None and warm_up is None:
        return "No horizon that was tried helped"
    after = comparison.horizon - comparison.warm_up
    factor = max(_LONGER, math.ceil(2 * needed / min(comparison.warm_up, after)))
    if horizon is None and after < needed:  # a longer warm-up alone would leave as few after it
        horizon = comparison.horizon
    given = {"a warm-up": warm_up, "a horizon": horizon}
    longer = [f"{of} of {longer_by(factor, one)}" for of, one in given.items() if one is not None]
    return f"Try {joined(longer)}"
