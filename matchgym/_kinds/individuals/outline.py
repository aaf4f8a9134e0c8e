"""A market of individuals in outline: one of types, with the same arrivals and mean stays.

A timed market's rules of thumb for horizons, and its notes on them, are applied to that.
"""

import functools

import numpy as np

from matchgym.market._network import Network, parsed_form


@functools.lru_cache(maxsize=8)
def outline(network: Network) -> Network:
    """Every match pays 1, and any agents of its types can make it."""
    # Unlike the parsed rates, slot_rates raises a clear error if the network has none.
    rates = network.slot_rates.T if network.cycle else network.slot_rates[0]
    types = {
        name: {
            "rate": rate,
            "patience": float(patience),
            "holding_cost": own.holding_cost,
            "stay": "fixed" if own.stay == "fixed" else "exponential",
        }
        for (name, own), rate, patience in zip(
            parsed_form(network).types.items(), rates.tolist(), network.patience, strict=True
        )
    }
    members = dict.fromkeys(network.match_types)
    matches = [{"types": np.take(network.types, own).tolist(), "reward": 1} for own in members]
    cycle = network.cycle._asdict() if network.cycle else None
    data = {"time_unit": network.time_unit, "cycle": cycle, "types": types, "matches": matches}
    return Network(data, network.name)
