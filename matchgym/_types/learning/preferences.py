"""What a rule prefers, found by asking it about made-up queues."""

import itertools
from typing import NamedTuple

import numpy as np

from matchgym._core.of_types import TypeRulebook
from matchgym._model.network import Network
from matchgym.agents._availability_table import Table
from matchgym.agents._base.type_rule import TypeRule

_LONGEST_QUEUE = 100  # that is tried before a match counts as never made
EACH_WAITING = 3  # when two matches are set against each other
_MOST_RANKED = 200  # of an arrival's matches, since every pair of them is tried
_MOST_QUESTIONS = 20_000  # choices, times the slots in which each is asked about


class Preference(NamedTuple):
    """One of an arrival's matches.

    Attributes:
        needs: How many such partners must wait, with nobody else, before the arrival takes them.
            With a cycle, the fewest in any slot. None if it never does.
        needs_at_last_call: The same at its last call. None too if there are no last calls.
        needs_by_slot: ``needs`` in each slot.
        needs_at_last_call_by_slot: The same at its last call.
    """

    arrival: str
    match: int
    partners: str
    needs: int | None
    needs_at_last_call: int | None
    needs_by_slot: list[int | None]
    needs_at_last_call_by_slot: list[int | None]


def preferences(rule: TypeRule) -> list[Preference]:
    """Each type's matches in turn, the most preferred first."""
    n = len(rule.setup.network.types)
    ranked = _ranked_in_table if isinstance(rule.parameters, Table) else _ranked
    return [preference for arrival in range(n) for preference in ranked(rule, arrival)]


def _partners(network: Network, arrival: int, m: int) -> np.ndarray:
    """How many of each type the match takes from the queues."""
    return network.matrix[:, m] - (np.arange(len(network.types)) == arrival)


def _names(network: Network, partners: np.ndarray) -> str:
    return " + ".join(np.repeat(network.types, partners)) or "nobody"


def _ranked_in_table(rule: TypeRule, arrival: int) -> list[Preference]:
    """The matches that it ever makes, by their mean chance in the rows where they are possible."""
    network, table = rule.setup.network, rule.parameters
    rows = table.reached_rows(arrival)
    available = np.array([table.rows.observation(row)[0] for row in rows])
    found = []
    for m in np.flatnonzero(table.chances[rows, :-1].any(axis=0) & (network.matrix[arrival] > 0)):
        partners = _partners(network, arrival, int(m))
        chance = table.chances[rows[(available >= partners).all(axis=1)], m].mean()
        names = _names(network, partners)
        found.append((chance, Preference(network.types[arrival], int(m), names, 1, None, [1], [])))
    return [preference for _, preference in sorted(found, key=lambda pair: -pair[0])]


def _ranked(rule: TypeRule, arrival: int) -> list[Preference]:
    network = rule.setup.network
    last_calls = rule.setup.settings.last_call
    choices = rule.choices
    matches = choices.match[choices.start[arrival] : choices.start[arrival + 1]].tolist()
    partners = [_partners(network, arrival, m) for m in matches]

    found = []
    for m, own in zip(matches, partners, strict=True):
        on_arrival = _needs_by_slot(rule, arrival, m, own, last_call=False)
        leaving = _needs_by_slot(rule, arrival, m, own, last_call=True) if last_calls else []
        preference = Preference(
            arrival=network.types[arrival],
            match=m,
            partners=_names(network, own),
            needs=min(filter(None, on_arrival), default=None),
            needs_at_last_call=min(filter(None, leaving), default=None),
            needs_by_slot=on_arrival,
            needs_at_last_call_by_slot=leaving,
        )
        found.append(preference)

    # Every two matches are offered together, and each is ranked by how often it is chosen.
    contests = [
        np.maximum(one, other) * EACH_WAITING
        for one, other in itertools.combinations(partners[:_MOST_RANKED], 2)
    ]
    queues = np.reshape(contests, (-1, len(network.types)))
    busiest_slot = int(network.slot_rates[:, arrival].argmax())
    winners = _actions(rule, queues, arrival, last_calls, busiest_slot)
    wins = np.bincount(winners, minlength=choices.wait)

    def rank(preference: Preference) -> tuple[int, float]:
        least = preference.needs_at_last_call if last_calls else preference.needs
        return -wins[preference.match], least or np.inf

    return sorted(found, key=rank)


def _needs_by_slot(
    rule: TypeRule, arrival: int, m: int, partners: np.ndarray, last_call: bool
) -> list[int | None]:
    """On a very large network, one slot answers for those that follow it."""
    slots = len(rule.setup.network.slot_rates)
    stride = 1 + slots * len(rule.choices.partner) // _MOST_QUESTIONS
    queues = np.outer(np.arange(1, _LONGEST_QUEUE + 1), partners)
    needs: list[int | None] = []
    for slot in range(0, slots, stride):
        made = _actions(rule, queues, arrival, last_call, slot) == m
        needs += [int(made.argmax()) + 1 if made.any() else None] * stride
    return needs[:slots]


def _actions(
    rule: TypeRule, queues: np.ndarray, arrival: int, last_call: bool, slot: int
) -> np.ndarray:
    """What the rule does with this arrival, for each row of ``queues``."""
    network, _, rulebook = rule.setup
    assert isinstance(rulebook, TypeRulebook)
    n = len(network.types)
    obs = np.tile(rulebook.blank_observation(network, last_call, slot), (len(queues), 1))
    obs[:, :n] = np.minimum(queues, rule.choices.most_shown)
    obs[:, n + arrival] = 1
    return rule.probabilities(rule.new_memories([0]), obs).argmax(axis=1)
