"""``MarketKind``: all that the rest of matchgym asks of one kind of market."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matchgym.engine._rulebook import Rulebook, Setup
from matchgym.engine._settings import Settings
from matchgym.market._network import Network


@dataclass(frozen=True)
class MarketKind:
    name: str
    claims: Callable[[Network], bool]
    rulebook: Rulebook[Any, Any]

    def setup(self, network: Network, settings: Settings) -> Setup:
        return Setup(network, self.rulebook.settle(network, settings), self.rulebook)
