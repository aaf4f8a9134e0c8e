"""The states that can be reached from empty queues, by breadth-first search inside a cut.

A state gets an *id* when it is first seen, even if that is beyond the cut. It is *expanded* once it
is inside the cut: its moves are recorded, and it gets an *index*, its row in ``Space.queues``. The
search goes on from where it stopped when the cut widens, so an index never changes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._core.chains.cut import Cut
from matchgym._core.chains.size import MOST_STATES, too_large
from matchgym._core.chains.transitions import observations, successors
from matchgym._core.untimed import UntimedRules
from matchgym._model.network import Network

# From observations (k, 2n) and masks (k, d + 1) to the probability of each action (k, d + 1).
ActionProbabilities = Callable[[np.ndarray, np.ndarray], np.ndarray]
# From queues (k, n) to whether each row is wanted.
StateFilter = Callable[[np.ndarray], np.ndarray]

_BEYOND_CUT = -1  # in place of an index
_BATCH_CELLS = 1 << 22  # about how many numbers one batch's observations and masks may hold
_TYPES_AT_FULL_LIMIT = 10  # with more types, the limit on states falls as 1 / n²
_FIRST_CAP = 12
_FIRST_CAP_WITH_DEPARTURES = 8


def legal_probabilities(probabilities: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The probabilities with those of illegal actions given to waiting, as the environment does."""
    legal = np.where(masks, probabilities, 0.0)
    legal[:, -1] += np.where(masks, 0.0, probabilities).sum(axis=1)
    return legal


class Moves(NamedTuple):
    """An entry for each state, arrival and action that may follow it, grouped in that order."""

    source: np.ndarray  # the state before
    arrival: np.ndarray
    action: np.ndarray
    target: np.ndarray  # the state after, before anyone departs; negative beyond the cut
    chance: np.ndarray  # the arrival's rate times the action's probability
    reward: np.ndarray


class _States(NamedTuple):
    queues: np.ndarray  # (k, n)
    ids: np.ndarray  # (k,)

    def select(self, rows: np.ndarray | slice) -> "_States":
        return _States(self.queues[rows], self.ids[rows])


def _joined(parts: list[_States]) -> _States:
    queues = np.concatenate([part.queues for part in parts])
    ids = np.concatenate([part.ids for part in parts])
    return _States(queues, ids)


def _joined_moves(parts: list[Moves]) -> Moves:
    return Moves._make(np.concatenate(field) for field in zip(*parts, strict=True))


