"""Which notes a comparison has in any market of types, with a clock or without."""

import numpy as np

from matchgym._core.of_types import discarded
from matchgym._model.network import Network
from matchgym._model.ties import has_several_plans
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note


def plan_notes(network: Network, depends_on_basis: bool = True) -> list[Note]:
    """For a plan outside general position."""
    notes = [note(Topic.DEGENERATE)] if network.plan.epsilon == 0 else []
    if depends_on_basis and has_several_plans(network):
        notes.append(note(Topic.SEVERAL_PLANS))
    return notes


def online_bound_notes(comparison: Comparison) -> list[Note]:
    bound = comparison.online_bound
    if bound is None:
        return []
    reward = comparison.best_policy.reward.final.mean
    return [note(Topic.ONLINE_BOUND, bound=bound, policy=comparison.best, reward=reward)]


def discard_notes(comparison: Comparison) -> list[Note]:
    network = comparison.network
    settings = [comparison.setting(label, "discard") for label in comparison.policies]
    by_anyone = np.any([discarded(network, discard) for discard in settings], axis=0)
    has_own_terms = np.isfinite(network.patience) | (network.holding_costs > 0)
    overridden = [network.types[i] for i in np.flatnonzero(has_own_terms & by_anyone)]
    return [note(Topic.DISCARDED, types=overridden)] if overridden else []
