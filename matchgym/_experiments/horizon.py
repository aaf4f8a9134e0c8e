"""Find the horizon at which the queues settle, and withhold what a shorter run cannot show."""

import contextlib
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._experiments.trials import Trials
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import Queue, Unsettled
from matchgym._model.durations import longer_by
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._results.rows import type_rows
from matchgym._work import TooCostly, counted

LONGEST_SEARCHED = 2_000_000  # arrivals
_FEW_EPISODES = 4  # they are enough to show that a horizon is much too short
_STANDARD_ERRORS = 3
_SAME_SHARE = 0.01


class Settling(NamedTuple):
    """What the search found."""

    horizon: int  # to use or to advise
    longest: int  # that was tried
    never_settle: set[Queue]  # those that had not settled even then, if that is long enough to tell
    overloaded: list[str]  # the types whose servers are too few


def checked_run(
    trials: Trials, run: Callable[[int, Unsettled | None], Comparison]
) -> tuple[Comparison, Settling]:
    """The comparison, lengthened if it may be, with no figure that is not the long run's.

    ``run`` takes a horizon, and what has not settled at it, or None to judge by its own episodes.
    """
    horizon = trials.spec.horizon
    own = None
    first = trials.with_more_episodes_than(len(trials.spec.seeds))
    if first is None:
        first = own = run(horizon, None)
        if own.wait_episodes < len(trials.spec.seeds):  # a costly optimum made them fewer
            first = trials.with_more_episodes_than(own.wait_episodes) or own

    settled, longest = _settled_and_longest(first, trials)
    never = _without_waits(longest)
    overloaded = np.array(first.network.types)[trials.spec.overloaded].tolist()
    settling = Settling(settled.horizon, longest.horizon, never, overloaded)
    if trials.may_lengthen:
        horizon = settled.horizon
        unsettled = Unsettled(_without_waits(settled) | never, settled.wait_episodes)
    else:
        settling = _as_advice(settling, first)
        markets = _with_other_shares_in_the_long_run(first, longest, settling.never_settle)
        unsettled = Unsettled(_without_waits(first) | never, first.wait_episodes, markets)

    withholds_no_more = unsettled.queues == _without_waits(first) and not unsettled.markets
    if first is own and horizon == first.horizon and withholds_no_more:
        return first, settling
    return run(horizon, unsettled), settling


def _as_advice(settling: Settling, first: Comparison) -> Settling:
    """A search that ended below the usual horizon cannot tell that a queue never settles."""
    if not settling.never_settle:
        return settling
    usual = kind_of(first.network).defaults.horizon(first.network)
    if settling.longest >= usual:
        return settling
    certain = {queue for queue in settling.never_settle if queue[1] in settling.overloaded}
    return settling._replace(horizon=usual, never_settle=certain)


def _with_other_shares_in_the_long_run(
    first: Comparison, longest: Comparison, never_settle: set[Queue]
) -> set[str]:
    """The policies whose shares differ from the longest run's, or whose queues are filling."""
    filling = (_without_waits(first) - never_settle) & _growing(first)
    return {label for label, _ in filling | _shares_that_differ(first, longest)}


def _without_waits(comparison: Comparison) -> set[Queue]:
    """Those in which agents wait after the warm-up, but whose waits are not given."""
    if comparison.replay or not comparison.warm_up:
        return set()
    types = comparison.network.types
    return {
        (label, name)
        for label, policy in comparison.policies.items()
        for name, queue, wait in zip(types, policy.mean_queues, policy.mean_wait, strict=True)
        if queue > 0 and wait is None
    }


def unsettled_queues(comparison: Comparison) -> set[Queue]:
    """Those without waits, but for servers who are only left idle, and so have a busy share."""
    rows = [row for row in type_rows(comparison) if row.get("busy_share") is not None]
    return _without_waits(comparison) - {(row["policy"], row["type"]) for row in rows}


def _settled_and_longest(first: Comparison, trials: Trials) -> tuple[Comparison, Comparison]:
    """The run at which all that ever settles has done so, and the longest that was tried.

    A queue that grows for ever changes other types' matched shares while it is short, and so do
    servers who are being stranded. So the horizon is lengthened until the shares are the longest's.
    """
    longest = _search(first, trials, _without_waits)
    never = _without_waits(longest)
    if not never:
        return longest, longest

    def still_changing(comparison: Comparison) -> set[Queue]:
        return (_without_waits(comparison) - never) | _shares_that_differ(comparison, longest)

    last = _search(first, trials, still_changing)
    gains_nothing = still_changing(last) and not _shares_that_differ(first, longest)
    return first if gains_nothing else last, longest


