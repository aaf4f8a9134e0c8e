"""A policy, ready to be run."""

import dataclasses
from collections.abc import Collection
from typing import Any

from matchgym._errors import Inapplicable, InputError, quoted
from matchgym._runs.prepared import Factory, build
from matchgym.agents import (
    LongestQueue,
    MatchRun,
    MaxReward,
    MaxWeight,
    Patient,
    RandomizedGreedy,
    StaticPriority,
    Threshold,
)
from matchgym.agents._base.policy import Policy, overrides
from matchgym.engine._settings import Settings
from matchgym.envs import DynamicMatchingEnv
from matchgym.envs._caveats import caveats_noted
from matchgym.market._network import Network

BASELINES = (StaticPriority, RandomizedGreedy, LongestQueue)


@dataclasses.dataclass(frozen=True)
class Entrant:
    """A policy with the environment that it runs in, and one agent built for that."""

    label: str
    factory: Factory
    env: DynamicMatchingEnv
    agent: Any

    @property
    def compiled(self) -> bool:
        """Whether the agent acts by a shipped rule: a subclass may have overridden it."""
        return isinstance(self.agent, Policy) and not (
            overrides(self.agent, "act") or overrides(self.agent, "predict")
        )

    @property
    def batched(self) -> bool:
        """Whether a user's agent takes many observations at once."""
        if isinstance(self.agent, Policy):
            return overrides(self.agent, "predict") and not overrides(self.agent, "act")
        return hasattr(self.agent, "predict")

    @property
    def sees(self) -> str:
        """The least observation mode that is known to give the same numbers."""
        if self.compiled and not self.agent.compiled_rule.sees_more_with_lengths:
            return self.agent.sees
        return self.env.settings.observation

    @property
    def follows_basis(self) -> bool:
        """Whether it is known to depend on which of several optimal plans was taken."""
        settings = self.env.settings
        only_active = self.compiled and self.agent.compiled_rule.makes_only_active_matches
        return bool(settings.discard or settings.active_only or only_active)

    @property
    def cycle(self) -> int:
        return self.agent.compiled_rule.batch_interval if self.compiled else 1


def enter(
    label: str, factory: Factory, network: Network, settings: Settings, fixed: Collection[str]
) -> Entrant:
    with caveats_noted():
        env, agent = build(factory, network, settings, fixed)
    if not (hasattr(agent, "act") or hasattr(agent, "predict") or callable(agent)):
        raise InputError(
            f"it must return an agent with act(obs) or predict(obs), or a "
            f"function of the observation, but it returned {quoted(agent)}"
        )
    return Entrant(label, factory, env, agent)


def usual_policies(network: Network) -> tuple[Any, ...]:
    """The default comparison."""
    if network.time_unit:
        return MaxReward, Threshold, Patient, MatchRun
    return BASELINES if network.plan.gpg else (*BASELINES, MaxWeight)


def usual_entrants(
    network: Network, settings: Settings, fixed: Collection[str] = ()
) -> tuple[list[Entrant], dict[str, str]]:
    """The default comparison's policies that run here, and why each of the others does not."""
    entrants, left_out = [], {}
    for kind in usual_policies(network):
        try:
            entrants.append(enter(kind.name, kind, network, settings, fixed))
        except Inapplicable as refusal:
            left_out[kind.name] = str(refusal)
    if not entrants:
        raise InputError(f"no baseline applies: {'; '.join(left_out.values())}")
    return entrants, left_out
