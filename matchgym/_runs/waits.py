"""From the recordings of one policy's episodes to its figures by type and by slot."""

import functools
from typing import NamedTuple

import numpy as np

from matchgym._core.waits import (
    AFTER_WARM_UP,
    AT_LAST_ARRIVAL,
    GAVE_UP,
    LAST_ARRIVAL_TICK,
    MATCHED,
    WARM_UP_TICK,
    Recording,
    percentile,
)
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import RunSpec
from matchgym._model.absences import arrivals_in_waves, shortest_warm_up, unseen_waiting
from matchgym._model.durations import arrivals_a_cycle, cycles_if_whole
from matchgym._model.facts import measure_names, server_types
from matchgym._model.network import time_scale
from matchgym._model.overload import served_first
from matchgym._results.comparison import FigureKey
from matchgym._results.estimates import Estimate
from matchgym._results.rows import types_with_bands
from matchgym._results.waits import SERVICE, Fates, Waits
from matchgym._runs.drift import Drift
from matchgym._runs.means import Ratio, with_none
from matchgym._runs.prepared import PreparedPolicy

_NEARLY_A_CYCLE = 0.9
ENOUGH_TICKS = 10
_NEVER_IDLE = 0.98  # the busy share above which servers keep in step


class _Unsettled(NamedTuple):
    """Each has a flag for each type."""

    waits: np.ndarray
    queues: np.ndarray  # the same, but for a fixed number of servers, whose queue cannot grow
    shares: np.ndarray  # all or none: the whole market still shows its start


