"""``MarketKind``: all that the rest of matchgym asks of one kind of market.

The environments, wrappers, ``compare``, sweeps, ``fit``, ``learn`` and the command are written
against this, and never ask which kind a network is. Each part is a small class that holds nothing.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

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
        name: For messages.
        has_clock: Whether agents come and go in time. A comparison then ranks by reward and not by
            all-time regret, may have a warm-up, features waits, and has fewer episodes if the
            optimum is costly.
        has_plan: Whether agents of a type are interchangeable, so that there is a static plan.
        benchmarks: What regret is measured against.
        defaults: The policies, horizon and episodes of a comparison that names none.
        report: A comparison's tables and notes.
        display: How a network is described and drawn, and how an episode is rendered.
        fitter: Takes a network's rates from a replay.
        learner: What ``learn`` runs.
        own_rules: By name, the kind's own rule for each shipped policy that runs in it. Each
            takes the setup, and the policy's ``points`` and ``when`` if it has any. A market of
            types needs none, as each policy's class has its rule for those.
    """

    name: str
    has_clock: bool
    has_plan: bool
    benchmarks: Benchmarks
    defaults: Defaults
    report: Report
    display: Display
    fitter: Fitter
    learner: Learner[Any]
    own_rules: Mapping[str, Callable[..., Rule]] = field(default_factory=dict)
