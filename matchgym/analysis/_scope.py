"""The kinds of market that can be analysed. Every public function loads its network here."""

from matchgym._errors import Inapplicable
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._model.network import Network

_NO_CLOCK = "exact analysis covers networks with no clock. Simulate it with compare"


def load_untimed_or_timed(network: NetworkLike) -> Network:
    """Load a network, and refuse any kind that is not a market of types, with a plan."""
    network = load_network(network)
    if not kind_of(network).has_plan:
        raise Inapplicable(
            f"analysis does not apply to a market of the kind {kind_of(network).name!r}. "
            "Simulate it with compare"
        )
    return network


def load_untimed(network: NetworkLike, if_timed: str = _NO_CLOCK) -> Network:
    """Load a network of the untimed kind. ``if_timed`` is the message for a clock."""
    network = load_untimed_or_timed(network)
    if network.time_unit is not None:
        raise Inapplicable(if_timed)
    return network
