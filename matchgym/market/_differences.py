"""How two networks differ, for a policy that was made for one and is scored on the other."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from matchgym._errors import listing
from matchgym.market._network import Network, is_of_individuals, model_of, parsed_form

# The fields of a parsed network, its types and its matches that are compared by name below.
_NETWORK_FIELDS = ("types", "matches", "time_unit", "cycle")
_TYPE_FIELDS = ("rate", "patience", "holding_cost", "stay")
_MATCH_FIELDS = ("types", "reward")


def same_shape(one: Network, other: Network) -> bool:
    """Whether observations and actions mean the same in both."""
    return (
        one.types == other.types
        and one.match_types == other.match_types
        and one.time_unit == other.time_unit
        and _traits(one) == _traits(other)
    )


def other_shape_text(trained: Network, other: Network) -> str:
    """What follows "another network," in a refusal, if the two are not of the same shape."""
    traits, other_traits = _traits(trained), _traits(other)
    if traits == other_traits or not traits or not other_traits:
        return f"with other types or matches: {trained!r}, not {other!r}"
    texts = [
        listing(
            [name if words is None else f"{name} ({'/'.join(words)})" for name, words in own], 8
        )
        for own in (traits, other_traits)
    ]
    return f"with the traits {texts[0]}; and this one has {texts[1]}"


def _traits(network: Network) -> list[tuple[str, tuple[str, ...] | None]] | None:
    """Each one's name and words, in a market of individuals."""
    if not is_of_individuals(network):
        return None
    return [(trait.name, trait.words) for trait in model_of(network).traits.values()]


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
