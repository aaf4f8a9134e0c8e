"""From the recordings of one policy's episodes to its figures by type and by slot."""

import functools
from itertools import product
from typing import NamedTuple

import numpy as np

from matchgym._core.clock.timed import leaves_in_time
from matchgym._core.waits import (
    AFTER_WARM_UP,
    AT_LAST_ARRIVAL,
    GAVE_UP,
    LAST_ARRIVAL_TICK,
    MATCHED,
    WARM_UP_TICK,
    Recording,
    merge_histograms,
    percentile,
)
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import RunSpec
from matchgym._model.absences import arrivals_in_waves, shortest_warm_up
from matchgym._model.durations import arrivals_a_cycle, cycles_if_whole
from matchgym._model.facts import measure_names, server_types
from matchgym._model.network import time_scale
from matchgym._results.comparison import FigureKey
from matchgym._results.estimates import Estimate, Estimates
from matchgym._results.rows import types_with_bands
from matchgym._results.waits import SERVICE, Fates, Waits
from matchgym._runs.drift import Drift
from matchgym._runs.means import (
    Ratios,
    RunningMean,
    RunningRatio,
    RunningShare,
    as_estimates,
    with_none,
)
from matchgym._runs.prepared import PreparedPolicy

_NEARLY_A_CYCLE = 0.9
ENOUGH_TICKS = 10
_NEVER_IDLE = 0.98  # the busy share above which servers keep in step


class _Unsettled(NamedTuple):
    """Each has a flag for each type."""

    waits: np.ndarray
    queues: np.ndarray  # the same, but for a fixed number of servers, whose queue cannot grow
    shares: np.ndarray  # all or none: the whole market still shows its start


class _FateTally:
    """For groups of agents, laid out in an array of any shape."""

    def __init__(self, spec: RunSpec, amounts: list[str], keeps_episodes: bool) -> None:
        self._is_server = server_types(spec.network)
        self._has_within = spec.within is not None
        self._amounts = {name: RunningRatio(keeps_episodes) for name in amounts}
        self._agents = RunningRatio()
        self._matched_of_leavers = RunningShare(keeps_episodes)
        self._matched_of_arrivals = RunningShare(keeps_episodes)
        self._in_time_of_leavers = RunningShare(keeps_episodes)
        self._in_time_of_arrivals = RunningShare(keeps_episodes)
        self._matches = RunningRatio(keeps_episodes)
        self._busy = RunningRatio(keeps_episodes)
        self._has_busy = False
        self._wait = RunningRatio(keeps_episodes)
        self._wait_if_matched = RunningRatio(keeps_episodes)
        self._wait_if_gave_up = RunningRatio(keeps_episodes)

    def add(
        self,
        arrived: np.ndarray,
        in_time: np.ndarray,
        agents: np.ndarray,
        waited: np.ndarray,
        totals: np.ndarray,
        counts: np.ndarray,
    ) -> None:
        """The first axis is the episode.

        The last is the ending in ``agents`` and ``waited``, and the amount in the last two.
        """
        for k, ratio in enumerate(self._amounts.values()):
            ratio.add(totals[..., k], counts[..., k])
        everyone = agents.sum(axis=-1)
        self._agents.add(everyone, np.ones_like(everyone))
        self._matched_of_leavers.add(agents[..., MATCHED], everyone)
        self._matched_of_arrivals.add(agents[..., MATCHED], arrived)
        if self._has_within:
            self._in_time_of_leavers.add(in_time, everyone)
            self._in_time_of_arrivals.add(in_time, arrived)
        if self._is_server.any():
            self._matches.add(agents[..., MATCHED], np.ones_like(everyone))
        self._wait.add(waited.sum(axis=-1), everyone)
        self._wait_if_matched.add(waited[..., MATCHED], agents[..., MATCHED])
        self._wait_if_gave_up.add(waited[..., GAVE_UP], agents[..., GAVE_UP])

    def add_time(self, busy: np.ndarray, waiting: np.ndarray) -> None:
        """That which servers spent in each way. It is known only for a whole type."""
        self._busy.add(busy, busy + waiting)
        self._has_busy = True

    @property
    def busy_shares(self) -> np.ndarray:
        return self._busy.mean

    @property
    def wait_errors(self) -> np.ndarray:
        """Each mean wait's standard error, over that mean."""
        return self._wait.stderr / np.where(self._wait.mean > 0, self._wait.mean, np.nan)

    def figures(self, unsettled: _Unsettled) -> dict[str, Ratios]:
        """By the names of the fields of ``Fates``, and of its amounts and service.

        In a steady market as many leave as arrive. Where a queue grows, arrivals are more, and the
        matched share is of those.
        """
        of_leavers, of_arrivals = self._matched_of_leavers, self._matched_of_arrivals
        growing = of_arrivals.denominator > of_leavers.denominator
        matched = of_leavers.ratios.replaced(growing, of_arrivals.ratios)
        figures = {"matched_share": matched.replaced(self._is_server | unsettled.shares, None)}
        if self._is_server.any():
            figures["matches"] = self._matches.ratios.replaced(~self._is_server, None)
        if self._has_busy:
            lacks_it = ~self._is_server | unsettled.queues
            figures["busy_share"] = self._busy.ratios.replaced(lacks_it, None)
        if self._has_within:
            in_time = self._in_time_of_leavers.ratios
            in_time = in_time.replaced(growing, self._in_time_of_arrivals.ratios)
            figures["served_within"] = in_time.replaced(self._is_server | unsettled.queues, None)
        return figures | {
            "mean_wait": self._wait.ratios.replaced(unsettled.waits, None),
            "wait_if_matched": self._wait_if_matched.ratios.replaced(unsettled.waits, None),
            "wait_if_gave_up": self._wait_if_gave_up.ratios.replaced(unsettled.waits, None),
            **{name: one.ratios for name, one in self._amounts.items()},
        }

    def fates(self, has_error: bool, unsettled: _Unsettled) -> list[Fates]:
        """One for each part."""
        figures = self.figures(unsettled)
        parts = []
        for k, agents in enumerate(self._agents.mean):
            own = {
                name: as_estimates(one.mean[k], one.stderr[k], has_error)
                for name, one in figures.items()
            }
            amounts = {name: own.pop(name) for name in self._amounts}
            service = {name: own.pop(name) for name in SERVICE if name in own}
            parts.append(Fates(agents.tolist(), **own, amounts=amounts, service=service))
        return parts


