import json
import logging
import os
import signal
import subprocess
import sys
import tomllib
from typing import NamedTuple

import pytest

import matchgym
from matchgym import cli
from matchgym.cli import main
from tests.support import command


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """The command in this process and in an empty folder: its status, output and errors."""

    def run(line):
        monkeypatch.setattr(sys, "argv", ["matchgym", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return run


def test_no_discard_keeps_the_under_demanded(run):
    kept = matchgym.compare("pair", horizon=50, episodes=2, discard=False).to_dict()
    found = run("compare pair --horizon 5e1 --episodes 2 --no-discard --json")
    assert json.loads(found.out) == kept


def test_compare_runs_tree8_by_default(run):
    expected = f"{matchgym.compare('tree8')}\n"
    assert run("compare") == (0, expected, "")


def test_json_is_alone_on_standard_output(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from matchgym.agents import LongestQueue\n"
        "def chatty(env):\n    print('hello')\n    return LongestQueue(env)\n"
    )
    line = "compare balanced --policy mine:chatty --policy lq --episodes 1 --horizon 1e2 --json"
    done = command(*line.split(), cwd=tmp_path)
    mine, lq = json.loads(done.stdout)["policies"].values()
    assert mine["reward"] == lq["reward"] and lq["all_time_regret"]["stderr"] is None
    assert done.stderr.count("√t") == 1 and "hello" in done.stderr


def test_a_spreadsheet_and_a_log_replay(run, tmp_path):
    (tmp_path / "m.csv").write_text("a;b;reward\nbike-1;rider-1;2,5\n")
    (tmp_path / "log.csv").write_text("at,who,where\n3,rider,1\n1,bike,1\n2,rider,1\n4,cat,1\n")
    line = "compare m.csv --arrivals log.csv --type-column who --type-column where --time-column at"
    assert run(line).status == 2
    status, out, err = run(f"{line} --skip-invalid --out out")
    assert status == 0 and "one arrival path" in out and "skipped 1 of 4" in err
    saved = matchgym.load_result(tmp_path / "out").to_dict()
    assert saved["policies"]["lq"]["reward"]["mean"] == [0, 2.5, 2.5]
    assert (tmp_path / "out/regret.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "line",
    ["compare", "describe", "describe kidney3", "describe rides", "compare kidney --episodes 9"],
)
def test_the_first_screens_fit_80_columns(run, line):
    assert max(map(len, run(line).out.splitlines())) <= 80


def test_the_command_takes_every_setting_and_initial_queues(run):
    line = "compare rides --policy random --horizon 20 --episodes 2 --queues east-2=3"
    line += " --observation availability"
    flags = "--discard --active-only --multi-match --last-call --tick 2.5 --on-illegal raise"
    flags += " --no-play-out"
    data = json.loads(run(f"{line} {flags} --json").out)
    assert data["queues"][3] == 3
    assert list(data["settings"].items()) == [
        ("observation", "availability"),
        ("horizon", 20),
        ("discard", True),
        ("active_only", True),
        ("multi_match", True),
        ("on_illegal", "raise"),
        ("last_call", True),
        ("tick", 2.5),
        ("play_out", False),
        ("offers", None),
        ("random_start", False),
    ]
    times = json.loads(run("compare rides --horizon 2days --warm-up 1e3 --episodes 2 --json").out)
    assert (times["periods"][-1], times["warm_up"]) == (3006, 1000)
    assert "mean queue" in run(f"{line} --wide").out and "mean queue" not in run(line).out


def test_fit_then_learn_then_replay(run, tmp_path):
    (tmp_path / "m.toml").write_text(
        'time_unit = "hour"\ntypes = { a = { patience = 1 } }\nmatches = [{ types = ["a", "a"], '
        "reward = 1 }]"
    )
    (tmp_path / "log.csv").write_text(
        "day,at,type,stay\n2024-05-01,23:00,a,3\n2024-05-02,01:00,a,\n"
    )
    log = "--arrivals log.csv --time-column day --time-column at"
    fitted = run(f"fit m.toml {log} --out fitted.toml --plot rates.png")
    assert "2 arrivals" in fitted.out
    assert "Wrote fitted.toml and rates.png" in fitted.err
    assert (tmp_path / "rates.png").exists()
    assert matchgym.load_network(tmp_path / "fitted.toml").slot_rates.tolist() == [[1]]
    assert run(f"fit m.toml {log} --out m.toml").status == 2

    learned = run("learn fitted.toml --budget 0.1 --no-last-call --out mine")
    assert "in order of preference" in learned.out

    replayed = run(f"compare fitted.toml {log} --stay-column stay --policy mine --json --out out")
    assert json.loads(replayed.out)["policies"]["mine"]["reward"]["mean"] == [0, 1]
    assert (tmp_path / "out/waits.png").exists()


def test_describe_explains_the_plan(run, tmp_path):
    status, out, _ = run("describe decoy --plot decoy.svg")
    for words in ("general position", "redundant: each use loses 0.3", "odd cycle", "Theorem 2"):
        assert words in " ".join(out.split())
    assert status == 0 and "Theorem 1" not in out and "<svg" in (tmp_path / "decoy.svg").read_text()
    facts = json.loads(run("describe pair --json").out)
    assert facts["plan"]["prices"] == [1, 0] and facts["policies"]["sp"]["applies"]
    assert all(name in run("describe").out for name in ("pair", "kidney3"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare tre8 --out out", "mean 'tree8'"),
        ("compare missing.toml --out out", "missing.toml: cannot read"),
        ("compare paw --policy sp --out out", "odd cycle"),
        ("compare --horizon 0 --out out", "horizon must be"),
        ("compare --horizon nan", "horizon must be"),
        ("compare --queues 5", "TYPE=N"),
        ("compare --queues 1=x", "TYPE=N"),
        ("compare --queues 1=2 --queues 1=3", "once for each type"),
        ("compare --tick 5", "needs a timed network"),
        ("fit rides --out a.toml", "--arrivals"),
        ("compare --horizn 5", "--horizon"),
        ("compare --observation length", "mean 'lengths'"),
        ("compare --time-column t", "goes with --arrivals"),
        ("compare --arrivals . --out out", "cannot read"),
        ("describe paw --plot paw.doc", "picture format"),
        ("sweep missing.toml --out out", "cannot read"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(run, tmp_path, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "") and message in err and "Traceback" not in err
    assert not list(tmp_path.iterdir())


def test_ctrl_c_stops_a_run_that_would_take_years(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import sys, threading, matchgym\n"
        "def lq(env):\n"
        "    matchgym.compare(episodes=1)\n"
        "    threading.Timer(0.5, lambda: print('running', flush=True)).start()\n"
        "    return matchgym.agents.LongestQueue(env)\n"
    )
    line = "-m matchgym compare --policy mine:lq --horizon 1e14 --out out"
    options = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), "cwd": tmp_path}
    with subprocess.Popen(
        [sys.executable, *line.split()], stderr=subprocess.PIPE, **options
    ) as process:
        try:
            assert process.stderr.readline() == b"running\n"
            os.kill(process.pid, signal.SIGINT)
            assert process.wait(60) == 130 and b"Traceback" not in process.stderr.read()
        finally:
            process.kill()
    assert not (tmp_path / "out").exists()


def test_a_long_compilation_shows_its_progress(capsys):
    progress = cli._CompilingProgress()
    for seconds in (100, 101, 104, 105, 120):
        progress.emit(logging.makeLogRecord({"msg": "Compiling.", "created": seconds}))
    assert capsys.readouterr().err.splitlines() == [
        "Compiling.",
        "Compiling part 3, after 4 s.",
        "Compiling part 5, after 20 s.",
    ]


def test_a_network_is_printed_as_utf8_whatever_the_terminal(tmp_path, monkeypatch):
    names = ["Łódź", "café"]
    given = {"types": dict.fromkeys(names, 1), "matches": [{"types": names, "reward": 1}]}
    (tmp_path / "given.json").write_text(json.dumps(given))
    monkeypatch.setattr("sys.argv", ["matchgym", "describe", f"{tmp_path}/given.json", "--toml"])
    with (tmp_path / "copy.toml").open("w", encoding="cp1251") as out, monkeypatch.context() as m:
        m.setattr("sys.stdout", out)
        with pytest.raises(SystemExit):
            main()
    assert list(tomllib.loads((tmp_path / "copy.toml").read_text("utf-8"))["types"]) == names


@pytest.mark.parametrize("flags", ["--horizon 5 --horizon=6", "--discard --no-discard"])
def test_a_flag_that_is_repeated_by_mistake_is_refused(run, flags):
    outcome = run(f"compare paw {flags}")
    assert outcome.status == 2 and f"{flags.split()[0]} is given 2 times" in outcome.err


def test_a_log_may_be_in_several_files(run, tmp_path):
    (tmp_path / "net.csv").write_text("a,b,reward\norder,courier,1\n")
    (tmp_path / "orders.csv").write_text("time,type\n1,order\n3,order\n4,order\n")
    (tmp_path / "couriers.csv").write_text("type,time\ncourier,2\n")
    assert run("fit net.csv --arrivals orders.csv --arrivals couriers.csv --out x.toml").status == 0
    assert matchgym.load_network(tmp_path / "x.toml").rates.tolist() == [0.75, 0.25]
