"""Run policies over the same episodes, on threads, and tally what they earn."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import NamedTuple, TypeVar

from matchgym._core.waits import cycle_parts
from matchgym._kinds import kind_of
from matchgym._kinds.benchmarks import BenchmarkValues
from matchgym._kinds.budgets import WORK_IN_PYTHON
from matchgym._runs.episodes import Outcome, run_block
from matchgym._runs.prepared import PreparedPolicy
from matchgym._runs.progress import progress_bar
from matchgym._runs.run import Run
from matchgym._runs.tally import Tally
from matchgym._work import count, counted, stop_when

_Value = TypeVar("_Value")
_Task = Future[tuple[_Value, int]]  # its value, and the steps that it took

_MOST_ROWS = 256
_FEWEST_BLOCKS = 8
_ROWS_FOR_PREDICT = 1024  # a user's ``predict`` is quickest on large batches
_MOST_CELLS = 1 << 21  # of a block's arrays: its rows, times checkpoints, types and matches
_CELLS_A_TOTAL = 7  # in a ``Recording``


class _Block(NamedTuple):
    """Episodes that are under way together."""

    seeds: Sequence[int]
    benchmarks: _Task[BenchmarkValues]
    outcomes: list[_Task[Outcome] | None]  # None for one in Python, which has not been started


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def measure(
    policies: Sequence[PreparedPolicy], run: Run, threads: int, progress: bool = False
) -> list[Tally]:
    """A tally for each policy. Compiled ones run on a pool of threads, and others on this one."""
    tallies = [Tally(run, prepared) for prepared in policies]
    total = run.spec.horizon * (len(run.spec.seeds) + len(run.spec.more_seeds)) * len(policies)
    is_over = threading.Event()
    pool = ThreadPoolExecutor(threads, "matchgym", initializer=stop_when, initargs=(is_over,))
    try:
        with progress_bar(progress, "Comparing", total, lambda: run.periods_played):
            for block in _started_blocks(pool, policies, run, ahead=2 * threads):
                for prepared, future, tally in zip(policies, block.outcomes, tallies, strict=True):
                    outcome = _result(future) if future else _run_here(prepared, block.seeds, run)
                    tally.add(outcome, _result(block.benchmarks))
            _add_more_waits(pool, policies, tallies, run)
    finally:
        is_over.set()
        pool.shutdown(wait=False, cancel_futures=True)
    return tallies


def _add_more_waits(
    pool: ThreadPoolExecutor, policies: Sequence[PreparedPolicy], tallies: Sequence[Tally], run: Run
) -> None:
    """A run has ``more_seeds`` only if all its policies are compiled."""
    seeds = run.spec.more_seeds
    rows = _block_rows(policies, run)
    started = deque(
        (tally, pool.submit(_counting, run_block, prepared, seeds[first : first + rows], run))
        for first in range(0, len(seeds), rows)
        for prepared, tally in zip(policies, tallies, strict=True)
    )
    while started:
        tally, future = started.popleft()  # which lets its outcome be freed
        tally.add_waits(_result(future))


def _started_blocks(
    pool: ThreadPoolExecutor, policies: Sequence[PreparedPolicy], run: Run, ahead: int
) -> Iterator[_Block]:
    """Each block in order, with so many after it already handed to the pool."""
    seeds = run.spec.seeds
    rows = _block_rows(policies, run)
    shared = None
    if run.benchmarks.same_in_every_episode:
        shared = pool.submit(_counting, run.benchmarks.values, seeds[:1])
    started: deque[_Block] = deque()
    for first in range(0, len(seeds), rows):
        own = seeds[first : first + rows]
        # The optimum is often the longest task, so it must not be the last to start.
        benchmarks = shared or pool.submit(_counting, run.benchmarks.values, own)
        outcomes = [
            pool.submit(_counting, run_block, one, own, run) if one.rule else None
            for one in policies
        ]
        started.append(_Block(own, benchmarks, outcomes))
        if len(started) > ahead:
            yield started.popleft()
    yield from started


def _block_rows(policies: Sequence[PreparedPolicy], run: Run) -> int:
    """It must not depend on the threads, or sums would be taken in another order."""
    network = run.spec.network
    if any(one.takes_batches for one in policies):
        rows = _ROWS_FOR_PREDICT
    else:
        rows = min(_MOST_ROWS, kind_of(network).defaults.periods_in_block // run.spec.horizon)
    if run.spec.more_seeds:  # the optimum is costly, so the threads must share its few episodes
        rows = min(rows, len(run.spec.seeds) // _FEWEST_BLOCKS)
    cells_a_row = len(run.spec.checkpoints) + len(network.types) + len(network.matches)
    if network.cycle:
        cells_a_row += _CELLS_A_TOTAL * cycle_parts(network) * len(network.types)
    return max(1, min(rows, _MOST_CELLS // cells_a_row))


def _run_here(prepared: PreparedPolicy, seeds: Sequence[int], run: Run) -> Outcome:
    count(WORK_IN_PYTHON * len(seeds) * run.spec.horizon)
    return run_block(prepared, seeds, run)


def _counting(function: Callable[..., _Value], *arguments: object) -> tuple[_Value, int]:
    with counted() as work:
        return function(*arguments), work.steps


def _result(future: _Task[_Value]) -> _Value:
    """Waking now and then lets Ctrl-C through on every platform."""
    while not future.done():
        wait([future], timeout=0.1)
    value, steps = future.result()
    count(steps)
    return value
