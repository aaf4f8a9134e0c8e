"""Markets of individuals: a match depends on who its members are. They have a clock."""

from matchgym._kinds.individuals.benchmarks import IndividualBenchmarks
from matchgym._kinds.individuals.defaults import IndividualDefaults
from matchgym._kinds.individuals.display import IndividualDisplay
from matchgym._kinds.individuals.fitter import IndividualFitter
from matchgym._kinds.individuals.report import IndividualReport
from matchgym._kinds.interface import MarketKind
from matchgym._learning.individuals import IndividualLearner
from matchgym._learning.price_search import threshold
from matchgym.agents._individuals import by_offers, by_pool
from matchgym.engine._individuals.rulebook import INDIVIDUALS
from matchgym.market._network import is_of_individuals

KIND = MarketKind(
    name="individuals",
    claims=is_of_individuals,
    rulebook=INDIVIDUALS,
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
        "ranking": by_pool.ranking,
    },
)
