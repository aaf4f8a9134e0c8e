"""The scripts, at a size at which only their workings can be checked."""

import importlib
import json
import sys

import pandas as pd
import pytest

import matchgym
from tests.support import ROOT


@pytest.fixture
def script(monkeypatch):
    """Imports a script, and sets the arguments that its ``main`` will see."""
    monkeypatch.syspath_prepend(ROOT / "baselines")

    def load(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return importlib.import_module(name)

    return load


@pytest.mark.parametrize("algo", ["maskable-ppo", "ppo", "dqn"])
def test_train_saves_a_model_that_compare_runs(script, tmp_path, capsys, algo):
    arguments = "--network", "paw", "--observation", "availability", "--steps", 500
    script("train", *arguments, "--algo", algo, "--out", tmp_path).main()
    row = capsys.readouterr().out.split(str(tmp_path))[-1].splitlines()[0]
    assert "availability" in row
    saved = json.loads((tmp_path / "environment.json").read_text())
    assert saved["algorithm"].lower() == algo.replace("-", "")


def test_training_learns_to_avoid_the_decoy(script):
    model = script("train").train("decoy", steps=120_000)
    table = matchgym.compare("decoy", [model, "max-reward", "rg"], episodes=200).table()
    learned, myopic, rg = table.all_time_regret
    assert learned < 1.5 * rg < myopic / 2


def test_train_keeps_what_is_in_the_folder(script, tmp_path, capsys):
    (tmp_path / "model.zip").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        script("train", "--out", tmp_path).main()
    assert "not empty" in capsys.readouterr().err
    assert (tmp_path / "model.zip").read_text() == "mine"


def test_the_leaderboard_resumes_and_keeps_failures(script, tmp_path, monkeypatch):
    sizes = "--steps", 1, "--seeds", 1, "--episodes", 4
    folders = "--work", tmp_path / "work", "--out", tmp_path
    board = script("leaderboard", "--network", "paw", *sizes, *folders)
    monkeypatch.setattr(board, "POLICIES", ("optimal", "sp", "lq"))
    calls = []

    def train(network, observation, **_):
        calls.append(observation)
        if len(calls) == 2:
            raise KeyboardInterrupt
        if observation == "local_lengths":
            raise MemoryError
        return "rg"

    monkeypatch.setattr(board.train, "train", train)
    with pytest.raises(KeyboardInterrupt):
        board.main()
    board.main()
    assert calls == ["lengths", "availability", *board.MODES[1:]]
    table = pd.read_csv(tmp_path / "leaderboard.csv").set_index("policy")
    assert table.gap_percent["lq"] == pytest.approx(100 * (3.216 / 2.615 - 1), abs=0.1)
    text = (tmp_path / "leaderboard.md").read_text("utf-8")
    assert "| sp | does not apply |" in text
    assert "| PPO, local_lengths (1 failed) | failed |" in text


def test_speed_prints_a_row_for_each_race(script, capsys):
    script("speed", "--only", "environment", "offline", "--scale", 0.005, "--rounds", 1).main()
    targets = [row.split("|")[-2].strip() for row in capsys.readouterr().out.splitlines()[2:]]
    assert targets == ["2.5×", "1×", "1×", "2×", "500×", "100×"]


def test_speed_finds_the_environments_share_of_training(script):
    assert 0 < script("speed").training_share(0.01) < 1


def test_scaling_measures_every_case(script, tmp_path):
    scaling = script("scaling")
    scaling.write_log(scaling.WARM_UP, tmp_path)
    for work, _ in scaling.CASES.values():
        seconds, megabytes = scaling.measure(work, scaling.WARM_UP, tmp_path)
        assert seconds > 0
        assert megabytes > 10
