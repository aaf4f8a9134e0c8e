"""Small facts that follow from a network's attributes."""

import itertools
from collections.abc import Sequence

import numpy as np

from matchgym._model.network import Network, counts_of, is_of_individuals, model_of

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
    arriving = np.minimum(network.slot_rates.max(axis=0) * stays, _CROWD_OF_A_TYPE)
    return float(arriving.sum() + counts_of(network).sum())


def measure_names(network: Network) -> list[str]:
    """Of all the matches' measures, in the order in which they are first given."""
    if not is_of_individuals(network):
        return []
    return list(dict.fromkeys(name for one in model_of(network).matches for name in one.measures))


def can_fail(network: Network) -> bool:
    return any(getattr(match, "fails", 0) != 0 for match in network.matches)


def most_returning(network: Network) -> int:
    """The most members of one match who come back."""
    return max(len(getattr(match, "returns", ())) for match in network.matches)


def keeps_its_type(network: Network) -> np.ndarray:
    """For each type, whether some match has it come back as itself at once.

    The routes, servers' prices, fitting and ``lasting`` go by this. They follow no change of type.
    """
    found = np.zeros(len(network.types), bool)
    for match in model_of(network).matches if is_of_individuals(network) else ():
        for one in match.returns:
            found[network.types.index(one.type)] |= one.keeps_type
    return found


def return_types(network: Network) -> list[list[tuple[str, str]]]:
    """For each match, the old and the new type of each member who comes back."""
    return [
        [(match.types[one.place], one.type) for one in programs.returns]
        for match, programs in zip(network.matches, model_of(network).matches, strict=True)
    ]


def need_not_arrive(network: Network) -> np.ndarray:
    """For each type, whether it has a count, or a return makes it of another type."""
    by_match = return_types(network) if most_returning(network) else []
    made = {new for changes in by_match for old, new in changes if new != old}
    return (counts_of(network) > 0) | np.array([name in made for name in network.types])


def on_a_cycle(network: Network, changes: Sequence[tuple[str, str]]) -> np.ndarray:
    """For each type, whether these changes from one type to another can bring it back to itself."""
    reached = set(changes)
    for middle in {new for _, new in changes}:  # Warshall's algorithm
        olds = [old for old, new in reached if new == middle]
        news = [new for old, new in reached if old == middle]
        reached.update(itertools.product(olds, news))
    return np.array([(name, name) in reached for name in network.types])


def server_types(network: Network) -> np.ndarray:
    """For each type, whether it can come back as itself, at once or by way of other types.

    These are the *servers* of a report, whose busy time the market records.
    """
    by_match = return_types(network) if most_returning(network) else []
    return on_a_cycle(network, [change for changes in by_match for change in changes])


def count_of_servers(network: Network) -> int:
    """How many agents are there at the start, of the types that come back."""
    return int(counts_of(network)[server_types(network)].sum())
