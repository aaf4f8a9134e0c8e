"""With a clock, a rate is the arrivals in a slot over the time observed there.

The time observed runs from the first arrival to the end of the last one's *grain*: the minute, hour
or day that its stamp stands for. A replay is ``EVENT`` records, with times in microseconds.
"""

import numpy as np

from matchgym._errors import InputError
from matchgym._kinds.parts.fitter import Fitter, Timeline
from matchgym.engine._timed import TIMED
from matchgym.market._arrivals import clock_start
from matchgym.market._network import Network


class TimedFitter(Fitter):
    def fit(self, network: Network, replay: np.ndarray) -> Network:
        """A slot that the replay never reaches gets the mean rates."""
        n = len(network.types)
        scale = TIMED.time_scale(network)
        span = (replay["time"][-1] - replay["time"][0]) / scale
        if span == 0:
            raise InputError("all the arrivals are at one instant, so they give no rates")
        span += _grain(replay) / scale
        mean_rates = np.bincount(replay["type"], minlength=n) / span
        if network.cycle is None:
            return network.with_types(rate=mean_rates)

        slots = network.cycle.slots
        cells = _slots(network, _local_times(replay)) * n + replay["type"]
        counts = np.bincount(cells, minlength=slots * n).reshape(slots, n)
        observed = _time_observed(network, replay)
        # A slot that is only touched counts as observed for the mean time between two arrivals.
        touched = counts.any(axis=1)
        observed[touched] = np.maximum(observed[touched], min(span / len(replay), observed.max()))
        rates = np.tile(mean_rates, (slots, 1))
        rates[observed > 0] = counts[observed > 0] / observed[observed > 0, None]
        return network.with_types(rate=rates.T.tolist())

    def doubts(self, network: Network, replay: np.ndarray) -> list[str]:
        if network.cycle is None:
            return []
        doubts = []
        unobserved = _time_observed(network, replay) == 0
        unobserved[_slots(network, _local_times(replay))] = False
        if unobserved.any():
            doubts.append(
                f"the log is shorter than the cycle: {unobserved.sum()} of its {len(unobserved)} "
                "slots were never observed, and have the log's mean rates"
            )
        grain = _grain(replay) / TIMED.time_scale(network)
        if grain > 1.001 * network.cycle.length / network.cycle.slots:
            doubts.append(
                f"the log's times go in steps of {grain:g} {network.time_unit}s, longer than a "
                "slot, so some slots have the arrivals of others. Use fewer slots"
            )
        return doubts

    def timeline(self, network: Network, replay: np.ndarray) -> Timeline:
        times = replay["time"] / TIMED.time_scale(network)
        return Timeline(replay["type"], times, clock_start(replay))

    def slots_at(self, network: Network, replay: np.ndarray, times: np.ndarray) -> np.ndarray:
        if network.cycle is None:
            return super().slots_at(network, replay, times)
        microseconds = times * TIMED.time_scale(network)
        next_arrival = replay["time"].searchsorted(microseconds).clip(max=len(replay) - 1)
        return _slots(network, microseconds + replay["shift"][next_arrival])


def _local_times(replay: np.ndarray) -> np.ndarray:
    """Counted from the start of a cycle."""
    return replay["time"] + replay["shift"]


def _grain(replay: np.ndarray) -> float:
    """The greatest common divisor of the gaps between stamps; or 0 if no stamp is repeated."""
    gaps = np.diff(_local_times(replay)).astype(np.int64)
    return 0.0 if gaps.all() else float(np.gcd.reduce(gaps))


def _cycle_and_slots(network: Network) -> tuple[float, int]:
    """The cycle's length in whole microseconds, and its number of slots."""
    assert network.cycle is not None
    return np.rint(network.cycle.length * TIMED.time_scale(network)), network.cycle.slots


def _slots(network: Network, local_times: np.ndarray) -> np.ndarray:
    length, slots = _cycle_and_slots(network)
    return np.minimum(local_times % length // (length / slots), slots - 1).astype(np.int64)


def _time_observed(network: Network, replay: np.ndarray) -> np.ndarray:
    """The time units that the replay spends in each slot."""
    length, slots = _cycle_and_slots(network)
    width = length / slots
    slot_starts = width * np.arange(slots)
    local_times = _local_times(replay)
    first_cycle, into_first = divmod(local_times.min(), length)
    last_cycle, into_last = divmod(local_times.max() + _grain(replay), length)
    # Whole cycles, plus each slot's part of the last, less its part of the first before the start.
    observed = (last_cycle - first_cycle) * width + np.clip(into_last - slot_starts, 0, width)
    observed -= np.clip(into_first - slot_starts, 0, width)
    return observed / TIMED.time_scale(network)
