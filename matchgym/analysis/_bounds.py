"""``bounds``: what can be proved of a network without solving it."""

from matchgym._files.networks import NetworkLike
from matchgym._model.bounds import Bounds, all_bounds
from matchgym.analysis._scope import load_untimed_or_timed


def bounds(network: NetworkLike) -> Bounds:
    """The paper's bounds on regret and queues, and the online bound on reward, where they hold.

    Args:
        network: Anything that ``load_network`` takes. It may be timed, and of any size.

    Returns:
        The bounds whose assumptions the network meets, and why each of the others is missing.

    Examples:
        >>> from matchgym import analysis
        >>> found = analysis.bounds("paw")
        >>> round(found.regret["rg"])
        1440
        >>> found.missing["sp"]
        'the active matches have an odd cycle'
    """
    return all_bounds(load_untimed_or_timed(network))
