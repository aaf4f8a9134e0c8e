"""Run SciPy's ``milp`` in a process of its own, whose standard output goes nowhere.

HiGHS 1.12, which SciPy 1.17 has, prints a line from C whenever it repairs an integer solution. No
option stops that, and it would corrupt ``--json``. All threads share standard output, so muting it
in this process would lose what the user's other threads print meanwhile.

The process starts on first use, and serves until Python exits. Requests and replies are pickles on
its pipes. It runs this file as a script, which therefore imports nothing from matchgym.
"""

import atexit
import contextlib
import functools
import os
import pickle
import signal
import subprocess
import sys
import threading
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_REPLY_HEADER = b"matchgym reply\n"


def quiet_milp(**arguments: object) -> "OptimizeResult":
    """``scipy.optimize.milp(**arguments)``, with nothing printed wherever Python can be started."""
    if getattr(sys, "frozen", False) or not sys.executable:
        from scipy.optimize import milp

        return milp(**arguments)
    return _client_of(os.getpid()).solve(arguments)


class _Client:
    """Starts the solving process, and lets one thread at a time use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None

    def solve(self, arguments: dict[str, object]) -> "OptimizeResult":
        with self._lock:
            try:
                reply = self._exchange(arguments)
            except (EOFError, BrokenPipeError) as error:
                self.stop()
                raise RuntimeError("the process that runs HiGHS ended before it replied") from error
            except BaseException:  # as after Ctrl-C: a late reply must not answer the next request
                self.stop()
                raise
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _exchange(self, arguments: dict[str, object]) -> "OptimizeResult | Exception":
        if self._process is None or self._process.poll() is not None:
            self.stop()
            self._process = _start_process()
        requests, replies = self._process.stdin, self._process.stdout
        assert requests is not None and replies is not None
        requests.write(pickle.dumps(arguments))
        requests.flush()
        # Skip to the header, since a ``sitecustomize`` module can print as Python starts.
        while replies.readline() not in (_REPLY_HEADER, b""):
            pass
        return pickle.load(replies)

    def stop(self) -> None:
        if self._process is not None:
            # Leaving a Popen's block closes its pipes, and waits for the process to end.
            with contextlib.suppress(BrokenPipeError), self._process:
                self._process.kill()
            self._process = None


@functools.cache
def _client_of(process_id: int) -> _Client:
    """A forked child gets a client of its own, as it must not share its parent's pipes."""
    return _Client()


@atexit.register
def _stop_own_client() -> None:
    _client_of(os.getpid()).stop()


def _start_process() -> subprocess.Popen[bytes]:
    # It must find the same SciPy as this process. -P keeps this file's folder off its search path.
    search_path = os.pathsep.join(map(str, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": search_path},
    )


def _serve() -> None:
    """Answer each request with ``milp``'s result or its exception, until the requests end."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for HiGHS
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)

    from scipy.optimize import milp

    with contextlib.suppress(EOFError):
        while True:
            arguments = pickle.load(sys.stdin.buffer)
            try:
                reply = milp(**arguments)
            except Exception as error:
                reply = error
            replies.write(b"\n" + _REPLY_HEADER + pickle.dumps(reply))
            replies.flush()


if __name__ == "__main__":
    _serve()
