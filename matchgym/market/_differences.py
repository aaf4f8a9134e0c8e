"""How two networks differ, for a policy that was made for one and is scored on the other."""

import numpy as np

from matchgym.market._network import Network


def same_shape(one: Network, other: Network) -> bool:
    """Whether observations and actions mean the same in both."""
    return (
        one.types == other.types
        and one.match_types == other.match_types
        and one.time_unit == other.time_unit
    )


def differences(one: Network, other: Network) -> list[str]:
    """What differs between two networks of the same shape."""
    parts = {
        "rates": lambda network: network.slot_rates,
        "rewards": lambda network: network.rewards,
        "patience": lambda network: network.patience,
        "holding costs": lambda network: network.holding_costs,
        "kinds of stay": lambda network: network.fixed_stays,
        "cycle": lambda network: network.cycle or (),
    }
    return [name for name, part in parts.items() if not np.array_equal(part(one), part(other))]
