"""With no clock, the paper's baselines are compared by all-time regret."""

import numpy as np

from matchgym._kinds.defaults import ClosingTest, Defaults
from matchgym._model.facts import has_friction, largest_match
from matchgym._model.network import Network
from matchgym._model.settling import settled_horizon
from matchgym.agents import (
    LongestQueue,
    MaxReward,
    MaxWeight,
    PrimalDual,
    RandomizedGreedy,
    StaticPriority,
    Threshold,
)
from matchgym.agents._base.policy import Policy

BASELINES: list[type[Policy]] = [StaticPriority, RandomizedGreedy, LongestQueue]


class UntimedDefaults(Defaults):
    periods_in_block = 1 << 18

    def policies(self, network: Network) -> list[type[Policy]]:
        return BASELINES if network.plan.gpg else [*BASELINES, MaxWeight]

    def horizon(self, network: Network) -> int:
        return 1000

    def episodes(self, network: Network, horizon: int, is_replay: bool) -> int:
        return 20 if is_replay else 1000

    def closing_test(self, network: Network) -> ClosingTest:
        """The rivals are the shipped policies that tend to do best on such a network."""
        rivals: list[type[Policy]] = [MaxWeight]
        if has_friction(network):
            rivals += [MaxReward, Threshold]
        elif largest_match(network) > 2:
            rivals.append(PrimalDual)
        return ClosingTest(
            more_rivals=rivals,
            horizon=int(np.clip(settled_horizon(network), 10_000, 2_000_000)),
            arrivals=20_000_000,
            easier_settings={"discard": False} if network.plan.under_demanded.any() else {},
        )
