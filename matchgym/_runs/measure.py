"""Run entrants over the same episodes, on threads, and tally what they earn."""

import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

from matchgym._errors import place, quoted
from matchgym._runs import episodes as episodes_of
from matchgym._runs.course import Course, Marks
from matchgym._runs.entrants import Entrant
from matchgym._runs.episodes import Outcome
from matchgym._runs.progress import progress_bar
from matchgym._runs.tally import Tally
from matchgym.envs._caveats import caveats_noted
from matchgym.wrappers._benchmarks import FluidStart


def measure(
    entrants: list[Entrant], course: Course, threads: int, progress: bool = False
) -> list[Tally]:
    """A tally for each entrant."""
    fluid = course.periods * course.network.plan.value
    if course.queues is not None:
        start = FluidStart(course.network, course.queues)
        fluid = fluid + [start.bonus(t) for t in course.periods.tolist()]
    tallies = [Tally(course, fluid) for _ in entrants]
    total = course.horizon * len(course.seeds) * len(entrants)
    with (
        progress_bar(progress, "Comparing", total, lambda: course.done),
        caveats_noted(),
    ):
        for marks, outcomes in _run(entrants, course, threads):
            for tally, outcome in zip(tallies, outcomes, strict=True):
                tally.add(outcome, marks)
    return tallies


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run(
    entrants: list[Entrant], course: Course, threads: int
) -> Iterator[tuple[Marks, list[Outcome]]]:
    """Each block's results, in order. Kernels run on the pool, and users' code on this thread."""
    network, seeds = course.network, course.seeds
    # Blocks must not depend on the threads, or sums would be taken in another order.
    batched = any(entrant.batched for entrant in entrants)
    rows = 1024 if batched else min(256, (1 << (16 if network.time_unit else 18)) // course.horizon)
    cells = len(course.periods) + len(network.types) + len(network.matches)
    rows = max(1, min(rows, (1 << 21) // cells))

    pool = ThreadPoolExecutor(threads, "matchgym")
    pending: deque[tuple[list[int], Future[Marks], list[Future[Outcome] | None]]] = deque()
    try:
        shared = pool.submit(course.marks, seeds[:1]) if course.one_path else None
        for first in range(0, len(seeds), rows):
            block = seeds[first : first + rows]
            runs = [
                pool.submit(episodes_of.run_compiled, one, block, course) if one.compiled else None
                for one in entrants
            ]
            marks = shared or pool.submit(course.marks, block)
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
    with place(f"policy {quoted(entrant.label)}"):
        runner = episodes_of.run_batched if entrant.batched else episodes_of.run_plain
        return runner(entrant, block, course)


def _wait(future: Future[Any]) -> Any:
    """A future's result. Waking now and then lets Ctrl-C through on every platform."""
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()
