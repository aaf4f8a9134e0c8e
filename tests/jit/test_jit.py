"""Compiling and caching, and the places where that leans on Numba's private members."""

import ast
import collections
import importlib
import os
import pkgutil
import shutil
import sys

import numba
import numpy as np
import pytest

import matchgym
from matchgym._jit import Kernel, private_numba
from matchgym._jit.digests import imported_modules, type_digest
from tests.support import ROOT, command, python


def test_a_damaged_or_full_cache_costs_only_a_compilation(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from matchgym._jit import Kernel\nprint(Kernel(lambda x: x + 1)(1))"
    )
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}}
    assert python("-c", f"{full}import mine", **options).stdout == "2\n"
    for pattern in ("*.nbi", "*.nbc"):
        assert python("-c", "import mine", **options).stdout == "2\n"
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(b"")
    assert python("-c", "import mine", **options).stdout == "2\n" and file.stat().st_size


@pytest.mark.parametrize("edited", ["_routines", "_constants"])
def test_an_edit_to_anything_that_a_kernel_imports_compiles_it_again(edited, tmp_path):
    package = tmp_path / "matchgym"
    shutil.copytree(ROOT / "matchgym", package, ignore=shutil.ignore_patterns("__pycache__"))
    sources = {
        "_constants": "STEP = 1\n",
        "_routines": "from matchgym._constants import STEP\nfrom matchgym._jit import routine\n"
        "@routine\ndef more(x): return x + STEP + 1\n",
        "_mine": "from matchgym._jit import Kernel\nfrom matchgym._routines import (\n more,\n)\n"
        "print(Kernel(lambda x: more(x))(0))\n",
    }
    for name, text in sources.items():
        (package / f"{name}.py").write_text(text)
    run = ("-B", "-c", "import matchgym._mine")
    assert python(*run, cwd=tmp_path).stdout == "2\n"
    (package / f"{edited}.py").write_text(sources[edited].replace("1", "5"))
    assert python(*run, cwd=tmp_path).stdout == "6\n"


LINKED = """
from typing import NamedTuple
import numpy as np
from matchgym._jit import Kernel, allocating_routine, bundle, long_routine

@bundle
class Inner(NamedTuple):
    values: np.ndarray

@bundle
class Outer(NamedTuple):
    scale: int
    inner: Inner

@long_routine
def add(inner, k):
    if k >= len(inner.values):
        raise IndexError("beyond")
    inner.values[k] += 1

@allocating_routine
def total(outer):
    return (outer.scale * outer.inner.values).sum()

@Kernel
def step(outer, k):
    add(outer.inner, k)
    return total(outer)
"""


def test_long_routines_and_bundles_work_compiled_and_from_the_cache(tmp_path):
    (tmp_path / "linked.py").write_text(LINKED)
    code = (
        "import logging, sys, pytest; logging.basicConfig(level='INFO'); from linked import *\n"
        "outer = Outer(3, Inner(np.zeros(2))); before = sys.getrefcount(outer.inner.values)\n"
        "print(step(outer, 0), step(outer, 1), sys.getrefcount(outer.inner.values) - before)\n"
        "with pytest.raises(IndexError, match='beyond'): step(outer, 2)"
    )
    first, second = (python("-c", code, cwd=tmp_path) for _ in range(2))
    assert first.stdout == second.stdout == "3.0 6.0 0\n" and second.returncode == 0
    assert first.stderr.count("Compiling") == 3 and "Compiling" not in second.stderr
    for file in tmp_path.rglob("linked.add_*"):  # a caller's cache may outlive its routine's
        file.unlink()
    assert python("-c", code, cwd=tmp_path).stdout == first.stdout


