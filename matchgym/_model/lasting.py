"""Which types die out, or pile up, so that a market has no long run."""

import numpy as np

from matchgym._errors import InputError, listing, quoted
from matchgym._model.facts import keeps_its_type
from matchgym._model.network import Network, counts_of, model_of


def dying_types(network: Network) -> list[str]:
    """Those with a count that can fall to 0 for good, as nothing from outside makes it up."""
    counts = counts_of(network)
    if not counts.any():
        return []
    counted, arriving = _names(network, counts > 0), _names(network, network.rates > 0)
    lasting = arriving | (counted & _never_lost(network, arriving))
    for _ in network.types:  # each round reaches those that a return makes of the last
        for match, programs in zip(network.matches, model_of(network).matches, strict=True):
            if lasting.issuperset(match.types):
                lasting |= {one.type for one in programs.returns}
    return [name for name in network.types if name in counted - lasting]


def _never_lost(network: Network, arriving: set[str]) -> set[str]:
    """Types that do not leave, and of whom each match gives back as many as it takes."""
    kept = _names(network, np.isinf(network.patience)) - arriving
    for _ in network.types:
        for match, programs in zip(network.matches, model_of(network).matches, strict=True):
            back = {one.place for one in programs.returns if one.type in kept}
            if len(back) < sum(name in kept for name in match.types):
                kept -= {name for place, name in enumerate(match.types) if place not in back}
    return kept


def require_long_run(network: Network) -> None:
    """A default horizon stands for the long run."""
    if dying := dying_types(network):
        raise InputError(
            f"give a horizon. {listing(map(quoted, dying), 5)} has a count and no rate, and can "
            "leave or be used up, so the market has no long run. A horizon may be a time, such as "
            "'8 hours' for a shift"
        )


def servers_who_pile_up(network: Network) -> list[str]:
    """They keep arriving, never leave, and come back as themselves from every match."""
    is_server = keeps_its_type(network)
    if not is_server.any():
        return []
    found = _names(network, is_server & (network.rates > 0) & np.isinf(network.patience))
    for match, programs in zip(network.matches, model_of(network).matches, strict=True):
        back = {one.place for one in programs.returns if one.keeps_type}
        found -= {name for place, name in enumerate(match.types) if place not in back}
    return [name for name in network.types if name in found]


def _names(network: Network, are_chosen: np.ndarray) -> set[str]:
    return {network.types[i] for i in np.flatnonzero(are_chosen)}
