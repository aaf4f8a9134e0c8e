"""A sweep knows a Python policy again in another process, and never takes a changed one for it."""

import json
import os
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

import matchgym
from tests.support import python

STUDY = {"networks": ["pair"], "episodes": 2, "horizons": [20]}

HELPER = """
LIMIT = 3
def limit(): return LIMIT
"""
# In each policy, the text CHANGE stands for a number that decides what it does.
SCRIPT = """
import abc, collections, dataclasses, enum, functools, json, logging, sys, typing
import gymnasium as gym, numba, numpy as np, pandas as pd
import helper, matchgym
from matchgym._policies.fingerprints import fingerprint

WEIGHTS = np.array([1, CHANGE])
TABLE = pd.DataFrame({"kind": ["a", "b"], "weight": [1, CHANGE]})
LOG = logging.getLogger("mine")
helper.LIMIT = CHANGE
Pair = collections.namedtuple("Pair", "low high")

def with_numpy(env): return lambda obs: int(np.argmax(obs * WEIGHTS))
def with_pandas(env): return lambda obs: LOG.debug("") or TABLE.weight.sum()
def with_a_set(env): return lambda obs: obs in {"a", "b", "c", "d", "CHANGE"}
def with_a_helper(env): return lambda obs: helper.limit()
def with_a_default(env, pair=Pair(0, CHANGE)): return pair
def recursive(env): return recursive(env - CHANGE)
def with_an_import(env):
    import scipy.optimize
    return CHANGE

@functools.cache
def cached(env): return CHANGE
@numba.njit
def jitted(env): return CHANGE

class Mode(enum.Enum):
    ONLY = CHANGE
class Base(abc.ABC):
    limit: int = CHANGE
    @abc.abstractmethod
    def act(self, obs: np.ndarray) -> int: ...
    @functools.cached_property
    def twice(self): return 2 * self.limit
class Annotated(Base):
    def act(self, obs): return super().limit
@dataclasses.dataclass
class Data:
    env: object
    limits: list[int] = dataclasses.field(default_factory=lambda: [CHANGE])
class Named(typing.NamedTuple):
    limit: int = CHANGE
class Mine(matchgym.agents.LongestQueue):
    @property
    def limit(self): return CHANGE

policies = {
    "numpy": with_numpy, "pandas": with_pandas, "set": with_a_set, "helper": with_a_helper,
    "default": with_a_default, "recursive": recursive, "import": with_an_import, "cached": cached,
    "jitted": jitted, "enum": lambda env: Mode.ONLY, "annotated": Annotated, "dataclass": Data,
    "instance": Data(None), "named tuple": Named, "subclass": Mine,
    "partial": functools.partial(matchgym.agents.Batching, interval=CHANGE),
    "generator": functools.partial(max, np.random.default_rng(CHANGE)),
    "built": matchgym.agents.LongestQueue(
        gym.make("DynamicMatching-v0", network=matchgym.generators.path(4, 0.05, seed=CHANGE)),
    ),
}
print(json.dumps({name: fingerprint(one) for name, one in policies.items()}))
"""


def test_a_fingerprint_changes_with_the_policy_and_with_nothing_else(tmp_path):
    def fingerprints(script, hash_seed):
        (tmp_path / "script.py").write_text(script)
        paths = [str(Path(matchgym.__file__).parents[1]), sysconfig.get_path("purelib")]
        own = {"PYTHONHASHSEED": hash_seed, "PYTHONPATH": os.pathsep.join(paths)}
        done = python("-S", tmp_path / "script.py", env=os.environ | own)  # packages by path only
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    (tmp_path / "helper.py").write_text(HELPER)
    first = fingerprints(SCRIPT.replace("CHANGE", "1"), "1")
    assert fingerprints("# moved down\n" + SCRIPT.replace("CHANGE", "1"), "2") == first
    changed = fingerprints(SCRIPT.replace("CHANGE", "2"), "1")
    assert [name for name in first if changed[name] == first[name]] == []


def test_a_policy_file_is_run_again_if_a_module_that_it_imports_has_changed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text("import chosen\npolicy = lambda env: lambda obs: chosen.ACTION")

    def reward(source):
        Path("chosen.py").write_text(source)
        study = STUDY | {"policies": ["mine.py:policy"]}
        found = matchgym.sweep(study, "out", workers=1).table().reward.item()
        del sys.modules["chosen"]
        return found

    assert reward("ACTION = 0") > reward("ACTION = 0 + 1") == 0 < reward("ACTION = 0")
    assert len(list(Path("out/cells").iterdir())) == 2


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import threading\nHELD = threading.Lock()", "lock"),
        ("import numpy\nHELD = numpy.random.default_rng()", "no seed"),
        ("def HELD():\n    import my_own_module", "imports my_own_module"),
    ],
)
def test_a_sweep_says_why_it_cannot_resume(tmp_path, monkeypatch, source, cause):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(f"{source}\npolicy = lambda env: lambda obs: int(not HELD)")
    for _ in range(2):
        with pytest.warns(UserWarning, match=cause):
            matchgym.sweep(STUDY | {"policies": ["mine.py:policy"]}, "out", workers=1)
    assert len(list(Path("out/cells").iterdir())) == 2


def test_a_change_in_a_folder_of_parquet_files_is_run_again(tmp_path):
    network = {
        "time_unit": "day",
        "types": {"p": {"patience": 100, "stay": "fixed"}, "organ": {"patience": 0}},
        "matches": [{"types": ["organ", "p"], "reward": "b.gain"}],
    }
    (tmp_path / "log").mkdir()
    study = {"networks": [network], "arrivals": str(tmp_path / "log"), "optimum": False}
    study["policies"] = ["score('b.rank')"]
    log = pd.DataFrame({"time": [1, 2, 3], "type": ["p", "p", "organ"], "gain": [5, 7, 0]})
    for ranks, reward in [([2, 1, 0], 5), ([1, 2, 0], 7)]:
        log.assign(rank=ranks).to_parquet(tmp_path / "log/part-0.parquet")
        assert matchgym.sweep(study, tmp_path / "out", workers=1).table().reward.item() == reward