def test_a_direct_call_refuses_what_is_no_array_of_the_same_item_size(tmp_path):
    (tmp_path / "linked.py").write_text(LINKED)
    code = (
        "import pytest; from linked import *\n"
        "print(step.direct(Outer(3, Inner(np.ones(2))), 0))\n"
        "for wrong in (np.ones(2, np.float32), [1.0, 1.0]):\n"
        "    with pytest.raises(TypeError, match='expected array'):\n"
        "        step.direct(Outer(3, Inner(wrong)), 0)"
    )
    process = python("-c", code, cwd=tmp_path)
    assert (process.stdout, process.returncode) == ("9.0\n", 0)


def test_tuples_with_their_fields_in_another_order_do_not_share_compiled_code():
    one, other = (collections.namedtuple("Pair", names)(1, 2) for names in ("a b", "b a"))
    assert type_digest((numba.typeof(((one,), 1.0)),)) != type_digest(
        (numba.typeof(((other,), 1.0)),)
    )


@pytest.mark.parametrize("network", ["paw", "rides", "matchmaking"])
def test_a_second_process_compiles_nothing(network):
    arguments = ("compare", network, "--horizon", 100, "--episodes", 2, "--policy", "max-reward")
    command(*arguments)
    second = command(*arguments)
    assert second.returncode == 0
    assert "Compiling" not in second.stderr


def test_the_digest_finds_every_import_that_the_parser_does():
    names = [one.name for one in pkgutil.walk_packages(matchgym.__path__, "matchgym.")]
    for name in names:
        with open(importlib.import_module(name).__file__, encoding="utf-8") as file:
            statements = ast.parse(file.read()).body
        parsed = set()
        for node in statements:
            if isinstance(node, ast.ImportFrom):
                assert not node.level, name
                parsed |= {node.module, *(f"{node.module}.{one.name}" for one in node.names)}
            elif isinstance(node, ast.Import):
                parsed |= {one.name for one in node.names}
        ours = {one for one in parsed if one.startswith("matchgym") and one in sys.modules}
        assert imported_modules(name) == ours, name


@pytest.mark.parametrize(
    "other",
    [np.ones(3, np.float32), np.ones(6)[::2], np.ones((3, 1)), np.broadcast_to(1.0, 3), 1.0],
)
def test_in_the_tests_a_direct_call_with_other_types_is_refused(other):
    kernel = Kernel(lambda pair: pair[0].sum() + pair[1])
    assert kernel.direct((np.ones(3), 1)) == 4
    assert kernel.direct((np.ones(5), np.int64(2))) == 7
    with pytest.raises(TypeError, match="first called directly"):
        kernel.direct((other, 1))


def test_this_numba_has_the_private_members_that_speed_and_a_forgiving_cache_need():
    """If this fails on a new Numba, results are still right. See ``private_numba``."""
    with pytest.raises(Exception, match="NRT required but not enabled"):
        Kernel(lambda: np.zeros(1)[0])()
    kernel = Kernel(lambda x: x + 1)
    assert private_numba.unchecked_entry(kernel._dispatcher, (1,)) is not kernel._dispatcher
    assert isinstance(kernel._dispatcher._cache, private_numba._ForgivingCache)
    assert private_numba.can_run_before_loading()


def test_results_are_the_same_on_a_numba_without_those_members(tmp_path):
    call = "compare('path4', 'lq', horizon=50, episodes=2, optimum=False).table().reward.item()"
    code = (
        "from matchgym._jit import private_numba\n"
        "private_numba._has_nrt_option = lambda: False\n"
        "import matchgym._jit.linking as linking; linking.can_run_before_loading = lambda: False\n"
        "private_numba._CACHE_METHODS = ('one_that_is_gone',)\n"
        f"from matchgym import compare; print({call})"
    )
    done = python("-c", code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert done.stdout == f"{eval(call, {'compare': matchgym.compare})}\n"


def test_calls_stay_checked_if_compiling_gives_no_entry_point():
    class Dispatcher:
        def compile(self, types):
            return None

    dispatcher = Dispatcher()
    assert private_numba.unchecked_entry(dispatcher, (1,)) is dispatcher
