"""Run a function over many inputs on this process, on local processes, or on a Dask cluster."""

import multiprocessing.connection
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from matchgym._errors import InputError, show
from matchgym._version import __version__

_MOST_CRASHES = 3
_Results = Generator[tuple[int, Any], None, None]


def run_all(
    function: Callable[[Any], Any], inputs: Sequence[Any], workers: int, scheduler: str | None
) -> _Results:
    """Each input's index and result, as they finish."""
    if not inputs:
        return
    if scheduler is not None:
        yield from _on_dask(function, inputs, scheduler)
    elif workers == 1:
        yield from enumerate(map(function, inputs))
    else:
        yield from _on_processes(function, inputs, min(workers, len(inputs)))


def _on_processes(function: Callable[[Any], Any], inputs: Sequence[Any], workers: int) -> _Results:
    """If a worker is killed, the unfinished inputs go to a new pool."""
    # Unlike the standard pool, loky's does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    left, crashes = dict(enumerate(inputs)), 0
    while left:
        watched, alive = multiprocessing.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(watched,))
        try:
            futures = {pool.submit(function, one): k for k, one in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
                crashes = 0
        except BrokenProcessPool:
            if (crashes := crashes + 1) == _MOST_CRASHES:
                raise InputError(
                    "the worker processes keep dying, perhaps for lack of memory. "
                    "Finished cells are saved"
                ) from None
        finally:
            pool.shutdown(kill_workers=bool(left))
            alive.close()


def _follow_parent(watched: Any) -> None:
    """Exit as soon as the parent dies, and leave Ctrl-C to it."""

    def watch() -> None:
        multiprocessing.connection.wait([watched])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _on_dask(function: Callable[[Any], Any], inputs: Sequence[Any], address: str) -> _Results:
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError(
            'a scheduler needs the cluster extra. In a matchgym checkout: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {show(address)}: {error}") from None
    with client:
        futures = client.map(_same_version, inputs, call=function, version=__version__, pure=False)
        index = {future.key: k for k, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield index[future.key], future.result()
            except distributed.KilledWorker as error:
                raise InputError(f"{error}. Finished cells are saved") from None


def _same_version(one: Any, call: Callable[[Any], Any], version: str) -> Any:
    if version != __version__:
        raise InputError(f"a worker has matchgym {__version__}, and the sweep has {version}")
    return call(one)
