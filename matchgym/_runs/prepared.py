"""A policy, built in the environment that it asks for, and ready to be run."""

import dataclasses
from collections.abc import Callable, Collection
from typing import Any

from matchgym._errors import Inapplicable, InputError, quoted
from matchgym.agents._base.policy import Policy, overrides
from matchgym.agents._base.rule import Rule
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import Settings
from matchgym.envs import DynamicMatchingEnv
from matchgym.envs._caveats import caveats_noted
from matchgym.market._network import Network

Factory = Callable[[DynamicMatchingEnv], Any]  # it may return any policy of a user's


@dataclasses.dataclass(frozen=True)
class PreparedPolicy:
    """``policy`` is what ``factory`` returned for ``env``."""

    label: str
    factory: Factory
    env: DynamicMatchingEnv
    policy: Any

    @property
    def rule(self) -> Rule | None:
        """The compiled rule that it acts by. None for a user's own policy, or override."""
        policy = self.policy
        if (
            not isinstance(policy, Policy)
            or overrides(policy, "act")
            or overrides(policy, "predict")
        ):
            return None
        return policy.compiled_rule

    @property
    def is_shipped(self) -> bool:
        """Whether it is one of matchgym's policies as it comes, and was not learned."""
        return self.rule is not None and self.learned_on is None

    @property
    def learned_on(self) -> Setup | None:
        """What a learned policy or a model was trained with, if it knows."""
        return getattr(self.policy, "learned_on", None)

    @property
    def observation(self) -> str:
        """The observation mode that it has the use of."""
        return (self.learned_on or self.env).settings.observation

    @property
    def takes_batches(self) -> bool:
        """Whether it is a user's policy that is run through ``predict``."""
        if isinstance(self.policy, Policy):
            return overrides(self.policy, "predict") and not overrides(self.policy, "act")
        return hasattr(self.policy, "predict")

    @property
    def sees(self) -> str:
        """The least observation mode that is known to give the same numbers."""
        if self.rule and not self.rule.sees_more_with_lengths:
            return self.policy.sees
        return self.env.settings.observation

    @property
    def depends_on_basis(self) -> bool:
        """Whether it is known to depend on which of several optimal plans was taken."""
        if self.env.settings.discard or self.env.settings.active_only:
            return True
        return self.rule is not None and self.rule.makes_only_active_matches

    @property
    def batch_interval(self) -> int:
        return self.rule.batch_interval if self.rule else 1

    def with_settings(self, **changes: Any) -> "PreparedPolicy":
        """The same policy, built again in an environment with these settings changed."""
        settings = dataclasses.replace(self.env.settings, **changes)
        return prepare(self.label, self.factory, self.env.network, settings, fixed=changes)


def build(
    factory: Factory, network: Network, settings: Settings, fixed: Collection[str]
) -> tuple[DynamicMatchingEnv, Any]:
    """An environment, and a policy for it. Settings not in ``fixed`` change as the policy needs."""
    env = DynamicMatchingEnv(network, **dataclasses.asdict(settings))
    try:
        return env, factory(env)
    except Inapplicable as refusal:
        if not refusal.needs or any(name in fixed for name in refusal.needs):
            raise
        needs = refusal.needs
    except (TypeError, AttributeError) as error:
        # A function of the observation that is given the environment fails with its type's name.
        if type(env).__name__ not in str(error):
            raise
        raise InputError(
            f"a policy factory takes the environment and returns a policy, such as a function of "
            f"the observation. Given the environment, this one failed: {error}"
        ) from error
    return build(factory, network, dataclasses.replace(settings, **needs), [*fixed, *needs])


def prepare(
    label: str, factory: Factory, network: Network, settings: Settings, fixed: Collection[str] = ()
) -> PreparedPolicy:
    with caveats_noted():
        env, policy = build(factory, network, settings, fixed)
    if not (hasattr(policy, "act") or hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            f"it must return a policy with act(obs) or predict(obs), or a "
            f"function of the observation, but it returned {quoted(policy)}"
        )
    return PreparedPolicy(label, factory, env, policy)
