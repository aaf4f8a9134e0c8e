"""What a reader must know before trusting a comparison's numbers."""

from typing import Any

from matchgym.envs._shared import DEGENERATE
from matchgym.market._network import Network

UPPER_BOUNDS = (
    "The plan and the offline optimum ignore departures and holding costs, so they are upper "
    "bounds: regret includes losses that no policy can avoid, and no guarantee applies."
)


def comparison_notes(network: Network, data: dict[str, Any]) -> list[str]:
    """Sentences about the result ``data``."""
    notes = [f"Left out: {reason}." for reason in data["left_out"].values()]
    if data["replay"]:
        notes.append(
            "This is a replay of one arrival path. Errors cover only the randomness of policies "
            "and departures, and the guarantees, which assume random arrivals, do not apply."
        )
        if len(data["periods"]) < data["periods"][-1]:
            notes.append(f"All-time regret is the worst of {len(data['periods']):,} checkpoints.")
    if data["skipped_rows"]:
        notes.append(f"Invalid rows skipped in the log: {data['skipped_rows']:,}.")
    if network.plan.epsilon == 0:
        notes.append(f"The plan {DEGENERATE}.")
    if network._has_friction:
        notes.append(UPPER_BOUNDS)
    policies = data["policies"]
    keepers = [name for name in policies if policies[name]["settings"].get("discard") is False]
    if keepers and network.plan.under_demanded.any():
        notes.append(f"Mean queues of {', '.join(keepers)} include agents that others discard.")
    return notes
