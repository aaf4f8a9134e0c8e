"""Measure how time and memory grow at ten times the work, and print a Markdown table.

    python baselines/scaling.py

Each measurement has a new process. ``docs/performance.md`` has the method.
"""

import argparse
import itertools
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from multiprocessing.pool import Pool
from pathlib import Path
from typing import NamedTuple

import gymnasium as gym
import numpy as np
import pandas as pd
import peers

import matchgym
from matchgym import analysis, generators

WARM_UP = 40  # the size of the small run that loads the kernels

# Each of the functions below is work of some size. A log of so many rows is in the folder.
Work = Callable[[int, Path], None]


def horizon(periods: int, _: Path) -> None:
    matchgym.compare("tree8", horizon=periods, episodes=1, workers=1)


def environments(count: int, _: Path) -> None:
    env = gym.make_vec("DynamicMatching-v0", count)
    env.reset(seed=0)
    tree8_actions = 8
    batches = np.random.default_rng(0).integers(tree8_actions, size=(16, count))
    for step in range(1000):
        env.step(batches[step % len(batches)])


def types(n: int, _: Path) -> None:
    matches_a_type = min(10, n // 4)
    network = generators.graph(n, 0.1 / n, matches=matches_a_type * n, odd_cycles=0)
    matchgym.compare(network, horizon=100_000, episodes=4, workers=1, max_work=1e12)


def log_rows(rows: int, folder: Path) -> None:
    matchgym.compare("tree8", arrivals=folder / f"{rows}.csv", episodes=1, workers=1)


def pandas_rows(rows: int, folder: Path) -> None:
    pd.read_csv(folder / f"{rows}.csv")


def pandas_sorted(rows: int, folder: Path) -> None:
    pd.read_csv(folder / f"{rows}.csv", parse_dates=["time"]).sort_values("time", kind="stable")


def read_rows(rows: int, folder: Path) -> None:
    matchgym.read_arrivals(folder / f"{rows}.csv", "tree8")


def timed_rows(rows: int, _: Path) -> None:
    log = peers.bike_week(rows)
    matchgym.compare(log.network, "max-reward", arrivals=log, episodes=1, workers=1, max_work=1e12)


def trips(rows: int, _: Path) -> None:
    network, table = peers.taxi_hour(rows)
    matchgym.compare(network, "max-reward", arrivals=table, episodes=1, workers=1, max_work=1e12)


def tied_arrivals(arrivals: int, _: Path) -> None:
    """One type that matches itself, with about 60 agents there at a time."""
    network = {
        "time_unit": "second",
        "types": {"player": {"rate": 1, "patience": 60}},
        "matches": [{"types": ["player", "player"], "reward": 1}],
    }
    matchgym.compare(network, "max-reward", horizon=arrivals, episodes=1, workers=1, max_work=1e12)


def lone_types(n: int, _: Path) -> None:
    """Each type matches only itself. All arrive once, and 21% of them twice."""
    names = [str(i) for i in range(n)]
    matches = [{"types": [name, name], "reward": 1} for name in names]
    arrivals = np.random.default_rng(0).permutation(np.arange(int(1.21 * n)) % n)
    matchgym.compare({"types": names, "matches": matches}, arrivals=arrivals, workers=1)


def unplanned(n: int, _: Path) -> None:
    """Sixteen random matches a type, and nothing that uses the plan."""
    rng = np.random.default_rng(0)
    pairs = np.unique(np.sort(rng.integers(n, size=(16 * n, 2))), axis=0).tolist()
    matches = [{"types": pair, "reward": rng.uniform(1, 2)} for pair in pairs]
    network = {"types": dict(enumerate(rng.uniform(1, 2, n))), "matches": matches}
    gym.make("DynamicMatching-v0", network=network, discard=False).reset(seed=0)


def pooled_rides(episodes: int, _: Path) -> None:
    """20 zones in a row. A driver takes one or two riders from its own zone or the next."""
    rng = np.random.default_rng(0)
    zones = range(20)
    rates = {f"d{zone}": 0.6 * rng.uniform(0.5, 1.5) for zone in zones}
    rates |= {f"r{zone}": rng.uniform(0.5, 1.5) for zone in zones}
    matches = []
    for driver in zones:
        near = [zone for zone in zones if abs(zone - driver) <= 1]
        for seats in (1, 2):
            for riders in itertools.combinations_with_replacement(near, seats):
                names = [f"d{driver}"] + [f"r{rider}" for rider in riders]
                reward = 3 + sum(7 - abs(driver - rider) for rider in riders)
                matches.append({"types": names, "reward": reward})
    matchgym.compare({"types": rates, "matches": matches}, episodes=episodes)


def timed_default(episodes: int, _: Path) -> None:
    matchgym.compare("rides", episodes=episodes)


def kidney_default(percent: int, _: Path) -> None:
    """With so many per cent of the named network's rates."""
    network = matchgym.load_network("kidney-exchange")
    if percent == WARM_UP:  # another network, since ``threshold`` would keep its prices
        matchgym.compare(network.with_types(patience=30), horizon=600, episodes=1)
        return
    data = network.to_dict()
    for agent_type in data["types"].values():
        agent_type["rate"] *= percent / 100
    matchgym.compare(data)


def random_graph_default(size: int, _: Path) -> None:
    if size == WARM_UP:  # such a low cap loads the bound's kernels too
        matchgym.compare("random-graph", horizon=3000, episodes=1, max_work=1e7)
    else:
        matchgym.compare("random-graph")


def dense_market(arrivals: int, _: Path) -> None:
    """About 300 are there at a time, and any two can be matched."""
    network = {
        "time_unit": "day",
        "types": {"p": {"rate": 300, "patience": 1, "traits": {"x": "uniform(0, 1)"}}},
        "matches": [{"types": ["p", "p"], "reward": "a.x * b.x"}],
    }
    if arrivals == WARM_UP:  # such a low cap loads the bound's kernels too
        matchgym.compare(network, "patient", horizon=500, episodes=1, max_work=1e7)
    else:
        matchgym.compare(network, "patient", horizon=arrivals, episodes=1)


def three_queues(n: int, _: Path) -> None:
    network = matchgym.load_network("paw") if n == WARM_UP else generators.tree(n, 0.04)
    analysis.optimal(network)


def write_log(rows: int, folder: Path) -> None:
    """Arrivals of ``tree8`` over about a year, in no order."""
    rng = np.random.default_rng(0)
    network = matchgym.load_network("tree8")
    seconds = rng.integers(3 * 10**7, size=rows).astype("timedelta64[s]")
    times = np.datetime64("2024-01-01") + seconds
    log = pd.DataFrame({"time": times, "type": rng.choice(network.types, rows, p=network.rates)})
    log.to_csv(folder / f"{rows}.csv", index=False)


class Case(NamedTuple):
    title: str
    work: Work
    size: int


# These are measured at their size, and at ten times it. The first to read the logs writes them.
GROWING = [
    Case("Periods: SP, RG and LQ on `tree8`", horizon, 10**7),
    Case("Environments: 1,000 vector steps", environments, 1024),
    Case("Types, with ten matches each: plan, SP, RG and LQ", types, 100),
    Case("Rows of a CSV log: read, sort and replay", log_rows, 10**6),
    Case("The same rows, `read_arrivals` alone", read_rows, 10**6),
    Case("The same rows, `pandas.read_csv`", pandas_rows, 10**6),
    Case("The same, with its times parsed and sorted", pandas_sorted, 10**6),
    Case("Rows of a timed log: replay and optimum", timed_rows, 10**5),
    Case("Timed arrivals of a type that matches itself, and optimum", tied_arrivals, 10**4),
    Case("Trips of individuals, 430 at a time: replay and optimum", trips, 26_000),
]
AT_ONE_SIZE = [
    Case("An environment of 4,500 types and 72,000 matches, `discard=False`", unplanned, 4500),
    Case("A replay of 3,200 rows over 2,645 types that match only themselves", lone_types, 2645),
    Case(
        "The default `compare` on 40 ride types with three-way matches, two cores",
        pooled_rides,
        1000,
    ),
    Case("The default `compare` on `rides`, two cores", timed_default, 200),
    Case("The default `compare` on `kidney-exchange`, two cores", kidney_default, 100),
    Case("The same at twice its rates, with a bound", kidney_default, 200),
    Case("The default `compare` on `random-graph`, with a bound", random_graph_default, 1),
    Case(
        "One episode of 3,000 arrivals in which 300 wait and all can match, with a bound",
        dense_market,
        3000,
    ),
    Case("`optimal` on a tree of 4 types with three long queues, ε = 0.04", three_queues, 4),
]


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # the process's peak


def measure(work: Work, size: int, folder: Path) -> Cost:
    """The time is taken after a small run has loaded the kernels."""
    work(WARM_UP, folder)
    start = time.perf_counter()
    work(size, folder)
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    units_a_megabyte = 1e6 if sys.platform == "darwin" else 1e3  # bytes, or kilobytes
    return Cost(seconds, peak / units_a_megabyte)


def print_growing(pool: Pool, folder: Path, scale: float) -> None:
    print("| What grows | Size | Time | Peak memory | At ten times: time | Peak memory |")
    print("|---|--:|--:|--:|--:|--:|")
    for case in GROWING:
        size = max(WARM_UP, int(case.size * scale))
        if case.work is log_rows:
            for rows in (WARM_UP, size, 10 * size):
                pool.apply(write_log, (rows, folder))
        pool.apply(case.work, (size, folder))  # compiles, which would count towards the peak
        cells = [case.title, f"{size:,}"]
        for measured_size in (size, 10 * size):
            cost = pool.apply(measure, (case.work, measured_size, folder))
            cells += [f"{cost.seconds:.2f} s", f"{cost.megabytes:,.0f} MB"]
        print(f"| {' | '.join(cells)} |", flush=True)


def print_at_one_size(pool: Pool, folder: Path) -> None:
    print("\n| Work | Time |\n|---|--:|")
    for case in AT_ONE_SIZE:
        cost = pool.apply(measure, (case.work, case.size, folder))
        print(f"| {case.title} | {cost.seconds:.1f} s |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes that grow")
    args = parser.parse_args()
    spawning = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, spawning.Pool(1, maxtasksperchild=1) as pool:
        print_growing(pool, Path(folder), args.scale)
        print_at_one_size(pool, Path(folder))


if __name__ == "__main__":
    main()
