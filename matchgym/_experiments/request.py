"""From what a user asks ``compare`` for, to the run that answers it."""

import dataclasses
import functools
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from matchgym._core.rulebook import Setup
from matchgym._core.settings import Settings
from matchgym._core.starts import Start, time_of_pool, with_queues
from matchgym._core.streams import episode_seeds
from matchgym._errors import InputError, flag, positive, whole
from matchgym._experiments.horizon import settling_horizon, unsettled_notes, unsettled_queues
from matchgym._experiments.notes import with_notes
from matchgym._experiments.replays import as_given
from matchgym._experiments.scoring import run_comparison
from matchgym._experiments.sizes import with_affordable_optimum, with_default_episodes
from matchgym._files.logs import as_pool
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of, make_setup
from matchgym._kinds.benchmarks import RunSpec
from matchgym._kinds.budgets import MAX_WORK
from matchgym._kinds.fitting.replays import replay_to_compare
from matchgym._model.arrivals import ArrivalLog, ids_by_order, ids_in_pool
from matchgym._model.durations import arrival_count, is_a_time, length_of_time
from matchgym._model.lasting import require_long_run
from matchgym._model.network import Network
from matchgym._model.tables import check_size, needs_clock
from matchgym._policies.labels import labelled, with_baseline
from matchgym._policies.names import resolve
from matchgym._results.comparison import Comparison
from matchgym._results.notes import Note, Topic, note
from matchgym._results.reserved import check_columns
from matchgym._runs.checkpoints import default_checkpoints, given_checkpoints
from matchgym._runs.entrants import Entrants, Terms, enter
from matchgym._runs.match_lists import first_episodes_matches
from matchgym._runs.measure import cores

