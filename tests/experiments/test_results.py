import csv
import json
import os
from pathlib import Path

import pytest

from matchgym import InputError, compare, load_network, load_result
from matchgym._figures import image_bytes
from matchgym._types.pictures.drawing import draw_network

AWKWARD = ["=1+1", "[bold]", "$x$", "_a", r"$\nope$", ":smile:"]


@pytest.fixture(scope="module")
def result():
    return compare("path4", horizon=30, episodes=5)


def test_a_result_loads_back_whole(result, tmp_path):
    result.save(tmp_path / "a/b")
    loaded = load_result(tmp_path / "a/b")
    assert loaded.to_dict() == result.to_dict() and str(loaded) == str(result)
    assert loaded.network == load_network("path4")
    assert {"format", "matchgym", "network", "settings", "seed"} <= loaded.to_dict().keys()
    rows = list(csv.DictReader((tmp_path / "a/b/regret.csv").read_text().splitlines()))
    assert len(rows) == 3 * 4 * 30
    assert float(rows[-1]["mean"]) == result.to_dict()["policies"]["lq"]["dual_regret"]["mean"][-1]


def test_the_plot_draws_the_means_with_bands(result):
    ax, policies = result.plot("dual").axes[0], result.to_dict()["policies"].values()
    assert [line.get_ydata().tolist() for line in ax.lines] == [
        p["dual_regret"]["mean"] for p in policies
    ]
    assert len(ax.collections) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 99}, "format 99.*Upgrade"),
        ({"periods": []}, "damaged"),
        ({"policies": {"x": 1}}, "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(result, tmp_path, change, message):
    (tmp_path / "result.json").write_text(json.dumps(result.to_dict() | change))
    with pytest.raises(InputError, match=message):
        load_result(tmp_path)


def test_saving_replaces_only_our_own_files(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result.save(tmp_path)
    compare("pair", horizon=5, episodes=2).save(tmp_path)
    (tmp_path / "regret.csv").write_text("edited")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"regret\.csv exists"):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert load_result(tmp_path).network == load_network("pair")


def test_nothing_of_an_earlier_result_stays_beside_a_new_one(result, tmp_path):
    compare("rides", "lq", horizon=20, episodes=2, optimum=False).save(tmp_path / "ours")
    assert len(list(tmp_path.glob("ours/waits.*"))) == 2
    result.save(tmp_path / "ours")
    assert not list(tmp_path.glob("ours/waits.*"))

    (tmp_path / "waits.csv").write_text("mine")
    result.save(tmp_path)
    assert (tmp_path / "waits.csv").read_text() == "mine"


@pytest.mark.parametrize("locked", ["result.json", "regret.csv", "regret.png"])
def test_a_locked_file_leaves_the_earlier_result_whole(result, tmp_path, monkeypatch, locked):
    """As on Windows, a file that another program has open can be neither moved nor replaced."""

    def unless_locked(move):
        def guarded(source, target):
            if locked in (source.name, target.name):
                raise PermissionError(13, "Access is denied")
            return move(source, target)

        return guarded

    compare("pair", horizon=5, episodes=2).save(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(Path, "rename", unless_locked(Path.rename))
    monkeypatch.setattr(Path, "replace", unless_locked(Path.replace))
    with pytest.raises(InputError, match=locked):
        result.save(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_an_interrupted_save_leaves_the_earlier_result_whole(result, tmp_path, monkeypatch):
    def replace(source, target):
        if target.name == "regret.png":
            raise KeyboardInterrupt
        os.replace(source, target)

    compare("pair", horizon=5, episodes=2).save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.glob("*.*[nvg]")}
    monkeypatch.setattr(Path, "replace", replace)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.glob("*.*[nvg]")} == before


def test_a_full_disk_leaves_nothing(result, tmp_path, monkeypatch):
    calls = iter(range(9))

    def fsync(_):
        if next(calls) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space"):
        result.save(tmp_path)
    assert not list(tmp_path.iterdir())


def test_users_text_stays_text(tmp_path):
    types = {name: {"rate": k + 1, "patience": 9} for k, name in enumerate(AWKWARD)}
    market = load_network({"types": types, "matches": [{"types": AWKWARD[:2], "reward": 1}]})
    result = compare(market, dict.fromkeys(AWKWARD, "lq"), horizon=5, episodes=2)
    result.save(tmp_path)
    assert all(f"\n{name} " in str(result) for name in AWKWARD)
    shown = [
        text.get_text().replace(r"\$", "$") for text in result.plot().axes[0].get_legend().texts
    ]
    assert shown == AWKWARD
    assert image_bytes(draw_network(market, marks_plan=True)).startswith(
        b"\x89PNG"
    )  # $\nope$ would fail as mathematics
    names = {row[0] for row in csv.reader((tmp_path / "regret.csv").read_text().splitlines()[1:])}
    assert names == {"'=1+1", *AWKWARD[1:]}
    assert list(load_result(tmp_path).table().index) == AWKWARD


def test_a_table_with_no_reward_rate_has_the_reward():
    result = compare("rides", "lq", horizon=300, episodes=3, play_out=False)
    assert result.table().reward_rate.isna().all() and "of optimum" in str(result)
    assert " reward " in next(line for line in str(result).splitlines() if "of optimum" in line)
