"""A batch of markets: the state behind one environment, a vector of them, or a rollout."""

import functools
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from matchgym._copies import OwnsArrays
from matchgym._core.rulebook import Replayed, Setup
from matchgym._core.starts import EMPTY_START, Start, with_counts
from matchgym._core.state import ENDLESS, NO_EPISODE, NO_REPLAY, State, replace_streams
from matchgym._core.stepping import Stepping, stepping
from matchgym._core.streams import stream
from matchgym._core.waits import Recording, Window
from matchgym._errors import InputError
from matchgym._model.formulas.interpreter import FormulaFault


class ResetListener(Protocol):
    def before_reset(self, rows: np.ndarray) -> None: ...


class Markets(OwnsArrays):
    """``rows`` independent markets with one setup.

    Attributes:
        rules: The rulebook's arrays for the setup. Give those of another batch to share them.
        state: It is replaced when it grows, so do not keep it.
        records: Those of ``state.replay``, as ``read_replay`` gave them.
        listeners: Each is told before a reset, while the state is still that of the old episodes.
        switches: How often a reset has changed the setup.
        offers_are_a_limit: Whether a rule's ``act`` keeps to the offers that are shown.
    """

    def __init__(self, setup: Setup, rows: int, rules: object = None) -> None:
        self.rows = rows
        self._set_up(setup, rules)
        self.listeners: list[ResetListener] = []
        self.switches = 0
        self.offers_are_a_limit = False

    def _set_up(self, setup: Setup, rules: object = None) -> None:
        network, settings, rulebook = setup
        self.rules: Any = rulebook.make_rules(network, settings) if rules is None else rules
        self.setup = setup
        self.state: State[Any] = rulebook.make_state(network, settings, self.rows)
        self.records = self.state.replay
        # For each row of a fork, its episode's number and the records that it replayed before.
        self._before_fork: dict[int, tuple[int, Replayed]] = {}
        self.observation_size = len(rulebook.observation_bounds(network, settings).highs)
        self.action_count = rulebook.action_count(network, settings)

    @property
    def horizon(self) -> int:
        """Of an episode that is no replay."""
        return self.setup.settings.horizon or ENDLESS

    @property
    def has_episode(self) -> np.ndarray:
        """For each row. The episode may be over."""
        return self.state.counters["horizon"] != NO_EPISODE

    @functools.cached_property
    def kernels(self) -> Stepping:
        return stepping(self.setup.rulebook.routines)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "kernels"}

    def seed(self, row: int, seed: int | None) -> None:
        """Fix the arrivals and departures of all the row's later episodes."""
        counters = self.state.counters[row]
        counters["seed"] = stream(seed, "market")
        counters["episode"] = 0

    def seed_and_reset(self, seeds: Sequence[int], start: Start = EMPTY_START) -> None:
        """Give every row its seed, and begin its episode."""
        self.state.counters["seed"] = [stream(seed, "market") for seed in seeds]
        self.state.counters["episode"] = 0
        self.reset(np.arange(self.rows), start)

    def reset(
        self, rows: np.ndarray, start: Start = EMPTY_START, setup: Setup | None = None
    ) -> None:
        """Begin the next episode in the rows with these indices.

        A ``setup`` of the same kind takes the place of the present one. All rows must then be
        reset.
        """
        network, _, rulebook = setup or self.setup
        if start.replay is None:
            rulebook.check_random_arrivals(network)
        start = with_counts(start, network)
        for listener in self.listeners:
            listener.before_reset(rows)
        if setup is not None:
            counters = self.state.counters
            self._set_up(setup)
            self.state.counters[:] = counters  # for the seeds, and the counts of episodes
            self.state.counters["horizon"] = NO_EPISODE  # in case the rest of this fails
            self.switches += 1
        self.state.counters["asked_start"][rows] = np.nan if start.time is None else start.time
        self._before_fork = {row: one for row, one in self._before_fork.items() if row not in rows}
        replay_start = self._store_records(rows, start)
        self.state.initial_queues[rows] = 0 if start.queues is None else start.queues
        if start.replay_lengths:
            for row, length in zip(rows[:, None], start.replay_lengths, strict=True):
                self._begin(row, length, replay_start)
                replay_start += length
        else:
            horizon = self.horizon if start.replay is None else len(start.replay)
            self._begin(rows, horizon, replay_start)

    def _begin(self, rows: np.ndarray, horizon: int, replay_start: int) -> None:
        network, _, rulebook = self.setup
        if at_start := int(self.state.initial_queues[rows].sum(axis=1).max(initial=0)):
            self.state = rulebook.with_room(self.state, network, at_start)
        try:
            self.kernels.restart.direct(self.rules, self.state, rows, horizon, replay_start)
        except FormulaFault:
            raise self.fault() from None
        cramped = rows[~self.has_episode[rows]]
        if len(cramped):  # they begin the same episode again, with more room
            counters = self.state.counters
            counters["episode"][cramped] -= 1
            counters["asked_start"][cramped] = counters["begins"][cramped]
            self._begin(cramped, horizon, replay_start)

    def copy(self, rows: np.ndarray) -> "Markets":
        """New markets, each a copy of the row with one of these indices. They share the rules."""
        new = Markets.__new__(Markets)  # ``copy.copy`` would copy every array
        vars(new).update(vars(self))
        new.rows = len(rows)
        new.state = self.setup.rulebook.copy_rows(self.state, rows)
        new.listeners = []
        new._before_fork = {
            k: self._before_fork[row] for k, row in enumerate(rows) if row in self._before_fork
        }
        return new

    def fork(self, rows: np.ndarray, seeds: Sequence[int | None]) -> "Markets":
        """A ``copy``, in which each market has a future of its own seed."""
        network, _, rulebook = self.setup
        rulebook.check_random_arrivals(network)
        new = self.copy(rows)
        streams = np.array([stream(seed, "fork") for seed in seeds], np.int64)
        replace_streams.direct(new.state.counters, streams)
        try:
            rulebook.redraw(network, new.rules, new.state)
        except FormulaFault:
            raise new.fault() from None
        for k, row in enumerate(rows):
            new._before_fork[k] = (new.state.counters["episode"][k], self.replayed(row))
        return new

    def replayed(self, row: int) -> Replayed:
        """The records that the row's episode replays, or did until it was forked. Often none."""
        counters = self.state.counters[row]
        episode, before = self._before_fork.get(row, (None, None))
        if before is not None and episode == counters["episode"]:
            return before
        if not len(self.records):  # as is usual. Finding the spans would double the cost of a fork
            return Replayed(self.records, at_start=0)
        firsts, lengths = self._spans()
        records = self.records[firsts[row] : firsts[row] + lengths[row]]
        return Replayed(records, at_start=len(records) if counters["waiting_end"] else 0)

    def restarted(self) -> "Markets":
        """A copy of the first market as it was when its episode began."""
        first = np.arange(1)
        new = self.copy(first)
        counters = new.state.counters[0]
        counters["episode"] -= 1
        counters["asked_start"] = counters["begins"]
        horizon, replay_start = int(counters["horizon"]), int(counters["replay_start"])
        new._begin(first, horizon, replay_start)
        return new

    def fault(self) -> InputError:
        """What to raise for a kernel's ``FormulaFault``. It was in mid-step, so episodes end."""
        self.state.counters["horizon"] = NO_EPISODE
        return self.setup.rulebook.explain_fault(self.state, self.setup.network)

    def make_room(self) -> None:
        """Call it when a kernel finds a row full."""
        self.state = self.setup.rulebook.with_room(self.state, self.setup.network, at_start=0)

    def record_waits(self, window: Window) -> Recording | None:
        """A new recording, which each row's next episode will fill, if this kind keeps one."""
        network, _, rulebook = self.setup
        self.state = rulebook.record_waits(self.state, network, window)
        return rulebook.recording(self.state)

    def observe(self) -> tuple[np.ndarray, np.ndarray]:
        """New arrays of observations and of action masks, a row for each market."""
        obs = np.zeros((self.rows, self.observation_size), np.float32)
        masks = np.empty((self.rows, self.action_count), np.int8)
        self.kernels.observe.direct(self.rules, self.state, obs, masks)
        return obs, masks

    def collected(self) -> np.ndarray:
        """Each row's reward so far."""
        rewards = np.empty(self.rows)
        self.kernels.collect.direct(self.rules, self.state, rewards)
        return rewards

    def _spans(self) -> tuple[np.ndarray, np.ndarray]:
        """Where each row's records begin, and how many they are.

        They are a replay, or a table of those who waited at the start. Most rows have neither.
        """
        counters = self.state.counters
        has_table = counters["waiting_end"] > 0
        has_replay = counters["replay_start"] != NO_REPLAY
        waiting = self.state.initial_queues.sum(axis=1)
        firsts = np.where(has_table, counters["waiting_end"] - waiting, counters["replay_start"])
        return firsts, np.select([has_table, has_replay], [waiting, counters["horizon"]], 0)

    def _store_records(self, rows: np.ndarray, start: Start) -> int:
        """Put those of ``start`` after those that other rows need. Returns its ``replay_start``."""
        waiting_ends = self.state.counters["waiting_end"]
        starts = self.state.counters["replay_start"]
        starts[rows], waiting_ends[rows] = NO_REPLAY, 0
        new = start.replay if start.waiting is None else start.waiting
        if new is None:
            return NO_REPLAY
        firsts, lengths = self._spans()
        kept = []
        size = 0
        for first in np.unique(firsts[lengths > 0]):  # rows that were reset together share a span
            users = (firsts == first) & (lengths > 0)
            kept.append(self.records[first : first + lengths[users].max()])
            pointers = waiting_ends if waiting_ends[users].any() else starts
            pointers[users] += size - first
            size += len(kept[-1])
        self.records = np.concatenate([*kept, new]) if kept else new
        self.state = self.setup.rulebook.with_replay(self.state, self.setup.network, self.records)
        if start.waiting is None:
            return size
        waiting_ends[rows] = size + len(new)
        return NO_REPLAY
