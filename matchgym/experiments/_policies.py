"""From what a user calls a policy to something that can be run."""

import dataclasses
import os
from collections.abc import Collection, Mapping
from typing import Any

from matchgym._errors import InputError, show
from matchgym.agents._agent import Agent, overrides
from matchgym.agents._building import Factory, build
from matchgym.analysis._policies import resolve
from matchgym.engine._settings import Settings
from matchgym.envs import DynamicMatchingEnv
from matchgym.market._network import Network

BASELINES = ("sp", "rg", "lq")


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
        return isinstance(self.agent, Agent) and not (
            overrides(self.agent, "act") or overrides(self.agent, "predict")
        )

    @property
    def batched(self) -> bool:
        """Whether a user's agent takes many observations at once."""
        if isinstance(self.agent, Agent):
            return overrides(self.agent, "predict") and not overrides(self.agent, "act")
        return hasattr(self.agent, "predict")

    @property
    def sees(self) -> str:
        """The least observation mode that is known to give the same numbers."""
        if self.compiled:
            options = self.agent._options
            # Availability hides a match that takes two waiting agents of one type.
            if options.pairs or options.need[options.order].max(initial=0) < 2:
                return self.agent.sees
        return self.env.settings.observation

    @property
    def cycle(self) -> int:
        return self.agent._cycle if self.compiled else 1


def labelled(policies: Any) -> dict[str, Any]:
    """Each policy under its label."""
    if isinstance(policies, Mapping):
        pairs = [(str(label), policy) for label, policy in policies.items()]
    else:
        many = hasattr(policies, "__iter__") and not isinstance(policies, str)
        pairs = [(_label(policy), policy) for policy in (policies if many else [policies])]
    if not pairs:
        raise InputError("the list of policies is empty")
    found: dict[str, Any] = {}
    for label, policy in pairs:
        if label in found and (found[label] is policy or isinstance(policy, str)):
            raise InputError(f"the policy {show(label)} is given twice")
        unique, copies = label, 1
        while unique in found:
            copies += 1
            unique = f"{label} {copies}"
        found[unique] = policy
    return found


def _label(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return os.fspath(policy)
    policy = getattr(policy, "func", policy)
    name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return "policy" if name == "<lambda>" else str(name)


def enter(
    label: str, policy: Any, network: Network, settings: Settings, fixed: Collection[str]
) -> Entrant:
    factory = resolve(policy)
    env, agent = build(factory, network, settings, fixed)
    if not (hasattr(agent, "act") or hasattr(agent, "predict") or callable(agent)):
        raise InputError(
            f"policy {show(label)} must return an agent with act(obs) or predict(obs), or a "
            f"function of the observation, but it returned {show(agent)}"
        )
    return Entrant(label, factory, env, agent)
