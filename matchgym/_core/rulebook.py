"""The rules of one kind of market, as the environments, wrappers and comparisons use them.

Nothing here assumes what an action stands for, what an observation holds, or that there is a plan.
"""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from matchgym._core.settings import Settings
from matchgym._core.state import Own, State
from matchgym._core.waits import Recording, Window
from matchgym._errors import Inapplicable, InputError
from matchgym._model.network import Network

# A network and its settings as arrays, in whatever form a kind's routines want them.
Rules = TypeVar("Rules")


class Routines(NamedTuple, Generic[Rules, Own]):
    """The compiled part of a rulebook. Each takes ``(rules, state, row, ...)``.

    Attributes:
        name: Tells apart the kernels that are built from these.
        begin: Start an episode in a row that ``clear`` has emptied: bring in its initial queues,
            and go on to its first step. If they need more room, its horizon is NO_EPISODE.
        is_legal: Whether an action may be taken. The last action waits, and is always legal.
        play: Take a legal action, go on to the next step, and return the reward.
        is_full: Whether ``play`` needs ``Rulebook.with_room`` first.
        collected: The episode's reward so far.
        observe: Fill a batch of observations, which come as zeros, and a batch of action masks,
            for ``row`` and the rows after it.
    """

    name: str
    begin: Callable[[Rules, State[Own], int], None]
    is_legal: Callable[[Rules, State[Own], int, int], bool]
    play: Callable[[Rules, State[Own], int, int], float]
    is_full: Callable[[Rules, State[Own], int], bool]
    collected: Callable[[Rules, State[Own], int], float]
    observe: Callable[[Rules, State[Own], int, np.ndarray, np.ndarray], None]


class LogNeeds(NamedTuple):
    """What ``read_arrivals`` is to take from a log, besides each row's type.

    Attributes:
        exact_times: Whether to read each row's time by the network's clock, and any leaving time
            or stay, for ``timed_events``; and any ids. Otherwise times only put the rows in order.
        optional_columns: The names of further columns to read, if the log has them.
        ids: Whether it must have agents' ids, as the further column ``ID_COLUMN``.
        numbers: The further columns that hold numbers, or dates to count in the time unit.
        codes: For each that is compared as text, the words that the network names for it.
        drawn: For each type, the traits that are drawn at random if the log lacks their columns.
        has_luck: Whether chance settles more of who can be matched, whatever the log has.
    """

    exact_times: bool = False
    optional_columns: tuple[str, ...] = ()
    ids: bool = False
    numbers: tuple[str, ...] = ()
    codes: Mapping[str, tuple[str, ...]] = MappingProxyType({})
    drawn: Sequence[Sequence[str]] = ()
    has_luck: bool = False


class Bounds(NamedTuple):
    lows: np.ndarray  # each is finite, and at most 0
    highs: np.ndarray


class Replayed(NamedTuple):
    """An episode's records from ``read_replay``. The agent with order k has ``at_start + k``."""

    records: np.ndarray
    at_start: int  # how many are of those who waited at the start


