"""A policy, built in the environment that it asks for, checked, and ready to be run."""

import contextlib
import dataclasses
from collections.abc import Collection
from typing import Any

import gymnasium as gym
from numba.extending import is_jitted

from matchgym._core.markets import Markets
from matchgym._core.rulebook import Setup
from matchgym._core.settings import MOST_OFFERS, Settings
from matchgym._errors import Inapplicable, InputError, TooFewOffers, place, quoted
from matchgym._kinds import make_setup
from matchgym._model.network import Network
from matchgym._runs.factories import AlreadyBuilt, UnderWrappers, needs_of_built
from matchgym._runs.jitted import JittedRule, generator_states, seeded
from matchgym._runs.protocol import Factory, declared_by, method_of
from matchgym.agents import AvailabilityTable
from matchgym.agents._base.fit import check_fit
from matchgym.agents._base.policy import Policy
from matchgym.agents._base.rule import Rule
from matchgym.envs import DynamicMatchingEnv


class PreparedPolicy:
    """Making one raises ``Inapplicable`` if the policy does not fit the setup.

    Attributes:
        setup: What it runs with. If that has no ``offers``, it may take any.
        env: The environment that it was built for.
        wrapped_env: The same, under any wrappers that it acts through.
        policy: What ``factory`` returned.
        own_sees: The observation mode that a user's policy has declared, if any.
    """

    def __init__(self, label: str, factory: Factory, setup: Setup) -> None:
        self.label = label
        self.factory = factory
        self.setup = setup
        self._own_factory = factory.factory if isinstance(factory, UnderWrappers) else factory
        self.own_sees: str | None = None
        self._check_declared(self._own_factory)
        self._build(setup.settings)
        self._check_declared(self.policy)
        if self._was_built_elsewhere:
            built_with = self.policy.compiled_rule.setup
            needs = needs_of_built(built_with)
            if self.rule:
                needs.pop("offers", None)
            check_fit("it", setup, needs, made_for=built_with.network)

    def _check_declared(self, given: object) -> None:
        sees, needs = declared_by(given)
        check_fit("it", self.setup, needs, sees)
        self.own_sees = sees or self.own_sees

    def _build(self, settings: Settings) -> None:
        self.env = DynamicMatchingEnv(self.setup.network, **dataclasses.asdict(settings))
        self.env.markets.offers_are_a_limit = self.setup.settings.offers is not None
        self.wrapped_env: gym.Env = self.env
        if isinstance(self.factory, UnderWrappers):
            self.wrapped_env = self.factory.wrap(self.env)
        generators = generator_states(self.env)
        before = generators()
        try:
            self.policy = self._own_factory(self.wrapped_env)
        except (TypeError, AttributeError) as error:
            # Given the environment, a function of the observation fails with that type's name.
            if type(self.wrapped_env).__name__ not in str(error):
                raise
            raise InputError(
                f"a policy factory takes the environment and returns a policy, such as a function "
                f"of the observation. Given the environment, this one failed: {error}"
            ) from error
        owner: Any = getattr(self.policy, "__self__", None)
        is_our_act = isinstance(owner, Policy) and self.policy == owner.act
        if is_our_act and owner.compiled_rule.markets is not self.env.markets:
            self.policy = owner  # it was built elsewhere, and must be checked
        self.method = method_of(self.policy)
        if is_jitted(self.policy) and generators() != before:
            raise InputError(
                "its factory draws random numbers, but a numba.njit function is built only once, "
                "for all the episodes. Draw from np.random inside the function; or remove njit, "
                "and it is built anew for each episode. For one fixed draw, use "
                "np.random.default_rng(0)"
            )
        self._jitted = None
        if is_jitted(self.policy) and self.wrapped_env is self.env:
            takes_any_offer = self.setup.settings.offers is None
            self._jitted = JittedRule(self.env.markets.setup, self.policy, takes_any_offer)

    @property
    def _was_built_elsewhere(self) -> bool:
        """Whether it is one of matchgym's policies, built with an environment of the user's."""
        is_ours = isinstance(self.policy, Policy)
        return is_ours and self.policy.compiled_rule.markets is not self.env.markets

    @property
    def rule(self) -> Rule | None:
        """The compiled rule that it is run by, if it is."""
        is_compiled = self.method == "rule" and self.wrapped_env is self.env
        return self.policy.compiled_rule if is_compiled else self._jitted

    @property
    def takes_batches(self) -> bool:
        """Whether it is run through ``predict``, on the vector environment."""
        return self.method == "predict" and self.wrapped_env is self.env

    @property
    def made_for(self) -> Setup | None:
        """What it was trained or built with, if it knows, and that was not this run."""
        learned_on = getattr(self.policy, "learned_on", None)
        if learned_on is None and self._was_built_elsewhere:
            return self.policy.compiled_rule.setup
        return learned_on

    @property
    def is_shipped(self) -> bool:
        """Whether it is one of matchgym's policies as it comes, which can take any settings."""
        return self.method == "rule" and self.rule is not None and self.made_for is None

    @property
    def is_standard(self) -> bool:
        """Whether the theorems about its name apply."""
        if self.rule is None or isinstance(self.setup.settings.discard, tuple):
            return False
        return self.rule.standard and self.rule.setup.network == self.setup.network

    @property
    def observation(self) -> str:
        """The observation mode that it has the use of."""
        if isinstance(self.policy, AvailabilityTable):
            return self.policy.sees
        return (self.made_for or self.setup).settings.observation

    @property
    def sees(self) -> str:
        """The least observation mode that is known to give the same numbers."""
        if self.rule and not self.rule.sees_more_with_lengths:
            return self.policy.sees
        return self.setup.settings.observation

    @property
    def depends_on_basis(self) -> bool:
        """Whether it is known to depend on which of several optimal plans was taken."""
        if self.setup.settings.discard is True or self.setup.settings.active_only:
            return True
        return self.rule is not None and self.rule.makes_only_active_matches

    @property
    def batch_interval(self) -> int:
        return self.rule.batch_interval if self.rule else 1

    def naming_errors(self) -> contextlib.AbstractContextManager[None]:
        """Around its episodes. An error under a shipped policy is the market's."""
        is_users = self.method != "rule" or self.rule is None
        return place(f"policy {quoted(self.label)}") if is_users else contextlib.nullcontext()

    def new_markets(self, rows: int) -> Markets:
        """For its compiled rule to play."""
        setup = self._jitted.setup if self._jitted else self.setup
        return Markets(setup, rows, self.env.markets.rules)

    def fresh_policy(self, seed: int, build_anew: bool = False) -> Any:
        """One that remembers no earlier episode. Call it just after its environment's reset."""
        policy = self.policy
        if is_jitted(policy):
            return seeded(policy, seed)
        if build_anew or not hasattr(policy, "reset"):
            policy = self._own_factory(self.wrapped_env)
        if isinstance(policy, Policy):
            policy.reseed(seed)
        if policy is self.policy and hasattr(policy, "reset"):
            policy.reset()
        return policy

    def with_settings(self, **changes: Any) -> "PreparedPolicy":
        """The same policy, built again in an environment with these settings changed."""
        settings = dataclasses.replace(self.setup.settings, **changes)
        return prepare(self.label, self.factory, self.setup.network, settings, fixed=changes)

    def rebuild_with_more_offers(self) -> None:
        """Build it again, in an environment that shows twice as many."""
        shown = self.env.settings.offers
        assert shown is not None
        remedy = "To let it choose among only so many of the best-paying, give offers (--offers)"
        if shown >= MOST_OFFERS:
            raise TooFewOffers(
                f"an agent has more than {shown:,} offers, the most that can be shown. {remedy}"
            )
        before = self.policy
        self._build(dataclasses.replace(self.setup.settings, offers=2 * shown))
        is_the_same = self.policy is before or isinstance(self._own_factory, AlreadyBuilt)
        if is_the_same or self._was_built_elsewhere:
            raise TooFewOffers(
                f"an agent has more than the {shown:,} offers that it was built for. {remedy}. "
                "To show it all, give a function that builds it from an environment"
            )


def prepare(
    label: str, factory: Factory, network: Network, settings: Settings, fixed: Collection[str] = ()
) -> PreparedPolicy:
    """Settings that are not in ``fixed`` change as the policy needs."""
    try:
        prepared = PreparedPolicy(label, factory, make_setup(network, settings))
    except Inapplicable as refusal:
        if not refusal.needs or any(name in fixed for name in refusal.needs):
            raise
        settings = dataclasses.replace(settings, **refusal.needs)
        fixed = [*fixed, *refusal.needs]
    else:
        if prepared.own_sees in (None, settings.observation):
            return prepared
        # It is shown no more than it says, so that what the report says of it is true.
        settings = dataclasses.replace(settings, observation=str(prepared.own_sees))
        fixed = [*fixed, "observation"]
    return prepare(label, factory, network, settings, fixed)
