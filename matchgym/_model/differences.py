"""How two networks differ, for a policy that was made for one and is scored on the other."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import listing
from matchgym._model.facts import most_returning
from matchgym._model.network import Network, is_of_individuals, model_of, parsed_form

# The fields of a parsed network, its types and its matches that are compared by name below.
_NETWORK_FIELDS = ("types", "matches", "time_unit", "cycle")
_TYPE_FIELDS = ("rate", "patience", "holding_cost", "stay")
_MATCH_FIELDS = ("types", "reward")
_MOST_LISTED = 6


def shape_difference(own: Network, other: Network) -> str | None:
    """Why observations or actions mean something else in ``other``. None if they do not.

    It is said of ``own``, as in "it lacks the types a, b".
    """
    if own.types != other.types:
        return _list_difference("types", own.types, other.types)
    if own.match_types != other.match_types:
        return _list_difference("matches", _matches(own), _matches(other))
    if own.time_unit != other.time_unit:
        return f"its time unit is {own.time_unit or 'none'}, not {other.time_unit or 'none'}"
    if most_returning(own) != most_returning(other):
        return "its agents come back in another way"
    traits, other_traits = _traits(own), _traits(other)
    if traits == other_traits:
        return None
    if traits is None or other_traits is None:
        return "only one of the two is a market of individuals"
    return _list_difference("traits", traits, other_traits)


def _list_difference(what: str, own: Sequence[str], other: Sequence[str]) -> str:
    only_own, only_other = Counter(own) - Counter(other), Counter(other) - Counter(own)
    parts = []
    if only_own:
        parts.append(f"has the {what} {listing(only_own, _MOST_LISTED)}")
    if only_other:
        parts.append(f"lacks the {what} {listing(only_other, _MOST_LISTED)}")
    if parts:
        return f"it {' and '.join(parts)}"
    k = next(k for k in range(len(own)) if own[k] != other[k])
    return f"its {what} are in another order: number {k} is {own[k]} there, and {other[k]} here"


def _matches(network: Network) -> list[str]:
    return ["+".join(network.types[i] for i in types) for types in network.match_types]


def _traits(network: Network) -> list[str] | None:
    """Each one's name and words, in a market of individuals."""
    if not is_of_individuals(network):
        return None
    return [
        trait.name if trait.words is None else f"{trait.name} ({'/'.join(trait.words)})"
        for trait in model_of(network).traits.values()
    ]


def _each(network: Network, field: str) -> list[object]:
    return [getattr(one, field) for one in parsed_form(network).types.values()]


def differences(one: Network, other: Network) -> list[str]:
    """The names, for a note to the user, of what differs between two networks of the same shape."""
    is_same = {
        "rates": np.array_equal(one.slot_rates, other.slot_rates),
        "rewards": [m.reward for m in one.matches] == [m.reward for m in other.matches],
        "patience": np.array_equal(one.patience, other.patience),
        "holding costs": np.array_equal(one.holding_costs, other.holding_costs),
        "kinds of stay": _each(one, "stay") == _each(other, "stay"),
        "cycle": one.cycle == other.cycle,
    }
    return [name for name, same in is_same.items() if not same] + _further_differences(one, other)


def _further_differences(one: Network, other: Network) -> list[str]:
    """Any other field that differs is named by its key in a file."""
    first = parsed_form(one)
    second = parsed_form(other)
    return [
        *_differing_fields([first], [second], _NETWORK_FIELDS),
        *_differing_fields(list(first.types.values()), list(second.types.values()), _TYPE_FIELDS),
        *_differing_fields(first.matches, second.matches, _MATCH_FIELDS),
    ]


def _differing_fields(
    ones: Sequence[NamedTuple], others: Sequence[NamedTuple], compared: Collection[str]
) -> list[str]:
    """The fields, other than those already ``compared``, in which two lists of records differ."""
    return [
        field
        for field in ones[0]._fields
        if field not in compared
        and [getattr(one, field) for one in ones] != [getattr(other, field) for other in others]
    ]
