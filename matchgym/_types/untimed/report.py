"""The tables and notes of a comparison with no clock."""

from matchgym._kinds.report import Report
from matchgym._model.facts import has_friction
from matchgym._model.network import Network
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._terminal import counted
from matchgym._types.notes import discard_notes, online_bound_notes, plan_notes


class UntimedReport(Report):
    def episode_length(self, comparison: Comparison) -> str:
        return counted(comparison.horizon, "period")

    def shows_types(self, network: Network) -> bool:
        return has_friction(network)

    def network_notes(self, network: Network) -> list[Note]:
        return plan_notes(network)

    def notes(self, comparison: Comparison, depends_on_basis: bool) -> list[Note]:
        notes = _horizon_notes(comparison) + plan_notes(comparison.network, depends_on_basis)
        if not comparison.has_optimum:
            notes.append(note(Topic.NO_OPTIMUM, why=comparison.why_no_optimum))
        elif has_friction(comparison.network):
            notes.append(note(Topic.FRICTION_IGNORED))
        return notes + online_bound_notes(comparison) + discard_notes(comparison)


def _horizon_notes(comparison: Comparison) -> list[Note]:
    longer = comparison.suggested_horizon
    if longer is None:
        return []
    notes = []
    if rising := [label for label, policy in comparison.policies.items() if policy.rising]:
        notes.append(note(Topic.RISING, policies=rising, horizon=longer))
    if comparison.short_horizon:
        epsilon = comparison.network.plan.epsilon
        notes.append(note(Topic.SHORT_HORIZON, epsilon=epsilon, horizon=longer))
    return notes
