"""What ``learn`` returns when it found nothing better than a shipped policy: that policy."""

import dataclasses

from matchgym._core.rulebook import Setup
from matchgym._errors import one_of
from matchgym._policies.shipped import ADOPTABLE
from matchgym.agents._base.policy import MemorylessPolicy, Policy
from matchgym.agents._base.rule import Rule
from matchgym.envs import DynamicMatchingEnv

FAMILY = "shipped"  # of the rule in a learned policy's file


def is_plain(policy: Policy) -> bool:
    """Whether its action follows from the observation alone, as a learned policy's does."""
    is_random = type(policy.compiled_rule).probabilities is not Rule.probabilities
    return isinstance(policy, MemorylessPolicy) and not is_random


class Adopted:
    """A shipped policy, kept to the settings and the network that it was tried on."""

    def __init__(self, name: str, learned_on: Setup) -> None:
        self.name = one_of("shipped policy", name, ADOPTABLE)
        self._learned_on = learned_on

    def __call__(self, env: object) -> Policy:
        policy_class = ADOPTABLE[self.name]
        policy = policy_class.__new__(policy_class)
        policy.learned_on = self._learned_on  # before __init__, which plans by it
        policy_class.__init__(policy, env)
        return policy

    def plain_rule(self) -> Rule | None:
        """Its rule, if that can be asked what it prefers."""
        network, settings, _ = self._learned_on
        policy = self(DynamicMatchingEnv(network, **dataclasses.asdict(settings)))
        return policy.compiled_rule if is_plain(policy) else None
