"""``Learner``: what ``learn`` asks of a kind of market. ``TypeLearner`` serves those of types."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from matchgym._learning.explanation import explanation
from matchgym._learning.policy import TrainedPolicy
from matchgym._learning.preferences import preferences
from matchgym._learning.rules import learned_rule
from matchgym._learning.storage import choices_from_dict, parameters_from_dict, rule_to_dict
from matchgym._learning.training import Training
from matchgym._learning.trial import Trial
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.rule import Rule
from matchgym.agents._base.type_rule import TypeRule
from matchgym.engine._rulebook import Setup

_Rule = TypeVar("_Rule", bound=Rule)


class Learner(ABC, Generic[_Rule]):
    @abstractmethod
    def train(
        self, setup: Setup, seconds: float, seed: int, spend: Callable[[float], None]
    ) -> dict[str, Any]:
        """A rule as JSON types. ``spend`` is told of the seconds as they are used."""

    @abstractmethod
    def read(self, setup: Setup, data: Mapping[str, Any]) -> _Rule:
        """The rule that ``train`` gave for this setup. ``data`` may be from a damaged file."""

    @abstractmethod
    def policy(self, rule: _Rule, env: object) -> MemorylessPolicy:
        """A policy that plays the rule in ``env``, whose network need not be the same."""

    @abstractmethod
    def preferences(self, rule: _Rule) -> list[dict[str, object]]:
        """The rows of ``LearnedPolicy.preferences``."""

    @abstractmethod
    def explain(self, rule: _Rule) -> str:
        """The text of ``LearnedPolicy.explain``."""


class TypeLearner(Learner[TypeRule]):
    def train(
        self, setup: Setup, seconds: float, seed: int, spend: Callable[[float], None]
    ) -> dict[str, Any]:
        trial = Trial(setup)
        return rule_to_dict(trial.choices, Training(trial, seed, spend).run(seconds))

    def read(self, setup: Setup, data: Mapping[str, Any]) -> TypeRule:
        choices = choices_from_dict(data, setup)
        return learned_rule(setup, choices, parameters_from_dict(data, setup, choices))

    def policy(self, rule: TypeRule, env: object) -> TrainedPolicy:
        return TrainedPolicy(env, rule)

    def preferences(self, rule: TypeRule) -> list[dict[str, object]]:
        unused = set()
        if not rule.setup.settings.last_call:
            unused |= {"needs_at_last_call", "needs_at_last_call_by_slot"}
        if rule.setup.network.cycle is None:
            unused |= {"needs_by_slot", "needs_at_last_call_by_slot"}
        return [
            {name: value for name, value in preference._asdict().items() if name not in unused}
            for preference in preferences(rule)
        ]

    def explain(self, rule: TypeRule) -> str:
        return explanation(rule)
