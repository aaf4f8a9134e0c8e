"""A learned policy, and its file."""

import copy
import dataclasses
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from matchgym._core.rulebook import Setup
from matchgym._errors import Inapplicable, place
from matchgym._files.saved import damaged_is_input_error, json_bytes, read_saved
from matchgym._kinds import kind_of
from matchgym._model.network import Network
from matchgym._output import PathLike, write_folder
from matchgym._policies.adopted import FAMILY, Adopted
from matchgym._terminal import paragraph
from matchgym._text import encodable, printable
from matchgym.agents._base.fit import check_fit
from matchgym.agents._base.policy import MemorylessPolicy, Policy
from matchgym.agents._base.rule import Rule
from matchgym.envs._label import setup_from_dict

if TYPE_CHECKING:
    import pandas as pd

POLICY_FILE = "policy.json"


class LearnedPolicy:
    """What ``learn`` returns. ``print`` shows how it did in its closing test.

    It is a policy factory, as a shipped policy's class is: pass it to ``compare``, or call it with
    an environment.

    Args:
        data: What ``to_dict`` gives.

    Attributes:
        name: Its label in ``compare``.
    """

    name = "learned"

    def __init__(self, data: dict[str, Any]) -> None:
        self._data = data
        self._setup = setup_from_dict(data)
        self._learner = kind_of(self.network).learner
        self._adopted = None
        if data["rule"].get("family") == FAMILY:
            self._adopted = Adopted(data["rule"]["name"], self._setup)
            self._rule = self._adopted.plain_rule()
        else:
            self._rule = self._learner.read(data["rule"], self._setup, self._setup)

    def __call__(self, env: object) -> Policy:
        """Build the policy for an environment.

        Args:
            env: Its network has the same types and matches, though rates and rewards may differ.

        Returns:
            A policy with ``act``, ``predict`` and ``probabilities``. If it is a shipped policy with
            a memory, it lacks the last.
        """
        if self._adopted:
            return self._adopted(env)
        return _TrainedPolicy(env, self._setup, self._data["rule"])

    @property
    def network(self) -> Network:
        """The network that it was learned on."""
        return self._setup.network

    @property
    def settings(self) -> dict[str, Any]:
        """The environment's arguments that it was learned with, for ``gym.make``."""
        settings = dataclasses.asdict(self._setup.settings)
        del settings["horizon"]
        return settings

    @property
    def verdict(self) -> str:
        """Whether it beat the baselines on fresh arrivals."""
        return self._data["verdict"]

    def preferences(self) -> "pd.DataFrame":
        """For each arrival, its matches in order of preference.

        Returns:
            A row for each arrival and match. ``needs`` is how many such partners must wait, with
            nobody else, before it takes them. With a cycle that is the fewest at any time, and
            ``needs_by_slot`` lists it for each slot. There are no rows for a shipped policy that
            is random or has a memory. A table of availability has a row for each match that the
            arrival ever makes. Its ``needs`` is 1, and ``explain`` says who else must wait.
            Among individuals, a row has a type's mean ``price`` in a ``band`` of a ``trait``. With
            a cycle, the trait "charge for time away" has a server's charge for a unit of time.
        """
        import pandas as pd

        if self._rule is None:
            return pd.DataFrame(columns=["arrival", "match", "partners", "needs"])
        return pd.DataFrame(self._learner.preferences(self._rule))

    def explain(self) -> str:
        """Whom each arrival prefers, when it waits, and how that changes through the cycle.

        Returns:
            A table as text.
        """
        parts = []
        if self._adopted:
            parts.append(f"It is the shipped policy {self._adopted.name}.")
        if self._rule:
            parts.append(self._learner.explain(self._rule))
        return "\n\n".join(parts)

    def to_dict(self) -> dict[str, Any]:
        """Everything that ``save`` writes.

        Returns:
            A new dict of JSON types.
        """
        return copy.deepcopy(self._data)

    def save(self, folder: PathLike) -> None:
        """Write ``policy.json``, which is plain data. ``load_policy`` and ``--policy`` read it.

        Args:
            folder: It is made if need be. A file that matchgym did not write is never replaced.
        """
        write_folder(folder, {POLICY_FILE: json_bytes(self._data)})

    def __reduce__(self) -> tuple[type["LearnedPolicy"], tuple[object]]:
        return LearnedPolicy, (self._data,)

    def __repr__(self) -> str:
        test = "\n".join(encodable(printable(line)) for line in self._data["test"].split("\n"))
        return f"{test}\n\n{paragraph(self.verdict)}".lstrip()


class _TrainedPolicy(MemorylessPolicy):
    """It runs on any network with the same types, matches and traits as ``learned_on``."""

    name = "learned"
    learned_on: Setup

    def __init__(self, env: object, learned_on: Setup, rule: Mapping[str, object]) -> None:
        self.learned_on = learned_on
        self._learner = kind_of(learned_on.network).learner
        self.sees = self._learner.sees or learned_on.settings.observation  # type: ignore[misc]
        self._rule_data = rule
        super().__init__(env)

    def _checked_rule(self, setup: Setup) -> Rule:
        check_fit(self.name, setup, self.needs, self.sees)
        rule = self._learner.read(self._rule_data, self.learned_on, setup)
        if setup.settings.active_only and not rule.makes_only_active_matches:
            raise Inapplicable(
                "the learned policy makes matches outside this plan, and needs active_only=False",
                {"active_only": False},
            )
        return rule


def load_policy(path: PathLike) -> LearnedPolicy:
    """Read what ``LearnedPolicy.save`` or ``matchgym learn`` wrote. It runs no code.

    Args:
        path: The folder, or its ``policy.json``.

    Returns:
        The learned policy.
    """
    data = read_saved(path, POLICY_FILE, "rule")
    with place(path), damaged_is_input_error():
        policy = LearnedPolicy(data)
        repr(policy)  # so that a damaged test or verdict shows now
    return policy
