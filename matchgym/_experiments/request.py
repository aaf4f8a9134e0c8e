"""From what a user asks ``compare`` for, to the run that answers it."""

import copy
import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from matchgym._core.settings import Settings
from matchgym._core.starts import Start, time_of_pool, with_queues
from matchgym._core.streams import episode_seeds
from matchgym._errors import InputError, flag, positive, whole
from matchgym._experiments.horizon import LONGEST_SEARCHED, checked_run, unsettled_notes
from matchgym._experiments.notes import with_notes
from matchgym._experiments.scoring import run_comparison
from matchgym._experiments.sizes import with_affordable_optimum, with_default_episodes
from matchgym._experiments.trials import Trials
from matchgym._files.logs import as_arrivals, as_pool
from matchgym._kinds import kind_of, make_setup
from matchgym._kinds.benchmarks import RunSpec, Unsettled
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

_MOST_EPISODES = 10**7
MOST_HORIZON = 10**15
MOST_WORKERS = 4096
# Those of ``compare`` that an unknown setting may be a misspelling of.
_ARGUMENTS = (
    *("network", "policies", "baseline", "horizon", "episodes", "seed", "arrivals", "checkpoints"),
    *("workers", "progress", "queues", "optimum", "max_work", "warm_up", "by", "matches", "within"),
)


