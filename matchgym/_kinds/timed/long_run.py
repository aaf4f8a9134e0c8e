"""How long a timed market must run for its waits to be long-run ones. All counts are arrivals.

A market's *settling time* is that in which the effect of its start falls by a factor of e. A
warm-up of five such times, and then a window of ten, leave a bias of under 0.1%.
"""

import math

import numpy as np

from matchgym.market._durations import arrivals_a_cycle
from matchgym.market._network import Network
from matchgym.market._settling import settling_times

_WARM_UP = 5  # settling times
_SHORTEST_WARM_UP = 3  # with less room than this, there is none
_WINDOW = 10
HORIZON = _WARM_UP + _WINDOW
_SHORTEST_HORIZON = 1000
_LONGEST_HORIZON = 1_500_000  # by default: a longer one would be too slow
_LONGEST_STAY = _LONGEST_HORIZON / 5  # a type with longer ones is taken never to leave
_LEAST_SURPLUS = 0.02  # a smaller one is left to the note on growing queues


def mean_stays(network: Network) -> np.ndarray:
    """Each type's patience, in arrivals."""
    return network.patience * network.slot_rates.sum(axis=1).mean()


def outlasts_any_run(network: Network) -> np.ndarray:
    """For each type, whether its stays are too long for a default horizon to cover."""
    return (mean_stays(network) > _LONGEST_STAY) & (network.rates > 0)


def type_settling_times(network: Network) -> np.ndarray:
    """For each type, the time in which its patience alone settles its queue: its mean stay.

    With fixed stays it can be longer. If a share s of the type finds no partner, waits grow at the
    rate s, and reach the patience after patience / s. A settling time of a quarter of that gives
    them a little over that long to warm up.
    """
    times = mean_stays(network)
    fills_up = network.fixed_stays & (network.plan.slack > 0)
    surplus = np.maximum(network.plan.slack[fills_up] / network.rates[fills_up], _LEAST_SURPLUS)
    times[fills_up] *= np.maximum(1 / (4 * surplus), 1)
    return np.where(network.rates > 0, times, 0)


def settling_time(network: Network) -> float:
    """The longest type's. For one that never leaves, it is that of the plan's queues.

    Such an agent may also have to wait for another of its type, however rare that is.
    """
    never_leaves = outlasts_any_run(network)
    longest = type_settling_times(network)[~never_leaves].max(initial=0)
    if never_leaves.any():
        a_cycle = (arrivals_a_cycle(network) or 0) / _WARM_UP
        rarest = min(1 / network.rates[never_leaves].min(), _LONGEST_STAY)
        longest = max(longest, settling_times(network).max(), a_cycle, rarest)
    return float(longest)


def long_run_horizon(network: Network) -> int:
    """A warm-up and a window. The window is whole cycles, and so is the warm-up if it can be."""
    warm_up = _WARM_UP * settling_time(network)
    window = max(_WINDOW * settling_time(network), _SHORTEST_HORIZON - warm_up)
    cycle = arrivals_a_cycle(network)
    if cycle is None:
        return math.ceil((warm_up + window) / 100 - 1e-9) * 100
    window = math.ceil(window / cycle) * cycle
    whole_warm_up = math.ceil(warm_up / cycle) * cycle
    if whole_warm_up + window <= _LONGEST_HORIZON:
        warm_up = whole_warm_up
    return round(warm_up + window)


def default_horizon(network: Network) -> int:
    return min(long_run_horizon(network), _LONGEST_HORIZON)


def default_warm_up(network: Network, horizon: int) -> int:
    """It leaves a window of whole cycles. It is 0 if the horizon has no room for it."""
    warm_up = min(math.ceil(_WARM_UP * settling_time(network)), horizon // 2)
    if warm_up < _SHORTEST_WARM_UP * settling_time(network):
        return 0
    cycle = arrivals_a_cycle(network)
    if cycle is None:
        return warm_up
    cycles = math.floor((horizon - warm_up + 1) / cycle)  # 1 allows for a rounded horizon
    return max(horizon - round(cycles * cycle), 0) if cycles else 0
