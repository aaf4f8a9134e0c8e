"""Notes that say what to run, if the waits of random arrivals are not long-run ones."""

import math

import numpy as np

from matchgym._errors import listing
from matchgym._kinds.timed.long_run import (
    HORIZON,
    default_warm_up,
    long_run_horizon,
    outlasts_any_run,
    settling_time,
    type_settling_times,
)
from matchgym._results.comparison import Comparison
from matchgym._results.estimates import beyond_noise
from matchgym._terminal import joined
from matchgym.market._settling import in_balance, round_up

_MOST_BIAS = 0.01  # with no note
_MOST_ERROR = 0.01  # a wait's standard error over itself, with no note
_NEGLIGIBLE_WAIT = 0.01  # of the longest mean wait
_MOST_GROWTH = 0.1  # of a mean queue, with no note
_LEAST_GROWTH = 20  # agents, in all the episodes together
_STAYS_TO_RANK = 8  # in a shorter horizon, the start and the end can decide the ranking


def wait_notes(comparison: Comparison) -> list[str]:
    """The gravest that applies, if any."""
    return _start_notes(comparison) or _growth_notes(comparison) or _noise_notes(comparison)


def _start_notes(comparison: Comparison) -> list[str]:
    """With settling time τ, the bias at time t is e^(−t/τ). This is its mean after the warm-up."""
    network = comparison.network
    window = comparison.horizon - comparison.warm_up
    settling = settling_time(network)
    bias = settling * math.exp(-comparison.warm_up / settling) / window if settling else 0
    if bias <= _MOST_BIAS:
        return []
    start = "with the queues given" if any(comparison.queues) else "empty"
    horizon = long_run_horizon(network)
    ranking = ", nor need the ranking be" if comparison.horizon < _STAYS_TO_RANK * settling else ""
    return [
        f"Episodes start {start}, so waits and matched shares are not long-run ones{ranking}. For "
        f"those, give a horizon of {horizon:,} and a warm-up of "
        f"{default_warm_up(network, horizon):,}."
    ]


def _noise_notes(comparison: Comparison) -> list[str]:
    """If a type's mean wait, or that of its matched, could well be 2% off under the best policy."""
    assert comparison.best_policy.waits is not None
    fates = comparison.best_policy.waits.by_type
    means = fates.mean_wait.mean + fates.wait_if_matched.mean
    errors = fates.mean_wait.stderr + fates.wait_if_matched.stderr
    negligible = _NEGLIGIBLE_WAIT * max(mean or 0 for mean in means)
    shares = [
        error / mean if mean and error and mean > negligible else 0
        for mean, error in zip(means, errors, strict=True)
    ]
    worst = max(shares)
    if worst <= _MOST_ERROR:
        return []
    types = comparison.network.types
    episodes = round_up(comparison.wait_episodes * (worst / _MOST_ERROR) ** 2)
    return [
        f"Some waits are uncertain by {worst:.1%} ({types[shares.index(worst) % len(types)]}). "
        f"For {_MOST_ERROR:.0%}, give --episodes {episodes} --no-optimum, which simulates "
        f"{round(episodes / comparison.wait_episodes, 1):,g} times as much."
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
        "waits are not long-run ones, nor need their ranking be."
    )
    if comparison.warm_up:
        what += " Waits leave out those who are still there, and so are too low."
    never_leaves = np.isinf(network.patience)
    never_matched = np.any(
        [[not share for share in comparison.policies[label].matched_share] for label in labels],
        axis=0,
    )
    if (types & never_leaves & ((network.plan.slack > 0) | never_matched)).any():
        return [f"{what} Agents who never leave, and are matched too seldom, have no long run."]
    if (types & never_leaves & in_balance(network)).any():
        return [f"{what} They never leave, and supply equals demand, so there may be no long run."]
    slowest = type_settling_times(network)[types & ~never_leaves].max(initial=0)
    longer = max(HORIZON * min(slowest, 1e9), 10 * comparison.horizon)
    longer = round_up(longer)
    return [f"{what} Try a horizon of {longer:,} and a warm-up of {longer // 2:,}."]


def _growing_queues(comparison: Comparison, label: str) -> np.ndarray:
    """Among the types whose queues can outlast the warm-up, those that grew beyond noise."""
    network = comparison.network
    policy = comparison.policies[label]
    assert policy.waits is not None
    can_be_slow = outlasts_any_run(network)
    # A queue of short stays rises and falls with the cycle. The last arrival comes at a slightly
    # different phase from the warm-up's end, so such a queue could seem to have grown.
    shortest_slow_stay = network.cycle.length / 4 if network.cycle else 0
    can_be_slow |= network.fixed_stays & (network.patience > shortest_slow_stay)

    episodes = comparison.wait_episodes
    growth = np.array(policy.waits.queue_growth.mean, float)
    least = np.maximum(_MOST_GROWTH * np.array(policy.mean_queues), _LEAST_GROWTH / episodes)
    # Many queues are tested, so the bar is high. One that is in balance is expected to grow, and
    # does so erratically, so its bar is low.
    strictness = np.where(in_balance(network) & np.isinf(network.patience), 0.5, 1.5)
    errors = strictness * [error or 0 for error in policy.waits.queue_growth.stderr]
    is_real = [
        beyond_noise(mean, error, episodes) for mean, error in zip(growth, errors, strict=True)
    ]
    return can_be_slow & (growth > least) & is_real