class Space:
    """The S states that a policy can reach inside a cut. Call ``widen`` to find them.

    Attributes:
        pinned: Shape (n,). For a queue that grows for ever, the fixed length that the policy sees,
            while the states hold 0. It is 0 for any other queue.
        leavers: The types whose agents can depart from a queue.
        queues: The states, shape (S, n). The empty one is first.
        moves: The moves out of them, with states as indices.
        edge: The states with a move beyond the cut.
        one_fewer: Shape (S, leavers). The state with one agent fewer of each type that departs.
    """

    queues: np.ndarray
    moves: Moves
    edge: np.ndarray
    one_fewer: np.ndarray

    def __init__(
        self,
        network: Network,
        rules: UntimedRules,
        probabilities: ActionProbabilities,
        pinned: np.ndarray | None = None,
    ) -> None:
        n = len(network.types)
        self.network = network
        self.rules = rules
        self.probabilities = probabilities
        self.pinned = np.zeros(n, np.int32) if pinned is None else pinned
        self.leavers = np.flatnonzero(np.isfinite(network.patience) & (rules.matches.keep > 0))
        self._arriving_types = np.flatnonzero(network.rates)
        self._most_states = min(MOST_STATES, MOST_STATES * _TYPES_AT_FULL_LIMIT**2 // n**2)

        empty = np.zeros((1, n), np.int32)
        self._ids: dict[bytes, int] = {}  # by the bytes of the queues
        self._frontier = _States(empty, self._identify(empty))  # seen, but not expanded
        self._state_count = 0
        # What each batch of expansions has found, with states as ids.
        self._expanded: list[_States] = []
        self._moves: list[Moves] = []
        self._one_fewer: list[np.ndarray] = []

    def first_cut(self) -> Cut:
        """A small one to start from."""
        cap = _FIRST_CAP_WITH_DEPARTURES if len(self.leavers) > 0 else _FIRST_CAP
        return Cut(len(self.network.types), cap)

    def widen(self, cut: Cut, wanted: StateFilter | None = None) -> None:
        """Take in every state that can be reached through ``wanted`` states inside ``cut``.

        Raises:
            TooLarge: If there would be too many. The attributes then stay as they were.
        """
        self._search(cut, wanted)
        self._index_states()

    def _search(self, cut: Cut, wanted: StateFilter | None) -> None:
        """Expand states, a layer at a time, until all of the frontier is outside."""
        n, d = self.network.matrix.shape
        batch_size = max(1, _BATCH_CELLS // (n * (2 * n + d)))
        reached = [self._frontier]
        outside = []
        while reached:
            layer = _joined(reached)
            is_inside = cut.contains(layer.queues)
            if wanted is not None:
                is_inside &= wanted(layer.queues)
            outside.append(layer.select(~is_inside))
            inside = layer.select(is_inside)
            self._state_count += len(inside.ids)
            if self._state_count > self._most_states:
                raise too_large(self.network, self._state_count, self._most_states)
            reached = []
            for start in range(0, len(inside.ids), batch_size):
                reached.append(self._expand(inside.select(slice(start, start + batch_size))))
        self._frontier = _joined(outside)

    def _expand(self, states: _States) -> _States:
        """Record the moves out of ``states``, and return the states that they newly reach."""
        count, n = states.queues.shape
        # A row for each state and arrival.
        state = np.repeat(np.arange(count), len(self._arriving_types))
        arrival = np.tile(self._arriving_types, count)
        queues = states.queues[state] + self.pinned
        obs, masks = observations(self.rules, queues, arrival)
        probabilities = legal_probabilities(self.probabilities(obs, masks), masks)

        row, action = np.nonzero(probabilities)
        after_move, reward = successors(self.rules, queues[row], arrival[row], action)
        after_move[:, self.pinned != 0] = 0
        one_agent = np.eye(n, dtype=int)[self.leavers]
        after_departure = np.maximum(states.queues[:, None] - one_agent, 0).reshape(-1, n)

        known_before = len(self._ids)
        reached = np.concatenate([after_move, after_departure]).astype(np.int32)
        reached_ids = self._identify(reached)
        move_ids = reached_ids[: len(after_move)]
        departure_ids = reached_ids[len(after_move) :]

        self._expanded.append(states)
        self._one_fewer.append(departure_ids.reshape(count, len(self.leavers)))
        self._moves.append(
            Moves(
                source=states.ids[state[row]],
                arrival=arrival[row].astype(np.int16),
                action=action.astype(np.int32),
                target=move_ids,
                chance=self.network.rates[arrival[row]] * probabilities[row, action],
                reward=reward,
            )
        )
        new_rows = np.flatnonzero(reached_ids >= known_before)
        new_ids, first_of_each = np.unique(reached_ids[new_rows], return_index=True)
        return _States(reached[new_rows[first_of_each]], new_ids)

    def _identify(self, queues: np.ndarray) -> np.ndarray:
        """The id of each row of int32 ``queues``. A state that is new gets the next one."""
        row_bytes = queues.itemsize * queues.shape[1]
        keys = queues.view(f"V{row_bytes}").ravel().tolist()
        ids = self._ids
        return np.array([ids.setdefault(key, len(ids)) for key in keys], np.int32)

    def _index_states(self) -> None:
        """Set the attributes from what the search has recorded, with indices in place of ids."""
        expanded = _joined(self._expanded)
        moves = _joined_moves(self._moves)
        self._expanded = [expanded]  # frees the parts
        self._moves = [moves]

        index_of = np.full(len(self._ids), _BEYOND_CUT, np.int32)
        index_of[expanded.ids] = np.arange(len(expanded.ids))
        self.queues = expanded.queues
        self.moves = moves._replace(source=index_of[moves.source], target=index_of[moves.target])
        self.edge = np.unique(self.moves.source[self.moves.target == _BEYOND_CUT])
        self.one_fewer = index_of[np.concatenate(self._one_fewer)]
