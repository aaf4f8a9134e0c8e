"""A learned policy, and its file."""

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

from matchgym._errors import place
from matchgym._files.saved import damaged_is_input_error, json_bytes, read_saved
from matchgym._learning.agent import LearnedAgent, ScoringAgent, ValuingAgent
from matchgym._learning.preferences import preferences, preferences_text
from matchgym._learning.scores import Scores
from matchgym._learning.storage import rule_from_dict
from matchgym._output import PathLike, write_folder
from matchgym._terminal import paragraph
from matchgym._text import encodable, printable
from matchgym.envs import DynamicMatchingEnv
from matchgym.envs._caveats import caveats_noted
from matchgym.envs._label import setup_from_dict
from matchgym.market._network import Network

if TYPE_CHECKING:
    import pandas as pd

POLICY_FILE = "policy.json"


class LearnedPolicy:
    """What ``learn`` returns: a function from an environment to an agent, like any other policy.

    ``print`` shows how it did in its closing test.
    """

    name = "learned"

    def __init__(self, data: dict[str, Any]) -> None:
        self._data, self._market = data, setup_from_dict(data)
        self._options, self._rule = rule_from_dict(data["rule"], self.network)

    def __call__(self, env: Any) -> LearnedAgent:
        kind = ScoringAgent if isinstance(self._rule, Scores) else ValuingAgent
        return kind(env, self._market, self._options, self._rule)

    @property
    def network(self) -> Network:
        """The network that it was learned on."""
        return self._market[0]

    @property
    def settings(self) -> dict[str, Any]:
        """The environment's arguments that it was learned with, for ``gym.make``."""
        return {
            key: value
            for key, value in dataclasses.asdict(self._market[1]).items()
            if key != "horizon"
        }

    @property
    def verdict(self) -> str:
        """Whether it beat the baselines on fresh arrivals."""
        return self._data["verdict"]

    def preferences(self) -> "pd.DataFrame":
        """For each arrival, its matches in order of preference.

        ``needs`` is how many such partners must wait, with nobody else, before it takes them.
        """
        import pandas as pd

        return pd.DataFrame(self._preferences())

    def explain(self) -> str:
        """Whom each arrival prefers and when it waits, as text."""
        return preferences_text(self._preferences(), self.network.cycle is not None)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as JSON types."""
        return copy.deepcopy(self._data)

    def save(self, folder: PathLike) -> None:
        """Write ``policy.json``, which is plain data. ``load_policy`` and ``--policy`` read it."""
        write_folder(folder, {POLICY_FILE: json_bytes(self._data)})

    def _preferences(self) -> list[dict[str, Any]]:
        with caveats_noted():
            return preferences(self(DynamicMatchingEnv(self.network, **self.settings)))

    def __reduce__(self) -> tuple[Any, ...]:
        return LearnedPolicy, (self._data,)

    def __repr__(self) -> str:
        test = "\n".join(encodable(printable(line)) for line in self._data["test"].split("\n"))
        return f"{test}\n\n{paragraph(self.verdict)}".lstrip()


def load_policy(path: PathLike) -> LearnedPolicy:
    """The policy that ``LearnedPolicy.save`` or ``matchgym learn`` wrote. It runs no code."""
    data = read_saved(path, POLICY_FILE, "rule")
    with place(path), damaged_is_input_error():
        policy = LearnedPolicy(data)
        repr(policy)
    return policy
