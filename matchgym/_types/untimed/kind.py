"""The parts of this kind."""

from matchgym._kinds.interface import MarketKind
from matchgym._types.learning.learner import TypeLearner
from matchgym._types.untimed.benchmarks import UntimedBenchmarks
from matchgym._types.untimed.defaults import UntimedDefaults
from matchgym._types.untimed.display import UntimedDisplay
from matchgym._types.untimed.fitter import UntimedFitter
from matchgym._types.untimed.report import UntimedReport

KIND = MarketKind(
    name="untimed",
    has_clock=False,
    has_plan=True,
    benchmarks=UntimedBenchmarks(),
    defaults=UntimedDefaults(),
    report=UntimedReport(),
    display=UntimedDisplay(),
    fitter=UntimedFitter(),
    learner=TypeLearner(),
)
