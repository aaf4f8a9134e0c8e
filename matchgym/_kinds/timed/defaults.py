"""With a clock, policies that know of departures are compared by their final reward."""

from typing import ClassVar

import numpy as np

from matchgym._kinds.parts.defaults import ClosingTest, Defaults
from matchgym._kinds.timed.long_run import default_horizon, default_warm_up, mean_stays
from matchgym.agents import MatchRun, MaxReward, MaxWeight, Patient, Threshold
from matchgym.agents._base.policy import Policy
from matchgym.engine._rulebook import Setup
from matchgym.engine._timed import TIMED
from matchgym.engine._timed_state import LONGEST_PLAY_OUT
from matchgym.market._facts import match_label
from matchgym.market._network import Network

_ARRIVALS = 10**6  # in all the episodes together
_LONGEST_DOUBLED = 50_000  # of the horizons that learn's test makes twice as long


def leaves_in_time(network: Network) -> np.ndarray:
    """For each type, whether its patience is short enough for an episode to play it out."""
    return network.patience * TIMED.time_scale(network) <= LONGEST_PLAY_OUT


class TimedDefaults(Defaults):
    ranks_by_reward = True
    has_warm_up = True
    comparing_settings: ClassVar = {"play_out": True}
    learning_settings: ClassVar = {"last_call": True}

    def policies(self, network: Network) -> list[type[Policy]]:
        return [MaxReward, Threshold, Patient, MatchRun]

    def why_unfit(self, policy: str, setup: Setup, replay: np.ndarray | None) -> str | None:
        """The last calls that close an episode would let ``patient`` win with endless waits."""
        if policy != Patient.name:
            return None
        network, settings, _ = setup
        leaves = leaves_in_time(network)
        if replay is None:
            leaves &= mean_stays(network) <= (settings.horizon or np.inf)
        else:
            leaves[replay["type"][np.isfinite(replay["leaves"])]] = True
        for m, types in enumerate(network.match_types):
            if not leaves[list(types)].any() and network.rewards[m] > 0:
                return (
                    f"patient waits for agents to leave, and those of {match_label(network, m)} "
                    "outlast an episode, so it would match them only when an episode ends"
                )
        return None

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
