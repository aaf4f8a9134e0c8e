"""The agent that plays a learned rule."""

from collections.abc import Mapping
from typing import Any

from matchgym._errors import Inapplicable
from matchgym._learning import scores, values
from matchgym.agents._base.agent import MemorylessAgent
from matchgym.agents._base.options import Options
from matchgym.engine._rulebook import Setup
from matchgym.engine._state import ENDLESS
from matchgym.market._differences import same_shape

_CARRIED = ("discard", "multi_match", "last_call", "tick")


class LearnedAgent(MemorylessAgent):
    """It runs on any network with the same types and matches.

    Attributes:
        learned_on: The network and settings that it was trained with.
    """

    name = "learned"
    _standard = False

    def __init__(self, env: Any, learned_on: Setup, options: Options, rule: Any) -> None:
        self.learned_on = learned_on
        vars(self)["sees"] = learned_on[1].observation
        super().__init__(env)
        if self._settings.active_only and not self._network.plan.active[options.order].all():
            message = (
                "the learned policy makes matches outside this plan, and needs active_only=False"
            )
            raise Inapplicable(message, {"active_only": False})
        self._options = options._replace(most_shown=ENDLESS if learned_on[1].lengths else 1)
        self._extra, self._memory_size = rule, 1 + int(options.used.sum())

    def _check_network(self) -> None:
        if not same_shape(self.learned_on[0], self._network):
            raise Inapplicable(
                "the policy was learned on another network, with other types or matches: "
                f"{self.learned_on[0]!r}, not {self._network!r}"
            )

    def _needs(self) -> Mapping[str, Any]:
        return {key: getattr(self.learned_on[1], key) for key in _CARRIED}


class ScoringAgent(LearnedAgent):
    _program = scores.PROGRAM


class ValuingAgent(LearnedAgent):
    _program = values.PROGRAM
    _work = 5.0
