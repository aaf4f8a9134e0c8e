"""The defaults of a timed market, scaled to what individuals cost to simulate."""

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._errors import listing, quoted
from matchgym._kinds.defaults import ClosingTest, TrialSize
from matchgym._model.facts import largest_match, usual_crowd
from matchgym._model.network import Network
from matchgym._types.timed.defaults import TimedDefaults
from matchgym._types.timed.gaps import mostly_logged
from matchgym.agents import Reoptimize, Threshold

_ARRIVALS = 130_000  # in all the episodes of a default comparison
_MEETINGS_TO_TEST = 3_000_000  # arrivals, times the crowd that each meets
_RUNS_IN_A_STAY = 100  # the shortest. More would save under 1% of the agents
_MOST_TICKS = 30  # an arrival
_ARRIVALS_AT_FIRST = 100
_ARRIVALS_AT_FIRST_WITH_THREES = 5  # a run's offers grow with the cube of those who gather for it


def _why_prices_mislead(network: Network, replay: np.ndarray) -> str | None:
    """Prices for agents who never leave are far too high for those who do."""
    leave_in_log = mostly_logged(replay, len(network.types))
    mistaken = np.flatnonzero(np.isinf(network.patience) & leave_in_log)
    if len(mistaken) == 0:
        return None
    names = listing([quoted(network.types[i]) for i in mistaken], 4)
    return (
        f"threshold finds its prices on the network, which gives no patience to {names}, though "
        "they leave in the log"
    )


class IndividualDefaults(TimedDefaults):
    arrivals_for_waits = _ARRIVALS
    periods_in_block = 1 << 13

    def why_unfit(self, policy: str, setup: Setup, replay: np.ndarray | None) -> str | None:
        if policy == Threshold.name and replay is not None:
            return _why_prices_mislead(setup.network, replay)
        if policy != Reoptimize.name:
            return super().why_unfit(policy, setup, replay)
        why = super().why_unfit("patient", setup, replay)
        return why and policy + why.removeprefix("patient")

    def episodes(self, network: Network, horizon: int, is_replay: bool) -> int:
        least, most = (2, 20) if is_replay else (5, 200)
        return int(np.clip(_ARRIVALS // horizon, least, most))

    def interval_trial(self, network: Network) -> TrialSize:
        """Runs are costly, so they are no more frequent than can matter."""
        anyone_leaves = np.isfinite(network.patience).any()
        arrivals = int(np.clip(12 * usual_crowd(network), 4000, 20_000)) if anyone_leaves else 4000
        size = TrialSize(arrivals, arrivals, _MOST_TICKS, _ARRIVALS_AT_FIRST)
        if largest_match(network) > 2:
            size = size._replace(arrivals_at_first=_ARRIVALS_AT_FIRST_WITH_THREES)
        stays = network.patience[(network.patience > 0) & (network.rates > 0)]
        if network.holding_costs.any() or not np.isfinite(stays).any():
            return size
        arrivals_in_a_stay = stays.min() * network.slot_rates.sum(axis=1).mean()
        return size._replace(most_ticks=min(_RUNS_IN_A_STAY / arrivals_in_a_stay, size.most_ticks))

    def closing_test(self, network: Network) -> ClosingTest:
        """The contest runs ``reoptimize`` on as many arrivals, which takes most of the time."""
        arrivals = int(min(_MEETINGS_TO_TEST / max(usual_crowd(network), 1), _ARRIVALS))
        return ClosingTest(
            (), self.horizon(network), arrivals, easier_settings={}, fewest_episodes=4
        )
