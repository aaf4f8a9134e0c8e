"""``optimal``: the best possible policy on a small network, and its long-run regret."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from matchgym._core.chains.long_run import LongRun, find_long_run
from matchgym._core.chains.policy_iteration import Solution
from matchgym._core.chains.size import TooLarge, undecided, with_no_policy
from matchgym._errors import Inapplicable, flag, one_of
from matchgym._files.networks import NetworkLike
from matchgym._model.facts import has_friction
from matchgym._model.network import Network
from matchgym.agents._availability_table import AVAILABILITY_MODES
from matchgym.agents._optimal import Optimal, check_solvable, solved
from matchgym.analysis._best_table import BestFound, best_found
from matchgym.analysis._scope import load_untimed
from matchgym.envs import DynamicMatchingEnv

# The range of the tolerance to which the policy that was found is evaluated.
_FINEST_TOLERANCE = 1e-10
_COARSEST_TOLERANCE = 2e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best long run among policies that make at most one match a period.

    Attributes:
        fluid_regret: What ``policy`` attains, evaluated as ``long_run`` would. None with departures
            or holding costs, where regret grows and ``reward_per_period`` is the measure.
        error: An estimate of how much better the true best could be: how far the truncated chain's
            answer is from the evaluation, plus how far it moved when its cut last widened.
        mean_queues: Under ``policy``, shape (n,).
        states: The number of states in the policy's table.
        policy: A function from an environment to the policy. It also goes by ``"optimal"``.
        reward_per_period: What matches pay, less holding costs.
    """

    fluid_regret: float | None
    error: float
    mean_queues: np.ndarray
    states: int
    policy: Callable[[object], Optimal] = Optimal
    reward_per_period: float | None = None


def optimal(
    network: NetworkLike, *, discard: bool = True, observation: str = "lengths"
) -> Optimum | BestFound:
    """The best policy that makes at most one match a period, and discards under-demanded agents.

    It is found by policy iteration. A policy that keeps those agents, or makes several matches a
    period, can do better.

    With availability alone it is the best table that was found, by the natural policy gradient on
    the exact chain. That table may be random and may wait, and ``print`` shows it as rules.

    Args:
        network: Anything that ``load_network`` takes. It must be small, and have no clock. With no
            departures or holding costs, its plan must not be degenerate.
        discard: False keeps under-demanded agents. That needs departures or holding costs.
        observation: What the policy sees: ``"lengths"``, ``"availability"`` or
            ``"local_availability"``. The last two allow no departures or holding costs.

    Returns:
        The policy and its long-run figures. With lengths, also an estimate of their error.

    Raises:
        TooLarge: With the number of states, if there are too many.

    Examples:
        >>> from matchgym import analysis
        >>> round(analysis.optimal("path4").fluid_regret, 1)
        3.6
        >>> round(analysis.long_run("path4", "sp").fluid_regret, 1)  # a greedy policy
        4.0
    """
    network = load_untimed(network, "optimal covers networks with no clock. Use learn")
    one_of("observation mode", observation, ("lengths", *AVAILABILITY_MODES))
    discard = flag("discard", discard)
    try:
        if observation == "lengths":
            return _with_lengths(network, discard)
        if not discard:
            raise Inapplicable("the best table of availability needs discard=True")
        return best_found(network, observation)
    except TooLarge as error:
        raise with_no_policy(error) from None


def _with_lengths(network: Network, discard: bool) -> Optimum:
    check_solvable(network)
    if not discard and not has_friction(network):
        raise Inapplicable("with no departures or holding costs, optimal needs discard=True")
    solution = solved(network, discard)
    states = len(solution.queues)
    run = _evaluate(network, discard, _evaluation_tolerance(solution))
    cost = _cost(network, run)
    if cost is None or run.mean_queues is None:
        raise undecided(network, "the best policy on a cut does not settle beyond it", states)
    # A search that stopped early took a long last stride, which says little of what is left.
    last_change = 0.0 if solution.stopped_early else solution.change
    return Optimum(
        fluid_regret=run.fluid_regret,
        error=last_change + abs(cost - solution.cost),
        mean_queues=run.mean_queues,
        states=states,
        reward_per_period=run.reward_per_period,
    )


def _evaluation_tolerance(solution: Solution) -> float:
    """Finer than the search's own, though less so if that stopped early to save time."""
    tolerance = solution.cut_mass / (10 if solution.stopped_early else 100)
    return min(max(tolerance, _FINEST_TOLERANCE), _COARSEST_TOLERANCE)


def _evaluate(network: Network, discard: bool, tolerance: float) -> LongRun:
    """The long run of ``Optimal``, which also acts in the states beyond the search's cut."""
    env = DynamicMatchingEnv(network, discard=discard)
    policy = Optimal(env)
    return find_long_run(
        network, env.markets.rules, lambda obs, _masks: policy.probabilities(obs), tolerance
    )


def _cost(network: Network, run: LongRun) -> float | None:
    """The run's figure to set beside ``Solution.cost``, or None if it has none."""
    if not has_friction(network):
        return run.fluid_regret
    if run.reward_per_period is None:
        return None
    return -run.reward_per_period
