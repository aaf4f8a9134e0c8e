"""With a clock, policies that know of departures are compared by their final reward."""

from typing import ClassVar

import numpy as np

from matchgym._kinds.parts.defaults import ClosingTest, Defaults
from matchgym._kinds.timed.long_run import default_horizon, default_warm_up
from matchgym.agents import MatchRun, MaxReward, MaxWeight, Patient, Threshold
from matchgym.agents._base.policy import Policy
from matchgym.market._facts import largest_match
from matchgym.market._network import Network

# What the offline optimum can get through in some seconds, over all the episodes.
_MOST_ARRIVALS_IN_PAIRS = 10**6
_MOST_ARRIVALS_IN_GROUPS = 30_000
_MOST_WORK = 4e9  # arrivals, times the square of the agents who are there together


class TimedDefaults(Defaults):
    ranks_by_reward = True
    comparing_settings: ClassVar = {"play_out": True}
    learning_settings: ClassVar = {"last_call": True}

    def policies(self, network: Network) -> list[type[Policy]]:
        return [MaxReward, Threshold, Patient, MatchRun]

    def horizon(self, network: Network) -> int:
        return default_horizon(network)

    def warm_up(self, network: Network, horizon: int) -> int:
        return default_warm_up(network, horizon)

    def episodes(self, network: Network, horizon: int, is_replay: bool) -> int:
        """As many as the offline optimum can afford."""
        # By Little's law, but no more than a quarter of an episode. 1e30 avoids 0·∞.
        unmatched = network.slot_rates.mean(axis=0) * np.minimum(network.patience, 1e30)
        crowd = np.minimum(unmatched, network.rates * horizon / 4).sum()
        only_pairs = largest_match(network) <= 2
        most_arrivals = _MOST_ARRIVALS_IN_PAIRS if only_pairs else _MOST_ARRIVALS_IN_GROUPS
        affordable = min(most_arrivals, _MOST_WORK / max(crowd, 1) ** 2) // horizon
        least, most = (2, 20) if is_replay else (10, 200)
        return int(np.clip(affordable, least, most))

    def closing_test(self, network: Network) -> ClosingTest:
        keeping = {"discard": False} if network.plan.under_demanded.any() else {}
        return ClosingTest(
            more_rivals=[MaxWeight],
            horizon=2 * self.horizon(network),
            arrivals=300_000,
            advantages={**keeping, "last_call": True},
        )
