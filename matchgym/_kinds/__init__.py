"""The kinds of market, and what each must provide. All that differs is behind ``MarketKind``.

A kind is named here as Gymnasium names an entry point, and is loaded when it is first used. An
environment needs only its rulebook.
"""

import pkgutil
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from matchgym._core.rulebook import Rulebook, Setup
from matchgym._core.settings import Settings
from matchgym._model.network import Network, is_of_individuals

if TYPE_CHECKING:
    from matchgym._kinds.interface import MarketKind


class Entry(NamedTuple):
    claims: Callable[[Network], bool]
    rulebook: str
    kind: str


# A network is of the first kind that claims it.
KINDS = [
    Entry(
        is_of_individuals,
        "matchgym._individuals.rules.rulebook:INDIVIDUALS",
        "matchgym._individuals.kind:KIND",
    ),
    Entry(
        lambda network: network.time_unit is not None,
        "matchgym._core.clock.timed:TIMED",
        "matchgym._types.timed.kind:KIND",
    ),
    Entry(
        lambda network: True,
        "matchgym._core.untimed:UNTIMED",
        "matchgym._types.untimed.kind:KIND",
    ),
]


def _entry_of(network: Network) -> Entry:
    return next(entry for entry in KINDS if entry.claims(network))


def kind_of(network: Network) -> "MarketKind":
    return pkgutil.resolve_name(_entry_of(network).kind)


def rulebook_of(network: Network) -> Rulebook[Any, Any]:
    return pkgutil.resolve_name(_entry_of(network).rulebook)


def make_setup(network: Network, settings: Settings) -> Setup:
    """The network with these settings, once they are checked and settled."""
    rulebook = rulebook_of(network)
    return Setup(network, rulebook.settle(network, settings), rulebook)
