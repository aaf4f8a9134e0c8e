"""Markets of types with a clock: agents arrive at times, stay a while and leave."""

from matchgym._kinds.interface import MarketKind
from matchgym._kinds.timed.benchmarks import TimedBenchmarks
from matchgym._kinds.timed.defaults import TimedDefaults
from matchgym._kinds.timed.display import TimedDisplay
from matchgym._kinds.timed.fitter import TimedFitter
from matchgym._kinds.timed.report import TimedReport
from matchgym._learning.learner import TypeLearner
from matchgym.engine._timed import TIMED
from matchgym.market._network import Network


def _claims(network: Network) -> bool:
    return network.time_unit is not None


KIND = MarketKind(
    name="timed",
    claims=_claims,
    rulebook=TIMED,
    benchmarks=TimedBenchmarks(),
    defaults=TimedDefaults(),
    report=TimedReport(),
    display=TimedDisplay(),
    fitter=TimedFitter(),
    learner=TypeLearner(),
)
