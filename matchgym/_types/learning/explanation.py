"""A rule's preferences as text."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from matchgym._model.clock import time_in_cycle
from matchgym._model.network import Network
from matchgym._terminal import counted, paragraph, text_table
from matchgym._types.learning.preferences import EACH_WAITING, Preference, preferences
from matchgym.agents._base.type_rule import TypeRule

_MOST_LISTED = 5  # of an arrival's partners
_MOST_CHANGES = 30  # rows of the table of what changes through the cycle
_MOST_STRETCHES = 12  # in one such row

_Needs = list[int | None]  # in each slot


class _Occasion(NamedTuple):
    """An agent's arrival or its last call, with what it needs of each of its partners."""

    title: str
    partners: list[tuple[str, _Needs]]


def explanation(rule: TypeRule) -> str:
    network = rule.setup.network
    occasions = list(_occasions(rule))
    rows = [(occasion.title, _in_order(occasion)) for occasion in occasions]
    parts = [text_table(("arrival", "takes, in order of preference"), rows, (0, 1), wrap=1)]
    when = ", in the arrival's busiest slot" if network.cycle else ""
    notes = [f"The order is with all those partners waiting{when}. Other queues can change it."]
    if rule.setup.settings.lengths:
        notes = [
            f"The order is with {EACH_WAITING} of each waiting{when}. "
            "With [k], it waits unless k such partners are there. Other queues can change both."
        ]

    changes = [
        (occasion.title, partners, _through_the_cycle(needs, network))
        for occasion in occasions
        for partners, needs in occasion.partners
        if len(set(needs)) > 1
    ]
    counts = "how many must wait" if rule.setup.settings.lengths else "whether it takes them"
    if changes:
        header = ("arrival", "partners", f"{counts}, from each time in the cycle")
        parts.append(text_table(header, changes[:_MOST_CHANGES], (0, 1, 2), wrap=2))
    elif network.cycle:
        notes.append("That holds at any time in the cycle.")
    if len(changes) > _MOST_CHANGES:
        notes.append(f"{len(changes) - _MOST_CHANGES} more change: see preferences().")
    return "\n\n".join([*parts, paragraph(" ".join(notes))])


def _can_arise(preference: Preference, network: Network) -> bool:
    """A partner whose patience is 0 is never found waiting."""
    partners = list(network.match_types[preference.match])
    partners.remove(network.types.index(preference.arrival))
    return bool((network.patience[partners] > 0).all())


def _occasions(rule: TypeRule) -> Iterator[_Occasion]:
    network, settings, _ = rule.setup
    for arrival, group in itertools.groupby(preferences(rule), lambda one: one.arrival):
        own = [one for one in group if _can_arise(one, network)]
        yield _Occasion(arrival, [(one.partners, one.needs_by_slot) for one in own])
        if settings.last_call:
            leaving = [(one.partners, one.needs_at_last_call_by_slot) for one in own]
            yield _Occasion(f"{arrival}, at its last call", leaving)


def _in_order(occasion: _Occasion) -> str:
    taken = [partners + _brackets(needs) for partners, needs in occasion.partners if any(needs)]
    if len(taken) > _MOST_LISTED:
        taken = [*taken[:_MOST_LISTED], f"and {counted(len(taken) - _MOST_LISTED, 'other')}"]
    return ", ".join(taken) or "nobody: it waits"


def _brackets(needs: _Needs) -> str:
    counts = sorted(set(filter(None, needs)))
    if None in needs:
        return " [at times]"
    if len(counts) > 1:
        return f" [{counts[0]} to {counts[-1]}]"
    return "" if counts == [1] else f" [{counts[0]}]"


def _through_the_cycle(needs: _Needs, network: Network) -> str:
    """Such as "00:00 [1], 12:00 never"."""
    cycle, unit = network.cycle, network.time_unit
    assert cycle is not None and unit is not None
    stretches = []
    for slot, count in enumerate(needs):
        if slot == 0 or count != needs[slot - 1]:
            start = time_in_cycle(slot * cycle.length / cycle.slots, cycle, unit)
            stretches.append(f"{start} never" if count is None else f"{start} [{count}]")
    if len(stretches) > _MOST_STRETCHES:
        later = counted(len(stretches) - _MOST_STRETCHES, "more change")
        stretches = [*stretches[:_MOST_STRETCHES], f"and {later}"]
    return ", ".join(stretches)
