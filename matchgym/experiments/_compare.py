"""``compare``: several policies on the same arrivals."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from matchgym._errors import InputError, flag, place, quoted, whole
from matchgym._files.logs import read_arrivals
from matchgym._files.networks import NetworkLike, load_network
from matchgym._files.saved import FORMAT
from matchgym._kinds import kind_of
from matchgym._policies.labels import labelled
from matchgym._policies.names import resolve
from matchgym._runs.checkpoints import checkpoint_periods
from matchgym._runs.course import Course
from matchgym._runs.entrants import Entrant, enter, usual_entrants
from matchgym._runs.measure import cores, measure
from matchgym._runs.tally import Tally
from matchgym._version import __version__
from matchgym.engine._settings import Settings
from matchgym.engine._starts import read_initial_queues
from matchgym.engine._streams import episode_seeds
from matchgym.experiments._notes import comparison_notes
from matchgym.experiments._result import Result
from matchgym.experiments._rows import leaders
from matchgym.market._arrivals import ArrivalLog
from matchgym.market._bounds import paper_bounds
from matchgym.market._facts import is_idealised, largest_match
from matchgym.market._fitting import with_rates_from
from matchgym.market._network import Network
from matchgym.market._online import online_bound, why_no_bound
from matchgym.market._settling import round_up, settled_horizon, settling_times, usual_horizon

MOST_EPISODES = 10**7
MOST_HORIZON = 10**15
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
        policies: A list, or a dict by label. Each is a shipped policy's name, such as ``"lq"`` or
            ``"batching(interval=20)"``; a function from an environment to an agent, or its
            ``"module:name"``; or a learned policy or model, or its path. Default: those of SP, RG
            and LQ that apply, and max-weight outside general position. With a clock: max-reward,
            threshold, patient and match-run.
        horizon: Arrivals an episode. Default: 1,000, or the whole of ``arrivals``. With a clock,
            enough for two cycles and for the market to fill, up to 50,000.
        episodes: Default: 1,000, or 20 with ``arrivals``. With a clock, fewer.
        seed: Fixes every episode's arrivals, departures and shipped agents.
        arrivals: Replay these: type indices or names, what ``read_arrivals`` returns, or a log
            that it can read with its defaults.
        checkpoints: The periods at which to measure, or how many, spaced logarithmically.
        workers: Threads. Default: one a core. The numbers do not depend on it.
        progress: Show a progress bar.
        queues: Who waits at the start: n lengths, or a dict by type name.
        optimum: False skips the offline optimum, and ranks by reward.
        **settings: The environment's other arguments.
    """
    market, path, log = read_replay(load_network(network), arrivals)
    replay, optimum = path is not None, flag("optimum", optimum)
    if horizon is None:
        horizon = usual_horizon(market) if path is None else len(path)
    horizon = whole("horizon", horizon, 1, MOST_HORIZON)
    if path is not None and horizon > len(path):
        raise InputError(f"horizon is {horizon:,}, but there are only {len(path):,} arrivals")
    count = _usual_episodes(market, horizon, replay) if episodes is None else episodes
    seed = whole("seed", seed, 0, None)
    seeds = episode_seeds(seed, whole("episodes", count, 1, MOST_EPISODES))
    threads = cores() if workers is None else whole("workers", workers, 1, 4096)
    setup = kind_of(market).setup(
        market, Settings.of({**settings, "horizon": horizon}, *_ARGUMENTS)
    )
    base, waiting = setup.settings, read_initial_queues(queues, setup)
    entrants, left_out = _entrants(policies, market, base, fixed_by(settings))
    periods = checkpoint_periods(checkpoints, horizon, replay, {one.cycle for one in entrants})
    path = None if path is None else path[:horizon]
    course = Course(market, periods, seeds, path, waiting, optimum)

    tallies = measure(entrants, course, threads, progress)
    by_reward = bool(market.time_unit) or not optimum
    scores = [
        t.regret[:, -1].mean() if by_reward else t.worst.estimate(False)["mean"] for t in tallies
    ]
    best = int(np.argmin(scores))
    short = is_idealised(market) and not replay and horizon < 2 * settling_times(market).max()
    data = {
        "format": FORMAT,
        "matchgym": __version__,
        "name": market.name,
        "network": market.to_dict(),
        "settings": dataclasses.asdict(base),
        "queues": [0] * len(market.types) if waiting is None else waiting.tolist(),
        "replay": replay,
        "log": log.summary if log else "",
        "skipped_rows": log.skipped if log else 0,
        "seed": seed,
        "episodes": len(seeds),
        "seeds": seeds,
        "periods": periods.tolist(),
        "optimum_exact": tallies[0].exact.tolist() if optimum else None,
        "online_bound": _online_bound(course, entrants),
        "short_horizon": bool(short),
        "ranked_by": "reward" if by_reward else "all_time_regret",
        "best": entrants[best].label,
        "policies": {
            entrant.label: _summary(entrant, base, course, tally, bool(short))
            | tally.differences(tallies[best])
            for entrant, tally in zip(entrants, tallies, strict=True)
        },
        "left_out": left_out,
    }
    return Result(
        {**data, "tied": leaders(data), "notes": comparison_notes(market, data, entrants, settings)}
    )


