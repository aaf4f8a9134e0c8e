"""``MarketKind``: all that the rest of matchgym asks of one kind of market."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matchgym.engine._rulebook import Rulebook, Setup
from matchgym.engine._settings import Settings
from matchgym.market._network import Network


@dataclass(frozen=True)
class MarketKind:
    name: str
    claims: Callable[[Network], bool]
    rulebook: Rulebook[Any, Any]
    own_rules: Mapping[str, Callable[[Setup], Any]] = field(default_factory=dict)

    def setup(self, network: Network, settings: Settings) -> Setup:
        return Setup(network, self.rulebook.settle(network, settings), self.rulebook)
