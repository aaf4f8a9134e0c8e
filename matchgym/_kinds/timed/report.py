"""The tables and notes of a comparison with a clock."""

import numpy as np

from matchgym._kinds.of_types.notes import (
    NO_OPTIMUM,
    discard_notes,
    online_bound_notes,
    tie_caveats,
)
from matchgym._kinds.parts.report import Report
from matchgym._results.columns import Columns, reward_columns
from matchgym._results.comparison import Comparison
from matchgym._results.type_columns import slot_columns, type_columns
from matchgym._terminal import counted, joined
from matchgym.market._durations import arrivals_a_cycle
from matchgym.market._facts import largest_match
from matchgym.market._ties import has_several_plans


class TimedReport(Report):
    period_axis = "arrivals"
    log_periods = False
    features_waits = True

    def episode_length(self, comparison: Comparison) -> str:
        duration = comparison.best_policy.duration
        time = f"{duration:,.0f}" if duration >= 100 else f"{duration:,.2f}"
        return f"{counted(comparison.horizon, 'arrival')} ({time} {comparison.network.time_unit}s)"

    def conditions(self, comparison: Comparison) -> list[str]:
        return ["with last calls" if comparison.has_last_calls else "no last calls"]

    def policy_columns(self, comparison: Comparison, wide: bool) -> Columns:
        return reward_columns(comparison, wide)

    def type_columns(self, comparison: Comparison, wide: bool) -> Columns:
        return type_columns(comparison, wide)

    def slot_columns(self, comparison: Comparison) -> Columns:
        return slot_columns(comparison)

    def key(self, comparison: Comparison) -> list[str]:
        waits = f"Waits are in {comparison.network.time_unit}s"
        if comparison.warm_up:
            waits += f", after a warm-up of {counted(comparison.warm_up, 'arrival')}"
        elif not comparison.replay:
            waits += ", within an episode and not in the long run"
        if comparison.wait_episodes > comparison.episodes:
            waits += f", and from {comparison.wait_episodes:,} episodes"
        return [f"{waits}. A mean or a percentile counts those who were not matched too."]

    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[str]:
        notes = self.episode_notes(comparison) + _tie_notes(comparison, depends_on_basis)
        notes += optimum_notes(comparison)
        return notes + online_bound_notes(comparison) + discard_notes(comparison)

    def episode_notes(self, comparison: Comparison) -> list[str]:
        """On how the start and the end of an episode bear on its figures."""
        notes = []
        if not comparison.replay:
            if np.isinf(comparison.network.patience).all():
                notes.append("No type has a patience, so nobody leaves.")
            notes += _part_cycle_notes(comparison)
        if not comparison.settings.play_out:
            notes += _episode_end_notes(comparison)
        return notes


def _tie_notes(comparison: Comparison, depends_on_basis: bool) -> list[str]:
    network = comparison.network
    if depends_on_basis and any(comparison.setting(one, "discard") for one in comparison.policies):
        return tie_caveats(network)
    choices = [
        (i, reward)
        for types, reward in zip(network.match_types, network.rewards.tolist(), strict=True)
        for i in set(types)
    ]
    if len(set(choices)) == len(choices) and not (depends_on_basis and has_several_plans(network)):
        return []
    return [
        "Rewards are tied, and most policies then follow the order in which matches are listed. "
        "Another order can give each type a very different share and wait. To set a priority, "
        "list that match first or let it pay a little more."
    ]


def _part_cycle_notes(comparison: Comparison) -> list[str]:
    """If an episode is neither about one cycle long, nor long enough for the rest not to matter."""
    cycle = arrivals_a_cycle(comparison.network)
    if cycle is None:
        return []
    cycles = comparison.horizon / cycle
    if cycles >= 1.9 or abs(cycles - 1) <= 0.1:
        return []
    return [
        f"An episode covers {cycles:.0%} of a cycle, so some slots count for more than their "
        f"share. A whole one is about {cycle:,.0f} arrivals."
    ]


def _episode_end_notes(comparison: Comparison) -> list[str]:
    """Those who wait at the end earn nothing, which counts against a policy that keeps more.

    A policy is named if twice the usual worth of its extra waiting agents would close its gap.
    """
    best = comparison.best_policy
    assert best.arrived is not None
    matched = np.dot(best.arrived, [share or 0 for share in best.matched_share])
    reward_an_agent = best.reward.final.mean / matched if matched else 0.0
    leaves = np.isfinite(comparison.network.patience)
    slighted = []
    for label, policy in comparison.policies.items():
        gap = best.reward.final.mean - policy.reward.final.mean
        extra_waiting = np.subtract(policy.mean_queues, best.mean_queues)[leaves].sum()
        if 0 < gap < 2 * reward_an_agent * extra_waiting:
            slighted.append(label)
    if not slighted:
        return []
    return [
        f"Agents who still wait when an episode ends earn nothing, which may be why "
        f"{joined(slighted)} fell behind. Without --no-play-out, they have their turn."
    ]


def optimum_notes(comparison: Comparison) -> list[str]:
    if comparison.optimum_exact is None:
        return [f"{NO_OPTIMUM} {comparison.why_no_optimum}".strip()]
    notes = []
    if comparison.optimum_exact[-1] and not all(comparison.optimum_exact):
        notes.append(
            "The optimum is exact at the horizon. At some earlier checkpoints a proved upper bound "
            "stands for it, so regret over time is at most what is shown."
        )
    elif not comparison.optimum_exact[-1]:
        notes.append(
            "With matches of three or more, the optimum could not be proved at every checkpoint. A "
            "proved upper bound stands for it, so regret is at most what is shown (≤)."
        )
    if comparison.best_policy.net_regret is not None:
        notes.append(
            "Final regret and the share of the optimum are against an optimum that pays its "
            "holding costs. Regret over time is against one that pays none."
        )
    elif comparison.network.holding_costs.any():
        only_pairs = largest_match(comparison.network) <= 2
        why = "would take too long" if only_pairs else "is known only for pairs"
        notes.append(
            f"The offline optimum pays no holding costs, as one that does {why}. So regret is at "
            f"most what is shown (≤). {comparison.why_no_optimum}".strip()
        )
    return notes
