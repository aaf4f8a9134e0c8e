"""How long a timed market must run for its waits to be long-run ones. All counts are arrivals.

A market's *settling time* is that in which the effect of its start falls by a factor of e. A
warm-up of five such times, and then a window of ten, leave a bias of under 0.1%.
"""

import math

import numpy as np

from matchgym._errors import listing
from matchgym._results.comparison import Comparison
from matchgym._terminal import joined
from matchgym.market._durations import arrivals_a_cycle
from matchgym.market._network import Network
from matchgym.market._settling import round_up, settling_times

_WARM_UP = 5  # settling times
_SHORTEST_WARM_UP = 3  # with less room than this, there is none
_WINDOW = 10
_LONGEST_SETTLING = 40_000  # a longer one would make the default comparison too slow
_SHORTEST_HORIZON = 1000
_LONGEST_HORIZON = (_WARM_UP + _WINDOW) * _LONGEST_SETTLING
_MOST_BIAS = 0.01  # with no note
_MOST_ERROR = 0.01  # a mean wait's standard error over itself, with no note
_MOST_GROWTH = 0.1  # of a mean queue, with no note


def _stays(network: Network) -> np.ndarray:
    """How long each type's queue takes to feel its patience."""
    stays = network.patience * network.slot_rates.sum(axis=1).mean()
    # With fixed stays, waits in a queue that is short of partners grow at the rate of its surplus,
    # until they reach the patience.
    fills_up = network.fixed_stays & (network.plan.slack > 0)
    surplus = network.plan.slack[fills_up] / network.rates[fills_up]
    stays[fills_up] *= np.maximum(1 / (4 * np.maximum(surplus, 0.02)), 1)
    return np.where(network.rates > 0, stays, 0)


def _settling_time(network: Network) -> float:
    """The longest stay. A type whose stays are too long to cover is taken never to leave."""
    stays = _stays(network)
    leaves = stays <= _LONGEST_SETTLING
    longest = stays[leaves].max(initial=0)
    if not leaves.all():
        settling = max(settling_times(network).max(), (arrivals_a_cycle(network) or 0) / _WARM_UP)
        longest = max(longest, settling)
    return float(min(longest, _LONGEST_SETTLING))


def default_horizon(network: Network) -> int:
    """A warm-up and a window, in whole cycles if those are not too long."""
    warm_up = _WARM_UP * _settling_time(network)
    window = max(_WINDOW * _settling_time(network), _SHORTEST_HORIZON - warm_up)
    cycle = arrivals_a_cycle(network)
    if cycle is None:
        return math.ceil((warm_up + window) / 100 - 1e-9) * 100
    window = math.ceil(window / cycle) * cycle
    whole_warm_up = math.ceil(warm_up / cycle) * cycle
    if whole_warm_up + window <= _LONGEST_HORIZON:
        warm_up = whole_warm_up
    return round(min(warm_up + window, 2 * _LONGEST_HORIZON))


def default_warm_up(network: Network, horizon: int) -> int:
    """It leaves a window of whole cycles. It is 0 if the horizon has no room for it."""
    warm_up = min(math.ceil(_WARM_UP * _settling_time(network)), horizon // 2)
    if warm_up < _SHORTEST_WARM_UP * _settling_time(network):
        return 0
    cycle = arrivals_a_cycle(network)
    if cycle is None:
        return warm_up
    cycles = math.floor((horizon - warm_up + 1) / cycle)  # 1 allows for a rounded horizon
    return max(horizon - round(cycles * cycle), 0) if cycles else 0


def long_run_notes(comparison: Comparison) -> list[str]:
    """What to run, if the figures by type of random arrivals are not long-run ones."""
    network = comparison.network
    window = comparison.horizon - comparison.warm_up
    settling = _settling_time(network)
    bias = settling * math.exp(-comparison.warm_up / settling) / window if settling else 0
    if bias > _MOST_BIAS:
        start = "with the queues given" if any(comparison.queues) else "empty"
        return [
            f"Episodes start {start}, so waits and matched shares are not long-run ones. For "
            f"those, give a horizon of {default_horizon(network):,} and a warm-up of "
            f"{default_warm_up(network, default_horizon(network)):,}."
        ]
    return _growth_notes(comparison) or _noise_notes(comparison)


def _noise_notes(comparison: Comparison) -> list[str]:
    """If a mean wait under the best policy could well be 2% off."""
    waits = comparison.best_policy.waits
    assert waits is not None
    mean_waits = waits.by_type.mean_wait
    pairs = zip(mean_waits.mean, mean_waits.stderr, strict=True)
    worst = max((error / mean for mean, error in pairs if mean and error), default=0)
    if worst <= _MOST_ERROR:
        return []
    episodes = round_up(comparison.wait_episodes * (worst / _MOST_ERROR) ** 2)
    return [
        f"Some mean waits are uncertain by {worst:.1%}. For {_MOST_ERROR:.0%}, give --episodes "
        f"{episodes} --no-optimum."
    ]


def _growth_notes(comparison: Comparison) -> list[str]:
    network = comparison.network
    growing = {label: _growing_queues(comparison, label) for label in comparison.policies}
    labels = [label for label, types in growing.items() if types.any()]
    if not labels:
        return []
    types = np.any(list(growing.values()), axis=0)
    names = listing([network.types[i] for i in np.flatnonzero(types)], 4)
    what = (
        f"Under {joined(labels)}, queues still grow when an episode ends ({names}), so their "
        "waits are not long-run ones."
    )
    never_leaves = np.isinf(network.patience)
    never_matched = np.any(
        [[not share for share in comparison.policies[label].matched_share] for label in labels],
        axis=0,
    )
    if (types & never_leaves & ((network.plan.slack > 0) | never_matched)).any():
        return [f"{what} Agents who never leave, and are matched too seldom, have no long run."]
    longest_stay = _stays(network)[types & ~never_leaves].max(initial=0)
    longer = max((_WARM_UP + _WINDOW) * min(longest_stay, 1e9), 10 * comparison.horizon)
    longer = round_up(longer)
    return [f"{what} Try a horizon of {longer:,} and a warm-up of {longer // 2:,}."]


def _growing_queues(comparison: Comparison, label: str) -> np.ndarray:
    """Among the types whose queues can outlast the warm-up, those that grew beyond noise."""
    network = comparison.network
    policy = comparison.policies[label]
    assert policy.waits is not None
    can_be_slow = _stays(network) > _LONGEST_SETTLING
    # Short stays follow the cycle, and an episode ends only near the phase at which it began.
    shortest_slow_stay = network.cycle.length / 4 if network.cycle else 0
    can_be_slow |= network.fixed_stays & (network.patience > shortest_slow_stay)

    growth = np.array(policy.waits.queue_growth.mean, float)
    noise = 3 * np.array([error or 0 for error in policy.waits.queue_growth.stderr])
    return can_be_slow & (growth > np.maximum(noise, _MOST_GROWTH * np.array(policy.mean_queues)))
