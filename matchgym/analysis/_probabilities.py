"""From any policy to a function that gives its action probabilities in many states at once."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numba.extending import is_jitted

from matchgym._core.chains.space import ActionProbabilities, legal_probabilities
from matchgym._core.chains.transitions import observations, successors
from matchgym._core.settings import Settings
from matchgym._core.untimed import UntimedRules
from matchgym._errors import Inapplicable
from matchgym._model.network import Network
from matchgym._policies.names import resolve
from matchgym._runs.models import ModelPolicy
from matchgym._runs.prepared import PreparedPolicy, prepare
from matchgym.agents._base.checks import checked_chances
from matchgym.agents._base.policy import MemorylessPolicy, Policy, RememberingPolicy, overrides
from matchgym.envs._shared import log_caveats

# The test for memory: how many periods it walks, and how far two answers may differ.
_WALK_PERIODS = 100
_SAME_ANSWER = 1e-6


class AnalysedPolicy(NamedTuple):
    """All that a Markov chain needs of a policy."""

    rules: UntimedRules  # of the environment that it acts in
    probabilities: ActionProbabilities


class _Answer(NamedTuple):
    obs: np.ndarray
    masks: np.ndarray
    probabilities: np.ndarray


def analysed_policy(
    network: Network, policy: object, settings: Mapping[str, object]
) -> AnalysedPolicy:
    """Build a policy on an untimed network, and refuse it if its queues are no Markov chain.

    Args:
        network: The network.
        policy: Whatever ``compare`` takes.
        settings: The environment's arguments that the user gave.
    """
    prepared = prepare("", resolve(policy), network, Settings.of(settings), fixed=settings)
    log_caveats(network)  # an analysis has no notes
    built = prepared.policy
    _check_readable(built)
    if prepared.wrapped_env is not prepared.env:
        raise Inapplicable("exact analysis asks about plain observations, and takes no wrappers")
    if prepared.setup.settings.multi_match:
        raise Inapplicable("exact analysis covers one match a period, not multi_match=True")
    rules = prepared.env.markets.rules
    if _has_shipped_probabilities(built):
        return AnalysedPolicy(rules, lambda obs, _masks: built.probabilities(obs))
    if isinstance(built, ModelPolicy):
        analysed = AnalysedPolicy(rules, functools.partial(_model_probabilities, built))
    else:
        analysed = AnalysedPolicy(rules, functools.partial(_users_probabilities, prepared))
    _check_no_memory(built, network, analysed)
    return analysed


def _has_shipped_probabilities(policy: object) -> bool:
    """Whether its ``probabilities`` is matchgym's own, which takes a batch and has no memory."""
    return isinstance(policy, MemorylessPolicy) and not overrides(policy, "probabilities")


def _check_readable(policy: object) -> None:
    """Refuse a policy that has no probabilities, or is known not to act by them."""
    if isinstance(policy, ModelPolicy):
        return
    if is_jitted(policy):
        raise Inapplicable(
            "exact analysis needs the chance of each action, which a numba.njit function does not "
            "give. If it uses only availability, write it as an agents.AvailabilityTable. "
            "Otherwise give an object with probabilities(obs)"
        )
    if not hasattr(policy, "probabilities"):
        raise _unsuitable(policy, "has none")
    if isinstance(policy, RememberingPolicy):
        raise _unsuitable(policy, "has memory")
    if isinstance(policy, Policy) and _has_shipped_probabilities(policy):
        acts_otherwise = overrides(policy, "act") or overrides(policy, "predict")
        if acts_otherwise:
            raise Inapplicable(
                f"{type(policy).__name__} overrides how it acts, but not probabilities(obs), which "
                "is what exact analysis reads"
            )


def _model_probabilities(policy: ModelPolicy, obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
    chances = policy.chances(obs, masks)
    if policy.predictor.state is not None:
        raise _unsuitable(policy.model, "is recurrent")
    return chances


def _users_probabilities(
    prepared: PreparedPolicy, obs: np.ndarray, masks: np.ndarray
) -> np.ndarray:
    """Ask about one observation at a time. Its environment is never run, so is lent each mask."""
    chances = np.empty(masks.shape)
    for k, mask in enumerate(masks.astype(bool)):
        vars(prepared.env)["action_masks"] = mask.copy
        chances[k] = checked_chances(prepared.policy.probabilities(obs[k]), len(mask))
    return chances


def _check_no_memory(policy: object, network: Network, analysed: AnalysedPolicy) -> None:
    """Walk the chain a little, and then ask about the same states again in another order."""
    n = len(network.types)
    rng = np.random.default_rng(0)
    queues = np.zeros((1, n), int)
    answers = []
    for arrival in rng.choice(n, (_WALK_PERIODS, 1), p=network.rates):
        obs, masks = observations(analysed.rules, queues, arrival)
        probabilities = analysed.probabilities(obs, masks)
        answers.append(_Answer(obs, masks, probabilities))
        if hasattr(policy, "act"):  # its memory may move on only when it acts
            policy.act(obs[0])
        action = legal_probabilities(probabilities, masks).argmax(axis=1)
        queues, _rewards = successors(analysed.rules, queues, arrival, action)

    for k in rng.permutation(_WALK_PERIODS):
        first = answers[k]
        again = analysed.probabilities(first.obs, first.masks)
        if not np.allclose(again, first.probabilities, rtol=0, atol=_SAME_ANSWER):
            raise _unsuitable(policy, "gave two answers for one observation")


def _unsuitable(policy: object, fault: str) -> Inapplicable:
    name = getattr(policy, "name", None) or type(policy).__name__
    return Inapplicable(
        "exact analysis needs a policy with no memory that has probabilities(obs), and "
        f"{name} {fault}"
    )
