"""One file's way of writing numbers and dates is never forced on another, or on money."""

import sys

import gymnasium as gym
import pytest

from matchgym import InputError, compare, load_network, read_arrivals
from matchgym.cli import main

NETWORK = {
    "time_unit": "day",
    "types": ["p"],
    "matches": [{"types": ["p", "p"], "reward": "1 + 0 * a.x"}],
}


@pytest.fixture
def read(tmp_path):
    def read_files(*texts, **options):
        paths = [tmp_path / f"{k}.csv" for k in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text, "utf-8")
        return read_arrivals(paths, NETWORK, **options)

    return read_files


def values(log):
    env = gym.make("matchgym:DynamicMatching-v0", network=log.network)
    env.reset(seed=0, options={"arrivals": log})
    for _ in log.arrivals[1:]:
        env.step(env.action_space.n - 1)
    return env.unwrapped.pool().agents["x"].tolist()


def test_files_with_other_marks_are_refused_only_where_that_matters(read):
    commas = "time,x\n1,0.5\n2,1.25\n"
    with pytest.raises(InputError, match="Save them alike"):
        read(commas, "time;x\n3;1,250\n4;2,375\n")
    assert values(read(commas, "time;x\n3;7\n4;8\n")) == [0.5, 1.25, 7, 8]


def test_the_order_of_dates_is_settled_only_by_dates_that_are_written_alike(read):
    american = "time,x\n04/29/2024,1\n04/30/2024,1\n"
    with pytest.raises(InputError, match="--date-order"):
        read(american, "time,x\n01.05.2024,1\n02.05.2024,1\n")
    log = read(american, "time,x\n05/01/2024,1\n05/02/2024,1\n")
    assert (log.times - log.times[0]).tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "text", ["time\tx\n1\t1.200 €\n2\t950 €\n", "time;x\n1;$1,200\n2;$950\n", "time,x\n1,$3.459\n"]
)
def test_money_with_three_digits_after_its_mark_needs_the_flag(read, text):
    with pytest.raises(InputError, match="--decimal"):
        read(text)


def test_dollars_between_commas_group_thousands(read):
    assert values(read('time,x\n1,"$1,200"\n2,$950\n')) == [1200, 950]


def test_two_currencies_are_refused(read):
    with pytest.raises(InputError, match="two currencies"):
        read("time,x\n1,$5\n2,€5\n")


@pytest.mark.parametrize("born", ["15-Jan-35", "15-Jan-55"])
@pytest.mark.parametrize("time_format", [None, "%d-%b-%y"])
def test_a_date_of_birth_is_not_put_in_the_future(read, born, time_format):
    with pytest.raises(InputError, match="century"):
        read(f"time,x\n21-May-24,{born}\n22-May-24,20-Mar-85\n", time_format=time_format)


def test_a_near_date_may_have_a_short_year(read):
    first, second = values(read("time,x\n21-May-24,21-May-25\n22-May-24,22-May-24\n"))
    assert first - second == 364


def test_a_column_of_hours_is_not_dropped(read):
    text = "date,hour,minute,x\n2024-05-21,6,0,1\n2024-05-21,18,0,1\n"
    with pytest.raises(InputError, match="'hour'"):
        read(text)
    log = read(text, time_column=["date", "hour", "minute"], time_format="%Y-%m-%d %H %M")
    assert log.times[1] - log.times[0] == 0.5


def test_sas_times(read):
    log = read("time,x\n25APR24:06:00:00,1\n26APR24:18:00:00,1\n")
    assert log.times[1] - log.times[0] == 1.5


def test_the_logs_mark_does_not_change_a_table_of_arcs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "arcs.csv").write_text("from,to,value\n1,2,1.125\n")
    (tmp_path / "log.txt").write_text("id\ttime\n1\t1,125\n2\t2,250\n")
    (tmp_path / "net.toml").write_text(
        'time_unit = "day"\ntypes = ["p"]\nrelations = { g = { table = "arcs.csv" } }\n'
        'matches = [{ types = ["p", "p"], reward = "g(a, b)" }]\n'
    )
    command = ["matchgym", "compare", "net.toml", "--arrivals", "log.txt", "--decimal", ","]
    monkeypatch.setattr(sys, "argv", command)
    with pytest.raises(SystemExit, match="2"):
        main()
    assert "every file" in capsys.readouterr().err


@pytest.mark.parametrize(("mark", "value"), [(",", 1200), (".", 1.2)])
@pytest.mark.parametrize("for_all_tables", [None, ",", "."])
def test_a_relation_states_its_own_mark(tmp_path, mark, value, for_all_tables):
    (tmp_path / "arcs.csv").write_text("from;to;value\nя;b;1.200\n", encoding="cp1251")
    relation = {"table": str(tmp_path / "arcs.csv"), "encoding": "cp1251"}
    matches = [{"types": ["p", "p"], "reward": "g(a, b)"}]
    network = {**NETWORK, "matches": matches, "relations": {"g": relation}}
    with pytest.raises(InputError, match="a key beside its table"):
        load_network(network)

    relation["decimal"] = mark
    table = load_network(network, decimal=for_all_tables).to_dict()["relations"]["g"]
    assert (table["from"], table["value"]) == (["я"], [value])


@pytest.mark.parametrize("skip_invalid", [False, True])
def test_a_file_with_another_layout_of_dates_is_never_skipped(read, skip_invalid):
    iso = "time,x\n2024-04-29 08:00,1\n2024-04-30 08:00,1\n"
    day_first = "time,x\n13/05/2024 08:00,1\n14/05/2024 08:00,1\n"
    with pytest.raises(InputError, match="Write them alike"):
        read(iso, day_first, skip_invalid=skip_invalid)


def test_tabs_do_not_say_which_mark_is_decimal(read):
    text = "time\tx\n1\t1.250\n2\t900\n"
    with pytest.raises(InputError, match="Give --decimal"):
        read(text)
    assert first_x(read(text, decimal=",")) == 1250
    assert first_x(read(text + "3\t0.5\n")) == 1.25


def first_x(log):
    return log.network.to_dict()["types"]["p"]["rows"]["columns"]["x"][0]


def test_compare_says_where_a_flag_goes_in_python(tmp_path):
    (tmp_path / "log.csv").write_text("time,x\n01/02/2024,1\n03/02/2024,1\n")
    for key, reader in (("arrivals", "read_arrivals"), ("queues", "read_pool")):
        with pytest.raises(InputError, match=f"{key}={reader}"):
            compare(NETWORK, "fcfm", **{key: tmp_path / "log.csv"})