class Rulebook(ABC, Generic[Rules, Own]):
    """One kind of market's rules. It holds nothing itself.

    Whatever an action stands for, the routines keep ``State``'s shared arrays by the network's own
    types and matches, since a comparison's tables are made from them. Above all, ``made[row, m]``
    counts how often the network's match m was made: not how often action m was taken, and not an
    attempt that failed. Its last column is the kind's own to use. Each match is taken to have
    removed one agent for each entry of its ``types``, which gives the share who were matched.

    Attributes:
        routines: The compiled part.
        longest_initial_queue: The most agents of one type who may wait at the start.
        count_names: In a result, of the further things that it counts.
        usual_offers: How many an environment shows unless it is told, if this kind has offers.
    """

    routines: Routines[Rules, Own]
    longest_initial_queue: ClassVar[int]
    count_names: ClassVar[tuple[str, ...]] = ()
    usual_offers: ClassVar[int | None] = None

    @abstractmethod
    def settle(self, network: Network, settings: Settings) -> Settings:
        """``settings`` with this kind's defaults filled in. It refuses those that do not apply."""

    @abstractmethod
    def make_rules(self, network: Network, settings: Settings) -> Rules:
        """The arrays that the routines read. The settings are settled."""

    @abstractmethod
    def make_state(self, network: Network, settings: Settings, rows: int) -> State[Own]:
        """Markets that have not begun."""

    @abstractmethod
    def observation_bounds(self, network: Network, settings: Settings) -> Bounds:
        """Those of each entry of an observation."""

    def observation_parts(self, network: Network, settings: Settings) -> dict[str, np.ndarray]:
        """Parts that ``DictObservation`` gives by name, beside the whole observation.

        Each is an array of positions in an observation, in the shape that the part is to have.
        """
        return {}

    @abstractmethod
    def action_count(self, network: Network, settings: Settings) -> int:
        """The number of actions, waiting included."""

    @abstractmethod
    def action_label(self, network: Network, action: int) -> str:
        """What an action other than waiting does, for a message."""

    @abstractmethod
    def read_replay(self, network: Network, given: object) -> np.ndarray:
        """A new array for ``State.replay``, from what a user gave as ``arrivals``.

        That may be an ``ArrivalLog``, which has what ``log_needs`` asked for. It may also be an
        array that this method returned, since ``compare`` passes its replay on to ``reset``.
        """

    def has_caveats(self, network: Network) -> bool:
        """Whether to load the kind's ``Display``, and log its ``caveats``."""
        return False

    def log_needs(self, network: Network) -> LogNeeds:
        """What to read from a user's log."""
        return LogNeeds()

    def with_replay(self, state: State[Own], network: Network, replay: np.ndarray) -> State[Own]:
        """The state, with these replays one after another. Each is from ``read_replay``."""
        return state._replace(replay=replay)

    def check_random_arrivals(self, network: Network) -> None:
        """Refuse an episode that is no replay, if the network cannot do without a log."""

    def explain_fault(self, state: State[Own], network: Network) -> InputError:
        """For the ``FormulaFault`` that a routine has just raised."""
        raise NotImplementedError

    def with_room(self, state: State[Own], network: Network, at_start: int) -> State[Own]:
        """The state, with room in each row for its next step, and for so many at a start."""
        return state

    def copy_rows(self, state: State[Own], rows: np.ndarray) -> State[Own]:
        """New markets, each a copy of the row with one of these indices."""
        raise Inapplicable("this kind of market cannot be forked")

    def redraw(self, network: Network, rules: Rules, state: State[Own]) -> None:
        """Draw again, from each row's new streams, all that no policy could know yet.

        Arrivals are random from here on, even in a replay. What cannot be drawn is an InputError.
        """
        raise NotImplementedError

    def pool(
        self, network: Network, rules: Rules, state: State[Own], row: int, replayed: Replayed
    ) -> tuple[object, ...]:
        """What ``DynamicMatchingEnv.pool`` returns. ``replayed`` is from ``Markets.replayed``."""
        raise Inapplicable(f"{network.name} is a market of types, and has queues but no pool")

    def openings(self, state: State[Own]) -> np.ndarray:
        """With a clock, whether each market is at the turns of those in its table."""
        raise NotImplementedError

    def ignore_failures(self, state: State[Own]) -> None:
        """For ``decide``: let every attempt among those who are there succeed."""

    def holding_costs(self, state: State[Own]) -> np.ndarray:
        """Shape (2, rows): those that have accrued, and those that rewards have been charged.

        It may give zeros if a step is always charged those of the time that it takes.
        """
        return np.zeros((2, len(state.counters)))

    def has_hidden_offers(self, state: State[Own], rows: np.ndarray | slice) -> bool:
        """Whether any turn of these rows' episodes has had more offers than it showed."""
        return False

    def counts(self, state: State[Own]) -> np.ndarray:
        """Of each row's episode so far, with a column for each of ``count_names``."""
        return np.zeros((len(state.counters), 0))

    def reward_by_horizon(self, state: State[Own]) -> np.ndarray:
        """Of each row's finished episode, without playing out. NaN in a kind that has none."""
        return np.full(len(state.counters), np.nan)

    def record_waits(self, state: State[Own], network: Network, window: Window) -> State[Own]:
        """The state, set to put the waits of each row's next episode in a new ``recording``."""
        return state

    def recording(self, state: State[Own]) -> Recording | None:
        """None if this kind does not know how long each agent waits."""
        return None


class Setup(NamedTuple):
    """All that a market is run by. The settings are settled."""

    network: Network
    settings: Settings
    rulebook: Rulebook[Any, Any]

    def at_horizon(self, horizon: int | None) -> "Setup":
        return self._replace(settings=dataclasses.replace(self.settings, horizon=horizon))
