"""The parts of this kind."""

from matchgym._individuals.benchmarks import IndividualBenchmarks
from matchgym._individuals.defaults import IndividualDefaults
from matchgym._individuals.display import IndividualDisplay
from matchgym._individuals.fitter import IndividualFitter
from matchgym._individuals.learning.learner import IndividualLearner
from matchgym._individuals.policies import by_offers, by_pool
from matchgym._individuals.policies.by_score import ScoreRule
from matchgym._individuals.policies.threshold import threshold
from matchgym._individuals.report import IndividualReport
from matchgym._kinds.interface import MarketKind

KIND = MarketKind(
    name="individuals",
    has_clock=True,
    has_plan=False,
    benchmarks=IndividualBenchmarks(),
    defaults=IndividualDefaults(),
    report=IndividualReport(),
    display=IndividualDisplay(),
    fitter=IndividualFitter(),
    learner=IndividualLearner(),
    own_rules={
        "max-reward": by_offers.max_reward,
        "patient": by_offers.patient,
        "fcfm": by_offers.first_come,
        "random": by_offers.at_random,
        "threshold": threshold,
        "match-run": by_pool.match_run,
        "reoptimize": by_pool.reoptimize,
        "score": ScoreRule,
        "ranking": by_pool.ranking,
    },
)
