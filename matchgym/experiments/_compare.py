"""``compare``: several policies on the same arrivals."""

import dataclasses
import os
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from matchgym._errors import InputError, place, show, whole
from matchgym._version import __version__
from matchgym.agents._agent import Inapplicable
from matchgym.analysis._bounds import bounds
from matchgym.engine._settings import Settings
from matchgym.engine._streams import episode_seeds
from matchgym.experiments import _episodes as episodes_of
from matchgym.experiments._checkpoints import checkpoint_periods
from matchgym.experiments._episodes import Course, Outcome
from matchgym.experiments._notes import comparison_notes
from matchgym.experiments._policies import BASELINES, Entrant, enter, labelled
from matchgym.experiments._progress import progress_bar
from matchgym.experiments._result import FORMAT, Result
from matchgym.experiments._tally import Tally, estimate
from matchgym.market._arrivals import ArrivalLog, arrival_indices, with_rates_from
from matchgym.market._files import NetworkLike, load_network
from matchgym.market._logs import read_arrivals
from matchgym.market._network import Network

MOST_EPISODES = 10**7
MOST_HORIZON = 10**15
_ARGUMENTS = ("policies", "episodes", "seed", "arrivals", "checkpoints", "workers", "progress")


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
    **settings: Any,
) -> Result:
    """Measure each policy's regret, with every policy meeting the same arrivals.

    Args:
        network: Anything that ``load_network`` takes.
        policies: A list, or a dict by label. Each is a shipped policy's name, a function from an
            environment to an agent, ``"module:name"``, a trained model or its folder. Default:
            those of SP, RG and LQ that apply.
        horizon: Periods an episode. Default: 1,000, or the whole of ``arrivals``.
        episodes: Default: 1,000, or 20 with ``arrivals``.
        seed: Fixes every episode's arrivals, departures and shipped agents.
        arrivals: Replay these: type indices or names, what ``read_arrivals`` returns, or a log
            that it can read with its defaults.
        checkpoints: The periods at which to measure, or how many, spaced logarithmically.
        workers: Threads. Default: one a core. The numbers do not depend on it.
        progress: Show a progress bar.
        **settings: The environment's other arguments.
    """
    market, path, skipped = _replay(load_network(network), arrivals)
    replay = path is not None
    if horizon is None:
        horizon = 1000 if path is None else len(path)
    horizon = whole("horizon", horizon, 1, MOST_HORIZON)
    if path is not None and horizon > len(path):
        raise InputError(f"horizon is {horizon:,}, but there are only {len(path):,} arrivals")
    count = (20 if replay else 1000) if episodes is None else episodes
    seed = whole("seed", seed, 0, None)
    seeds = episode_seeds(seed, whole("episodes", count, 1, MOST_EPISODES))
    threads = cores() if workers is None else whole("workers", workers, 1, 4096)
    base = Settings.of({**settings, "horizon": horizon}, *_ARGUMENTS)
    entrants, left_out = _entrants(policies, market, base, {"observation"} & settings.keys())
    periods = checkpoint_periods(checkpoints, horizon, replay, {one.cycle for one in entrants})
    course = Course(periods, None if path is None else path[:horizon])

    tallies = [Tally(market, course.periods, replay) for _ in entrants]
    total = horizon * len(seeds) * len(entrants)
    with progress_bar(progress, "Comparing", total, lambda: course.done):
        for benchmarks, outcomes in _run(entrants, seeds, course, threads):
            for tally, outcome in zip(tallies, outcomes, strict=True):
                tally.add(outcome, benchmarks)

    best = min(range(len(tallies)), key=lambda k: tallies[k].worst()[1].mean())
    data = {
        "format": FORMAT,
        "matchgym": __version__,
        "name": market.name,
        "network": market.to_dict(),
        "settings": dataclasses.asdict(base),
        "replay": replay,
        "skipped_rows": skipped,
        "seed": seed,
        "episodes": len(seeds),
        "seeds": seeds,
        "periods": course.periods.tolist(),
        "best": entrants[best].label,
        "policies": {
            entrant.label: _summary(entrant, base, tally, tallies[best], replay)
            for entrant, tally in zip(entrants, tallies, strict=True)
        },
        "left_out": left_out,
    }
    cyclic = [entrant.label for entrant in entrants if entrant.cycle > 1]
    return Result({**data, "notes": comparison_notes(market, data, cyclic)})


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _replay(network: Network, arrivals: Any) -> tuple[Network, np.ndarray | None, int]:
    """The network with rates, the arrivals' indices, and how many rows of a log were skipped."""
    if arrivals is None:
        return network, None, 0
    if isinstance(arrivals, str | os.PathLike) or hasattr(arrivals, "columns"):
        arrivals = read_arrivals(arrivals, network)
    path = arrival_indices(arrivals, network)
    skipped = arrivals.skipped if isinstance(arrivals, ArrivalLog) else 0
    return with_rates_from(network, path), path, skipped


