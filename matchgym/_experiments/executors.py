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
from typing import TypeVar

import cloudpickle

from matchgym._errors import InputError, quoted
from matchgym._version import __version__

Input = TypeVar("Input")
Output = TypeVar("Output")
_Finished = Generator[tuple[int, Output], None, None]  # an input's index, and its output

_MOST_CRASHES = 3  # in a row, with no input finished between them
_CONNECTION_SECONDS = 10
# A class from a user's policy file or script may not be importable in the parent process.
_USERS_MODULES = ("_matchgym_policy", "__main__")


def run_all(
    function: Callable[[Input], Output], inputs: Sequence[Input], workers: int, scheduler: object
) -> _Finished[Output]:
    """Yield each input's index and output, as they finish. Closing the generator stops the work.

    Args:
        function: What to call on each input.
        inputs: They and the function are pickled, unless the work stays on this process.
        workers: The most local processes to use. With 1, the work stays on this process.
        scheduler: A Dask client or a scheduler's address, to use instead of local processes, or
            None.
    """
    if not inputs:
        return
    may_have_children = not multiprocessing.current_process().daemon
    if scheduler is not None:
        yield from _on_dask(function, inputs, scheduler)
    elif workers == 1 or not may_have_children:
        yield from enumerate(map(function, inputs))
    else:
        yield from _on_processes(function, inputs, min(workers, len(inputs)))


def _on_processes(
    function: Callable[[Input], Output], inputs: Sequence[Input], workers: int
) -> _Finished[Output]:
    """If a worker is killed, the unfinished inputs go to a new pool."""
    # Unlike the standard pool, loky's does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    unfinished = dict(enumerate(_pickled_tasks(function, inputs)))
    crashes = 0
    while unfinished:
        # Nothing is sent down this pipe. The workers see it close when this process dies.
        workers_end, parents_end = multiprocessing.Pipe(duplex=False)
        pool = ProcessPoolExecutor(workers, initializer=_exit_with_parent, initargs=(workers_end,))
        try:
            index_of = {
                pool.submit(_run_task, task, __version__): index
                for index, task in unfinished.items()
            }
            for future in as_completed(index_of):
                yield index_of[future], future.result()
                del unfinished[index_of[future]]
                crashes = 0
        except BrokenProcessPool as error:
            crashes += 1
            if crashes == _MOST_CRASHES:
                raise InputError(_crash_message(error)) from None
        finally:
            pool.shutdown(kill_workers=bool(unfinished))
            parents_end.close()


def _crash_message(error: BrokenProcessPool) -> str:
    exit_codes = re.search(r"exit codes of the workers are (\{.*?\})", str(error))
    cause = f"exit codes {exit_codes.group(1)}" if exit_codes else str(error.__cause__ or error)
    hint = ", perhaps for lack of memory" if "SIGKILL" in cause else ""
    return f"the worker processes keep dying ({cause}){hint}. Finished cells are saved"


def _exit_with_parent(pipe: multiprocessing.connection.Connection) -> None:
    """Make this worker exit as soon as the parent's end of ``pipe`` closes, and ignore Ctrl-C."""

    def wait_and_exit() -> None:
        multiprocessing.connection.wait([pipe])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets it too, and stops the pool
    threading.Thread(target=wait_and_exit, daemon=True).start()


def _on_dask(
    function: Callable[[Input], Output], inputs: Sequence[Input], scheduler: object
) -> _Finished[Output]:
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError(
            'a scheduler needs the cluster extra. In a matchgym checkout: pip install ".[cluster]"'
        ) from None
    with contextlib.ExitStack() as stack:
        if isinstance(scheduler, distributed.Client):
            client = scheduler  # the user's own stays open
        else:
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"cannot reach a Dask scheduler at {quoted(scheduler)}: {error}"
                ) from None
            stack.enter_context(client)
        tasks = _pickled_tasks(function, inputs)
        futures = client.map(_run_task, tasks, version=__version__, pure=False)
        stack.callback(client.cancel, futures)
        index_of = {future.key: index for index, future in enumerate(futures)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield index_of[future.key], future.result()
            except distributed.KilledWorker as error:
                raise InputError(f"{error}. Finished cells are saved") from None


def _pickled_tasks(function: Callable[[Input], object], inputs: Sequence[Input]) -> list[bytes]:
    """The function with each input, for ``_run_task``.

    If the pool did the pickling, a failure to unpickle would kill a worker and look like a crash.
    """
    try:
        return [cloudpickle.dumps((function, argument)) for argument in inputs]
    except Exception as error:  # an object can refuse to be pickled in any way
        raise InputError(
            f"a policy cannot be sent to other processes ({error!r}). Save it, or give workers=1"
        ) from error


def _run_task(task: bytes, version: str) -> object:
    """Run one of ``_pickled_tasks`` in a worker. ``version`` is the parent's matchgym."""
    if version != __version__:
        raise InputError(f"a worker has matchgym {__version__}, and the sweep has {version}")
    try:
        function, argument = pickle.loads(task)
        return function(argument)
    except Exception as error:
        if _parent_can_unpickle(error):
            raise
        # Sent as it is, the error would break the pool, and be taken for a crash.
        raise RuntimeError(f"{type(error).__name__} in a worker: {error}") from error


def _parent_can_unpickle(error: Exception) -> bool:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:  # an object can refuse to be pickled in any way
        return False
    return not type(error).__module__.startswith(_USERS_MODULES)
