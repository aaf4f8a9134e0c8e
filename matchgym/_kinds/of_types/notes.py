"""Notes on a comparison that apply with a clock or without."""

import numpy as np

from matchgym._errors import listing
from matchgym._results.comparison import Comparison
from matchgym._terminal import number
from matchgym.market._network import Network
from matchgym.market._ties import has_several_plans

NO_OPTIMUM = "The offline optimum was not computed."


def tie_caveats(network: Network) -> list[str]:
    """What depends on which optimal plan was chosen, and what to do. Empty if there is one plan."""
    if not has_several_plans(network):
        return []
    discarded = [network.types[i] for i in np.flatnonzero(network.plan.under_demanded)]
    who = f"who is discarded ({listing(discarded, 4)}), " if discarded else ""
    return [
        "Rewards are tied, so there are several optimal plans, and the order of the matches picks "
        f"one. It decides {who}what active_only allows, and the matches that sp, rg, lq and other "
        "policies of active matches use, which can raise regret many times over. To be "
        "free of that choice, use max-weight, and give discard=False (--no-discard)."
    ]


def online_bound_notes(comparison: Comparison) -> list[str]:
    bound = comparison.online_bound
    if bound is None:
        return []
    if comparison.network.holding_costs.any():
        # An empty start pays less for holding than the long run does, and can beat its rate.
        meaning = "An episode starts empty, and so can earn more."
    elif comparison.best_policy.reward.final.mean >= bound:
        meaning = f"{comparison.best} reaches that in these episodes."
    else:
        reward = comparison.best_policy.reward.final
        meaning = (
            f"{comparison.best} falls short of that by {number(bound - reward.mean, reward.stderr)}"
            ", which is the most of its regret that can be avoided."
        )
    return [
        f"Without knowing the future, no policy can expect more than {number(bound)} at the "
        f"long-run rate (the online bound). {meaning}"
    ]


def discard_notes(comparison: Comparison) -> list[str]:
    network = comparison.network
    under_demanded = network.plan.under_demanded
    notes = []

    has_own_terms = np.isfinite(network.patience) | (network.holding_costs > 0)
    overridden = [network.types[i] for i in np.flatnonzero(has_own_terms & under_demanded)]
    if overridden and any(comparison.setting(label, "discard") for label in comparison.policies):
        notes.append(
            f"Under-demanded agents ({listing(overridden, 5)}) are discarded at once, whatever "
            "their patience or holding cost. To keep them, give discard=False or --no-discard."
        )

    keepers = [label for label in comparison.policies if not comparison.setting(label, "discard")]
    if comparison.settings.discard and keepers and under_demanded.any():
        notes.append(f"Mean queues of {', '.join(keepers)} include agents that others discard.")
    return notes
