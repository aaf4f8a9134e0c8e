"""What a reader must know before trusting a comparison's numbers. Its kind has notes of its own."""

import dataclasses
from collections.abc import Mapping, Sequence

from matchgym._kinds import kind_of
from matchgym._results.comparison import Comparison
from matchgym._runs.entrants import Entrants
from matchgym._runs.models import ModelPolicy
from matchgym._runs.prepared import PreparedPolicy
from matchgym._terminal import joined
from matchgym.market._differences import differences


def with_notes(
    comparison: Comparison, entrants: Entrants, given: Mapping[str, object], on_replay: list[str]
) -> Comparison:
    """``given`` holds the settings that the user asked for, and ``on_replay`` notes on its log."""
    policies = entrants.policies
    notes = [f"Left out: {reason}." for reason in comparison.left_out.values()]
    notes += entrants.notes + _last_call_notes(comparison, policies, given)
    notes += _replay_notes(comparison) + on_replay
    depends_on_basis = any(one.depends_on_basis for one in policies)
    notes += kind_of(comparison.network).report.notes(comparison, depends_on_basis)
    for prepared in policies:
        notes += _overruled_notes(comparison, prepared.label, given)
        notes += _training_notes(comparison, prepared)
    batching = [one.label for one in policies if one.batch_interval > 1]
    if batching:
        notes.append(f"Final regret of {', '.join(batching)} depends on the time since a batch.")
    return dataclasses.replace(comparison, notes=notes)


def _last_call_notes(
    comparison: Comparison, policies: Sequence[PreparedPolicy], given: Mapping[str, object]
) -> list[str]:
    if not comparison.has_last_calls:
        return []
    notes = []
    if not given.get("last_call"):
        notes.append(
            "A last call tells a policy that an agent is about to leave. If you would not know "
            "that, give --no-last-call (last_call=False)."
        )
    can_take_them = [
        one.label for one in policies if one.made_for is None and not one.env.settings.last_call
    ]
    if can_take_them:
        notes.append(
            f"With --last-call (last_call=True), {joined(can_take_them)} would get them too."
        )
    return notes


def _replay_notes(comparison: Comparison) -> list[str]:
    if not comparison.replay:
        return []
    notes = [
        "This is a replay of one arrival path. Errors cover only what the log leaves to chance, "
        "and the guarantees, which assume random arrivals, do not apply."
    ]
    if comparison.log:
        notes.append(comparison.log)
    checkpoints = len(comparison.periods)
    if checkpoints < comparison.horizon and not comparison.by_reward:
        notes.append(f"All-time regret is the worst of {checkpoints:,} checkpoints.")
    if comparison.skipped_rows:
        notes.append(f"Invalid rows skipped in the log: {comparison.skipped_rows:,}.")
    return notes


def _overruled_notes(comparison: Comparison, label: str, given: Mapping[str, object]) -> list[str]:
    own = comparison.policies[label].settings
    overruled = [f"{name}={value}" for name, value in own.items() if given.get(name) is not None]
    if not overruled:
        return []
    return [f"Against the settings given, {label} runs with {joined(overruled)}."]


def _training_notes(comparison: Comparison, prepared: PreparedPolicy) -> list[str]:
    """For a policy that may have been made for another network."""
    label = prepared.label
    made_for = prepared.made_for
    if made_for is None:
        if isinstance(prepared.policy, ModelPolicy):
            return [f"{label} does not record its network or settings; check that they are these."]
        return []
    changed = differences(made_for.network, comparison.network)
    if not changed:
        return []
    return [f"{label} was made for {made_for.network.name}, with other {joined(changed)}."]