def _growing(comparison: Comparison) -> set[Queue]:
    """Those that keep enough of their arrivals to move a matched share. A server has none."""
    found = set()
    for label, policy in comparison.policies.items():
        if policy.waits:
            growth = np.array(policy.waits.queue_growth.mean)
            grows = growth > _SAME_SHARE * np.array(policy.waits.by_type.agents)
            grows &= [share is not None for share in policy.matched_share]
            found |= {(label, comparison.network.types[i]) for i in np.flatnonzero(grows)}
    return found


def _shares_that_differ(one: Comparison, longest: Comparison) -> set[Queue]:
    """Where the share that is matched differs by more than noise, and by enough to matter."""
    found = set()
    for label in one.policies:
        both = one.policies[label], longest.policies[label]
        shares = np.array([policy.matched_share for policy in both], float)
        errors = np.array([policy.matched_share_stderr for policy in both], float)
        errors[0, shares[1] == 0] = 0  # if nobody is matched in the long run, no match is noise
        allowed = np.maximum(_STANDARD_ERRORS * np.hypot(*errors), _SAME_SHARE)
        differs = np.abs(shares[0] - shares[1]) > allowed
        found |= {(label, one.network.types[i]) for i in np.flatnonzero(differs)}
    return found


def _search(
    first: Comparison, trials: Trials, unsettled_in: Callable[[Comparison], set[Queue]]
) -> Comparison:
    """Double the horizon until nothing is unsettled, or it is too much work.

    Gives the last run that passed or, if none did, the last run.
    """
    if not unsettled_in(first):
        return first
    last, passed = first, None
    budget = trials.budget
    # A pool may outgrow its limit. And a policy that was made for a given horizon may fail beyond.
    failures = TooCostly if trials.may_lengthen else Exception
    cap = math.inf if trials.may_lengthen else 2 * budget
    with contextlib.suppress(failures), counted(cap) as work:
        passes = 0  # the first horizon to pass may do so narrowly or by chance
        while passes < 2 and work.steps < budget and 2 * last.horizon <= LONGEST_SEARCHED:
            horizon = 2 * last.horizon
            screen = None if passes else trials.at(horizon, _FEW_EPISODES)
            last = screen if screen and unsettled_in(screen) else trials.at(horizon)
            if unsettled_in(last):
                passes = 0
            else:
                passes, passed = passes + 1, last
    return passed or last


def unsettled_notes(
    comparison: Comparison, settling: Settling, horizon: object, warm_up: object
) -> list[Note]:
    """``horizon`` and ``warm_up`` are as the user gave them, or None."""
    queues = unsettled_queues(comparison)
    if not queues:
        return []
    is_longer = settling.horizon > comparison.horizon
    factor = max(math.ceil(settling.horizon / comparison.horizon), 2)
    longer = f"Try a horizon of {longer_by(factor, horizon or comparison.horizon)}"
    if warm_up is not None:
        half = max(round(factor * comparison.horizon / 2 / comparison.warm_up), 1)
        longer += f" and a warm-up of {longer_by(half, warm_up)}"
    never = f"No horizon up to {settling.longest:,} arrivals helped, and it may be that none will"

    notes = []
    shares = {label: policy.matched_share for label, policy in comparison.policies.items()}
    whole = {(label, name) for label, name in queues if set(shares[label]) == {None}}
    in_vain = settling.never_settle if settling.longest > comparison.horizon else set()
    overloaded = {(label, name) for label, name in queues if name in settling.overloaded}
    others = queues - whole - overloaded
    for topic, own, advice in (
        (Topic.MARKET_UNSETTLED, whole, never if whole & in_vain and not is_longer else longer),
        (Topic.QUEUES_UNSETTLED, overloaded, "Their servers are too few to have any time to spare"),
        (Topic.QUEUES_UNSETTLED, others - in_vain, longer),
        (Topic.QUEUES_UNSETTLED, others & in_vain, never),
    ):
        alike: dict[tuple[str, ...], list[str]] = {}  # the policies that lack the same types' waits
        for label in comparison.policies:
            if names := tuple(name for name in comparison.network.types if (label, name) in own):
                alike.setdefault(() if topic is Topic.MARKET_UNSETTLED else names, []).append(label)
        for names, policies in alike.items():
            notes.append(note(topic, types=list(names), policies=policies, advice=advice))
    return notes
