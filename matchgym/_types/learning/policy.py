"""The policy that plays a learned rule in a market of types."""

from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable
from matchgym._types.learning.rules import learned_rule
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.type_rule import TypeRule


class TrainedPolicy(MemorylessPolicy):
    """It runs on any network with the same types and matches as the one that ``rule`` is for."""

    name = "learned"

    def __init__(self, env: object, rule: TypeRule) -> None:
        self.learned_on = rule.setup
        self._trained = rule
        self.sees = rule.setup.settings.observation  # type: ignore[misc]  # it differs by instance
        super().__init__(env)

    def _make_rule(self, setup: Setup) -> TypeRule:
        rule = learned_rule(setup, self._trained.choices, self._trained.parameters)
        if setup.settings.active_only and not rule.makes_only_active_matches:
            raise Inapplicable(
                "the learned policy makes matches outside this plan, and needs active_only=False",
                {"active_only": False},
            )
        return rule