def _entrants(
    policies: Any, network: Network, settings: Settings, fixed: set[str]
) -> tuple[list[Entrant], dict[str, str]]:
    """The policies that run, and why each baseline that does not was left out."""
    entrants, left_out = [], {}
    for label, policy in labelled(BASELINES if policies is None else policies).items():
        try:
            entrants.append(enter(label, policy, network, settings, fixed))
        except Inapplicable as refusal:
            if policies is not None:
                with place(f"policy {show(label)}"):
                    raise
            left_out[label] = str(refusal)
    if not entrants:
        raise InputError(f"no baseline applies: {'; '.join(left_out.values())}")
    return entrants, left_out


def _run(
    entrants: list[Entrant], seeds: list[int], course: Course, threads: int
) -> Iterator[tuple[np.ndarray, list[Outcome]]]:
    """Each block's results, in order. Kernels run on the pool, and users' code on this thread."""
    env = entrants[0].env
    # Blocks must not depend on the threads, or sums would be taken in another order.
    batched = any(entrant.batched for entrant in entrants)
    rows = 1024 if batched else min(256, (1 << 18) // course.horizon)
    cells = len(course.periods) + len(env.network.types) + len(env.network.matches)
    rows = max(1, min(rows, (1 << 21) // cells))

    pool = ThreadPoolExecutor(threads, "matchgym")
    pending: deque[tuple[list[int], Future[np.ndarray], list[Future[Outcome] | None]]] = deque()
    try:
        one_path = course.arrivals is not None
        shared = pool.submit(episodes_of.benchmarks, env, seeds[:1], course) if one_path else None
        for first in range(0, len(seeds), rows):
            block = seeds[first : first + rows]
            runs = [
                pool.submit(episodes_of.run_compiled, one, block, course) if one.compiled else None
                for one in entrants
            ]
            marks = shared or pool.submit(episodes_of.benchmarks, env, block, course)
            pending.append((block, marks, runs))
            while pending and (len(pending) > 2 * threads or first + rows >= len(seeds)):
                block, marks, runs = pending.popleft()
                pairs = zip(entrants, runs, strict=True)
                outcomes = [_finish(entrant, run, block, course) for entrant, run in pairs]
                yield _wait(marks), outcomes
    finally:
        course.stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _finish(
    entrant: Entrant, run: Future[Outcome] | None, block: list[int], course: Course
) -> Outcome:
    if run is not None:
        return _wait(run)
    with place(f"policy {show(entrant.label)}"):
        runner = episodes_of.run_batched if entrant.batched else episodes_of.run_plain
        return runner(entrant, block, course)


def _wait(future: Future[Any]) -> Any:
    """A future's result. Waking now and then lets Ctrl-C through on every platform."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


def _summary(
    entrant: Entrant, base: Settings, tally: Tally, best: Tally, replay: bool
) -> dict[str, Any]:
    agent, own = entrant.agent, dataclasses.asdict(entrant.env.settings)
    guaranteed = entrant.compiled and not replay and not getattr(agent, "_own_order", False)
    has_error = tally.has_error or best.has_error
    return {
        "sees": entrant.sees,
        "settings": {key: value for key, value in own.items() if value != getattr(base, key)},
        "bound": bounds(entrant.env.network).regret.get(agent.name) if guaranteed else None,
        "difference_from_best": estimate(tally.worst()[1] - best.worst()[1], has_error),
        "final_difference": estimate(tally.offline_at(-1) - best.offline_at(-1), has_error),
        **tally.summary(),
    }
