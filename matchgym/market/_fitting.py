"""Arrival rates from a replay."""

import numpy as np

from matchgym._errors import InputError
from matchgym.market._clock import MICROSECONDS, microseconds
from matchgym.market._network import Network


def with_rates_from(network: Network, replay: np.ndarray) -> Network:
    """The network, with the replay's rates if it has none."""
    return network if network.has_rates else fitted(network, replay)


def fitted(network: Network, replay: np.ndarray) -> Network:
    """The network with the replay's rates: in each slot, arrivals over the time observed.

    A slot that the replay never reaches gets the mean rates.
    """
    n, unit = len(network.types), network.time_unit
    if unit is None:
        return network.with_types(rate=np.bincount(replay, minlength=n))
    span = (replay["time"][-1] - replay["time"][0]) / MICROSECONDS[unit]
    if not span:
        raise InputError("all the arrivals are at one instant, so they give no rates")
    span += grain(replay) / MICROSECONDS[unit]
    mean = np.bincount(replay["type"], minlength=n) / span
    if network.cycle is None:
        return network.with_types(rate=mean)
    slot, seen = slots_observed(network, replay)
    counts = np.bincount(slot * n + replay["type"], minlength=len(seen) * n).reshape(-1, n)
    # A slot that is only touched counts as observed for the time between two arrivals.
    seen = np.maximum(seen, counts.any(axis=1) * min(span / len(replay), seen.max()))[:, None]
    rates = np.divide(counts, seen, out=np.tile(mean, (len(seen), 1)), where=seen > 0)
    return network.with_types(rate=rates.T.tolist())


def grain(replay: np.ndarray) -> float:
    """The microseconds that one stamp stands for, such as a day. 0 if none is ever repeated."""
    gaps = np.diff(replay["time"] + replay["shift"]).astype(np.int64)
    return float(np.gcd.reduce(gaps)) * (not gaps.all())


def slots_observed(network: Network, replay: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each arrival's slot, and each slot's time from the first stamp to the end of the last."""
    assert network.cycle and network.time_unit
    length, slots = microseconds(network.cycle.length, network.time_unit), network.cycle.slots
    local, width = replay["time"] + replay["shift"], length / slots
    cycles, rest = np.divmod(np.array([[local.min()], [local.max() + grain(replay)]]), length)
    within = np.clip(rest - width * np.arange(slots), 0, width)
    seen = (cycles[1] - cycles[0]) * width + within[1] - within[0]
    slot = np.minimum(local % length // width, slots - 1).astype(np.int64)
    return slot, seen / MICROSECONDS[network.time_unit]
