import os
import signal
import subprocess
import sys
import threading
import time

import pytest
import tomli_w

from matchgym import InputError, compare, generators, load_sweep, sweep
from matchgym._experiments import sweep as _sweep
from matchgym._experiments.study import read_study
from tests.support import ROOT, command

# LQ, except that the first process to find the file "trap" dies, or says so and hangs.
POLICY = """
import os, pathlib, signal, time
from matchgym.agents import LongestQueue

def agent(env):
    trap = pathlib.Path(__file__).with_name("trap")
    if env.unwrapped.settings.horizon == 200:
        try:
            kind = trap.rename(trap.with_name("sprung")).read_text()
        except FileNotFoundError:
            kind = None
        if kind == "die":
            os.kill(os.getpid(), signal.SIGKILL)
        if kind == "hang":
            time.sleep(300)
    return LongestQueue(env)
"""
STUDY = {
    "networks": ["paw"],
    "generator": {"kind": "path", "size": 4, "epsilon": [0.1, 0.05]},
    "policies": ["sp", "rg"],
    "horizons": [50, 200],
    "episodes": 20,
}


@pytest.fixture
def study(tmp_path):
    name = f"policy_{tmp_path.name}"
    (tmp_path / f"{name}.py").write_text(POLICY)
    content = STUDY | {"policies": ["sp", "rg", f"{name}:agent"]}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(content))
    return tmp_path / "study.toml"


def rows(study, name, **options):
    return sweep(study, study.with_name(name), **options).to_dict()["rows"]


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError


def test_a_cell_is_a_comparison(tmp_path):
    result = sweep(STUDY, tmp_path, workers=1)
    table = result.table()
    assert (
        len(table) == 12
        and "odd cycle" in table.note[0]
        and table.all_time_regret.isna().sum() == 2
    )
    alone = compare(generators.path(4, 0.05), ["rg"], horizon=200, episodes=20).table()
    assert table.all_time_regret.iloc[-1] == alone.all_time_regret["rg"]
    assert load_sweep(tmp_path).to_dict() == result.to_dict()


def test_only_missing_or_changed_cells_run(study, monkeypatch):
    ran, real = [], _sweep._run_cell
    monkeypatch.setattr(_sweep, "_run_cell", lambda cell: ran.append(cell) or real(cell))

    def count():
        ran.clear()
        rows(study, "out", workers=1)
        return len(ran)

    assert [count(), count()] == [18, 0]
    next(study.parent.glob("out/cells/*.json")).write_text("{")
    assert count() == 1
    next(study.parent.glob("policy_*.py")).write_text(POLICY + "# edited\n")
    assert count() == 6
    study.write_text(study.read_text().replace("0.05", "0.04"))
    assert count() == 6
    study.write_text("seed = 1\n" + study.read_text())
    assert count() == 18


def test_an_edited_policy_is_the_one_that_runs(study):
    before = rows(study, "out", workers=1)
    next(study.parent.glob("policy_*.py")).write_text("agent = lambda env: lambda obs: 0\n")
    assert rows(study, "out", workers=1)[-1]["illegal"] > before[-1]["illegal"]


def test_two_processes_agree_with_one_when_run_again_after_a_worker_is_killed(study):
    expected = rows(study, "one", workers=1)
    study.with_name("trap").write_text("die")
    with pytest.raises(InputError, match="a worker process died"):
        rows(study, "two", workers=2)
    assert rows(study, "two", workers=2) == expected
    assert study.with_name("sprung").exists()


def test_dask_agrees_though_a_worker_is_killed(study):
    from distributed import LocalCluster

    expected = rows(study, "one", workers=1)
    study.with_name("trap").write_text("die")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster:
        assert rows(study, "dask", scheduler=cluster.scheduler_address) == expected
    assert study.with_name("sprung").exists()


def test_a_killed_sweep_resumes_and_leaves_no_workers(study):
    expected, out = rows(study, "one", workers=1), study.with_name("out")
    study.with_name("trap").write_text("hang")
    arguments = ["-m", "matchgym", "sweep", study, "--out", out, "--workers", "2"]
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as process:
        wait_for(lambda: len(list(out.glob("cells/*.json"))) == 17)
        os.kill(process.pid, signal.SIGKILL)
        reader = threading.Thread(target=process.stdout.read, daemon=True)
        reader.start()
        reader.join(60)
        assert not reader.is_alive()  # a live worker would hold the pipe open
    kept = {path: path.stat().st_mtime_ns for path in out.glob("cells/*.json")}
    assert not (out / "sweep.csv").exists()
    assert "all-time regret" in command(*arguments[2:]).stdout
    assert load_sweep(out).to_dict()["rows"] == expected
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_the_example_study_is_valid():
    cells = read_study(ROOT / "baselines/regret_vs_gap.toml")[1]
    assert len({cell.labels["epsilon"] for cell in cells}) == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"horizon": 5}, "mean 'horizons'"),
        ({"policies": ["lqq"]}, "mean 'lq'"),
        ({"horizons": [5, 5]}, "twice"),
        ({"generator": {"kind": "tre", "size": 4, "epsilon": 0.1}}, "generator.*mean 'tree'"),
        ({"generator": {"kind": "tree", "size": 4}}, "'epsilon' is missing"),
        ({"generator": {"kind": "tree", "size": 4, "epsilon": 0.1, "seed": range(10**5)}}, "limit"),
        ({"environment": {"observation": "all"}}, "environment: unknown observation"),
    ],
)
def test_a_bad_study_is_refused_before_anything_is_written(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        sweep(STUDY | change, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_sweep_keeps_the_notes_of_a_comparison(tmp_path):
    study = {"networks": "path4", "policies": "lq", "optimum": False, "episodes": 2}
    assert "optimum was not computed" in " ".join(str(sweep(study, tmp_path, workers=1)).split())
