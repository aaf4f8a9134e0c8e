"""The parts of this kind."""

from matchgym._kinds.interface import MarketKind
from matchgym._types.learning.learner import TypeLearner
from matchgym._types.timed.benchmarks import TimedBenchmarks
from matchgym._types.timed.defaults import TimedDefaults
from matchgym._types.timed.display import TimedDisplay
from matchgym._types.timed.fitter import TimedFitter
from matchgym._types.timed.report import TimedReport

KIND = MarketKind(
    name="timed",
    has_clock=True,
    has_plan=True,
    benchmarks=TimedBenchmarks(),
    defaults=TimedDefaults(),
    report=TimedReport(),
    display=TimedDisplay(),
    fitter=TimedFitter(),
    learner=TypeLearner(),
)
