"""With a clock, policies that know of departures are compared by their final reward."""

from typing import ClassVar

import numpy as np

from matchgym._kinds.parts.defaults import ClosingTest, Defaults
from matchgym._kinds.timed.long_run import default_horizon, default_warm_up
from matchgym.agents import MatchRun, MaxReward, MaxWeight, Patient, Threshold
from matchgym.agents._base.policy import Policy
from matchgym.market._network import Network

_ARRIVALS = 10**6  # in all the episodes together
_LONGEST_DOUBLED = 50_000  # of the horizons that learn's test makes twice as long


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
        """A costly offline optimum makes them fewer."""
        least, most = (2, 20) if is_replay else (10, 200)
        return int(np.clip(_ARRIVALS // horizon, least, most))

    def closing_test(self, network: Network) -> ClosingTest:
        horizon = self.horizon(network)
        return ClosingTest(
            more_rivals=[MaxWeight],
            horizon=2 * horizon if horizon <= _LONGEST_DOUBLED else horizon,
            arrivals=600_000,
            easier_settings={},
        )
