"""What a rule prefers, found by asking it about made-up queues."""

import itertools
from typing import NamedTuple

import numpy as np

from matchgym._terminal import counted, paragraph, text_table
from matchgym.agents._base.type_rule import TypeRule
from matchgym.engine._of_types import TypeRulebook

_LONGEST_QUEUE = 100  # that is tried before a match counts as never made
_EACH_WAITING = 3  # when two matches are set against each other
_MOST_RANKED = 200  # of an arrival's matches, since every pair of them is tried
_MOST_LISTED = 5


class Preference(NamedTuple):
    """One of an arrival's matches.

    Attributes:
        needs: How many such partners must wait, with nobody else, before the arrival takes them.
            None if it never does.
        needs_at_last_call: The same at its last call. None too if there are no last calls.
    """

    arrival: str
    match: int
    partners: str
    needs: int | None
    needs_at_last_call: int | None


def preferences(rule: TypeRule) -> list[Preference]:
    """Each type's matches in turn, the most preferred first."""
    n = len(rule.setup.network.types)
    return [preference for arrival in range(n) for preference in _ranked(rule, arrival)]


def _ranked(rule: TypeRule, arrival: int) -> list[Preference]:
    network = rule.setup.network
    last_calls = rule.setup.settings.last_call
    choices = rule.choices
    matches = choices.match[choices.start[arrival] : choices.start[arrival + 1]].tolist()
    partners = network.matrix[:, matches].T.copy()  # what each match takes from the queues
    partners[:, arrival] -= 1

    def needs(m: int, own: np.ndarray, last_call: bool) -> int | None:
        queues = np.outer(np.arange(1, _LONGEST_QUEUE + 1), own)
        made = _actions(rule, queues, arrival, last_call) == m
        return int(made.argmax()) + 1 if made.any() else None

    found = [
        Preference(
            arrival=network.types[arrival],
            match=m,
            partners=" + ".join(np.repeat(network.types, own)) or "nobody",
            needs=needs(m, own, last_call=False),
            needs_at_last_call=needs(m, own, last_call=True) if last_calls else None,
        )
        for m, own in zip(matches, partners, strict=True)
    ]

    # Every two matches are offered together, and each is ranked by how often it is chosen.
    contests = [
        np.maximum(one, other) * _EACH_WAITING
        for one, other in itertools.combinations(partners[:_MOST_RANKED], 2)
    ]
    winners = _actions(rule, np.reshape(contests, (-1, len(network.types))), arrival, last_calls)
    wins = np.bincount(winners, minlength=choices.wait)

    def rank(preference: Preference) -> tuple[int, float]:
        least = preference.needs_at_last_call if last_calls else preference.needs
        return -wins[preference.match], least or np.inf

    return sorted(found, key=rank)


def _actions(rule: TypeRule, queues: np.ndarray, arrival: int, last_call: bool) -> np.ndarray:
    """What the rule does with this arrival, for each row of ``queues``."""
    network, _, rulebook = rule.setup
    assert isinstance(rulebook, TypeRulebook)
    n = len(network.types)
    context = rulebook.made_up_context(network, last_call)
    obs = np.zeros((len(queues), 2 * n + len(context)), np.float32)
    obs[:, :n] = np.minimum(queues, rule.choices.most_shown)
    obs[:, n + arrival] = 1
    obs[:, 2 * n :] = context
    return rule.act(rule.new_memories([0]), obs)


def preferences_text(rule: TypeRule) -> str:
    rows = []
    for arrival, group in itertools.groupby(preferences(rule), lambda one: one.arrival):
        own = list(group)
        rows.append((arrival, _listed([(one.partners, one.needs) for one in own])))
        if rule.setup.settings.last_call:
            leaving = [(one.partners, one.needs_at_last_call) for one in own]
            rows.append((f"{arrival}, at its last call", _listed(leaving)))
    table = text_table(("arrival", "takes, in order of preference"), rows, (0, 1), wrap=1)
    when = ", in the middle of the cycle" if rule.setup.network.cycle else ""
    note = (
        f"The order is with {_EACH_WAITING} of each waiting{when}. "
        f"With [k], it waits unless k such partners are there. Other queues can change both."
    )
    return f"{table}\n\n{paragraph(note)}"


def _listed(partners_and_needs: list[tuple[str, int | None]]) -> str:
    taken = [
        partners if needs == 1 else f"{partners} [{needs}]"
        for partners, needs in partners_and_needs
        if needs is not None
    ]
    if len(taken) > _MOST_LISTED:
        taken = [*taken[:_MOST_LISTED], f"and {counted(len(taken) - _MOST_LISTED, 'other')}"]
    return ", ".join(taken) or "nobody: it waits"
