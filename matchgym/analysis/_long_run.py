"""``long_run``: a policy's exact stationary queues, regret and reward."""

from matchgym._core.chains.long_run import LEAST_TOLERANCE, LongRun, find_long_run
from matchgym._core.chains.size import check_size
from matchgym._errors import InputError, amount
from matchgym._files.networks import NetworkLike
from matchgym.analysis._probabilities import analysed_policy
from matchgym.analysis._scope import load_untimed

_MOST_TOLERANCE = 1e-3


def long_run(
    network: NetworkLike, policy: object, *, tolerance: float = 1e-10, **settings: object
) -> LongRun:
    """The stationary queues, fluid regret and reward of a policy that starts from empty queues.

    The Markov chain of the queues is truncated to a cut, which widens until the chain spends almost
    no time at its edge.

    Args:
        network: Anything that ``load_network`` takes. It must be small, and have no clock.
        policy: Anything that ``compare`` takes. It must have ``probabilities(obs)`` and no memory,
            or be a trained model, which acts as it does in ``compare``.
        tolerance: The share of time at the edge of the cut to aim for, from 1e-13 to 1e-3. Up to
            1e-6 is accepted if states run out.
        **settings: Arguments of ``DynamicMatchingEnv``, such as ``discard``.

    Returns:
        Whether the queues settle and, if they do, the long-run figures.

    Raises:
        TooLarge: With the number of states, if there are too many, or if it is undecided whether
            the queues settle.

    Examples:
        >>> from matchgym import analysis
        >>> run = analysis.long_run("paw", "lq")
        >>> run.stable, round(run.fluid_regret, 4)
        (True, 3.2162)
    """
    network = load_untimed(network)
    if not LEAST_TOLERANCE <= amount("tolerance", tolerance) <= _MOST_TOLERANCE:
        raise InputError(f"tolerance must be from 1e-13 to 1e-3, not {tolerance}")
    analysed = analysed_policy(network, policy, settings)
    check_size(network)
    return find_long_run(network, analysed.rules, analysed.probabilities, tolerance)
