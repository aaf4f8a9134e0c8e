"""Which notes a comparison has, beside those of its kind."""

import dataclasses
from collections.abc import Mapping

from matchgym._kinds import kind_of
from matchgym._model.differences import differences
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._runs.entrants import Entrants
from matchgym._runs.models import ModelPolicy
from matchgym._runs.prepared import PreparedPolicy


def with_notes(
    comparison: Comparison, entrants: Entrants, given: Mapping[str, object], more: list[Note]
) -> Comparison:
    """``given`` holds the settings that the user asked for."""
    policies = entrants.policies
    notes = [note(Topic.LEFT_OUT, reason=reason) for reason in comparison.left_out.values()]
    notes += entrants.notes
    if comparison.has_last_calls and not given.get("last_call"):
        notes.append(note(Topic.LAST_CALLS))
    notes += _replay_notes(comparison) + more + comparison.notes
    depends_on_basis = any(one.depends_on_basis for one in policies)
    notes += kind_of(comparison.network).report.notes(comparison, depends_on_basis)
    for prepared in policies:
        notes += _overruled_notes(comparison, prepared.label, given)
        notes += _network_notes(comparison, prepared)
    models = [one for one in policies if isinstance(one.policy, ModelPolicy)]
    if sampled := [one.label for one in models if one.policy.samples]:
        notes.append(note(Topic.SAMPLED, policies=sampled))
    if rounding := [one.label for one in policies if one.rule and one.rule.rounds_matchings]:
        notes.append(note(Topic.ROUNDED_MATCHINGS, policies=rounding))
    return dataclasses.replace(comparison, notes=notes)


def _replay_notes(comparison: Comparison) -> list[Note]:
    if not comparison.replay:
        return []
    notes = [note(Topic.REPLAY)]
    if comparison.log:
        notes.append(note(Topic.LOG, summary=comparison.log))
    if comparison.skipped_rows:
        notes.append(note(Topic.SKIPPED_ROWS, rows=comparison.skipped_rows))
    return notes


def _overruled_notes(comparison: Comparison, label: str, given: Mapping[str, object]) -> list[Note]:
    own = comparison.policies[label].settings
    overruled = [f"{name}={value}" for name, value in own.items() if given.get(name) is not None]
    return [note(Topic.OVERRULED, policy=label, settings=overruled)] if overruled else []


def _network_notes(comparison: Comparison, prepared: PreparedPolicy) -> list[Note]:
    """For a policy that may have been made for another network."""
    label = prepared.label
    if prepared.made_for is None:
        is_model = isinstance(prepared.policy, ModelPolicy)
        return [note(Topic.UNKNOWN_NETWORK, policy=label)] if is_model else []
    planned = prepared.made_for.network
    changed = differences(planned, comparison.network)
    if not changed:
        return []
    return [note(Topic.OTHER_NETWORK, policy=label, network=planned.name, differences=changed)]
