"""What a kind's regret is measured against: step by step for wrappers, and for a whole run."""

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._core.starts import EMPTY_START, Start, with_counts
from matchgym._core.state import State
from matchgym._core.waits import Banding, Window
from matchgym._errors import InputError
from matchgym._kinds.budgets import MAX_WORK, MORE_FOR_A_BOUND
from matchgym._model.facts import largest_match, most_returning
from matchgym._model.network import Network, is_of_individuals, time_scale
from matchgym._model.overload import overloaded_types
from matchgym._work import OverCap, TooCostly, count, counted

BENCHMARKS = ("offline", "fluid", "dual")


class NoOptimum(Exception):
    """An episode's optimum, or only its net one, cannot be found. The message says why."""

    def __init__(self, message: str, is_net: bool = False, is_over_cap: bool = False) -> None:
        super().__init__(message)
        self.is_net = is_net
        self.is_over_cap = is_over_cap


class Tracker(OwnsArrays):
    """Follows one benchmark in a batch of markets.

    After t arrivals A(t) from initial queues q, the benchmark is

        value·t + prices·(q + A(t)) + rest

    The wrappers compute the first two terms in a kernel, which is why they are kept apart.

    Attributes:
        may_bound: Whether ``rest`` is sometimes only an upper bound on what it stands for.
        only_at_horizon: Whether it is known only for a whole episode. Regret is 0 until then.
    """

    def __init__(self, markets: Markets) -> None:
        self.value = 0.0
        self.prices = np.zeros(len(markets.setup.network.types))
        self.may_bound = False
        self.only_at_horizon = False
        self._markets = markets
        self._zeros = np.zeros(markets.rows)

    def restart(self, rows: np.ndarray) -> None:
        """The rows with these indices have begun a new episode."""

    def rest(self, state: State[Any], rows: np.ndarray | None = None) -> np.ndarray:
        """A value for each row of ``state``. Given bool ``rows``, only those need be right."""
        return self._zeros

    def rest_ahead(self, state: State[Any], most: int) -> np.ndarray:
        """For a state of one row, ``rest`` now and after each coming arrival: 1 to ``most`` values.

        No policy can disturb the arrivals, and finding many at once is quicker.
        """
        return self.rest(state)

    def is_bound(self, state: State[Any]) -> np.ndarray:
        """Whether each row's latest ``rest`` was an upper bound."""
        return np.zeros(len(state.counters), bool)


Queue = tuple[str, str]  # a policy's label, and a type


class Unsettled(NamedTuple):
    queues: Set[Queue]  # which get no waits
    episodes: int  # of the trial that found so. A run that has more also checks itself
    markets: Set[str] = frozenset()  # the labels of the policies that get no long-run figure


