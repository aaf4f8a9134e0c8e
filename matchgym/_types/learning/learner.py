"""``learn`` in a market of types."""

from collections.abc import Callable, Mapping
from typing import Any

from matchgym._core.rulebook import Setup
from matchgym._kinds.learner import Learner
from matchgym._types.learning.explanation import explanation
from matchgym._types.learning.policy import TrainedPolicy
from matchgym._types.learning.preferences import preferences
from matchgym._types.learning.rules import learned_rule
from matchgym._types.learning.storage import choices_from_dict, parameters_from_dict, rule_to_dict
from matchgym._types.learning.training import Training
from matchgym._types.learning.trial import Trial
from matchgym.agents._base.type_rule import TypeRule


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
