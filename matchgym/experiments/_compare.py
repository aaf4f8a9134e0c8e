"""``compare``: several policies on the same arrivals."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from matchgym._errors import InputError, flag, place, quoted, whole
from matchgym._files.networks import NetworkLike, load_network
from matchgym._kinds import kind_of
from matchgym._kinds.parts.benchmarks import RunSpec
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._runs.checkpoints import default_checkpoints, given_checkpoints
from matchgym._runs.measure import cores
from matchgym._runs.prepared import PreparedPolicy, prepare, prepare_defaults
from matchgym.engine._rulebook import Setup
from matchgym.engine._settings import Settings
from matchgym.engine._starts import Start, read_initial_queues
from matchgym.engine._streams import episode_seeds
from matchgym.experiments._notes import with_notes
from matchgym.experiments._replays import read_replay
from matchgym.experiments._result import Result, result_of
from matchgym.experiments._scoring import run_comparison

MOST_EPISODES = 10**7
MOST_HORIZON = 10**15
MOST_WORKERS = 4096
# Those of ``compare`` that a misspelt setting may have been meant for.
_ARGUMENTS = (
    "policies",
    "episodes",
    "seed",
    "arrivals",
    "checkpoints",
    "workers",
    "progress",
    "queues",
    "optimum",
)


def compare(
    network: NetworkLike = "tree8",
    policies: Any = None,
    *,
    horizon: int | None = None,
    episodes: int | None = None,
    seed: int = 0,
    arrivals: Any = None,
    checkpoints: int | Sequence[int] | None = None,
    workers: int | None = None,
    progress: bool = False,
    queues: Any = None,
    optimum: bool = True,
    **settings: Any,
) -> Result:
    """Measure each policy's regret, with every policy meeting the same arrivals.

    Args:
        network: Anything that ``load_network`` takes.
        policies: One, a list, or a dict by label. Each is a shipped policy's name, such as ``"lq"``
            or ``"batching(interval=20)"``; a policy factory, or its ``"module:name"``; or a learned
            policy or model, or its path. Default: those of SP, RG and LQ that apply, and
            max-weight outside general position. With a clock: max-reward, threshold, patient and
            match-run.
        horizon: Arrivals an episode. Default: 1,000, or the whole of ``arrivals``. With a clock,
            enough for two cycles and for the market to fill, up to 50,000.
        episodes: Default: 1,000, or 20 with ``arrivals``. With a clock, fewer.
        seed: Fixes every episode's arrivals and departures, and the shipped policies' draws.
        arrivals: A replay: type indices or names, what ``read_arrivals`` returns, or a log that it
            can read with its defaults.
        checkpoints: The periods at which to measure, or how many, spaced logarithmically.
        workers: Threads. Default: one a core. The numbers do not depend on it.
        progress: Show a progress bar.
        queues: Who waits at the start: n lengths, or a dict by type name.
        optimum: False skips the offline optimum, and ranks by reward.
        **settings: The environment's other arguments. A policy gets others if it needs them, but
            never another ``observation``, nor last calls if ``last_call`` is False.

    Returns:
        What was measured. ``print`` shows it as a table.

    Examples:
        >>> result = compare("decoy", ["lq", "max-reward"], episodes=50)
        >>> result.table()["all_time_regret"].idxmin()
        'lq'
    """
    market = load_network(network)
    kind = kind_of(market)
    replay, log = None, None
    if arrivals is not None:
        replay, log = read_replay(market, arrivals)
        market = kind.with_rates(market, replay)
    optimum = flag("optimum", optimum)

    if horizon is None:
        horizon = kind.defaults.horizon(market) if replay is None else len(replay)
    horizon = whole("horizon", horizon, 1, MOST_HORIZON)
    if replay is not None:
        if horizon > len(replay):
            raise InputError(f"horizon is {horizon:,}, but there are only {len(replay):,} arrivals")
        replay = replay[:horizon]
    if episodes is None:
        episodes = kind.defaults.episodes(market, horizon, replay is not None)
    seed = whole("seed", seed, 0, None)
    seeds = episode_seeds(seed, whole("episodes", episodes, 1, MOST_EPISODES))
    threads = cores() if workers is None else whole("workers", workers, 1, MOST_WORKERS)

    setup = kind.setup(market, Settings.of({**settings, "horizon": horizon}, *_ARGUMENTS))
    start = Start(read_initial_queues(queues, setup), replay)
    prepared, left_out = _prepare_all(policies, setup, fixed_settings(settings))
    if checkpoints is None:
        intervals = [one.batch_interval for one in prepared]
        periods = default_checkpoints(horizon, replay is not None, intervals)
    else:
        periods = given_checkpoints(checkpoints, horizon)

    spec = RunSpec(setup, periods, seeds, start, optimum)
    comparison = run_comparison(spec, prepared, seed, threads, progress, log=log, left_out=left_out)
    return result_of(with_notes(comparison, prepared, settings))


def fixed_settings(given: Mapping[str, object]) -> set[str]:
    """The given settings that limit what a policy may know. Others change as it needs."""
    fixed = set()
    if "observation" in given:
        fixed.add("observation")
    if "last_call" in given and not given["last_call"]:
        fixed.add("last_call")
    return fixed


def _prepare_all(
    policies: object, setup: Setup, fixed: Collection[str]
) -> tuple[list[PreparedPolicy], dict[str, str]]:
    """The policies that run, and why each default one that does not was left out."""
    if policies is None:
        return prepare_defaults(setup.network, setup.settings, fixed)
    prepared = []
    for label, policy in labelled(policies).items():
        factory = resolve(policy)
        with place(f"policy {quoted(label)}"):
            prepared.append(prepare(label, factory, setup.network, setup.settings, fixed))
    return prepared, {}