@dataclass(frozen=True)
class RunSpec:
    """What all the episodes of a comparison share.

    Attributes:
        setup: The network, and the settings that each policy's own start from.
        checkpoints: Ascending periods. The last is the horizon.
        seeds: One for each episode.
        start: The initial queues, and the replay if there is one.
        optimum: Whether to find the offline optimum.
        warm_up: The arrivals that go by before waits are counted.
        more_seeds: Those of further episodes, which count only towards waits.
        policy_settings: Those that each policy runs with.
        net_optimum: Whether to find the optimum net of holding costs too, where there is one.
        max_work: The most steps for one optimum of one episode.
        bound_only: Whether that proved too few. A bound is then found in its place, with a
            rounded matching, and may take more.
        why_no_optimum: A sentence, if it or the net one was wanted and would take too long.
        by: The groups by which waits are split, if any.
        unsettled: What trials found. With None, the run's own episodes are judged.
        journal_size: That of ``Window``. Only a run of one episode may keep a journal.
        within: The wait, in time units, within which the share who are served is wanted.
        stands_for_a_time: Whether the user gave the horizon as a length of time.
    """

    setup: Setup
    checkpoints: np.ndarray
    seeds: list[int]
    start: Start = EMPTY_START
    optimum: bool = True
    warm_up: int = 0
    policy_settings: Sequence[Settings] = ()
    more_seeds: Sequence[int] = ()
    net_optimum: bool = True
    max_work: float = MAX_WORK
    bound_only: bool = False
    why_no_optimum: str = ""
    by: Banding | None = None
    unsettled: Unsettled | None = None
    journal_size: int = 0
    within: float | None = None
    stands_for_a_time: bool = False

    def __post_init__(self) -> None:
        if self.setup.settings.random_start:
            raise InputError("random_start is for training. A comparison runs whole cycles instead")

    @property
    def network(self) -> Network:
        return self.setup.network

    @property
    def horizon(self) -> int:
        return int(self.checkpoints[-1])

    @functools.cached_property
    def overloaded(self) -> np.ndarray:
        """For each type, whether its servers are too few in the long run."""
        counts = with_counts(self.start, self.network).queues
        if counts is None or self.is_replay:
            return np.zeros(len(self.network.types), bool)
        return overloaded_types(self.network, counts)

    @property
    def is_replay(self) -> bool:
        return self.start.replay is not None

    @property
    def start_time(self) -> float:
        """What ``now`` is when an episode begins."""
        if self.start.time is not None:
            return self.start.time
        if self.start.replay is None or self.network.time_unit is None:
            return 0.0
        return self.start.replay["time"][0]

    @property
    def window(self) -> Window:
        """Only the end of random arrivals after a warm-up is left out: it is no long run."""
        to_the_end = self.is_replay or self.warm_up == 0
        within = np.rint((self.within or 0) * (time_scale(self.network)))
        return Window(self.warm_up, to_the_end, self.by, self.journal_size, float(within))

    @property
    def is_random_from_empty(self) -> bool:
        """As the theorems assume."""
        return self.start.replay is None and self.start.queues is None

    @property
    def _is_of_pairs(self) -> bool:
        """With a clock, only then is the optimum always exact, given enough work."""
        return largest_match(self.network) <= 2 and not most_returning(self.network)

    @property
    def is_last_try(self) -> bool:
        """Whether a bound is being found, for which no cheaper one can stand."""
        network = self.network
        has_groups_of_types = largest_match(network) > 2 and not is_of_individuals(network)
        has_one_method = has_groups_of_types or most_returning(network) > 0
        return self.bound_only or (network.time_unit is not None and has_one_method)

    @property
    def has_net_optimum(self) -> bool:
        """With a clock, whether the optimum net of holding costs is to be found."""
        has_one = self._is_of_pairs and bool(self.network.holding_costs.any())
        return self.optimum and self.net_optimum and has_one

    def without(self, refusal: NoOptimum) -> "RunSpec":
        """What to try next. With a clock, the optimum goes only once a bound has been refused."""
        why = str(refusal)
        if refusal.is_net:
            return dataclasses.replace(self, net_optimum=False, why_no_optimum=why)
        if refusal.is_over_cap and not self.is_last_try and self.network.time_unit is not None:
            why = why if self._is_of_pairs else ""  # more work would still give a bound
            return dataclasses.replace(self, bound_only=True, net_optimum=False, why_no_optimum=why)
        return dataclasses.replace(self, optimum=False, why_no_optimum=why)


@contextmanager
def finding_optimum(spec: RunSpec, is_net: bool = False) -> Iterator[None]:
    """Around the work for one optimum of one episode. Raises ``NoOptimum`` if it is too costly."""
    subject, cap, allowance = "The exact optimum", spec.max_work, ""
    if is_net:
        subject = "The optimum net of holding costs"
    elif spec.is_last_try:
        subject, cap = "Even a bound", MORE_FOR_A_BOUND * spec.max_work
        allowance = f" That is its limit, {MORE_FOR_A_BOUND} times max_work."
    try:
        with counted(cap) as work:
            yield
    except OverCap:
        steps, more = (
            f"{steps:.3g}".replace("e+0", "e").replace("e+", "e")
            for steps in (cap, 10 * spec.max_work)
        )
        raise NoOptimum(
            f"{subject} takes over {steps} steps of work in an episode.{allowance} To allow "
            f"more, give max_work={more} (--max-work {more}).",
            is_net,
            is_over_cap=True,
        ) from None
    except TooCostly as error:
        raise NoOptimum(f"{subject} does not fit in memory: {error}.", is_net) from None
    count(work.steps)


