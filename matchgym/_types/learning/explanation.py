"""A rule's preferences as text."""

from matchgym._model.clock import time_in_cycle
from matchgym._model.network import Network
from matchgym._terminal import paragraph, text_table
from matchgym._types.learning.preferences import EACH_WAITING, Preference, preferences
from matchgym.agents._base.type_rule import TypeRule

_MOST_ROWS = 100


def explanation(rule: TypeRule) -> str:
    network, settings, _ = rule.setup
    shown = [one for one in preferences(rule) if _can_arise(one, network)]
    rows = []
    for arrival in network.types:
        own = [one for one in shown if one.arrival == arrival]
        if not own:
            rows.append((arrival, "nobody: it waits", ""))
        rows += [(arrival, one.partners, _when(one.needs_by_slot, network)) for one in own]
        if settings.last_call:
            for one in own:
                when = _when(one.needs_at_last_call_by_slot, network)
                rows.append((f"{arrival}, at its last call", one.partners, when))

    waiting = f"{EACH_WAITING} of each" if settings.lengths else "all of them"
    slot = ", in its busiest slot" if network.cycle else ""
    note = (
        f"An arrival's partners are in order of preference, with {waiting} waiting{slot}. "
        "Other queues can change what it does."
    )
    if len(rows) > _MOST_ROWS:
        note += " preferences() has the rest."
    table = text_table(("arrival", "partners", "takes them"), rows[:_MOST_ROWS], (0, 1, 2), wrap=2)
    return f"{table}\n\n{paragraph(note)}"


def _can_arise(preference: Preference, network: Network) -> bool:
    """A partner whose patience is 0 is never found waiting."""
    partners = list(network.match_types[preference.match])
    partners.remove(network.types.index(preference.arrival))
    return bool((network.patience[partners] > 0).all())


def _when(needs: list[int | None], network: Network) -> str:
    """Such as "if 2 wait", or through a cycle "from 00:00 always; from 12:00 never"."""
    words = [{None: "never", 1: "always"}.get(count, f"if {count} wait") for count in needs]
    if len(set(words)) == 1:
        return words[0]
    cycle, unit = network.cycle, network.time_unit
    assert cycle is not None and unit is not None
    return "; ".join(
        f"from {time_in_cycle(slot * cycle.length / cycle.slots, cycle, unit)} {word}"
        for slot, word in enumerate(words)
        if slot == 0 or word != words[slot - 1]
    )
