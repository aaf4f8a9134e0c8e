"""Exact answers on small networks, and the paper's results as things to evaluate.

The paper is Kerimov, Qian, Yang and Yu, "Achieving constant regret for dynamic matching via
state-independent policies" (arXiv:2503.09762). ``docs/analysis.md`` describes the methods.
"""

from matchgym._core.chains.size import TooLarge
from matchgym.agents import Optimal
from matchgym.analysis._bounds import bounds
from matchgym.analysis._consistency import check_consistency, check_sufficient_condition
from matchgym.analysis._curve import regret_curve
from matchgym.analysis._drift import drift
from matchgym.analysis._long_run import long_run
from matchgym.analysis._optimal import optimal
from matchgym.analysis._truncated import truncated_systems

__all__ = [
    "Optimal",
    "TooLarge",
    "bounds",
    "check_consistency",
    "check_sufficient_condition",
    "drift",
    "long_run",
    "optimal",
    "regret_curve",
    "truncated_systems",
]