class BenchmarkValues(NamedTuple):
    """For a block of episodes. The first two axes are the episodes and the checkpoints."""

    optimum: np.ndarray  # 0 if it is not wanted
    exact: np.ndarray  # false where ``optimum`` is an upper bound
    dual: np.ndarray | None = None  # the price of everyone so far, if there are prices
    times: np.ndarray | None = None  # of each checkpoint's arrival, in time units
    net_optimum: np.ndarray | None = None  # (episodes,) at the horizon
    schedules: np.ndarray | None = None  # (episodes,) the reward of the best that was found


class RunBenchmarks(ABC):
    """The benchmarks of one run.

    Attributes:
        same_in_every_episode: Whether one episode's ``values`` serve them all.
        only_at_horizon: Whether the optimum is known only there. It is then given as 0 before.
        fluid: The fluid optimum at each checkpoint, if there is one.
        queue_prices: Those of ``Readings``.
        regret_can_settle: Whether a good policy's regret stops growing, so that it is worth saying
            when one's has not.
        horizon_to_settle: A longer horizon, if this run's is too short for that.
        lossy: The indices of the matches that a policy with bounded regret must stop making.
    """

    def __init__(self, spec: RunSpec) -> None:
        self.spec = spec
        self.same_in_every_episode = False
        self.only_at_horizon = False
        self.fluid: np.ndarray | None = None
        self.queue_prices = np.zeros(0)
        self.regret_can_settle = False
        self.horizon_to_settle: int | None = None
        self.lossy = np.zeros(0, int)
        self._rules = spec.setup.rulebook.make_rules(spec.network, spec.setup.settings)

    def new_markets(self, seeds: Sequence[int]) -> Markets:
        """A market for each seed, at the start of its episode."""
        markets = Markets(self.spec.setup, len(seeds), self._rules)
        markets.seed_and_reset(seeds, self.spec.start)
        return markets

    @abstractmethod
    def values(self, seeds: Sequence[int]) -> BenchmarkValues:
        """For the episodes with these seeds. Several threads call it at once.

        Each optimum is found within ``finding_optimum``, and counts its work as it goes.
        """

    def online_bound(self) -> float | None:
        """The most that the run's policies can expect to earn in an episode, if known."""
        return None

    def guarantee(self, policy: str) -> float | None:
        """A proved limit on the all-time regret of the shipped policy of this name."""
        return None


class Matching(NamedTuple):
    """The best of one episode so far. An agent is numbered by its place in ``agents``."""

    agents: np.ndarray  # ``EVENT`` records: those who waited at the start, and then the arrivals
    members: np.ndarray  # a row for each match, padded with -1
    matches: np.ndarray  # the network's match that each is
    rewards: np.ndarray
    prices: np.ndarray  # of each agent
    is_optimal: bool
    traits: Mapping[str, np.ndarray] | None = None  # by name, of each agent
    times: np.ndarray | None = None  # of each match. By default, when its last member came
    bound: float | None = None  # on any matching's reward


class Benchmarks(ABC):
    @abstractmethod
    def tracker(self, name: str, markets: Markets) -> Tracker:
        """For one of ``BENCHMARKS``. It raises ``Inapplicable`` if this kind has no such thing."""

    @abstractmethod
    def for_run(self, spec: RunSpec) -> RunBenchmarks:
        """For ``compare``."""

    def regret_cycle(self, network: Network) -> int:
        """Mean regret may depend on the period modulo this, whatever the policy."""
        return 1

    @abstractmethod
    def best_matching(self, markets: Markets) -> Matching:
        """For ``hindsight``, in the first market."""

    def action_for(
        self, markets: Markets, mask: np.ndarray, match: int, members: np.ndarray
    ) -> int | None:
        """The action that makes a match now, if one does. Its members are given by their orders."""
        return int(match) if mask[match] else None

    def why_out_of_reach(self, setup: Setup) -> str:
        """What can keep an action from making a match of ``best_matching`` when it is due."""
        return "the observation mode hides its agents"
