"""Run a function over many inputs on this process, on local processes, or on a Dask cluster."""

import contextlib
import multiprocessing.connection
import os
import pickle
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar, cast

import cloudpickle

from matchgym._errors import InputError, quoted
from matchgym._version import __version__

Input = TypeVar("Input")
Output = TypeVar("Output")

_CONNECTION_SECONDS = 10


def run_all(
    function: Callable[[Input], Output], inputs: Sequence[Input], workers: int, scheduler: object
) -> Generator[tuple[int, Output], None, None]:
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
    if scheduler is None and (workers == 1 or not may_have_children):
        yield from enumerate(map(function, inputs))
        return
    tasks = _pickled_tasks(function, inputs)
    opened = _processes(min(workers, len(inputs))) if scheduler is None else _cluster(scheduler)
    with opened as executor:
        index_of = {
            executor.submit(_run_task, task, __version__): k for k, task in enumerate(tasks)
        }
        for future in as_completed(index_of):
            yield index_of[future], cast(Output, future.result())


@contextlib.contextmanager
def _processes(workers: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky's does not run the user's script again in each worker.
    from loky import ProcessPoolExecutor

    # Nothing is sent down this pipe. The workers see it close when this process dies.
    workers_end, parents_end = multiprocessing.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, initializer=_exit_with_parent, initargs=(workers_end,))
    is_finished = False
    try:
        yield pool
        is_finished = True
    except BrokenProcessPool as error:
        raise InputError(
            "a worker process died, perhaps for lack of memory. Finished cells are saved, so run "
            "the sweep again to go on"
        ) from error
    finally:
        pool.shutdown(kill_workers=not is_finished)
        parents_end.close()


def _exit_with_parent(pipe: multiprocessing.connection.Connection) -> None:
    """Make this worker exit as soon as the parent's end of ``pipe`` closes, and ignore Ctrl-C."""

    def wait_and_exit() -> None:
        multiprocessing.connection.wait([pipe])
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets it too, and stops the pool
    threading.Thread(target=wait_and_exit, daemon=True).start()


@contextlib.contextmanager
def _cluster(scheduler: object) -> Iterator[Executor]:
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
        executor = client.get_executor(pure=False)
        stack.callback(executor.shutdown, wait=False)  # which cancels what has not finished
        try:
            yield executor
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
        package = type(error).__module__.partition(".")[0]
        if package == "builtins" or (package == "matchgym" and isinstance(error, InputError)):
            raise
        # The parent may be unable to unpickle another error, which would look like a crash.
        raise RuntimeError(f"{type(error).__name__} in a worker: {error}") from error
