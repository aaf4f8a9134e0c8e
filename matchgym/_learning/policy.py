"""The policy that plays a learned rule in a market of types."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from matchgym._errors import Inapplicable
from matchgym._learning.rules import learned_rule
from matchgym._moved import forward
from matchgym.agents._base.policy import MemorylessPolicy
from matchgym.agents._base.type_rule import TypeRule
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import Settings, settings_to_keep
from matchgym.market._differences import other_shape_text, same_shape


def kept_settings(learned_with: Settings) -> dict[str, object]:
    """Those that a learned policy needs wherever it runs."""
    kept = settings_to_keep(learned_with)
    del kept["observation"]  # it also runs in any mode that shows more
    del kept["active_only"]  # either will do, if it makes only active matches
    return kept


def check_shape(learned_on: Setup, setup: Setup) -> None:
    if not same_shape(learned_on.network, setup.network):
        raise Inapplicable(
            "the policy was learned on another network, "
            + other_shape_text(learned_on.network, setup.network)
        )


class TrainedPolicy(MemorylessPolicy):
    """It runs on any network with the same types and matches as the one that ``rule`` is for."""

    name = "learned"

    def __init__(self, env: object, rule: TypeRule) -> None:
        self.learned_on = rule.setup
        self._trained = rule
        self.sees = rule.setup.settings.observation  # type: ignore[misc]  # it differs by instance
        super().__init__(env)

    def _check_network(self, setup: Setup) -> None:
        check_shape(self._trained.setup, setup)

    def _needs(self, setup: Setup) -> Mapping[str, object]:
        return kept_settings(self._trained.setup.settings)

    def _make_rule(self, setup: Setup) -> TypeRule:
        rule = learned_rule(setup, self._trained.choices, self._trained.parameters)
        if setup.settings.active_only and not rule.makes_only_active_matches:
            raise Inapplicable(
                "the learned policy makes matches outside this plan, and needs active_only=False",
                {"active_only": False},
            )
        return rule


# Pickles from 0.2.0 look for this class here. A type checker would take it to allow any name.
if not TYPE_CHECKING:
    __getattr__ = forward(__name__, "LearnedPolicy", "matchgym._policies.learned")
