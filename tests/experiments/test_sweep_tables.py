"""A study replays a log, or starts from a list, as ``compare`` does."""

import datetime

import pandas as pd
import pytest
import tomli_w

from matchgym import InputError, compare, read_arrivals, read_pool, sweep

SIZE = {"episodes": 3, "optimum": False}
LOG = pd.DataFrame({"type": "player", "time": range(40), "skill": [7 * k % 10 for k in range(40)]})
POOL = pd.DataFrame({"id": list("pqrs"), "type": "player", "skill": [1, 2, 5, 9]})


def game(window="{window}", top=10):
    player = {"rate": 1, "patience": 5, "traits": {"skill": f"uniform(0, {top})"}}
    match = {"types": ["player"] * 2, "when": f"abs(a.skill - b.skill) < {window}", "reward": 1}
    return {"time_unit": "second", "types": {"player": player}, "matches": [match]}


WITH_STAYS = read_arrivals(LOG.assign(stay=2), game(3), stay_column="stay")


@pytest.mark.parametrize(("key", "table"), [("arrivals", LOG), ("queues", POOL)])
def test_a_table_beside_the_study_is_read_and_an_edit_to_it_is_noticed(tmp_path, key, table):
    study = {"networks": [game()], "policies": "fcfm", "vary": {"window": [1.5, 5]}, **SIZE}
    study |= {key: "table.csv", "horizons": 30}
    (tmp_path / "study.toml").write_text(tomli_w.dumps(study))
    for rows, cells in [(table, 2), (table, 2), (table.assign(skill=3), 4)]:
        rows.to_csv(tmp_path / "table.csv", index=False)
        swept = sweep(tmp_path / "study.toml", tmp_path / "out", workers=1)
        alone = [compare(game(w), "fcfm", horizon=30, **{key: rows}, **SIZE) for w in (1.5, 5)]
        assert swept.table().reward.tolist() == [one.table().reward.item() for one in alone]
        assert len(list(tmp_path.glob("out/cells/*"))) == cells


@pytest.mark.parametrize(
    ("key", "read", "table"), [("arrivals", read_arrivals, LOG), ("queues", read_pool, POOL)]
)
def test_what_was_read_in_python_goes_to_other_processes(tmp_path, key, read, table):
    given = {key: read(table, game(3)), **SIZE}
    swept = sweep(
        {"networks": [game(3)], "policies": ["fcfm", "random"], **given}, tmp_path, workers=2
    )
    alone = compare(game(3), ["fcfm", "random"], **given)
    assert swept.table().reward.tolist() == alone.table().reward.tolist()


def test_an_untimed_study_replays_all_of_a_log(tmp_path):
    given = {"arrivals": [0, 1, 1, 2, 3] * 4, "queues": {"1": 2}}
    table = sweep({"networks": "path4", "policies": "lq", **given}, tmp_path, workers=1).table()
    assert table.horizon.item() == 20
    assert table.reward.item() == compare("path4", "lq", **given).table().reward.item()


@pytest.mark.parametrize(
    ("network", "path", "given"),
    [
        (game(3), "types.player.rate", {"arrivals": LOG}),
        (game(3), "types.player.patience", {"arrivals": WITH_STAYS}),
        (game(3, "{top}"), "top", {"arrivals": LOG}),
        ("call-centre", "types.seller.count", {"queues": {"seller": 3}}),
    ],
)
def test_a_number_that_a_table_overrules_cannot_vary(tmp_path, network, path, given):
    with pytest.raises(InputError, match="cannot vary"):
        sweep({"networks": [network], "vary": {path: [1, 2]}, **given}, tmp_path)


def test_a_horizon_as_a_time_is_another_cell_than_as_many_arrivals(tmp_path):
    for horizon in (30, "30 seconds"):
        study = {"networks": [game(3)], "policies": "fcfm", "horizons": horizon, "warm_up": 0}
        table = sweep(study | SIZE, tmp_path, workers=1).table()
    assert table.horizon.item() == 30 and len(list(tmp_path.glob("cells/*"))) == 2


def test_an_edit_to_a_column_that_only_a_policy_reads_is_noticed(tmp_path):
    def reward(is_keen):
        study = {"networks": [game(10)], "policies": 'score("1", when="b.keen > 0")', **SIZE}
        study["arrivals"] = LOG.assign(keen=is_keen)
        return sweep(study, tmp_path, workers=1).table().reward.item()

    assert reward(0) == 0 < reward(1)


@pytest.mark.parametrize(
    ("key", "read", "more"),
    [
        ("arrivals", read_arrivals, {"stay_column": "skill"}),
        ("queues", read_pool, {"now": datetime.date(2026, 6, 3)}),
    ],
)
def test_a_table_has_its_readers_arguments(tmp_path, key, read, more):
    rows = LOG.assign(came=pd.date_range("2026-06-01", periods=40, freq="s"), role="player")
    rows.drop(columns=["time", "type"]).to_csv(tmp_path / "rows.csv", index=False)
    options = {"time_column": "came", "type_column": "role", **more}
    study = {"networks": [game(3)], "policies": "fcfm", "horizons": 30, **SIZE}

    def run(**table):
        (tmp_path / "study.toml").write_text(tomli_w.dumps(study | {key: table}))
        return sweep(tmp_path / "study.toml", tmp_path / "out", workers=1)

    given = {key: read(rows, game(3), **options)}
    alone = compare(game(3), "fcfm", horizon=30, **given, **SIZE).table()
    found = run(path="rows.csv", **options).table()
    for name in ("reward", "mean_wait"):
        assert found[name].item() == alone[name].item()

    from_a_frame = sweep(study | {key: {"path": rows, **options}}, tmp_path / "out", workers=1)
    assert from_a_frame.to_dict()["study"][key] == "a table"
    with pytest.raises(InputError, match="such a flag is a key of arrivals or queues"):
        run(path="rows.csv", where="role")
    with pytest.raises(InputError, match="mean 'time_column'"):
        run(path="rows.csv", time_colum="came")
    with pytest.raises(InputError, match="'path' is missing"):
        run(**options)


@pytest.mark.parametrize(("now", "advises_a_flag"), [({}, True), ({"now": 50}, False)])
def test_a_flag_in_a_note_is_explained(tmp_path, now, advises_a_flag):
    study = {"networks": [game(3)], "policies": "fcfm", "horizons": 30, **SIZE}
    result = sweep(study | {"queues": {"path": LOG, **now}}, tmp_path, workers=1)
    text = " ".join(str(result).split())
    assert ("--now" in text) == ("such a flag is a key" in text) == advises_a_flag
