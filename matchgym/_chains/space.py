"""The states that can be reached from empty queues, found as far as a cut that can be widened."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matchgym._chains.size import MOST_STATES, too_large
from matchgym.engine._transitions import observations, successors
from matchgym.engine._untimed import UntimedRules
from matchgym.market._network import Network

# From observations (k, 2n) and masks (k, d + 1) to a weight for each action (k, d + 1).
ActionProbabilities = Callable[[np.ndarray, np.ndarray], np.ndarray]
_BATCH_CELLS = 1 << 22


def legal_weights(weights: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The weights with those of illegal actions given to waiting, as the environment would."""
    legal = weights * masks
    legal[:, -1] += (weights * ~masks).sum(axis=1)
    return legal


class Moves(NamedTuple):
    """One entry for each state, arrival and action with weight. A state's entries are adjacent."""

    source: np.ndarray
    arrival: np.ndarray
    action: np.ndarray
    target: np.ndarray  # negative beyond the cut
    chance: np.ndarray  # the arrival's rate times the action's weight
    reward: np.ndarray


class Space:
    """``queues`` (S, n) are the states in the cut, the empty one first; ``moves`` leave them.

    Moves lead to the queues before anyone departs. ``pinned`` (n,) holds a length for each queue
    that grows for ever: the policy sees it so long, and the states have 0 there.
    """

    queues: np.ndarray
    moves: Moves
    edge: np.ndarray  # the states with a move beyond the cut
    fewer: np.ndarray  # (S, leavers) the state with one fewer of each type that leaves
    _caps: np.ndarray

    def __init__(
        self,
        network: Network,
        rules: UntimedRules,
        weigh: ActionProbabilities,
        pinned: np.ndarray | None = None,
    ) -> None:
        self.network, self.rules, self.weigh = network, rules, weigh
        n = len(network.types)
        self.pinned = np.zeros(n, np.int32) if pinned is None else pinned
        self.leavers = np.flatnonzero(np.isfinite(network.patience) & (rules.matches.keep > 0))
        self._fewer: list[np.ndarray] = []  # by state, the state with one fewer of each leaver
        self._arrivals = np.flatnonzero(network.rates)
        self._numbers = {bytes(4 * n): 0}  # of every state seen, in the order of discovery
        self._waiting = np.zeros((1, n), np.int32), np.zeros(1, np.int32)
        self._opened: list[tuple[np.ndarray, np.ndarray]] = []
        self._moves: list[Moves] = []
        self._size = 0

    def widen(self, cut: "Cut", also: Callable[[np.ndarray], np.ndarray] | None = None) -> None:
        """Take in every state that can be reached through states inside ``cut`` and ``also``."""
        n, d = self.network.matrix.shape
        batch = max(1, _BATCH_CELLS // (n * (2 * n + d)))
        limit = min(MOST_STATES, 100 * MOST_STATES // n**2)
        if (
            self._size
        ):  # each state's share of the space grows along the queues that it is far out on
            expected = int(np.exp((self.queues > 1) @ np.log(cut.caps / self._caps)).sum())
            if expected > limit:
                raise too_large(self.network, expected, limit)
        self._caps = cut.caps.copy()
        layer, beyond = [self._waiting], []
        while layer:
            queues, numbers = map(np.concatenate, zip(*layer, strict=True))
            within = cut(queues) & (True if also is None else also(queues))
            beyond.append((queues[~within], numbers[~within]))
            queues, numbers = queues[within], numbers[within]
            self._size += len(queues)
            if self._size > limit:
                raise too_large(self.network, self._size, limit)
            starts = range(0, len(queues), batch)
            layer = [self._open(queues[k : k + batch], numbers[k : k + batch]) for k in starts]

        self._waiting = tuple(map(np.concatenate, zip(*beyond, strict=True)))  # type: ignore[assignment]
        self.queues, numbers = map(np.concatenate, zip(*self._opened, strict=True))
        place = np.full(len(self._numbers), -1, np.int32)
        place[numbers] = np.arange(len(numbers))
        moves = Moves(*map(np.concatenate, zip(*self._moves, strict=True)))
        self._opened, self._moves = [(self.queues, numbers)], [moves]
        self.moves = moves._replace(source=place[moves.source], target=place[moves.target])
        self.edge = np.unique(self.moves.source[self.moves.target < 0])
        self.fewer = place[np.concatenate(self._fewer)]

    def _open(self, queues: np.ndarray, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Record the moves from these states, and return the states that they newly reach."""
        self._opened.append((queues, numbers))
        state = np.repeat(np.arange(len(queues)), len(self._arrivals))
        arrival = np.tile(self._arrivals, len(queues))
        whole = queues[state] + self.pinned
        obs, masks = observations(self.rules, whole, arrival)
        weights = legal_weights(self.weigh(obs, masks), masks)
        row, action = np.nonzero(weights)
        state, arrival = state[row], arrival[row]
        after, reward = successors(self.rules, whole[row], arrival, action)
        fewer = np.maximum(queues[:, None] - np.eye(queues.shape[1], dtype=int)[self.leavers], 0)

        after = np.concatenate([after * (self.pinned == 0), fewer.reshape(-1, queues.shape[1])])
        after, known, count = after.astype(np.int32), self._numbers, len(self._numbers)
        keys = after.view(f"V{4 * after.shape[1]}").ravel().tolist()
        target = np.array([known.setdefault(key, len(known)) for key in keys], np.int32)
        chance = self.network.rates[arrival] * weights[row, action]
        small = arrival.astype(np.int16), action.astype(np.int32)
        self._moves.append(Moves(numbers[state], *small, target[: len(row)], chance, reward))
        self._fewer.append(target[len(row) :].reshape(fewer.shape[:2]))
        fresh = np.flatnonzero(target >= count)
        new, first = np.unique(target[fresh], return_index=True)
        return after[fresh[first]], new


class Cut:
    """The states with ``Σ q[i] / caps[i] ≤ 1``, which suits tails that fall geometrically."""

    def __init__(self, n: int, cap: float = 12) -> None:
        self.caps = np.full(n, float(cap))

    def __call__(self, queues: np.ndarray) -> np.ndarray:
        return queues @ (1 / self.caps) <= 1 + 1e-12

    def widen(self, queues: np.ndarray, mass: np.ndarray, tolerance: float) -> None:
        """Raise the caps of the queues that are to blame for ``mass`` at the cut."""
        shares = queues / self.caps
        blame = np.bincount(shares.argmax(axis=1), mass, len(self.caps))
        guilty = blame > min(tolerance / 4, blame.max() / 2)
        # The mass falls about as exp(−cap / scale). Aim a little past the tolerance.
        ratio = np.log(tolerance / 20) / np.log(np.clip(blame[guilty], 1e-300, 0.5))
        self.caps[guilty] *= np.clip(ratio, 1.15, 2)
