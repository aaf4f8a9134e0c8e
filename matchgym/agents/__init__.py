"""The policies that ship with matchgym. ``docs/policies.md`` states their rules.

A policy that is exported here is known by its ``name`` everywhere, unless it needs a rule of yours.
"""

from matchgym.agents._availability_table import AvailabilityTable
from matchgym.agents._batching import Batching
from matchgym.agents._children_first import ChildrenFirst
from matchgym.agents._egpd import ExtendedGreedyPrimalDual
from matchgym.agents._first_come import FirstComeFirstMatched
from matchgym.agents._generalist import Generalist
from matchgym.agents._longest_queue import LongestQueue
from matchgym.agents._match_run import MatchRun
from matchgym.agents._max_reward import MaxReward
from matchgym.agents._max_weight import MaxWeight
from matchgym.agents._optimal import Optimal
from matchgym.agents._patient import Patient
from matchgym.agents._primal_dual import LearningPrimalDual, PrimalDual
from matchgym.agents._random import RandomMatch
from matchgym.agents._randomized_greedy import RandomizedGreedy
from matchgym.agents._ranking import Ranking
from matchgym.agents._reoptimize import Reoptimize
from matchgym.agents._score import Score
from matchgym.agents._static_priority import StaticPriority
from matchgym.agents._sum_of_squares import SumOfSquares
from matchgym.agents._threshold import Threshold

__all__ = [
    "AvailabilityTable",
    "Batching",
    "ChildrenFirst",
    "ExtendedGreedyPrimalDual",
    "FirstComeFirstMatched",
    "Generalist",
    "LearningPrimalDual",
    "LongestQueue",
    "MatchRun",
    "MaxReward",
    "MaxWeight",
    "Optimal",
    "Patient",
    "PrimalDual",
    "RandomMatch",
    "RandomizedGreedy",
    "Ranking",
    "Reoptimize",
    "Score",
    "StaticPriority",
    "SumOfSquares",
    "Threshold",
]
