"""The rules that all markets of types share, with a clock or without.

In such a market two agents of one type are interchangeable. Action m makes match m, and action d
waits. An observation begins with 2n values: the queues, and then the arrival one-hot.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, Protocol

import numpy as np

from matchgym._core.rulebook import Bounds, Rulebook, Rules
from matchgym._core.settings import Discard, Settings
from matchgym._core.state import ENDLESS, NO_ARRIVAL, Own, State
from matchgym._errors import InputError, one_of, place
from matchgym._jit import bundle, routine
from matchgym._model.facts import match_label
from matchgym._model.network import Network
from matchgym._model.plan import check_reward_range

HIGHEST_OBSERVED = 2.0**53
_MOST_TYPES_AS_BITS = 62  # with one more bit for forbidden matches, they fill a positive int64


@bundle
class MatchTable(NamedTuple):
    """The matches, and what the settings let a policy see and do, for n types and d matches."""

    member: np.ndarray  # (d, width) the types in each match
    need: np.ndarray  # (d, width) how many agents of each; 0 is padding
    reward: np.ndarray  # (d,)
    allowed: np.ndarray  # (d,) false for redundant matches under ``active_only``
    type_bits: np.ndarray  # (d,) see ``_type_bits``
    keep: np.ndarray  # (n,) 0 for a type that is discarded, and otherwise 1
    sight: np.ndarray  # (n + 1, n) if local: the types shown with each arrival, and last with none
    most_shown: int  # 1 if only availability is shown
    local: bool
    multi_match: bool


class TypeRules(Protocol):
    """What the rules of every market of types have."""

    @property
    def matches(self) -> MatchTable: ...


class Context(NamedTuple):
    """What a policy knows beyond the queues and the arrival."""

    quiet: bool  # since the policy's last turn, only its own action has changed the queues
    last_call: bool
    is_opening: bool  # which no observation shows
    phase: float
    now: float
    time_scale: float  # of ``now`` and ``since``, in one time unit
    since: np.ndarray  # (n,) when each queue's oldest agent came; empty with no clock


class ContextRoutines(NamedTuple, Generic[Rules, Own]):
    """The two ways to a ``Context``. A policy acts alike with either.

    Attributes:
        from_state: Takes ``(rules, state, row)``. It is the quicker.
        from_observation: Takes an observation, n floats that it may overwrite, and ``is_opening``.
    """

    from_state: Callable[[Rules, State[Own], int], Context]
    from_observation: Callable[[np.ndarray, np.ndarray, bool], Context]


class TypeRulebook(Rulebook[Rules, Own]):
    """The rulebook of a market of types.

    Attributes:
        contexts: What the shipped policies for such markets are told.
        shows_ages: Whether a ``Context`` says how long each queue's oldest agent has waited.
    """

    contexts: ContextRoutines[Rules, Own]
    shows_ages: bool

    @abstractmethod
    def blank_observation(self, network: Network, last_call: bool, slot: int) -> np.ndarray:
        """An observation whose first 2n values are still to be filled in, for asking a policy what
        it would do: nobody has waited yet, and the cycle is in the middle of this slot."""

    def observation_bounds(self, network: Network, settings: Settings) -> Bounds:
        n = len(network.types)
        highs = np.ones(2 * n)
        highs[:n] = HIGHEST_OBSERVED if settings.lengths else 1
        return Bounds(np.zeros(2 * n), highs)

    def action_count(self, network: Network, settings: Settings) -> int:
        return len(network.matches) + 1

    def action_label(self, network: Network, action: int) -> str:
        return match_label(network, action)


def refuse_offers(settings: Settings) -> None:
    if settings.offers is not None:
        raise InputError("offers needs a market of individuals, and this one is of types")


def discarded(network: Network, discard: Discard | None) -> np.ndarray:
    """True for each type whose agents leave at once if they are not matched."""
    if discard is True:
        return network.plan.under_demanded
    with place("discard"):
        names = {one_of("type", name, network.types) for name in discard or ()}
    return np.array([name in names for name in network.types])


def make_match_table(network: Network, settings: Settings) -> MatchTable:
    """The plan of a large network takes long to find, so only the settings that use it ask."""
    check_reward_range(network.rewards)
    allowed = np.ones(len(network.matches), bool)
    if settings.active_only:
        allowed = network.plan.active.copy()
    return MatchTable(
        member=network.sparse_matrix.member.copy(),
        need=network.sparse_matrix.need.copy(),
        reward=network.rewards.copy(),
        allowed=allowed,
        type_bits=_type_bits(network, allowed),
        keep=np.where(discarded(network, settings.discard), 0, 1),
        sight=_sight(network) if settings.local else np.zeros((0, 0), bool),
        most_shown=ENDLESS if settings.lengths else 1,
        local=settings.local,
        multi_match=settings.multi_match,
    )


def table_of_no_matches(network: Network, settings: Settings) -> MatchTable:
    """For a market whose actions are not its matches, but whose queues are shown as these are."""
    return MatchTable(
        member=np.zeros((0, 2), np.uint32),
        need=np.zeros((0, 2), np.int64),
        reward=np.zeros(0),
        allowed=np.zeros(0, bool),
        type_bits=np.zeros(0, np.int64),
        keep=np.ones(len(network.types), np.int64),
        sight=_sight(network) if settings.local else np.zeros((0, 0), bool),
        most_shown=ENDLESS if settings.lengths else 1,
        local=settings.local,
        multi_match=False,
    )


def _sight(network: Network) -> np.ndarray:
    """An arrival sees the queues of the other agents in its matches."""
    n = len(network.types)
    sight = np.zeros((n + 1, n), bool)
    for types in network.match_types:
        for k, arrival in enumerate(types):
            others = types[:k] + types[k + 1 :]
            sight[arrival, list(others)] = True
    return sight


def _type_bits(network: Network, allowed: np.ndarray) -> np.ndarray:
    """For each match, an integer with bit i set if it takes type i. This makes masks quick.

    A forbidden match has bit n set too. No type has that bit, so the match is never possible. The
    array is empty if there are too many types, or if a match takes two agents of one.
    """
    n = len(network.types)
    member, need = network.sparse_matrix
    if n > _MOST_TYPES_AS_BITS or need.max() > 1:
        return np.zeros(0, np.int64)
    bits = (need << member).sum(axis=1)
    bits[~allowed] |= 1 << n
    return bits


@routine
def in_sight(matches: MatchTable, arrival: int, i: int) -> bool:
    return not matches.local or matches.sight[arrival, i]


@routine
def _shown_length(matches: MatchTable, length: int, arrival: int, i: int) -> int:
    """What an observation shows of queue i."""
    return min(length, matches.most_shown) if in_sight(matches, arrival, i) else 0


@routine
def is_legal(rules: TypeRules, state: State[Own], row: int, action: int) -> bool:
    """Whether ``action`` waits, or is an allowed match whose agents the observation shows."""
    matches = rules.matches
    if action == len(matches.reward):
        return True
    counters = state.counters[row]
    legal = matches.allowed[action]
    for k in range(matches.member.shape[1]):
        i = matches.member[action, k]
        shown = _shown_length(matches, state.queues[row, i], counters["arrival"], i)
        arriving = int(counters["unmatched"] == i)
        legal &= shown + arriving >= matches.need[action, k]
    return legal


@routine
def observe_queues(
    rules: TypeRules, state: State[Own], first_row: int, obs: np.ndarray, masks: np.ndarray
) -> None:
    """Fill the first 2n values of each observation, and its mask.

    A mask follows from the observation alone, so that it leaks nothing.
    """
    matches = rules.matches
    n = len(matches.keep)
    d = len(matches.reward)
    for k in range(len(obs)):
        row = np.uint32(first_row + k)  # unsigned indices spare Numba's test for negative ones
        arrival = state.counters[row]["arrival"]
        unmatched = state.counters[row]["unmatched"]
        # Bit i is set if an agent of type i is shown. It is not used if there are too many types.
        present = 0
        for i in range(n):
            length = _shown_length(matches, state.queues[row, i], arrival, i)
            obs[k, i] = length
            present |= int(length > 0) << (i % 64)
        if unmatched >= 0:
            obs[k, np.uint32(n + unmatched)] = 1
            present |= 1 << (unmatched % 64)
        for m in range(len(matches.type_bits)):
            missing = matches.type_bits[m] & ~present
            masks[k, m] = missing == 0
        masks[k, d] = 1
    if len(matches.type_bits) == 0:
        _mask_by_counts(matches, obs, masks)


@routine
def _mask_by_counts(matches: MatchTable, obs: np.ndarray, masks: np.ndarray) -> None:
    n = len(matches.keep)
    for row in range(len(obs)):
        for m in range(len(matches.reward)):
            legal = matches.allowed[m]
            for k in range(matches.member.shape[1]):
                i = matches.member[m, k]
                legal &= obs[row, i] + obs[row, n + i] >= matches.need[m, k]
            masks[row, m] = legal


@routine
def read_queues(obs: np.ndarray, queues: np.ndarray) -> int:
    """Fill ``queues`` from one observation, and return the arrival's type or NO_ARRIVAL."""
    n = len(queues)
    arrival = NO_ARRIVAL
    for i in range(n):
        queues[i] = np.int64(obs[i])
        if obs[n + i] > 0.5:
            arrival = i
    return arrival


@routine
def earned(matches: MatchTable, made: np.ndarray) -> float:
    """What one market's matches have paid. It comes from counts, so it cannot drift."""
    total = 0.0
    for m in range(len(matches.reward)):
        total += matches.reward[m] * made[m]
    return total


@routine
def age(context: Context, i: int) -> np.float32:
    """How long the oldest agent of queue i has waited, as observations show it.

    The queue must not be empty.
    """
    return np.float32((context.now - context.since[i]) / context.time_scale)


@routine
def slot_at(phase: float | np.ndarray, slots: int) -> int | np.ndarray:
    """The slot of the cycle, for an observed phase or an array of them.

    A phase has single precision, so at the very start of a slot it can fall just short of that
    slot. Adding the largest rounding error puts it back.
    """
    return np.minimum(np.int64((np.float64(phase) + 6e-8) * slots), slots - 1)
