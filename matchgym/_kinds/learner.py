"""What ``learn`` asks of a kind of market."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from matchgym._core.rulebook import Setup
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.rule import Rule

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
