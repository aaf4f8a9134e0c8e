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
    """The names, for a note to the user, of what differs between two networks of the same shape."""
    is_same = {
        "rates": np.array_equal(one.slot_rates, other.slot_rates),
        "rewards": np.array_equal(one.rewards, other.rewards),
        "patience": np.array_equal(one.patience, other.patience),
        "holding costs": np.array_equal(one.holding_costs, other.holding_costs),
        "kinds of stay": np.array_equal(one.fixed_stays, other.fixed_stays),
        "cycle": one.cycle == other.cycle,
    }
    return [name for name, same in is_same.items() if not same]
