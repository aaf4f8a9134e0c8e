"""Small facts that follow from a network's attributes."""

import numpy as np

from matchgym._model.network import Network, is_of_individuals, model_of

_CROWD_OF_A_TYPE = 1000  # at most, as one that never leaves is usually matched


def match_label(network: Network, match: int) -> str:
    return " + ".join(network.matches[match].types)


def largest_match(network: Network) -> int:
    """The most agents that any match takes."""
    return max(len(match.types) for match in network.matches)


def has_friction(network: Network) -> bool:
    """Whether any type departs or costs something to hold."""
    return bool(np.isfinite(network.patience).any() or network.holding_costs.any())


def is_idealised(network: Network) -> bool:
    """Whether it has no clock, departures or holding costs, so that regret can stay bounded."""
    return network.time_unit is None and not has_friction(network)


def usual_crowd(network: Network) -> float:
    """With a clock, roughly how many would wait in the busiest slot if nobody were matched."""
    stays = np.minimum(network.patience, 1e30)
    return float(np.minimum(network.slot_rates.max(axis=0) * stays, _CROWD_OF_A_TYPE).sum())


def measure_names(network: Network) -> list[str]:
    """Of all the matches' measures, in the order in which they are first given."""
    if not is_of_individuals(network):
        return []
    return list(dict.fromkeys(name for one in model_of(network).matches for name in one.measures))


def can_fail(network: Network) -> bool:
    return any(getattr(match, "fails", 0) != 0 for match in network.matches)
