"""The market that a learner practises in, and what a stretch of it costs."""

import numpy as np

from matchgym._copies import owned
from matchgym._core.markets import Markets
from matchgym._core.readings import blank_readings
from matchgym._core.rulebook import Setup
from matchgym._core.state import State, time_waited
from matchgym._model.facts import is_idealised
from matchgym._model.network import Network
from matchgym._model.online import online_prices, why_no_program
from matchgym._model.settling import settling_times
from matchgym._types.learning.rules import Parameters, learned_rule, work_to_decide
from matchgym._work import count
from matchgym.agents._base.choices import make_choices
from matchgym.agents._base.priorities import lossless_choices

_SHORTEST_SETTLING = 50.0
_DEGENERATE_SETTLING = 2000.0  # such queues never settle, so this stands for a long time
_PERIODS_A_CALL = 1 << 18  # a kernel cannot be interrupted
_PERIODS_IN_A_SAMPLE = 1000
TURN_WORK = 3  # the steps in which an arrival or a tick is played, besides the decision
_CLOCK_WORK = 32  # those in which a clock brings one agent, and sees it leave


class Trial:
    """One endless market of types.

    In an idealised market, only matches that lose nothing are tried, and a policy's cost is the
    price of those waiting. In any other, its cost is minus the reward.

    Attributes:
        kept: True for the types that are not discarded.
        scale: The unit of ``prices`` and of costs.
        slot_prices: What a waiting agent of each type is worth in each slot of the cycle.
        prices: Their means over the cycle.
        settling_time: About how many arrivals the queues take to forget their past.
        work: The steps taken so far. See ``matchgym._work``.
    """

    def __init__(self, setup: Setup) -> None:
        network = setup.network
        self.network = network
        self.settings = setup.settings
        self.markets = Markets(setup, 1)
        self.idealised = is_idealised(network)
        self.kept = self.markets.rules.matches.keep > 0
        self.settling_time = _settling_time(network)
        self.work = 0

        if self.idealised:
            self.choices = lossless_choices(setup)
            prices = network.plan.prices[None]
            scale = prices.max()
        else:
            # A match that pays nothing can still save holding costs.
            matches = np.flatnonzero((network.rewards > 0) | network.holding_costs.any())
            prices = _prices_with_friction(network)
            scale = network.rewards[matches].mean() if len(matches) else 0
            self.choices = make_choices(setup, matches, ignored=~self.kept)
        self.scale = float(scale or 1)
        self.slot_prices = prices / self.scale
        self.prices = prices.mean(axis=0) / self.scale

    def restart(self, seed: int) -> None:
        self.markets.seed_and_reset([seed % 2**64])

    def snapshot(self) -> State[object]:
        return owned(self.markets.state)

    def restore(self, snapshot: State[object]) -> None:
        """Go on from a snapshot, which is then used up."""
        self.markets.state = snapshot

    def run(self, parameters: Parameters, periods: int) -> float:
        """Play on for so many arrivals, and return their cost, a period."""
        rule = learned_rule(self.markets.setup, self.choices, parameters)
        cost_before = self._cost_so_far()
        work_before = self._work_so_far(parameters)
        start = int(self.markets.state.counters["period"][0])
        end = start + periods
        memories = rule.new_memories([0])
        for until in [*range(start + _PERIODS_A_CALL, end, _PERIODS_A_CALL), end]:
            rule.play(self.markets, memories, until, blank_readings(1, end))
        self.count(self._work_so_far(parameters) - work_before)
        return (self._cost_so_far() - cost_before) / periods

    def count(self, steps: int) -> None:
        self.work += steps
        count(steps)

    def work_a_period(self, parameters: Parameters) -> float:
        """From a short run, which restarts the trial."""
        before = self.work
        self.restart(0)
        self.run(parameters, _PERIODS_IN_A_SAMPLE)
        return (self.work - before) / _PERIODS_IN_A_SAMPLE

    def _work_so_far(self, parameters: Parameters) -> int:
        """Since the last restart, had these parameters made every decision."""
        state = self.markets.state
        arrived = state.arrived[0]
        steps = arrived @ (TURN_WORK + work_to_decide(self.choices, parameters))
        if self.network.time_unit:
            ticks = state.counters["now"][0] // self.markets.rules.tick
            steps += _CLOCK_WORK * arrived.sum() + TURN_WORK * ticks
        elif not self.idealised:  # each period looks at every queue
            steps += len(arrived) * arrived.sum()
        return int(steps)

    def _cost_so_far(self) -> float:
        state = self.markets.state
        if self.idealised:
            return float((time_waited(state)[0] * self.prices).sum())
        # Those who wait are credited at their price, or a short run would favour matching at once.
        # Those who never leave are not, or hoarding them would pay.
        stock = (state.queues[0] * self.prices)[np.isfinite(self.network.patience)].sum()
        return float(-self.markets.collected()[0] / self.scale - stock)


def _prices_with_friction(network: Network) -> np.ndarray:
    if why_no_program(network):
        guess = network.plan.prices / 2  # as the plan takes nobody to leave
        return np.tile(guess, (len(network.slot_rates), 1))
    return online_prices(network)


def _settling_time(network: Network) -> float:
    settling = max(settling_times(network).max(), _SHORTEST_SETTLING)
    if network.plan.epsilon == 0:
        settling = max(settling, _DEGENERATE_SETTLING)
    leaves = np.isfinite(network.patience)
    if not leaves.any():
        return settling
    arrivals_in_longest_stay = (
        network.patience[leaves].max() * network.slot_rates.sum(axis=1).mean()
    )
    if leaves.all():
        return max(arrivals_in_longest_stay, _SHORTEST_SETTLING)
    return max(min(arrivals_in_longest_stay, settling), _SHORTEST_SETTLING)
