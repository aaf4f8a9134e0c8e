"""``MarketKind``: all that the rest of matchgym asks of one kind of market.

The environments, wrappers, ``compare``, sweeps, ``fit``, ``learn`` and the command are written
against this, and never ask which kind a network is. Each part is a small class that holds nothing.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from matchgym._errors import Inapplicable
from matchgym._kinds.benchmarks import Benchmarks
from matchgym._kinds.defaults import Defaults
from matchgym._kinds.display import Display
from matchgym._kinds.fitting.fitter import Fitter
from matchgym._kinds.learner import Learner
from matchgym._kinds.report import Report
from matchgym.agents._base.rule import Rule


@dataclass(frozen=True)
class MarketKind:
    """One kind of market.

    Attributes:
        name: For messages, and for the policies that refuse it.
        benchmarks: What regret is measured against.
        defaults: The policies, horizon and ranking of a comparison that names none.
        report: A comparison's tables and notes.
        display: How a network is described and drawn, and how an episode is rendered.
        fitter: Takes a network's rates from a replay, if that can be done.
        learner: What ``learn`` runs, if anything.
        shows_queues: Whether an observation begins with each type's queue, and then the arrival's
            type as a one-hot.
        own_rules: By name, the kind's own rule for each shipped policy that runs in it. Each
            takes the setup, and the policy's ``points`` and ``when`` if it has any. A market of
            types needs none, as each policy's class has its rule for those.
    """

    name: str
    benchmarks: Benchmarks
    defaults: Defaults
    report: Report
    display: Display
    fitter: Fitter | None = None
    learner: Learner[Any] | None = None
    shows_queues: bool = False
    own_rules: Mapping[str, Callable[..., Rule]] = field(default_factory=dict)

    def require_fitter(self) -> Fitter:
        if self.fitter is None:
            raise Inapplicable(f"rates cannot be fitted in a market of the kind {self.name!r}")
        return self.fitter

    def require_learner(self) -> Learner[Any]:
        if self.learner is None:
            raise Inapplicable(f"learn does not apply to a market of the kind {self.name!r}")
        return self.learner
