"""The policies of one comparison, made ready on equal terms.

Last calls are information. If any entrant has them, every shipped policy gets them. A user's own
policy keeps what it was written or trained for, and is marked if that differs.
"""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence

from matchgym._errors import Inapplicable, InputError, place, quoted
from matchgym._runs.prepared import Factory, PreparedPolicy, prepare
from matchgym.agents._base.policy import Policy
from matchgym.engine._rulebook import Setup


@dataclasses.dataclass
class Entrants:
    """Who runs, and who does not.

    Attributes:
        policies: Those that run.
        left_out: For each optional policy that does not, why.
        notes: What a reader should know of how they were made ready.
    """

    policies: list[PreparedPolicy] = dataclasses.field(default_factory=list)
    left_out: dict[str, str] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)


@dataclasses.dataclass(frozen=True)
class Terms:
    """What the entrants compete under.

    Attributes:
        setup: The network, and the settings that each policy's own start from.
        fixed: The names of the settings that no policy may change.
        last_calls: Whether shipped policies get last calls even if no entrant has them, because
            they will be set beside a policy that does.
    """

    setup: Setup
    fixed: Collection[str] = ()
    last_calls: bool = False


def enter(
    terms: Terms, named: Mapping[str, Factory], optional: Iterable[type[Policy]] = ()
) -> Entrants:
    """The ``named`` policies, which must run, and then those of the ``optional`` ones that can."""
    network, settings, _ = terms.setup
    entrants = Entrants()
    for label, factory in named.items():
        with place(f"policy {quoted(label)}"):
            entrants.policies.append(prepare(label, factory, network, settings, terms.fixed))
    for policy_class in optional:
        label = policy_class.name
        try:
            entrants.policies.append(prepare(label, policy_class, network, settings, terms.fixed))
        except Inapplicable as refusal:
            entrants.left_out[label] = str(refusal)
    if not entrants.policies:
        raise InputError(f"no baseline applies: {'; '.join(entrants.left_out.values())}")

    if terms.last_calls or any(one.env.settings.last_call for one in entrants.policies):
        entrants.policies = [_with_last_calls(one) for one in entrants.policies]
    return entrants


def _with_last_calls(prepared: PreparedPolicy) -> PreparedPolicy:
    if prepared.is_shipped and not prepared.env.settings.last_call:
        return prepared.with_settings(last_call=True)
    return prepared


def other_information(prepared: PreparedPolicy, everyone: Sequence[PreparedPolicy]) -> list[str]:
    """What it lacks that another of the entrants has, in words. Empty if they are on a par."""
    lacks = []
    if not prepared.env.settings.last_call and any(one.env.settings.last_call for one in everyone):
        lacks.append("gets no last calls")
    own = dataclasses.replace(prepared.env.settings, observation=prepared.observation)
    if not all(own.shows(one.observation) for one in everyone):
        lacks.append(f"sees only {prepared.observation}")
    return lacks
