"""HiGHS runs in a process of its own, so that it prints nothing and the user's output is kept."""

import os
import pickle
import textwrap

import pytest

from matchgym._solvers import highs_process
from matchgym._solvers.highs_process import quiet_milp
from tests.support import ROOT, python

# HiGHS 1.12 prints two lines as it solves this problem, whose optimum ``solve`` checks.
NOISY_PROBLEM = """
import numpy as np
from matchgym._solvers.highs import solve_with_highs
from tests.support import brute_force, random_network

market = random_network(37, (2, 3), types=(5, 9), density=0.6)
counts = (6, 8, 3, 3, 10)
expected = brute_force(market)(counts)

def solve():
    assert solve_with_highs(market, np.array(counts)) == expected
"""


def output_of(script, **variables):
    code = NOISY_PROBLEM + textwrap.dedent(script)
    done = python("-X", "dev", "-c", code, cwd=ROOT, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    assert "ResourceWarning" not in done.stderr
    return done.stdout


def largest_whole_number(limit):
    return quiet_milp(c=[-1], bounds=(0, limit), integrality=1).x.item()


def test_highs_prints_nothing_and_another_thread_loses_nothing():
    *lines, count = output_of("""
        import threading

        solved = threading.Event()

        def chatter():
            count = 0
            while not solved.wait(0.001):
                print(count, flush=True)
                count += 1
            print(count)

        threading.Thread(target=chatter).start()
        try:
            for _ in range(10):
                solve()
        finally:
            solved.set()
    """).splitlines()
    assert lines
    assert lines == [str(k) for k in range(int(count))]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_solves_beside_its_parent():
    script = """
        import os

        solve()
        child = os.fork()
        for _ in range(5):
            solve()
        if child == 0:
            os._exit(0)
        _, status = os.waitpid(child, 0)
        solve()
        print(status)
    """
    assert output_of(script) == "0\n"


def test_what_python_prints_as_it_starts_is_not_taken_for_a_reply(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('welcome', end='', flush=True)")
    search_path = os.pathsep.join([str(tmp_path), str(ROOT)])
    assert output_of("solve()", PYTHONPATH=search_path) == "welcome"


def test_an_error_in_scipy_is_raised_here():
    with pytest.raises(ValueError, match="`c` must be"):
        quiet_milp(c=[])
    assert largest_whole_number(2.5) == 2


def test_an_interrupted_request_does_not_answer_the_next(monkeypatch):
    def interrupt(_file):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pickle, "load", interrupt)
        largest_whole_number(2.5)
    assert largest_whole_number(7.5) == 7


def test_a_process_that_has_ended_is_replaced():
    largest_whole_number(2.5)
    process = highs_process._client_of(os.getpid())._process
    process.kill()
    process.wait()
    assert largest_whole_number(7.5) == 7
