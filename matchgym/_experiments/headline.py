"""Whether any policy beats the baseline, in words."""

import math

from matchgym._results.columns import rate_title
from matchgym._results.comparison import Comparison, Difference
from matchgym._results.estimates import beyond_noise, can_show_a_tie, margin
from matchgym._terminal import counted, number


def deciding_figure(comparison: Comparison) -> str:
    """The reward rate if it is a long-run one, and otherwise what ranks the policies."""
    has_rates = all(policy.reward_rate for policy in comparison.policies.values())
    return "reward_rate" if has_rates and comparison.warm_up else comparison.ranked_by


def against_baseline(comparison: Comparison) -> list[str]:
    """A sentence with the answer, and one with its size. There are none without a baseline."""
    figure = deciding_figure(comparison)
    gaps = {
        label: one
        for label, policy in comparison.policies.items()
        for one in policy.from_baseline
        if one.figure == figure and not one.type
    }
    if not gaps:
        return []
    episodes = comparison.wait_episodes if figure == "reward_rate" else comparison.episodes
    sign = 1 if comparison.by_reward else -1  # of a difference that is a gain
    better, not_worse = [], []
    for label, gap in gaps.items():
        if beyond_noise(sign * gap.mean, gap.stderr, episodes):
            better.append(label)
        if not beyond_noise(-sign * gap.mean, gap.stderr, episodes):
            not_worse.append(label)
    label = max(better or not_worse or gaps, key=lambda label: sign * gaps[label].mean)
    gap = gaps[label]
    name = _name(comparison)

    baseline = f"the baseline, {comparison.baseline}"
    if better:
        answer = f"{label} {_change(comparison, gap)} than {baseline}."
    elif not not_worse:
        answer = f"No policy beats {baseline}: the nearest, {label}, {_change(comparison, gap)}."
    elif can_show_a_tie(gap.stderr, episodes):
        answer = f"No policy clearly beats {baseline}: {label} is tied with it on {name}."
    else:
        verb = "is" if episodes == 1 else "are"
        few = f"{counted(episodes, 'episode')} {verb} too few"
        answer = f"{few} to tell whether any policy beats {baseline}."

    size = f"For {label}, the difference in {name} is {number(gap.mean)}"
    reach = margin(gap.mean, gap.stderr, episodes)
    if 0 < reach < math.inf:
        size += (
            f", with a 95% interval from {number(gap.mean - reach)} to {number(gap.mean + reach)}"
        )
    return [answer, f"{size}."]


def _change(comparison: Comparison, gap: Difference) -> str:
    """Such as "earns 4.2% more reward a day". A share of a regret, or of a loss, would mislead."""
    amount = number(abs(gap.mean))
    if comparison.by_reward and gap.baseline > 0:
        two_digits = float(f"{100 * abs(gap.mean) / gap.baseline:.2g}")
        amount = f"{two_digits:,g}%"
    verb = "earns" if comparison.by_reward else "has"
    where = " in this replay" if comparison.replay else ""
    return f"{verb} {amount} {'more' if gap.mean > 0 else 'less'} {_name(comparison)}{where}"


def _name(comparison: Comparison) -> str:
    if deciding_figure(comparison) == "reward_rate":
        return rate_title(comparison)
    return "reward" if comparison.by_reward else "all-time regret"
