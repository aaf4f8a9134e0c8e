"""A batch of markets: the state behind one environment, a vector of them, or a rollout."""

import difflib
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from matchgym._copies import OwnsArrays, owned
from matchgym._errors import InputError, one_of, quoted, whole
from matchgym.engine._rulebook import Rulebook
from matchgym.engine._state import Rules, State
from matchgym.engine._stepping import Stepping, stepping
from matchgym.engine._streams import stream
from matchgym.engine._timed import TIMED, recording
from matchgym.engine._timetable import episode_agents
from matchgym.engine._untimed import UNTIMED
from matchgym.market._arrivals import replay_of
from matchgym.market._network import Network
from matchgym.market._schema import type_name

MOST_WAITING = 10**12  # in one initial queue
MOST_SEATED = 10**5  # the same with a clock, where each agent takes memory
_OPTIONS = ("arrivals", "queues")


def rulebook(network: Network) -> Rulebook:
    return TIMED if network.time_unit else UNTIMED


def observation_width(network: Network) -> int:
    return 2 * len(network.types) + len(rulebook(network).extra_highs(network))


class Markets(OwnsArrays):
    """``rows`` independent markets on one network.

    Attributes:
        ended: The state just before the last ``reset``, if ``keeps_ended`` is set. A wrapper
            reads there the last step of an episode that was reset within that step.
    """

    def __init__(self, network: Network, rules: Rules, rows: int) -> None:
        self.network, self.rules, self.rows = network, rules, rows
        self.state = self.ended = self.book.make_state(rows, rules)
        self.keeps_ended = False
        self.width = observation_width(network)

    @functools.cached_property
    def book(self) -> Rulebook:
        return rulebook(self.network)

    @functools.cached_property
    def kernels(self) -> Stepping:
        return stepping(self.book)

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("book", "kernels")
        }

    def seed(self, row: int, seed: int | None) -> None:
        """Fix the arrivals and departures of all the row's later episodes."""
        clock = self.state.counters[row]
        clock["seed"], clock["episode"] = stream(seed, "market"), 0

    def start(self, seeds: Sequence[int], queues: Any = 0, arrivals: Any = None) -> None:
        """Seed every row and begin its episode."""
        self.state.counters["seed"] = [stream(seed, "market") for seed in seeds]
        self.state.counters["episode"] = 0
        self.reset(np.arange(self.rows), queues, arrivals)

    def read_options(self, options: Mapping[str, Any] | None) -> tuple[np.ndarray, ...]:
        """The arguments of ``reset`` that a user's options ask for."""
        options = options or {}
        for key in options:  # other libraries add keys of their own, so only near misses are errors
            if key not in _OPTIONS and difflib.get_close_matches(str(key), _OPTIONS, cutoff=0.8):
                one_of("option", key, _OPTIONS)
        queues = initial_queues(options.get("queues"), self.network)
        if options.get("arrivals") is None:
            return (queues,)
        return queues, replay_of(options["arrivals"], self.network)

    def reset(self, rows: np.ndarray, queues: Any = 0, arrivals: np.ndarray | None = None) -> None:
        """Begin the next episode in ``rows``, with what ``read_options`` gives."""
        if self.keeps_ended:
            self.ended = owned(self.state._replace(replay=np.zeros(0)))._replace(
                replay=self.state.replay
            )
        offset, horizon = -1, self.rules.horizon
        if arrivals is not None:
            offset, horizon = self._store(rows, arrivals), len(arrivals)
        self.state = self.book.with_room(self.state, int(np.sum(queues)))
        self.state.first[rows] = queues
        self.kernels.restart.direct(self.rules, self.state, rows, horizon, offset)

    def record_waits(self) -> np.ndarray | None:
        """With a clock, the bins that each row's next episode will add its waits to."""
        if not self.network.time_unit:
            return None
        self.state = recording(self.state)
        return self.state.own.waits

    def make_room(self) -> None:
        """Call it when a kernel finds a row full."""
        self.state = self.book.with_room(self.state, int(self.state.queues.sum(axis=1).max()))

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        """New arrays of observations (rows, width) and action masks (rows, d + 1)."""
        obs = np.zeros((self.rows, self.width), np.float32)
        masks = np.empty(self.state.made.shape, np.int8)
        self.kernels.observe.direct(self.rules, self.state, obs, masks)
        return obs, masks

    def collected(self) -> np.ndarray:
        """Each row's reward so far."""
        out = np.empty(self.rows)
        self.kernels.collect.direct(self.rules, self.state, out)
        return out

    def agents(self, row: int, count: int, state: State | None = None) -> np.ndarray:
        """A timed row's initial queues and first ``count`` arrivals, whether or not they came."""
        state = state or self.state
        return episode_agents(
            self.rules.own.table, state.replay, state.counters[row], state.first[row], count
        )

    def _store(self, rows: np.ndarray, arrivals: np.ndarray) -> int:
        """Keep ``arrivals`` after the replays that other rows still need. Returns its offset."""
        offsets, horizons = self.state.counters["replay_start"], self.state.counters["horizon"]
        offsets[rows] = -1
        parts, size = [], 0
        for old in np.unique(offsets[(offsets >= 0) & (horizons > 0)]):
            users = offsets == old
            parts.append(self.state.replay[old : old + horizons[users].max()])
            offsets[users], size = size, size + len(parts[-1])
        replay = np.concatenate([*parts, arrivals]) if parts else arrivals
        self.state = self.state._replace(replay=replay)
        return size


def initial_queues(given: Any, network: Network) -> np.ndarray:
    types = network.types
    if given is None:
        return np.zeros(len(types), np.int64)
    if isinstance(given, Mapping):
        lengths = {one_of("type in queues", type_name(key), types): given[key] for key in given}
        given = [lengths.get(name, 0) for name in types]
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != len(types):
        raise InputError(
            f"queues must be {len(types)} lengths, or a dict of lengths by type, "
            f"not {quoted(given)}"
        )
    pairs, most = zip(types, given, strict=True), MOST_SEATED if network.time_unit else MOST_WAITING
    return np.array(
        [whole(f"queues: the length for {quoted(name)}", q, 0, most) for name, q in pairs],
        np.int64,
    )
