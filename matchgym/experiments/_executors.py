"""Run a function over many inputs on this process, on local processes, or on a Dask cluster."""

import contextlib
import multiprocessing.connection
import os
import pickle
import re
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle

from matchgym._errors import InputError, quoted
from matchgym._version import __version__

_MOST_CRASHES = 3
_Results = Generator[tuple[int, Any], None, None]


def run_all(
    function: Callable[[Any], Any], inputs: Sequence[Any], workers: int, scheduler: Any
) -> _Results:
    """Each input's index and result, as they finish."""
    if not inputs:
        return
    if scheduler is not None:
        yield from _on_dask(function, inputs, scheduler)
    elif workers == 1 or multiprocessing.current_process().daemon:  # which may have no children
        yield from enumerate(map(function, inputs))
    else:
        yield from _on_processes(function, inputs, min(workers, len(inputs)))


def _on_processes(function: Callable[[Any], Any], inputs: Sequence[Any], workers: int) -> _Results:
    """If a worker is killed, the unfinished inputs go to a new pool."""
    # Unlike the standard pool, loky's does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    left, crashes = dict(enumerate(_packed(function, inputs))), 0
    while left:
        watched, alive = multiprocessing.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, initializer=_follow_parent, initargs=(watched,))
        try:
            futures = {pool.submit(_call, one, __version__): k for k, one in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
                crashes = 0
        except BrokenProcessPool as error:
            if (crashes := crashes + 1) == _MOST_CRASHES:
                codes = re.search(r"exit codes of the workers are (\{.*?\})", str(error))
                cause = f"exit codes {codes[1]}" if codes else error.__cause__ or error
                hint = ", perhaps for lack of memory" * ("SIGKILL" in str(cause))
                raise InputError(
                    f"the worker processes keep dying ({cause}){hint}. Finished cells are saved"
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


def _on_dask(function: Callable[[Any], Any], inputs: Sequence[Any], scheduler: Any) -> _Results:
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError(
            'a scheduler needs the cluster extra. In a matchgym checkout: pip install ".[cluster]"'
        ) from None
    with contextlib.ExitStack() as stack:
        client = scheduler  # the user's own stays open
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(scheduler, timeout=10, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"cannot reach a Dask scheduler at {quoted(scheduler)}: {error}"
                ) from None
            stack.enter_context(client)
        futures = client.map(_call, _packed(function, inputs), version=__version__, pure=False)
        stack.callback(client.cancel, futures)
        index = {future.key: k for k, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield index[future.key], future.result()
            except distributed.KilledWorker as error:
                raise InputError(f"{error}. Finished cells are saved") from None


def _packed(function: Callable[[Any], Any], inputs: Sequence[Any]) -> list[bytes]:
    """Pickled here and opened inside the task, so that a failure to open one is the task's own."""
    try:
        return [cloudpickle.dumps((function, one)) for one in inputs]
    except Exception as error:  # an object can refuse to be pickled in any way
        raise InputError(
            f"a policy cannot be sent to other processes ({error!r}). Save it, or give workers=1"
        ) from error


def _call(packed: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(f"a worker has matchgym {__version__}, and the sweep has {version}")
    try:
        function, one = pickle.loads(packed)
        return function(one)
    except Exception as error:
        try:
            pickle.loads(pickle.dumps(error))
            travels = not type(error).__module__.startswith(("_matchgym_policy", "__main__"))
        except Exception:  # then it would break the pool, and be taken for a crash
            travels = False
        if travels:
            raise
        raise RuntimeError(f"{type(error).__name__} in a worker: {error}") from error