class WaitTally:
    """The figures of one recording of all a policy's episodes. Waits are in the network's unit.

    If they are meant as long-run ones, none are given for a queue that had not settled.
    """

    def __init__(self, recording: Recording, spec: RunSpec, prepared: PreparedPolicy) -> None:
        network, settings, _ = prepared.setup
        self._recording = recording
        self._spec = spec
        self._network = network
        self._time_scale = time_scale(network)
        self._tick = settings.tick
        self._is_server = server_types(network)
        self._is_fixed = self._is_server & (network.rates == 0)  # in number
        self._label = prepared.label
        self._amounts = ["reward", *measure_names(network)] if recording.by_match.size else []
        self._drift = Drift(recording)

        first = recording.snapshots[:, AFTER_WARM_UP]
        last = recording.snapshots[:, AT_LAST_ARRIVAL]
        waiting = last["waited"] - first["waited"]
        self._queues = Ratio(waiting, last["time"] - first["time"])
        self._busy = Ratio(last["busy"], last["busy"] + waiting)
        # The mean time from an episode's start to its last arrival.
        self.duration = float(last["time"][:, 0].mean() - spec.start_time) / self._time_scale

    def _figures(self, part: int | None = None) -> dict[str, Ratio]:
        """For each type, by the names of the fields of ``Fates``, and of its amounts and service.

        In a steady market as many leave as arrive. Where a queue grows, arrivals are more, and
        shares are of those.
        """
        unsettled, is_server = self._unsettled, self._is_server
        totals, by_member = self._recording.totals, self._recording.by_member
        agents, arrived = _in_part(totals["agents"], part), _in_part(totals["arrived"], part)
        waited = _in_part(totals["waited"], part) / self._time_scale
        left, matched = agents.sum(axis=-1), agents[..., MATCHED]
        everyone = np.where(arrived.sum(axis=0) > left.sum(axis=0), arrived, left)

        share = Ratio(matched, everyone, is_share=True)
        figures = {"matched_share": share.withheld(is_server | unsettled.shares)}
        if is_server.any():
            figures["matches"] = Ratio(matched, np.ones_like(left)).withheld(~is_server)
        if is_server.any() and part is None:  # time away is known only for a whole type
            figures["busy_share"] = self._busy_share().withheld(~is_server | unsettled.queues)
        if self._spec.within is not None:
            in_time = Ratio(_in_part(totals["in_time"], part), everyone, is_share=True)
            figures["served_within"] = in_time.withheld(is_server | unsettled.queues)
        waits = {
            "mean_wait": Ratio(waited.sum(axis=-1), left),
            "wait_if_matched": Ratio(waited[..., MATCHED], matched),
            "wait_if_gave_up": Ratio(waited[..., GAVE_UP], agents[..., GAVE_UP]),
        }
        for name, wait in waits.items():
            figures[name] = wait.withheld(unsettled.waits)._replace(unseen=self._unseen_waiting)
        amounts, counts = _in_part(by_member["total"], part), _in_part(by_member["count"], part)
        for k, name in enumerate(self._amounts):
            figures[name] = Ratio(amounts[..., k], counts[..., k])
        return figures

    @functools.cached_property
    def _unseen_waiting(self) -> np.ndarray | float:
        if self._spec.window.to_the_end:  # such waits are not the long run's
            return 0
        matched = self._recording.totals["agents"][..., MATCHED].sum(axis=(0, 1))
        longest = self._recording.histogram["longest"].max(axis=1) / self._time_scale
        return unseen_waiting(self._network, matched, longest)

    def _busy_share(self) -> Ratio:
        """Whole cycles are timed as the reward rate's are, or one might gain or lose a night."""
        busy, marks = self._busy, self._recording.marks
        arrivals = self._spec.horizon - self._spec.warm_up
        if self._spec.is_replay or not cycles_if_whole(self._network, arrivals):
            return busy
        by_clock = marks["time"][:, [AT_LAST_ARRIVAL]] - marks["time"][:, [AFTER_WARM_UP]]
        stretch = arrivals * self._mean_gap * self._time_scale / np.maximum(by_clock, 1)
        follows_arrivals = self._is_fixed & (busy.mean <= _NEVER_IDLE)
        return Ratio(busy.y, np.where(follows_arrivals, stretch * busy.x, busy.x))

    @property
    def vary(self) -> bool:
        """Whether the episodes differ at all."""
        recording = self._recording
        return any((one != one[0]).any() for one in (recording.totals, recording.by_member))

    def _fates(self, has_error: bool, part: int | None = None) -> Fates:
        own = {name: one.estimates(has_error) for name, one in self._figures(part).items()}
        amounts = {name: own.pop(name) for name in self._amounts}
        service = {name: own.pop(name) for name in SERVICE if name in own}
        agents = _in_part(self._recording.totals["agents"], part).sum(axis=-1).mean(axis=0)
        return Fates(agents.tolist(), **own, amounts=amounts, service=service)

    def waits(self, has_error: bool) -> Waits:
        parts = self._recording.totals.shape[1]
        by_part = [self._fates(has_error, part) for part in range(parts)] if parts > 1 else []
        return Waits(
            by_type=self._fates(has_error),
            by_slot=[] if self._spec.by else by_part,
            by_band=by_part if self._spec.by else [],
            queue_growth=self._drift.growth(has_error),
        )

    def by_episode(self) -> dict[FigureKey, np.ndarray]:
        """Values whose mean is each figure, or NaN if there is no such figure."""
        found = {FigureKey(name): one.by_episode[:, 0] for name, one in self._of_market.items()}
        types = self._network.types
        for figure, ratio in self._figures().items():
            for name, values in zip(types, ratio.by_episode.T, strict=True):
                found[FigureKey(figure, name)] = values
        if by := self._spec.by:
            bands = [self._figures(part) for part in range(len(by.labels))]
            for figure in bands[0]:
                values = np.array([one[figure].by_episode for one in bands])
                for i in types_with_bands(self._network, by.name):
                    for k, band in enumerate(by.labels):
                        found[FigureKey(figure, types[i], band)] = values[k, :, i]
        return found

    def of_market(self, has_error: bool) -> dict[str, Estimate | None]:
        """The reward rate, and each measure's mean over the matches that have it."""
        return {name: one.estimates(has_error).of(0) for name, one in self._of_market.items()}

    @property
    def _of_market(self) -> dict[str, Ratio]:
        sums = self._recording.by_match
        found = {"reward_rate": self._reward_rate().withheld(self._lacks_a_rate)}
        for k, name in enumerate(self._amounts[1:], start=1):
            found[name] = Ratio(sums["total"][:, [k]], sums["count"][:, [k]])
        return found

    @property
    def _mean_gap(self) -> float:
        """Between random arrivals."""
        return float(1 / self._network.slot_rates.sum(axis=1).mean())

    def _reward_rate(self) -> Ratio:
        """A stretch from tick to tick cuts no batch's interval in two.

        Random arrivals are timed at their mean rate. The clock would add noise, and would miss the
        closed hours that end a cycle. But a part of a cycle has a rate of its own.
        """
        network, marks = self._network, self._recording.marks
        first, last = marks[:, [AFTER_WARM_UP]], marks[:, [AT_LAST_ARRIVAL]]
        arrivals = self._spec.horizon - self._spec.warm_up
        mean_gap = self._mean_gap
        if network.cycle and not cycles_if_whole(network, arrivals):
            mean_gap = (last["time"] - first["time"]) / self._time_scale / arrivals
        if self._tick and self._spec.warm_up:
            first, last = marks[:, [WARM_UP_TICK]], marks[:, [LAST_ARRIVAL_TICK]]
        if self._spec.is_replay:
            time = (last["time"] - first["time"]) / self._time_scale
        else:
            time = (last["arrivals"] - first["arrivals"]) * mean_gap
        return Ratio(last["reward"] - first["reward"], time)

    @property
    def hangs_on_a_tick(self) -> bool:
        """Whether one batch, just before the last arrival or after it, is much of the reward."""
        if self._tick is None or self._spec.warm_up:
            return False
        return self.duration < ENOUGH_TICKS * self._tick

    @property
    def _lacks_a_rate(self) -> bool:
        """As with part of a cycle, few ticks, an unsettled market or such a queue's costs."""
        cycle = 0 if self._spec.is_replay else arrivals_a_cycle(self._network) or 0
        is_partial = self._spec.horizon - self._spec.warm_up < _NEARLY_A_CYCLE * cycle
        return bool(
            is_partial
            or self.hangs_on_a_tick
            or self._unsettled.shares.any()
            or self._network.holding_costs[self._unsettled.queues].any()
        )

    @functools.cached_property
    def _unsettled(self) -> _Unsettled:
        network, spec = self._network, self._spec
        none = np.zeros(len(network.types), bool)
        if spec.window.to_the_end:
            return _Unsettled(none, none, none)
        is_too_short = not spec.is_replay and self._still_shows_its_start()
        if is_too_short or (spec.unsettled and self._label in spec.unsettled.markets):
            return _Unsettled(~none, ~none, ~none)
        totals = self._recording.totals
        wait = Ratio(totals["waited"].sum(axis=(1, 3)), totals["agents"].sum(axis=(1, 3)))
        wait_errors = wait.stderr / np.where(wait.mean > 0, wait.mean, np.nan)
        queues = spec.unsettled.queues if spec.unsettled else ()
        unsettled = np.array([(self._label, name) in queues for name in network.types])
        if spec.unsettled is None or len(totals) > spec.unsettled.episodes:
            never_leave = np.isinf(network.patience) & ~self._is_server
            unsettled |= self._drift.unsettled(wait_errors, never_leave)
            unsettled |= never_leave & self._drift.has_too_few(wait.mean)
        if spec.overloaded.any():
            mean_queues = np.array(self.mean_queues)
            unsettled |= spec.overloaded & ~served_first(network, spec.overloaded, mean_queues)
        for i, sample in kind_of(network).defaults.sampled_stays(network).items():
            if not unsettled[i]:
                stays = np.rint(sample * self._time_scale)
                bins = self._recording.histogram[i]
                unsettled[i] = self._drift.misses_long_stays(i, stays, bins, wait_errors[i])
        return _Unsettled(unsettled, unsettled & ~self._is_fixed, none)

    def _still_shows_its_start(self) -> bool:
        """Whether the run is too short for the absences of servers, who all start idle."""
        network, spec = self._network, self._spec
        needed = shortest_warm_up(network)
        if self._is_server.any() and (self._busy.mean > _NEVER_IDLE).any():
            needed = max(needed, arrivals_in_waves(network))
        return min(spec.warm_up, spec.horizon - spec.warm_up) < needed

    @property
    def mean_queues(self) -> list[float]:
        return np.nan_to_num(self._queues.mean).tolist()

    @property
    def wait_p90(self) -> list[float | None]:
        waits = np.array([percentile(bins, 0.9) for bins in self._recording.histogram])
        return with_none(np.where(self._unsettled.waits, np.nan, waits / self._time_scale))


def _in_part(values: np.ndarray, part: int | None) -> np.ndarray:
    """Their second axis is the part. With none, they are summed over it."""
    return values.sum(axis=1) if part is None else values[:, part]
