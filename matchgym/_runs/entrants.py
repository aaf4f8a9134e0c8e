"""The policies of one comparison, made ready on equal terms.

Last calls are information. If any entrant has them, every shipped policy gets them. A user's own
policy keeps what it was written or trained for, and is marked if that differs. Who gets
last calls is decided here alone, for comparisons, sweeps, ``learn`` and training.
"""

import dataclasses
from collections.abc import Collection, Iterable, Mapping, Sequence

from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._core.starts import EMPTY_START, Start
from matchgym._errors import Inapplicable, InputError, place, quoted
from matchgym._kinds import kind_of, make_setup
from matchgym._results.notes import Note, Topic, note
from matchgym._runs.interval_trial import IntervalTrial
from matchgym._runs.prepared import PreparedPolicy, prepare
from matchgym._runs.protocol import Factory
from matchgym._terminal import in_units
from matchgym.agents._base.policy import Policy


@dataclasses.dataclass
class Entrants:
    """Who runs, and who does not.

    Attributes:
        policies: Those that run.
        left_out: For each optional policy that does not, why.
        notes: What a reader should know of how they were made ready.
        baseline: The label of the one that the others are measured against, if any.
    """

    policies: list[PreparedPolicy] = dataclasses.field(default_factory=list)
    left_out: dict[str, str] = dataclasses.field(default_factory=dict)
    notes: list[Note] = dataclasses.field(default_factory=list)
    baseline: str | None = None

    @property
    def settings(self) -> list[Settings]:
        """Those that each policy runs with."""
        return [one.setup.settings for one in self.policies]

    def at_horizon(self, horizon: int) -> "Entrants":
        policies = [
            one if one.setup.settings.horizon == horizon else one.with_settings(horizon=horizon)
            for one in self.policies
        ]
        return dataclasses.replace(self, policies=policies)


@dataclasses.dataclass(frozen=True)
class Terms:
    """What the entrants compete under.

    Attributes:
        setup: The network, and the settings that each policy's own start from.
        start: How episodes begin.
        fixed: The names of the settings that no policy may change.
        last_calls: Whether shipped policies get last calls even if no entrant has them, because
            they will be set beside a policy that does.
        refuses_unfit: Whether a named policy is refused where a default one would be left out.
    """

    setup: Setup
    start: Start = EMPTY_START
    fixed: Collection[str] = ()
    last_calls: bool = False
    refuses_unfit: bool = False


def enter(
    terms: Terms, named: Mapping[str, Factory], optional: Iterable[type[Policy]] = ()
) -> Entrants:
    """The ``named`` policies, which must run, and then those of the ``optional`` ones that can."""
    entrants = Entrants()
    for label, factory in named.items():
        with place(f"policy {quoted(label)}"):
            _admit(entrants, terms, label, factory, is_optional=False)
    for policy_class in optional:
        try:
            _admit(entrants, terms, policy_class.name, policy_class, is_optional=True)
        except Inapplicable as refusal:
            entrants.left_out[policy_class.name] = str(refusal)
    if not entrants.policies:
        raise InputError(f"no baseline applies: {'; '.join(entrants.left_out.values())}")

    if terms.last_calls or any(one.setup.settings.last_call for one in entrants.policies):
        entrants.policies = [_with_last_calls(one) for one in entrants.policies]
    return entrants


def _admit(
    entrants: Entrants, terms: Terms, label: str, factory: Factory, is_optional: bool
) -> None:
    """A policy that runs but is unfit for this market gets a note, unless it may be left out."""
    network, settings, _ = terms.setup
    prepared = prepare(label, factory, network, settings, terms.fixed)
    unfit = None
    if prepared.is_shipped:
        unfit = kind_of(network).defaults.why_unfit(
            prepared.policy.name, terms.setup, terms.start.replay
        )
    chooses_tick = prepared.rule is not None and prepared.rule.suits_any_tick
    if chooses_tick and prepared.is_shipped and settings.tick is None:
        trial = IntervalTrial(prepared, terms.start)
        prepared = prepared.with_settings(tick=trial.best_interval)
        unfit = trial.why_it_fails()
        if not unfit:
            interval = in_units(trial.best_interval, network.time_unit)
            entrants.notes.append(note(Topic.INTERVAL, policy=label, interval=interval))
    if unfit and (is_optional or terms.refuses_unfit):
        raise Inapplicable(unfit)
    if unfit:
        entrants.notes.append(note(Topic.UNFIT, reason=unfit))
    entrants.policies.append(prepared)


def _with_last_calls(prepared: PreparedPolicy) -> PreparedPolicy:
    if prepared.is_shipped and not prepared.setup.settings.last_call:
        return prepared.with_settings(last_call=True)
    return prepared


def would_have_last_calls(factory: Factory, terms: Terms) -> bool:
    """Whether a policy would run with last calls if it ran alone, as in a cell of a sweep."""
    if "last_call" in terms.fixed:
        return False
    network, settings, _ = terms.setup
    if isinstance(factory, type) and issubclass(factory, Policy):  # some are slow to build
        return settings.last_call or factory.needs.get("last_call", False)
    try:
        return prepare("", factory, network, settings, terms.fixed).setup.settings.last_call
    except Inapplicable:
        return False


def baselines_beside(model: Setup) -> list[PreparedPolicy]:
    """The default policies, with last calls if and only if a model with this setup has them."""
    kind = kind_of(model.network)
    settings = Settings(
        horizon=model.settings.horizon,
        last_call=model.settings.last_call,
        **kind.defaults.comparing_settings,
    )
    terms = Terms(make_setup(model.network, settings), fixed={"last_call"})
    return enter(terms, {}, kind.defaults.policies(model.network)).policies


def other_information(prepared: PreparedPolicy, everyone: Sequence[PreparedPolicy]) -> list[str]:
    """What it lacks that another of the entrants has, in words. Empty if they are on a par."""
    lacks = []
    has_last_calls = prepared.setup.settings.last_call
    if not has_last_calls and any(one.setup.settings.last_call for one in everyone):
        lacks.append("gets no last calls")
    own = dataclasses.replace(prepared.setup.settings, observation=prepared.observation)
    if not all(own.shows(one.observation) for one in everyone):
        lacks.append(f"sees only {prepared.observation}")
    return lacks
