"""The policy that plays a learned rule in a market of types."""

from collections.abc import Mapping
from typing import Any

from matchgym._errors import Inapplicable
from matchgym._learning.rules import learned_rule
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.type_rule import TypeRule
from matchgym.engine._rulebook import Setup
from matchgym.market._differences import same_shape

_SETTINGS_TO_KEEP = ("discard", "multi_match", "last_call", "tick")


class TrainedPolicy(MemorylessPolicy):
    """It runs on any network with the same types and matches as the one that ``rule`` is for.

    Attributes:
        learned_on: The setup that it was trained with.
    """

    name = "learned"

    def __init__(self, env: Any, rule: TypeRule) -> None:
        self.learned_on = rule.setup
        self._trained = rule
        self.sees = rule.setup.settings.observation  # type: ignore[misc]  # it differs by instance
        super().__init__(env)

    def _check_network(self, setup: Setup) -> None:
        if not same_shape(self.learned_on.network, setup.network):
            raise Inapplicable(
                "the policy was learned on another network, with other types or matches: "
                f"{self.learned_on.network!r}, not {setup.network!r}"
            )

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        return {key: getattr(self.learned_on.settings, key) for key in _SETTINGS_TO_KEEP}

    def _make_rule(self, setup: Setup) -> TypeRule:
        rule = learned_rule(setup, self._trained.choices, self._trained.parameters)
        if setup.settings.active_only and not rule.makes_only_active_matches:
            raise Inapplicable(
                "the learned policy makes matches outside this plan, and needs active_only=False",
                {"active_only": False},
            )
        return rule
