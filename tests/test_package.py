import importlib
import inspect
import multiprocessing
import pkgutil
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import matchgym
from tests.support import ROOT, python

PUBLIC = {
    "": "Hindsight InputError LearnedPolicy Network Result SweepResult __version__ agents analysis "
    "compare decide fit generators hindsight learn load_network load_policy load_result "
    "load_sweep plot_patience plot_rates read_arrivals read_pool sweep under_wrappers wrappers",
    ".agents": "AvailabilityTable Batching ChildrenFirst ExtendedGreedyPrimalDual "
    "FirstComeFirstMatched Generalist "
    "LearningPrimalDual LongestQueue MatchRun MaxReward MaxWeight Optimal Patient PrimalDual "
    "RandomMatch RandomizedGreedy Ranking Reoptimize Score StaticPriority SumOfSquares Threshold",
    ".analysis": "Optimal TooLarge bounds check_consistency check_sufficient_condition drift "
    "long_run optimal regret_curve truncated_systems",
    ".cli": "main",
    ".envs": "DynamicMatchingEnv DynamicMatchingVectorEnv",
    ".generators": "dispatch graph odd_cycle path timed_graph tree",
    ".sb3": "AverageArrivals KeepBest MatchingPolicy MatchingVecEnv QueueFeatures RegretCallback "
    "load_model save_model training_env",
    ".wrappers": "DictObservation DualRegret FluidRegret GraphObservation OfflineRegret QueueCost "
    "RegretReward vector",
    ".wrappers.vector": "DualRegret FluidRegret GraphObservation OfflineRegret QueueCost "
    "RegretReward",
}


def test_the_public_names():
    modules = [found.name for found in pkgutil.walk_packages(matchgym.__path__, "matchgym.")]
    public = {name.removeprefix("matchgym") for name in modules if "._" not in name}
    assert public | {""} == PUBLIC.keys()
    for name, expected in PUBLIC.items():
        module = importlib.import_module(f"matchgym{name}")
        assert sorted(getattr(module, "__all__", [])) == sorted(expected.split())
        for key in set(expected.split()) - {"__version__"}:
            assert inspect.getdoc(getattr(module, key)), key


def test_importing_is_light():
    code = (
        "import sys, matchgym\n"
        "print([m for m in ('numba', 'pandas', 'matplotlib', 'torch') if m in sys.modules])\n"
        "matchgym.compare(episodes=1)\n"
        "print([m for m in ('pandas', 'matplotlib', 'torch') if m in sys.modules])"
    )
    assert python("-c", code).stdout == "[]\n[]\n"


def test_the_missing_extra_is_named():
    done = python("-c", "import sys; sys.modules['sb3_contrib'] = None; import matchgym.sb3")
    assert 'pip install ".[rl]"' in done.stderr


def small_run(_=None):
    return matchgym.compare("cycle5", horizon=300, episodes=600, workers=2).to_dict()


@pytest.mark.filterwarnings("ignore:.*fork")
def test_it_works_from_two_threads_and_after_a_fork():
    expected = small_run()
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(small_run, range(4))) == [expected] * 4
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(small_run).get(120) == expected


def test_it_works_with_no_writable_folder(tmp_path):
    """Files stand where the cache folders would go, which stops even the superuser."""
    shutil.copytree(
        ROOT / "matchgym", tmp_path / "matchgym", ignore=shutil.ignore_patterns("__pyc*")
    )
    for package in tmp_path.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    code = (
        "import gymnasium, matchgym\n"
        "env = gymnasium.make('DynamicMatching-v0')\n"
        "env.reset()\n"
        "print(matchgym.__file__, env.step(7)[4]['period'])"
    )
    done = python("-c", code, cwd=tmp_path, env={"HOME": str(tmp_path / "home")})
    assert done.stdout == f"{tmp_path / 'matchgym/__init__.py'} 1\n"
    assert not list(tmp_path.rglob("*.nbi"))
