"""``bounds``: what can be proved of a network without solving it."""

from matchgym._files.networks import NetworkLike, load_network
from matchgym.market._bounds import Bounds, all_bounds


def bounds(network: NetworkLike) -> Bounds:
    """The paper's bounds on regret and queues, and the online bound on reward, where they hold."""
    return all_bounds(load_network(network))
