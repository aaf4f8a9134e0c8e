"""``MarketKind``: all that the rest of matchgym asks of one kind of market.

The environments, wrappers, ``compare``, sweeps, ``fit``, ``learn`` and the command are written
against this, and never ask which kind a network is. Each part is a small class that holds nothing.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matchgym._errors import Inapplicable
from matchgym._kinds.parts.benchmarks import Benchmarks
from matchgym._kinds.parts.defaults import Defaults
from matchgym._kinds.parts.display import Display
from matchgym._kinds.parts.fitter import Fitter
from matchgym._kinds.parts.report import Report
from matchgym._learning.learner import Learner
from matchgym.agents._base.rule import Rule
from matchgym.engine._rulebook import Rulebook, Setup
from matchgym.engine._settings import Settings
from matchgym.market._network import Network


@dataclass(frozen=True)
class MarketKind:
    """One kind of market. It is pickled with its environments, so it holds no lambda.

    Attributes:
        name: For messages, and for the policies that refuse it.
        claims: Whether a network is of this kind.
        rulebook: Stepping, legality, observations and rewards.
        benchmarks: What regret is measured against.
        defaults: The policies, horizon and ranking of a comparison that names none.
        report: A comparison's tables and notes.
        display: How a network is described and drawn, and how an episode is rendered.
        fitter: Takes a network's rates from a replay, if that can be done.
        learner: What ``learn`` runs, if anything.
        own_rules: By name, the kind's own rule for each shipped policy that runs in it. A market
            of types needs none, as each policy's class has its rule for those.
    """

    name: str
    claims: Callable[[Network], bool]
    rulebook: Rulebook[Any, Any]
    benchmarks: Benchmarks
    defaults: Defaults
    report: Report
    display: Display
    fitter: Fitter | None = None
    learner: Learner[Any] | None = None
    own_rules: Mapping[str, Callable[[Setup], Rule]] = field(default_factory=dict)

    def setup(self, network: Network, settings: Settings) -> Setup:
        """The network with these settings, once they are checked and settled."""
        return Setup(network, self.rulebook.settle(network, settings), self.rulebook)

    def require_fitter(self) -> Fitter:
        if self.fitter is None:
            raise Inapplicable(f"rates cannot be fitted in a market of the kind {self.name!r}")
        return self.fitter

    def require_learner(self) -> Learner[Any]:
        if self.learner is None:
            raise Inapplicable(f"learn does not apply to a market of the kind {self.name!r}")
        return self.learner