def read_replay(
    network: Network, arrivals: Any
) -> tuple[Network, np.ndarray | None, ArrivalLog | None]:
    """The network with rates, the arrivals to replay, and the log that they came from."""
    if arrivals is None:
        return network, None, None
    if isinstance(arrivals, str | os.PathLike) or hasattr(arrivals, "columns"):
        arrivals = read_arrivals(arrivals, network)
    path = kind_of(network).rulebook.read_replay(network, arrivals)
    return (
        with_rates_from(network, path),
        path,
        arrivals if isinstance(arrivals, ArrivalLog) else None,
    )


def fixed_by(settings: dict[str, Any]) -> set[str]:
    """The given settings that limit what a policy may know. Others change as it needs."""
    no_warning = not settings.get("last_call", True)
    return {"observation", *["last_call"] * no_warning} & settings.keys()


def _usual_episodes(network: Network, horizon: int, replay: bool) -> int:
    """With a clock the optimum is over individuals, and costs far more."""
    most = 20 if replay else 1000
    if not network.time_unit:
        return most
    crowd = np.minimum(
        network.slot_rates.mean(axis=0) * np.minimum(network.patience, 1e30),
        network.rates * horizon / 4,
    ).sum()
    arrivals = min(10**6 if largest_match(network) <= 2 else 30_000, 4e9 / max(crowd, 1) ** 2)
    return max(2 if replay else 10, min(most, 200, int(arrivals // horizon)))


def _entrants(
    policies: Any, network: Network, settings: Settings, fixed: set[str]
) -> tuple[list[Entrant], dict[str, str]]:
    """The policies that run, and why each baseline that does not was left out."""
    if policies is None:
        return usual_entrants(network, settings, fixed)
    entrants = []
    for label, policy in labelled(policies).items():
        factory = resolve(policy)
        with place(f"policy {quoted(label)}"):
            entrants.append(enter(label, factory, network, settings, fixed))
    return entrants, {}


def _online_bound(course: Course, entrants: list[Entrant]) -> float | None:
    """The bound over an episode, if it holds for every entrant."""
    network, settings = course.network, [one.env.settings for one in entrants]
    if course.arrivals is not None or course.queues is not None or why_no_bound(network):
        return None
    if any(one.last_call for one in settings):
        return None
    rate = online_bound(network, any(one.discard for one in settings))
    return rate * course.horizon / float(network.slot_rates[0].sum())


def _summary(
    entrant: Entrant, base: Settings, course: Course, tally: Tally, short: bool
) -> dict[str, Any]:
    agent, own, found = entrant.agent, dataclasses.asdict(entrant.env.settings), tally.summary()
    usual_start = course.arrivals is None and course.queues is None
    guaranteed = entrant.compiled and usual_start and agent.compiled_rule.standard
    longer = None
    if short or found["rising"]:
        longer = settled_horizon(course.network) if short else round_up(10 * course.horizon)
    return {
        "sees": entrant.sees,
        "settings": {key: value for key, value in own.items() if value != getattr(base, key)},
        "bound": paper_bounds(course.network).regret.get(agent.name) if guaranteed else None,
        "suggested_horizon": longer,
        "regret_is_bound": not tally.exact.all(),
        **found,
    }