MOST_EPISODES = 10**7
MOST_HORIZON = 10**15
MOST_WORKERS = 4096
_MOST_LISTED = 2_000_000


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of ``compare``, not yet checked.

    The last three are for sweeps. Two are those of ``Terms``, and ``cuts_episodes`` makes
    ``episodes`` fewer if the optimum is costly.
    """

    network: NetworkLike
    policies: object
    settings: Mapping[str, object]
    horizon: object = None
    episodes: int | None = None
    seed: int = 0
    arrivals: object = None
    checkpoints: int | Sequence[int] | None = None
    workers: int | None = None
    progress: bool = False
    queues: object = None
    optimum: bool = True
    max_work: float = MAX_WORK
    warm_up: object = None
    by: object = None
    matches: bool = False
    baseline: object = None
    within: object = None
    last_calls: bool = False
    refuses_unfit: bool = False
    cuts_episodes: bool = False


# Those of ``compare`` that a misspelt setting may have been meant for.
_ARGUMENTS = [
    field.name
    for field in dataclasses.fields(Request)
    if field.name not in ("settings", "last_calls", "refuses_unfit", "cuts_episodes")
]


def answer(request: Request) -> Comparison:
    network = load_network(request.network)
    seed = whole("seed", request.seed, 0, None)
    given = as_given(network, request.arrivals)
    replay = None
    notes: list[Note] = []
    if given is not None:
        network, replay, notes = replay_to_compare(network, given, seed)
    checked = _Checked(request, network, replay, given if isinstance(given, ArrivalLog) else None)
    if isinstance(checked.queues, ArrivalLog):
        notes.append(note(Topic.POOL, agents=len(checked.queues), summary=checked.queues.summary))

    entrants = checked.enter(checked.horizon)
    comparison = checked.run(entrants, checked.horizon)
    if request.horizon is None and checked.has_default_warm_up and unsettled_queues(comparison):
        longer, never_settle = settling_horizon(
            comparison, functools.partial(checked.run, entrants, is_a_trial=True)
        )
        if longer > checked.horizon:  # the best interval of match-run may depend on the horizon
            entrants = checked.enter(longer)
        if longer > checked.horizon or never_settle - unsettled_queues(comparison):
            comparison = checked.run(entrants, longer, never_settle=never_settle)
    notes = notes + unsettled_notes(comparison, request.horizon, request.warm_up)
    definitions = {
        label: one for label, one in checked.named.items() if isinstance(one, str) and one != label
    }
    comparison = dataclasses.replace(comparison, definitions=definitions)
    return with_notes(comparison, entrants, request.settings, notes)


class _Checked:
    """A request whose arguments have been checked, and which can be run at any horizon."""

    def __init__(
        self, request: Request, network: Network, replay: np.ndarray | None, log: ArrivalLog | None
    ) -> None:
        self._request = request
        self._log = log
        self._optimum = flag("optimum", request.optimum)
        self._max_work = positive("max_work", request.max_work)
        self.queues = as_pool(request.queues, network)
        begins = time_of_pool(self.queues, network, replay, log)
        self._warm_up = given_warm_up(request.warm_up, network, replay, begins)
        self.horizon = checked_horizon(request.horizon, network, replay, self._warm_up, begins)
        if request.episodes is not None:
            whole("episodes", request.episodes, 1, MOST_EPISODES)
        workers = request.workers
        self._threads = cores() if workers is None else whole("workers", workers, 1, MOST_WORKERS)

        kind = kind_of(network)
        self._defaults = kind.defaults
        settings = {**kind.defaults.comparing_settings, **request.settings, "horizon": self.horizon}
        self._setup = make_setup(network, Settings.of(settings, *_ARGUMENTS))
        self._lists_matches = flag("matches", request.matches)
        if self._lists_matches:
            if network.time_unit is None:
                raise needs_clock("a list of matches")
            check_size("arrivals whose matches are to be listed", self.horizon, _MOST_LISTED)
        self._by = None if request.by is None else kind.report.banding(network, request.by)
        self._within = given_within(request.within, network)
        start = Start(replay=None if replay is None else replay[: self.horizon])
        self._start = with_queues(start, self.queues, self._setup)._replace(time=begins)
        begins_empty = self._start.queues is None
        self.has_default_warm_up = self._warm_up is None and replay is None and begins_empty
        check_columns(self._setup.network)
        named = {} if request.policies is None else labelled(request.policies)
        self._baseline, self.named = with_baseline(named, request.baseline)

    def _setup_at(self, horizon: int) -> Setup:
        settings = dataclasses.replace(self._setup.settings, horizon=horizon)
        return self._setup._replace(settings=settings)

    def enter(self, horizon: int) -> Entrants:
        request = self._request
        terms = Terms(
            self._setup_at(horizon),
            self._start,
            fixed=fixed_settings(request.settings),
            last_calls=request.last_calls,
            refuses_unfit=request.refuses_unfit,
        )
        named = self.named
        optional = self._defaults.policies(self._setup.network) if request.policies is None else []
        others = [label for label in named if label != self._baseline]
        factories = {
            label: resolve(one, others if label == self._baseline else ())
            for label, one in named.items()
        }
        optional = [
            one for one in optional if one.name not in named and one not in factories.values()
        ]
        return dataclasses.replace(enter(terms, factories, optional), baseline=self._baseline)

    def run(
        self,
        entrants: Entrants,
        horizon: int,
        most_episodes: int | None = None,
        is_a_trial: bool = False,
        never_settle: Collection[tuple[str, str]] = (),
    ) -> Comparison:
        """A trial, which only shows whether the queues settle, has no optimum."""
        request = self._request
        network = self._setup.network
        seed = int(request.seed)
        is_replay = self._start.replay is not None
        entrants = _at_horizon(entrants, horizon)
        episodes = int(request.episodes or self._defaults.episodes(network, horizon, is_replay))
        warm_up = self._warm_up or 0
        if self.has_default_warm_up:
            warm_up = self._defaults.warm_up(network, horizon)
        spec = RunSpec(
            self._setup_at(horizon),
            _checkpoints(request.checkpoints, horizon, entrants, is_replay),
            episode_seeds(seed, min(episodes, most_episodes or episodes)),
            self._start,
            optimum=self._optimum and not is_a_trial,
            max_work=self._max_work,
            warm_up=warm_up,
            policy_settings=entrants.settings,
            by=self._by,
            never_settle=never_settle,
            has_baseline=entrants.baseline is not None,
            has_given_horizon=request.horizon is not None or not self.has_default_warm_up,
            stands_for_a_time=is_a_time(request.horizon),
            within=self._within,
        )
        if request.episodes is None and most_episodes is None:
            spec = with_default_episodes(spec, entrants.policies, seed)
        elif request.cuts_episodes:
            spec = with_affordable_optimum(spec)
        comparison = run_comparison(
            spec, entrants, seed, self._threads, request.progress, log=self._log
        )
        if not self._lists_matches or is_a_trial:
            return comparison
        at_start = 0 if self._start.waiting is None else len(self._start.waiting)
        ids = ids_in_pool(self.queues, at_start) | ids_by_order(self._log, self._start.replay)
        policies = {
            one.label: dataclasses.replace(
                comparison.policies[one.label], matches=first_episodes_matches(one, spec, ids)
            )
            for one in entrants.policies
        }
        return dataclasses.replace(comparison, policies=policies)


def _at_horizon(entrants: Entrants, horizon: int) -> Entrants:
    policies = [
        one if one.setup.settings.horizon == horizon else one.with_settings(horizon=horizon)
        for one in entrants.policies
    ]
    return dataclasses.replace(entrants, policies=policies)


def _checkpoints(
    given: int | Sequence[int] | None, horizon: int, entrants: Entrants, is_replay: bool
) -> np.ndarray:
    if given is not None:
        return given_checkpoints(given, horizon)
    intervals = [one.batch_interval for one in entrants.policies]
    return default_checkpoints(horizon, is_replay, intervals)


def given_warm_up(
    given: object, network: Network, replay: np.ndarray | None, start: float | None = None
) -> int | None:
    if given is None:
        return None
    if not kind_of(network).defaults.has_warm_up:
        raise InputError("warm_up needs a timed network. Settled regret leaves out the start")
    return arrival_count("warm_up", given, network, replay, start=start, least=0, most=MOST_HORIZON)


def given_within(given: object, network: Network) -> float | None:
    return None if given is None else length_of_time("within", given, network)


def checked_horizon(
    given: object,
    network: Network,
    replay: np.ndarray | None,
    warm_up: int | None,
    start: float | None = None,
) -> int:
    """By default, as many arrivals follow a given warm-up as follow the default one."""
    if given is not None:
        horizon = arrival_count("horizon", given, network, replay, start=start, most=MOST_HORIZON)
    elif replay is not None:
        horizon = len(replay)
    else:
        require_long_run(network)
        defaults = kind_of(network).defaults
        horizon = defaults.horizon(network)
        if warm_up:
            horizon += warm_up - defaults.warm_up(network, horizon)
    if replay is not None and horizon > len(replay):
        raise InputError(f"horizon is {horizon:,}, but there are only {len(replay):,} arrivals")
    if warm_up and warm_up >= horizon:
        raise InputError(
            f"warm_up is {warm_up:,} arrivals, and leaves none of the horizon of {horizon:,}"
        )
    return horizon


def fixed_settings(given: Mapping[str, object]) -> set[str]:
    """The given settings that limit what a policy may know. Others change as it needs."""
    fixed = set()
    if "observation" in given:
        fixed.add("observation")
    if "last_call" in given and not given["last_call"]:
        fixed.add("last_call")
    return fixed