class Request:
    """The arguments of ``compare``, checked, but for its policies. A study's cells share one.

    Attributes:
        terms: What the policies compete under. Its network has all that a log gave it.
        horizon: In arrivals. A default one may yet be lengthened.
        warm_up: In arrivals, if one was given.
        queues: As given, but a table has been read.
        notes: On the log and the pool.
        cuts_episodes: Whether a costly optimum makes even a given number of episodes fewer.
    """

    def __init__(
        self,
        network: Network,
        settings: Mapping[str, object],
        *,
        horizon: object = None,
        episodes: object = None,
        seed: object = 0,
        arrivals: object = None,
        checkpoints: int | Sequence[int] | None = None,
        workers: object = None,
        progress: bool = False,
        queues: object = None,
        optimum: object = True,
        max_work: object = MAX_WORK,
        warm_up: object = None,
        by: object = None,
        matches: object = False,
        within: object = None,
    ) -> None:
        self._given_settings, self._given_horizon, self._given_warm_up = settings, horizon, warm_up
        self._checkpoints = checkpoints
        self._progress = progress
        self._threads = cores() if workers is None else whole("workers", workers, 1, MOST_WORKERS)
        self.episodes = None if episodes is None else whole("episodes", episodes, 1, _MOST_EPISODES)
        self.cuts_episodes = False
        self.seed = whole("seed", seed, 0, None)
        self.optimum = flag("optimum", optimum)
        self.max_work = positive("max_work", max_work)

        arrivals = as_arrivals(arrivals, network)
        self._log = arrivals if isinstance(arrivals, ArrivalLog) else None
        replay = None
        self.notes: list[Note] = []
        if arrivals is not None:
            network, replay, self.notes = replay_to_compare(network, arrivals, self.seed)
        self.queues = pool = as_pool(queues, network)
        if isinstance(pool, ArrivalLog):
            self.notes.append(note(Topic.POOL, agents=len(pool), summary=pool.summary))
        begins = time_of_pool(pool, network)
        self.warm_up = _checked_warm_up(warm_up, network, replay, begins)
        self.horizon = _checked_horizon(horizon, network, replay, self.warm_up, begins)

        kind = kind_of(network)
        every = {**kind.defaults.comparing_settings, **settings, "horizon": self.horizon}
        setup = make_setup(network, Settings.of(every, *_ARGUMENTS))
        start = Start(replay=None if replay is None else replay[: self.horizon])
        start = with_queues(start, pool, setup)._replace(time=begins)
        self.terms = Terms(setup, start, fixed_settings(settings))
        self._has_default_warm_up = warm_up is None and replay is None and start.queues is None

        self._lists_matches = flag("matches", matches)
        if self._lists_matches:
            if network.time_unit is None:
                raise needs_clock("a list of matches")
            check_size("arrivals whose matches are to be listed", self.horizon, LONGEST_SEARCHED)
        self.by = None if by is None else kind.report.banding(network, by)
        self.within = None if within is None else length_of_time("within", within, network)
        check_columns(network)

    @property
    def network(self) -> Network:
        return self.terms.setup.network

    @property
    def span(self) -> str | None:
        """The horizon as it was given, if that was a length of time."""
        return str(self._given_horizon) if is_a_time(self._given_horizon) else None

    def for_cells(self, *, cuts_episodes: bool, last_calls: bool, refuses_unfit: bool) -> "Request":
        """A copy, with what a study settles for the cells that are to be compared."""
        own = copy.copy(self)
        own.cuts_episodes = cuts_episodes
        own.terms = dataclasses.replace(
            self.terms, last_calls=last_calls, refuses_unfit=refuses_unfit
        )
        return own

    def answer(self, policies: object, baseline: object = None) -> Comparison:
        given = {} if policies is None else labelled(policies)
        baseline, named = with_baseline(given, baseline)
        factories = {
            label: resolve(one, () if label in given else given) for label, one in named.items()
        }
        defaults = kind_of(self.network).defaults.policies(self.network) if policies is None else []
        optional = [
            one for one in defaults if one.name not in named and one not in factories.values()
        ]

        def entered(horizon: int) -> Entrants:
            terms = dataclasses.replace(self.terms, setup=self.terms.setup.at_horizon(horizon))
            entrants = enter(terms, factories, optional).at_horizon(horizon)
            return dataclasses.replace(entrants, baseline=baseline)

        entrants = entered(self.horizon)

        def run(horizon: int, unsettled: Unsettled | None) -> Comparison:
            nonlocal entrants
            if horizon > self.horizon:  # the best interval of match-run may depend on the horizon
                entrants = entered(horizon)
            spec = dataclasses.replace(self._spec(entrants, horizon), unsettled=unsettled)
            return self._run(spec, entrants)

        horizon, warm_up = self._given_horizon, self._given_warm_up
        may_lengthen = horizon is None and self._has_default_warm_up
        spec = self._spec(entrants, self.horizon)
        trials = Trials(spec, entrants, self._threads, self._progress, may_lengthen)
        comparison, settling = checked_run(trials, run)
        notes = self.notes + unsettled_notes(comparison, settling, horizon, warm_up)
        definitions = {
            label: one for label, one in named.items() if isinstance(one, str) and one != label
        }
        comparison = dataclasses.replace(comparison, definitions=definitions)
        return with_notes(comparison, entrants, self._given_settings, notes)

    def _spec(self, entrants: Entrants, horizon: int) -> RunSpec:
        network, start = self.network, self.terms.start
        defaults = kind_of(network).defaults
        is_replay = start.replay is not None
        episodes = self.episodes or defaults.episodes(network, horizon, is_replay)
        warm_up = self.warm_up or 0
        if self._has_default_warm_up:
            warm_up = defaults.warm_up(network, horizon)
        return RunSpec(
            self.terms.setup.at_horizon(horizon),
            checkpoints_for(entrants, horizon, is_replay, self._checkpoints),
            episode_seeds(self.seed, episodes),
            start,
            optimum=self.optimum,
            max_work=self.max_work,
            warm_up=warm_up,
            policy_settings=entrants.settings,
            by=self.by,
            stands_for_a_time=self.span is not None,
            within=self.within,
        )

    def _run(self, spec: RunSpec, entrants: Entrants) -> Comparison:
        start = spec.start
        if self.episodes is None:
            spec = with_default_episodes(spec, entrants.policies, self.seed)
        elif self.cuts_episodes:
            spec = with_affordable_optimum(spec)
        comparison = run_comparison(
            spec, entrants, self.seed, self._threads, self._progress, log=self._log
        )
        if not self._lists_matches:
            return comparison
        if start.waiting is None:
            ids = ids_by_order(self._log, start.replay)
        else:
            ids = ids_in_pool(self.queues, len(start.waiting))
        policies = {
            one.label: dataclasses.replace(
                comparison.policies[one.label], matches=first_episodes_matches(one, spec, ids)
            )
            for one in entrants.policies
        }
        return dataclasses.replace(comparison, policies=policies)


def checkpoints_for(
    entrants: Entrants, horizon: int, is_replay: bool, given: int | Sequence[int] | None = None
) -> np.ndarray:
    if given is not None:
        return given_checkpoints(given, horizon)
    intervals = [one.batch_interval for one in entrants.policies]
    return default_checkpoints(horizon, is_replay, intervals)


def _checked_warm_up(
    given: object, network: Network, replay: np.ndarray | None, start: float | None
) -> int | None:
    if given is None:
        return None
    if not kind_of(network).has_clock:
        raise InputError("warm_up needs a timed network. Settled regret leaves out the start")
    return arrival_count("warm_up", given, network, replay, start=start, least=0, most=MOST_HORIZON)


def _checked_horizon(
    given: object,
    network: Network,
    replay: np.ndarray | None,
    warm_up: int | None,
    start: float | None,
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
