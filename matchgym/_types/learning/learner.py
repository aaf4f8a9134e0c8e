"""``learn`` in a market of types."""

from collections.abc import Mapping

from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable
from matchgym._kinds.learner import Learner
from matchgym._types.learning.availability import best_table
from matchgym._types.learning.explanation import explanation
from matchgym._types.learning.preferences import preferences
from matchgym._types.learning.rules import learned_rule
from matchgym._types.learning.storage import (
    TABLE_FAMILY,
    choices_from_dict,
    parameters_from_dict,
    rule_to_dict,
    table_from_dict,
    table_to_dict,
)
from matchgym._types.learning.table_words import table_in_words
from matchgym._types.learning.training import Training
from matchgym._types.learning.trial import Trial
from matchgym.agents._availability_table import Table, table_rule
from matchgym.agents._base.type_rule import TypeRule


class TypeLearner(Learner[TypeRule]):
    def train(self, setup: Setup, work: float, seed: int) -> dict[str, object]:
        if table := _exact_table(setup):
            return table_to_dict(table)
        trial = Trial(setup)
        return rule_to_dict(trial.choices, Training(trial, seed).run(work))

    def read(self, data: Mapping[str, object], learned_on: Setup, setup: Setup) -> TypeRule:
        if data["family"] == TABLE_FAMILY:
            return table_rule(setup, table_from_dict(data, learned_on))
        choices = choices_from_dict(data, learned_on)
        return learned_rule(setup, choices, parameters_from_dict(data, learned_on, choices))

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
        if isinstance(rule.parameters, Table):
            return table_in_words(rule.setup.network, rule.parameters)
        return explanation(rule)


def _exact_table(setup: Setup) -> Table | None:
    """On a small network that shows only availability, the exact chain beats any simulation."""
    settings = setup.settings
    is_usual = settings.discard is True and not (settings.multi_match or settings.active_only)
    if settings.lengths or not is_usual:
        return None
    try:
        return best_table(setup).table
    except Inapplicable:  # it is too large, or has a clock or friction
        return None
