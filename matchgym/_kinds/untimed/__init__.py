"""Markets of types with no clock: the paper's model, with departures and holding costs too."""

from matchgym._kinds.interface import MarketKind
from matchgym._kinds.untimed.benchmarks import UntimedBenchmarks
from matchgym._kinds.untimed.defaults import UntimedDefaults
from matchgym._kinds.untimed.display import UntimedDisplay
from matchgym._kinds.untimed.fitter import UntimedFitter
from matchgym._kinds.untimed.report import UntimedReport
from matchgym._learning.learner import TypeLearner
from matchgym.engine._untimed import UNTIMED
from matchgym.market._network import Network


def _claims(network: Network) -> bool:
    return network.time_unit is None


KIND = MarketKind(
    name="untimed",
    claims=_claims,
    rulebook=UNTIMED,
    benchmarks=UntimedBenchmarks(),
    defaults=UntimedDefaults(),
    report=UntimedReport(),
    display=UntimedDisplay(),
    fitter=UntimedFitter(),
    learner=TypeLearner(),
)
