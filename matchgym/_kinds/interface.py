"""``MarketKind``: all that the rest of matchgym asks of one kind of market."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matchgym._errors import Inapplicable
from matchgym._learning.learner import Learner
from matchgym.engine._rulebook import Rulebook, Setup
from matchgym.engine._settings import Settings
from matchgym.market._network import Network


@dataclass(frozen=True)
class MarketKind:
    name: str
    claims: Callable[[Network], bool]
    rulebook: Rulebook[Any, Any]
    learner: Learner[Any] | None
    own_rules: Mapping[str, Callable[[Setup], Any]] = field(default_factory=dict)

    def require_learner(self) -> Learner[Any]:
        if self.learner is None:
            raise Inapplicable(f"learn does not apply to a market of the kind {self.name!r}")
        return self.learner

    def setup(self, network: Network, settings: Settings) -> Setup:
        return Setup(network, self.rulebook.settle(network, settings), self.rulebook)
