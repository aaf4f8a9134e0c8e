"""A policy as its chances of each action in many states at once."""

from typing import Any

import numpy as np

from matchgym._chains.space import ActionProbabilities, legal_probabilities
from matchgym._errors import InputError
from matchgym._policies.names import resolve
from matchgym._runs.models import ModelPolicy
from matchgym._runs.prepared import build
from matchgym.agents._base.policy import MemorylessPolicy, Policy, RememberingPolicy, overrides
from matchgym.engine._settings import Settings
from matchgym.engine._transitions import observations, successors
from matchgym.engine._untimed import UntimedRules
from matchgym.market._network import Network

_WALK = 100


def weigher(
    network: Network, policy: Any, settings: dict[str, Any]
) -> tuple[UntimedRules, ActionProbabilities]:
    """``policy`` is whatever ``compare`` takes, or an agent that is already built."""
    built = hasattr(policy, "probabilities") and not isinstance(policy, type)
    base = Settings.of(settings)
    if built and isinstance(policy, Policy):
        if policy.compiled_rule.setup.network != network:
            raise InputError(
                f"the agent was built for {policy.compiled_rule.setup.network!r}, not {network!r}"
            )
        base = base if settings else policy.compiled_rule.setup.settings
    env, agent = build((lambda _: policy) if built else resolve(policy), network, base, settings)
    is_model = isinstance(agent, ModelPolicy)
    if not (hasattr(agent, "probabilities") or is_model) or isinstance(agent, RememberingPolicy):
        raise _memory(agent, "has none" if not hasattr(agent, "probabilities") else "has memory")
    shipped = isinstance(agent, MemorylessPolicy) and not overrides(agent, "probabilities")
    if shipped and (overrides(agent, "act") or overrides(agent, "predict")):
        raise InputError(
            f"{type(agent).__name__} overrides how it acts, but not probabilities(obs), which is "
            "what exact analysis reads"
        )
    if env.settings.multi_match:
        raise InputError("exact analysis covers one match a period, not multi_match=True")

    def weigh(obs: np.ndarray, masks: np.ndarray) -> np.ndarray:
        if is_model:
            actions = agent.predict(obs, masks)
            if agent.predictor.state is not None:
                raise _memory(agent.model, "is recurrent")
            return (actions[:, None] == np.arange(masks.shape[1])).astype(float)
        if shipped:
            return agent.probabilities(obs)
        chances = np.array([agent.probabilities(one) for one in obs], float)
        fit = chances.shape == masks.shape and (chances >= 0).all()
        if not fit or not np.allclose(chances.sum(axis=1), 1, rtol=0, atol=1e-5):
            raise InputError(f"probabilities(obs) must give {masks.shape[1]} chances that sum to 1")
        return chances / chances.sum(axis=1, keepdims=True)

    rules = env.markets.rules
    if not shipped:
        _check_no_memory(agent, network, rules, weigh)
    return rules, weigh


def _memory(agent: Any, fault: str) -> InputError:
    return InputError(
        "exact analysis needs an agent with no memory that has probabilities(obs), and "
        f"{getattr(agent, 'name', None) or type(agent).__name__} {fault}"
    )


def _check_no_memory(
    agent: Any, network: Network, rules: UntimedRules, weigh: ActionProbabilities
) -> None:
    """Walk the chain a little, and then ask about the same states again in another order."""
    rng, queues, asked = np.random.default_rng(0), np.zeros((1, len(network.types)), int), []
    for arrival in rng.choice(len(network.types), (_WALK, 1), p=network.rates):
        obs, masks = observations(rules, queues, arrival)
        asked.append((obs, masks, weigh(obs, masks)))
        if hasattr(agent, "act"):  # memory may move on only when it acts
            agent.act(obs[0])
        queues = successors(
            rules, queues, arrival, legal_probabilities(asked[-1][2], masks).argmax(axis=1)
        )[0]
    for k in rng.permutation(_WALK):
        if not np.allclose(weigh(*asked[k][:2]), asked[k][2], rtol=0, atol=1e-6):
            raise _memory(agent, "gave two answers for one observation")
