"""Measure how time and memory grow at ten times the work, and print a Markdown table.

    python baselines/scaling.py

Each measurement has a new process. ``docs/performance.md`` has the method.
"""

import argparse
import contextlib
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

import matchgym
from matchgym import generators


def horizon(periods: int, _: Path) -> None:
    matchgym.compare("tree8", horizon=periods, episodes=1, workers=1)


def environments(count: int, _: Path) -> None:
    env = gym.make_vec("DynamicMatching-v0", count)
    env.reset(seed=0)
    actions = np.random.default_rng(0).integers(8, size=(16, count))
    for step in range(1000):
        env.step(actions[step % 16])


def types(count: int, _: Path) -> None:
    network = generators.graph(
        count, 0.1 / count, matches=min(10, count // 4) * count, odd_cycles=0
    )
    matchgym.compare(network, horizon=100_000, episodes=4, workers=1)


def log_rows(rows: int, folder: Path) -> None:
    matchgym.compare("tree8", arrivals=folder / f"{rows}.csv", episodes=1, workers=1)


def write_log(rows: int, folder: Path) -> None:
    rng, network = np.random.default_rng(0), matchgym.load_network("tree8")
    times = np.datetime64("2024-01-01") + rng.integers(3 * 10**7, size=rows).astype("m8[s]")
    log = pd.DataFrame({"time": times, "type": rng.choice(network.types, rows, p=network.rates)})
    log.to_csv(folder / f"{rows}.csv", index=False)


Work = Callable[[int, Path], None]
CASES: dict[str, tuple[Work, int]] = {
    "Periods: SP, RG and LQ on `tree8`": (horizon, 10**7),
    "Environments: 1,000 vector steps": (environments, 1024),
    "Types, with ten matches each: plan, SP, RG and LQ": (types, 100),
    "Rows of a CSV log: read, sort and replay": (log_rows, 10**6),
}
WARM_UP = 8


def measure(work: Work, size: int, folder: Path) -> tuple[float, float]:
    """Seconds after a small run has loaded the kernels, and the process's peak memory in MB."""
    work(WARM_UP, folder)
    start = time.perf_counter()
    work(size, folder)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--scale", type=float, default=1, help="multiplies every size")
    scale = parser.parse_args().scale
    print("| What grows | Size | Time | Peak memory | At ten times: time | Peak memory |")
    print("|---|--:|--:|--:|--:|--:|")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        pool = stack.enter_context(multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1))
        for name, (work, size) in CASES.items():
            size = max(WARM_UP, int(size * scale))
            for rows in (WARM_UP, size, 10 * size) if work is log_rows else ():
                pool.apply(write_log, (rows, folder))
            pool.apply(work, (size, folder))  # compiles, which would count towards the peak
            runs = [pool.apply(measure, (work, n, folder)) for n in (size, 10 * size)]
            cells = " | ".join(f"{seconds:.2f} s | {peak:,.0f} MB" for seconds, peak in runs)
            print(f"| {name} | {size:,} | {cells} |", flush=True)


if __name__ == "__main__":
    main()
