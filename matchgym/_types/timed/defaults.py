"""With a clock, policies that know of departures are compared by their final reward."""

import math
from typing import ClassVar

import numpy as np

from matchgym._core.clock.timed import leaves_in_time
from matchgym._core.rulebook import Setup
from matchgym._kinds.defaults import ClosingTest, Defaults, TrialSize
from matchgym._model.absences import shortest_warm_up
from matchgym._model.durations import arrivals_a_cycle, in_whole_cycles
from matchgym._model.facts import match_label
from matchgym._model.lasting import dying_types
from matchgym._model.network import Network, has_stay_formula, model_of
from matchgym.agents import MatchRun, MaxReward, MaxWeight, Patient, Threshold
from matchgym.agents._base.policy import Policy

_ARRIVALS = 10**6  # in all the episodes together
_LONGEST_DOUBLED = 50_000  # of the horizons that learn's test makes twice as long

# The horizon that is tried first, in arrivals.
_STAYS_IN_A_HALF = 8
_SHORTEST_HALF = 500
_LONGEST_HORIZON = 1_500_000
_LONGEST_STAY = _LONGEST_HORIZON / 5  # longer ones cannot be covered, and play no part


def _mean_stays(network: Network) -> np.ndarray:
    """Each type's patience, in arrivals."""
    return network.patience * network.slot_rates.sum(axis=1).mean()


class TimedDefaults(Defaults):
    arrivals_for_waits = 3_000_000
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
            leaves &= _mean_stays(network) <= (settings.horizon or np.inf)
        else:
            leaves[replay["type"][np.isfinite(replay["leaves"])]] = True
        for m, types in enumerate(network.match_types):
            if not leaves[list(types)].any() and network.matches[m].reward != 0:
                return (
                    f"patient waits for agents to leave, and those of {match_label(network, m)} "
                    "outlast an episode, so it would match them only when an episode ends"
                )
        return None

    def horizon(self, network: Network) -> int:
        """It covers several stays and absences, so that its start and end hardly sway rewards."""
        halves = _STAYS_IN_A_HALF * _mean_stays(network)[network.rates > 0]
        halves = np.append(halves, 2 * shortest_warm_up(network))
        longest = halves[halves <= _STAYS_IN_A_HALF * _LONGEST_STAY].max(initial=_SHORTEST_HALF)
        half = 100 * math.ceil(longest / 100 - 1e-9)
        return min(2 * in_whole_cycles(network, half), _LONGEST_HORIZON)

    def warm_up(self, network: Network, horizon: int) -> int:
        """About half, so as to leave whole cycles. It is 0 if the horizon is at most a cycle."""
        if dying_types(network):  # there is no long run to warm up for
            return 0
        cycle = arrivals_a_cycle(network)
        if cycle is None:
            return horizon // 2
        if horizon <= cycle + 1:  # each 1 allows for a horizon that was rounded
            return 0
        cycles = max(math.floor((horizon / 2 + 1) / cycle), 1)
        return horizon - max(round(cycles * cycle), 1)

    def episodes(self, network: Network, horizon: int, is_replay: bool) -> int:
        """A costly offline optimum makes them fewer."""
        least, most = (2, 20) if is_replay else (10, 200)
        return int(np.clip(_ARRIVALS // horizon, least, most))

    def sampled_stays(self, network: Network) -> dict[int, np.ndarray]:
        by_formula = np.flatnonzero(has_stay_formula(network)).tolist()
        return {
            i: model_of(network).even_sample(i).stays
            for i in by_formula
            if model_of(network).can_draw(i)
        }

    def interval_trial(self, network: Network) -> TrialSize:
        """An episode covers two cycles, where it can."""
        usual = TrialSize()
        two_cycles = min(round(2 * (arrivals_a_cycle(network) or 0)), _LONGEST_HORIZON)
        return usual._replace(longest_episode=max(usual.longest_episode, two_cycles))

    def closing_test(self, network: Network) -> ClosingTest:
        horizon = self.horizon(network)
        return ClosingTest(
            more_rivals=[MaxWeight],
            horizon=2 * horizon if horizon <= _LONGEST_DOUBLED else horizon,
            arrivals=600_000,
            easier_settings={},
        )
