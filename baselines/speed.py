"""Measure matchgym beside its peers, in one run, and print a Markdown table.

    pip install ".[rl]" stochastic-matching simpy rustworkx ciw ride-gym
    python baselines/speed.py

Run it on an idle machine. ``races.py`` has the rows, and ``docs/performance.md`` the method.
"""

import argparse
import contextlib
import functools
import os
import statistics
import time
from collections.abc import Callable, Iterator
from unittest import mock

import pandas as pd
import races
from jobs import Job
from races import Race

import matchgym

GROUPS: dict[str, Callable[[float], Iterator[Race]]] = {
    "environment": races.environment_races,
    "rollout": races.rollout_races,
    "offline": races.offline_races,
    "start": races.start_races,
    "first": races.first_use_races,
    "size": races.size_races,
    "timed": races.timed_races,
    "individuals": races.individual_races,
    "servers": races.server_races,
    "picture": races.picture_races,
}
STDOUT = 1  # file descriptors
STDERR = 2


def speed_of(job: Job, clock: Callable[[], float]) -> float:
    """In units of work a second."""
    start = clock()
    units = job()
    return units / (clock() - start)


def speed_text(speed: float) -> str:
    """Slow work is given as the time for one unit."""
    if speed < 50:
        return f"{1 / speed:.2f} s"
    if speed >= 1e6:
        return f"{speed / 1e6:.1f}M/s"
    three_figures = float(f"{speed:.3g}")
    return f"{three_figures:,.0f}/s"


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keeps what HiGHS prints, which does not go through Python, out of the table."""
    saved = os.dup(STDOUT)
    os.dup2(STDERR, STDOUT)
    try:
        yield
    finally:
        os.dup2(saved, STDOUT)
        os.close(saved)


def table_row(race: Race, rounds: int) -> str:
    """The two take turns, after a round that compiles. The ratio is the median round's."""
    clock = time.process_time if race.by_cpu_time else time.perf_counter
    our_speeds = []
    peer_speeds = []
    with stdout_to_stderr():
        race.ours()
        race.peer()
        for _ in range(rounds):
            our_speeds.append(speed_of(race.ours, clock))
            peer_speeds.append(speed_of(race.peer, clock))
    pairs = zip(our_speeds, peer_speeds, strict=True)
    ratio = statistics.median(ours / peer for ours, peer in pairs)

    ratio_text = f"{ratio:,.0f}×" if ratio >= 100 else f"{ratio:.2f}×"
    cells = [
        race.work,
        speed_text(statistics.median(our_speeds)),
        race.peer_name,
        speed_text(statistics.median(peer_speeds)),
        ratio_text,
    ]
    return f"| {' | '.join(cells)} |"


def training_share(scale: float) -> float:
    """The part of ``train.py``'s time that goes to stepping the environment and reading masks.

    The runs that choose the best model are left out.
    """
    import train  # only this needs the rl extra

    from matchgym.sb3 import MatchingVecEnv

    in_environment = 0.0

    def timed(method: Callable[..., object]) -> Callable[..., object]:
        def timed_method(*args: object, **keywords: object) -> object:
            nonlocal in_environment
            start = time.perf_counter()
            result = method(*args, **keywords)
            in_environment += time.perf_counter() - start
            return result

        return timed_method

    train.train("tree8", steps=1)  # compiles
    step, env_method = timed(MatchingVecEnv.step), timed(MatchingVecEnv.env_method)
    with (
        mock.patch.multiple(MatchingVecEnv, step=step, env_method=env_method),
        mock.patch.object(train, "KeepBest", return_value=train.KeepBest(checks=1, horizon=1)),
    ):
        start = time.perf_counter()
        train.train("tree8", steps=int(300_000 * scale))
        return in_environment / (time.perf_counter() - start)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parts = [*GROUPS, "training"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the work in a round")
    parser.add_argument(
        "--log",
        nargs="+",
        metavar="X",
        help="for the timed optimum: a network with fixed stays, its log, and the type columns",
    )
    parser.add_argument(
        "--trips", nargs=2, metavar="X", help="for individuals: a network of pairs, and its log"
    )
    args = parser.parse_args()
    if args.rounds < 1 or not args.scale >= 0.001:
        parser.error("--rounds must be at least 1, and --scale at least 0.001")
    groups = dict(GROUPS)
    if args.log:
        network, log_file, *type_columns = args.log
        log = matchgym.read_arrivals(log_file, network, type_column=type_columns or None)
        groups["timed"] = functools.partial(races.timed_races, log=log)
    if args.trips:
        network, log_file = args.trips
        trips = (matchgym.load_network(network), pd.read_csv(log_file))
        groups["individuals"] = functools.partial(races.individual_races, trips=trips)

    print("| Work | matchgym | Peer | Its speed | Ratio |")
    print("|---|--:|---|--:|--:|", flush=True)
    for name, group in groups.items():
        if name in args.only:
            for race in group(args.scale):
                print(table_row(race, args.rounds), flush=True)
    if "training" in args.only:
        print(f"\nTraining spends {training_share(args.scale):.1%} of its time in the environment.")


if __name__ == "__main__":
    main()
