"""From what a user asks ``compare`` for, to the run that answers it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from matchgym._errors import InputError, flag, whole
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import MOST_SECONDS_IF_ASKED, RunSpec
from matchgym._kinds.replays import replay_to_compare
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._results.comparison import Comparison
from matchgym._runs.checkpoints import default_checkpoints, given_checkpoints
from matchgym._runs.entrants import Entrants, Terms, enter
from matchgym._runs.measure import cores
from matchgym.engine._settings import Settings
from matchgym.engine._starts import Start, read_initial_queues
from matchgym.engine._streams import episode_seeds
from matchgym.experiments._notes import with_notes
from matchgym.experiments._replays import as_given
from matchgym.experiments._scoring import run_comparison
from matchgym.experiments._sizes import with_default_episodes, with_given_episodes
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._durations import arrival_count
from matchgym.market._network import Network

MOST_EPISODES = 10**7
MOST_HORIZON = 10**15
MOST_WORKERS = 4096


@dataclasses.dataclass(frozen=True)
class Request:
    """The arguments of ``compare``, not yet checked.

    The last three are for sweeps. Two are those of ``Terms``, and ``optimum_seconds`` is what the
    optimum may cost if ``episodes`` is given.
    """

    network: NetworkLike
    policies: Any
    settings: Mapping[str, Any]
    horizon: Any = None
    episodes: int | None = None
    seed: int = 0
    arrivals: Any = None
    checkpoints: int | Sequence[int] | None = None
    workers: int | None = None
    progress: bool = False
    queues: Any = None
    optimum: bool = True
    warm_up: Any = None
    by: Any = None
    last_calls: bool = False
    refuses_unfit: bool = False
    optimum_seconds: float = MOST_SECONDS_IF_ASKED


# Those of ``compare`` that a misspelt setting may have been meant for.
_ARGUMENTS = [
    field.name
    for field in dataclasses.fields(Request)
    if field.name not in ("settings", "last_calls", "refuses_unfit", "optimum_seconds")
]


def answer(request: Request) -> Comparison:
    network = load_network(request.network)
    kind = kind_of(network)
    seed = whole("seed", request.seed, 0, None)
    given = as_given(network, request.arrivals)
    replay = None
    replay_notes: list[str] = []
    if given is not None:
        network, replay, replay_notes = replay_to_compare(network, given, seed)
    optimum = flag("optimum", request.optimum)

    warm_up = given_warm_up(request.warm_up, network, replay)
    horizon = checked_horizon(request.horizon, network, replay, warm_up)
    if replay is not None:
        replay = replay[:horizon]
    episodes = request.episodes
    if episodes is None:
        episodes = kind.defaults.episodes(network, horizon, replay is not None)
    seeds = episode_seeds(seed, whole("episodes", episodes, 1, MOST_EPISODES))
    workers = request.workers
    threads = cores() if workers is None else whole("workers", workers, 1, MOST_WORKERS)

    settings = {**kind.defaults.comparing_settings, **request.settings, "horizon": horizon}
    setup = kind.setup(network, Settings.of(settings, *_ARGUMENTS))
    banding = None if request.by is None else kind.report.banding(network, request.by)
    start = Start(read_initial_queues(request.queues, setup), replay)
    terms = Terms(
        setup,
        start,
        fixed=fixed_settings(request.settings),
        last_calls=request.last_calls,
        refuses_unfit=request.refuses_unfit,
    )
    entrants = _entrants(request.policies, terms)
    if request.checkpoints is None:
        intervals = [one.batch_interval for one in entrants.policies]
        periods = default_checkpoints(horizon, replay is not None, intervals)
    else:
        periods = given_checkpoints(request.checkpoints, horizon)

    if warm_up is None and start.replay is None and start.queues is None:
        warm_up = kind.defaults.warm_up(network, horizon)
    spec = RunSpec(
        setup,
        periods,
        seeds,
        start,
        optimum=optimum,
        warm_up=warm_up or 0,
        policy_settings=entrants.settings,
        by=banding,
    )
    if request.episodes is None:
        spec = with_default_episodes(spec, entrants.policies, seed, request.horizon is not None)
    else:
        spec = with_given_episodes(spec, request.optimum_seconds)
    log = given if isinstance(given, ArrivalLog) else None
    comparison = run_comparison(spec, entrants, seed, threads, request.progress, log=log)
    return with_notes(comparison, entrants, request.settings, replay_notes)


def given_warm_up(given: object, network: Network, replay: np.ndarray | None) -> int | None:
    if given is None:
        return None
    if not kind_of(network).defaults.has_warm_up:
        raise InputError("warm_up needs a timed network. Settled regret leaves out the start")
    return arrival_count("warm_up", given, network, replay, least=0, most=MOST_HORIZON)


def checked_horizon(
    given: object, network: Network, replay: np.ndarray | None, warm_up: int | None
) -> int:
    """By default, as many arrivals follow a given warm-up as follow the default one."""
    if given is not None:
        horizon = arrival_count("horizon", given, network, replay, most=MOST_HORIZON)
    elif replay is not None:
        horizon = len(replay)
    else:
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


def _entrants(policies: object, terms: Terms) -> Entrants:
    if policies is None:
        network = terms.setup.network
        return enter(terms, {}, kind_of(network).defaults.policies(network))
    return enter(terms, {label: resolve(policy) for label, policy in labelled(policies).items()})
