"""HiGHS prints nothing, can be stopped, and runs in threads and in forked processes."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csc_array

from matchgym._solvers.highs import maximise
from matchgym._types.untimed.integer_program import best_counts
from matchgym._work import Stopped, stop_when
from tests.support import ROOT, brute_force, python, random_network


def solve():
    """The HiGHS inside SciPy 1.17 prints two lines as it solves this."""
    market = random_network(37, (2, 3), types=(5, 9), density=0.6)
    counts = (6, 8, 3, 3, 10)
    found = market.rewards @ best_counts(market, np.array(counts))
    assert found == pytest.approx(brute_force(market)(counts))


def solve_for_hours():
    rng = np.random.default_rng(0)
    matrix = csc_array(rng.integers(1, 100, (30, 250)))
    rewards = matrix.sum(axis=0) + rng.integers(100, size=250)
    maximise(matrix, rewards, matrix.sum(axis=1) // 4, np.zeros(250), np.ones(250))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_parent_and_its_forked_child_solve_and_print_nothing():
    script = """
import os
from tests.solvers.test_highs import solve

solve()
child = os.fork()
solve()
if child == 0:
    os._exit(0)
print(os.waitpid(child, 0)[1])
"""
    done = python("-c", script, cwd=ROOT)
    assert (done.returncode, done.stdout) == (0, "0\n"), done.stderr


def test_one_thread_solves_beside_another_which_is_then_stopped():
    stop = threading.Event()
    with ThreadPoolExecutor(1, initializer=stop_when, initargs=[stop]) as executor:
        endless = executor.submit(solve_for_hours)
        try:
            solve()
        finally:
            stop.set()
    assert isinstance(endless.exception(), Stopped)


def test_ctrl_c_stops_it_and_the_next_problem_is_solved():
    solve()
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        solve_for_hours()
    solve()
