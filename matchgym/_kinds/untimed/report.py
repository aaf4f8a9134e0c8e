"""The tables and notes of a comparison with no clock."""

from matchgym._kinds.of_types.notes import (
    NO_OPTIMUM,
    discard_notes,
    online_bound_notes,
    tie_caveats,
)
from matchgym._kinds.parts.report import UNSETTLED, Report
from matchgym._results.columns import Columns, regret_columns, reward_columns
from matchgym._results.comparison import Comparison
from matchgym._results.type_columns import type_columns
from matchgym._terminal import counted, joined
from matchgym.market._facts import has_friction

DEGENERATE = "is degenerate (ε = 0), so regret may grow like √t"
UPPER_BOUNDS = (
    "The plan and the offline optimum ignore departures and holding costs, so they are upper "
    "bounds: regret includes losses that no policy can avoid, and no guarantee applies."
)


class UntimedReport(Report):
    period_axis = "period"
    log_periods = True
    features_waits = False

    def episode_length(self, comparison: Comparison) -> str:
        return counted(comparison.horizon, "period")

    def policy_columns(self, comparison: Comparison, wide: bool) -> Columns:
        if comparison.by_reward:  # as it is without the optimum
            return reward_columns(comparison, wide)
        return regret_columns(comparison, wide)

    def type_columns(self, comparison: Comparison, wide: bool) -> Columns:
        return type_columns(comparison, wide) if has_friction(comparison.network) else {}

    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[str]:
        network = comparison.network
        notes = _horizon_notes(comparison)
        if network.plan.epsilon == 0:
            notes.append(f"The plan {DEGENERATE}.")
        if depends_on_basis:
            notes += tie_caveats(network)
        if not comparison.has_optimum:
            notes.append(f"{NO_OPTIMUM} {comparison.why_no_optimum}".strip())
        elif has_friction(network):
            notes.append(UPPER_BOUNDS)
        return notes + online_bound_notes(comparison) + discard_notes(comparison)


def _horizon_notes(comparison: Comparison) -> list[str]:
    causes = []
    rising = [label for label, policy in comparison.policies.items() if policy.rising]
    if rising:
        causes.append(f"the regret of {joined(rising)} is still rising")
    if comparison.short_horizon:
        causes.append(f"the horizon is short for the gap ε = {comparison.network.plan.epsilon:.3g}")
    if not causes:
        return []
    return [
        f"{UNSETTLED} {' and '.join(causes)}, so all-time regret may be far higher; "
        f"try a horizon of {comparison.suggested_horizon:,}."
    ]
