"""How two networks differ, for a policy that was made for one and is scored on the other."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from matchgym._errors import listing
from matchgym._model.facts import most_returning
from matchgym._model.network import Network, is_of_individuals, model_of, parsed_form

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


def differences(one: Network, other: Network) -> list[str]:
    """The keys, as a file has them, whose values differ between two networks of the same shape."""
    first, second = parsed_form(one), parsed_form(other)
    of_network = _differing_fields([first], [second])
    return [
        *_differing_fields(list(first.types.values()), list(second.types.values())),
        *_differing_fields(first.matches, second.matches),
        *(field for field in of_network if field not in ("types", "matches")),
    ]


def _differing_fields(ones: Sequence[NamedTuple], others: Sequence[NamedTuple]) -> list[str]:
    return [
        field
        for field in ones[0]._fields
        if [getattr(one, field) for one in ones] != [getattr(other, field) for other in others]
    ]