class WaitTally:
    """Add every recording, and then read the figures. Waits are in the network's time unit.

    If they are meant as long-run ones, none are given for a queue that had not settled, or that is
    known never to.
    """

    def __init__(self, first: Recording, spec: RunSpec, prepared: PreparedPolicy) -> None:
        setup = prepared.setup
        self._spec = spec
        self._parts = first.totals.shape[1]
        self._network = setup.network
        self._time_scale = time_scale(setup.network)
        self._long_run = not spec.window.to_the_end
        queues = [(prepared.label, name) for name in setup.network.types]
        self._never_settle = np.array([queue in spec.never_settle for queue in queues])
        self._is_server = server_types(setup.network)
        self._tick = setup.settings.tick
        self._reward_rate = RunningRatio(spec.has_baseline)
        self._drift = Drift()
        self._amounts = ["reward", *measure_names(setup.network)] if first.by_match.size else []
        self._by_type = _FateTally(spec, self._amounts, spec.has_baseline)
        self._by_part = _FateTally(spec, self._amounts, spec.has_baseline and spec.by is not None)
        self._by_match = RunningRatio(spec.has_baseline)
        self._histogram = np.zeros_like(first.histogram)
        self._queues = RunningRatio()
        self._last_arrival = RunningMean()

    def add(self, recording: Recording) -> None:
        totals = recording.totals
        by_part = (
            totals["arrived"],
            totals["in_time"],
            totals["agents"],
            totals["waited"] / self._time_scale,
            recording.by_member["total"],
            recording.by_member["count"],
        )
        self._by_match.add(recording.by_match["total"], recording.by_match["count"])
        self._by_part.add(*by_part)
        self._by_type.add(*(one.sum(axis=1, keepdims=True) for one in by_part))
        merge_histograms(self._histogram, recording.histogram)
        self._drift.add(recording)

        first = recording.snapshots[:, AFTER_WARM_UP]
        last = recording.snapshots[:, AT_LAST_ARRIVAL]
        waiting = last["waited"] - first["waited"]
        self._queues.add(waiting, last["time"] - first["time"])
        if self._is_server.any():
            self._by_type.add_time(last["busy"][:, None], waiting[:, None])
        self._last_arrival.add(last["time"][:, :1])
        self._add_rewards(recording.marks)

    def _add_rewards(self, marks: np.ndarray) -> None:
        """A stretch from tick to tick cuts no batch's interval in two.

        Random arrivals are timed at their mean rate. The clock would add noise, and would miss the
        closed hours that end a cycle. But a part of a cycle has a rate of its own.
        """
        network = self._network
        first, last = marks[:, [AFTER_WARM_UP]], marks[:, [AT_LAST_ARRIVAL]]
        arrivals = self._spec.horizon - self._spec.warm_up
        mean_gap = 1 / network.slot_rates.sum(axis=1).mean()
        if network.cycle and not cycles_if_whole(network, arrivals):
            mean_gap = (last["time"] - first["time"]) / self._time_scale / arrivals
        if self._tick and self._spec.warm_up:
            first, last = marks[:, [WARM_UP_TICK]], marks[:, [LAST_ARRIVAL_TICK]]
        if self._spec.is_replay:
            time = (last["time"] - first["time"]) / self._time_scale
        else:
            time = (last["arrivals"] - first["arrivals"]) * mean_gap
        self._reward_rate.add(last["reward"] - first["reward"], time)

    @property
    def hangs_on_a_tick(self) -> bool:
        """Whether one batch, just before the last arrival or after it, is much of the reward."""
        if self._tick is None or self._spec.warm_up:
            return False
        span = self.last_arrival - self._spec.start_time / self._time_scale
        return span < ENOUGH_TICKS * self._tick

    def reward_rate(self, has_error: bool) -> Estimate | None:
        """None for part of a cycle, few ticks, an unsettled market or such a queue's costs."""
        cycle = 0 if self._spec.is_replay else arrivals_a_cycle(self._network) or 0
        is_partial = self._spec.horizon - self._spec.warm_up < _NEARLY_A_CYCLE * cycle
        if (
            is_partial
            or self.hangs_on_a_tick
            or self._unsettled.shares.any()
            or self._network.holding_costs[self._unsettled.queues].any()
        ):
            return None
        return self._reward_rate.estimates(has_error).of(0)

    @functools.cached_property
    def _unsettled(self) -> _Unsettled:
        network, spec = self._network, self._spec
        none = np.zeros_like(self._never_settle)
        if not self._long_run:
            return _Unsettled(none, none, none)
        wait_errors = self._by_type.wait_errors[0]
        drifting = self._drift.unsettled(wait_errors)
        if not spec.is_replay and self._still_shows_its_start(drifting):
            return _Unsettled(~none, ~none, ~none)
        unsettled = drifting | self._never_settle
        for i, sample in kind_of(network).defaults.sampled_stays(network).items():
            if not unsettled[i]:
                stays = np.rint(sample * self._time_scale)
                bins = self._histogram[i]
                unsettled[i] = self._drift.misses_long_stays(i, stays, bins, wait_errors[i])
        is_fixed = self._is_server & (network.rates == 0)
        return _Unsettled(unsettled, unsettled & ~is_fixed, none)

    def _still_shows_its_start(self, drifting: np.ndarray) -> bool:
        """A queue whose agents leave does settle, and until it has, other types' shares change.

        A default horizon is instead lengthened until they no longer do.
        """
        network, spec = self._network, self._spec
        if spec.has_given_horizon and (drifting & leaves_in_time(network) & ~self._is_server).any():
            return True
        needed = shortest_warm_up(network)
        if self._is_server.any() and (self._by_type.busy_shares > _NEVER_IDLE).any():
            needed = max(needed, arrivals_in_waves(network))
        return min(spec.warm_up, spec.horizon - spec.warm_up) < needed

    @property
    def last_arrival(self) -> float:
        """Its mean time."""
        return self._last_arrival.curve(has_error=False).final.mean / self._time_scale

    @property
    def mean_queues(self) -> list[float]:
        return np.nan_to_num(self._queues.mean).tolist()

    @property
    def wait_p90(self) -> list[float | None]:
        waits = np.array([percentile(bins, 0.9) for bins in self._histogram])
        return with_none(np.where(self._unsettled.waits, np.nan, waits / self._time_scale))

    def measures(self, has_error: bool) -> dict[str, Estimate | None]:
        """Each one's mean over the matches that have it."""
        found = self._by_match.estimates(has_error)
        return {name: found.of(k) for k, name in enumerate(self._amounts) if name != "reward"}

    def waits(self, has_error: bool) -> Waits:
        growth = self._drift.growth(has_error)
        return Waits(
            by_type=self._by_type.fates(has_error, self._unsettled)[0],
            by_slot=self._by_part.fates(has_error, self._unsettled) if self._parts > 1 else [],
            queue_growth=Estimates(list(growth.mean), list(growth.stderr)),
        )

    def by_episode(self) -> dict[FigureKey, np.ndarray]:
        """See ``Tally.ratios_by_episode``."""
        found = {}
        if self.reward_rate(has_error=False):
            found[FigureKey("reward_rate")] = self._reward_rate.ratios.by_episode[:, 0]
        for name, values in zip(self._amounts, self._by_match.ratios.by_episode.T, strict=True):
            if name != "reward":
                found[FigureKey(name)] = values

        types = self._network.types
        for figure, ratios in self._by_type.figures(self._unsettled).items():
            for i, name in enumerate(types):
                found[FigureKey(figure, name)] = ratios.by_episode[:, 0, i]
        if by := self._spec.by:
            groups = list(product(types_with_bands(self._network, by.name), enumerate(by.labels)))
            for figure, ratios in self._by_part.figures(self._unsettled).items():
                for i, (k, band) in groups:
                    found[FigureKey(figure, types[i], band)] = ratios.by_episode[:, k, i]
        return found
