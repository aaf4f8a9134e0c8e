"""A column holds codes, numbers or dates, as the network's formulas use it."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, fit, load_network, read_arrivals
from matchgym.envs import DynamicMatchingEnv

START = dt.datetime(2025, 2, 17)  # a Monday


def market(when="1", reward="1", **traits):
    types = {"p": {"patience": 5, "traits": traits}}
    matches = [{"types": ["p", "p"], "when": when, "reward": reward}]
    return {"time_unit": "minute", "types": types, "matches": matches}


def read(log, network, **options):
    """The columns as the fitted network holds them."""
    fitted = read_arrivals(log, network, **options).network.to_dict()
    return fitted["types"]["p"]["rows"]["columns"]


def log_of(**columns):
    return pd.DataFrame(columns).assign(time=lambda rows: np.arange(len(rows)) + 1)


@pytest.mark.parametrize("seed", range(24))
def test_codes_numbers_and_dates_are_read_back_however_they_were_written(seed, tmp_path):
    rng = np.random.default_rng(seed)
    codes = rng.choice(
        ["007", "7", "NA", "", "1e3", "1,000", *(f"{9 * 10**17 + k}" for k in (1, 2))], 30
    )
    cents = rng.integers(-(10**7), 10**7, 30)
    minutes = rng.integers(0, 60 * 24 * 40, 30)
    uses_commas = seed % 2 == 1
    form = rng.choice(["{:.2f}", "{:,.2f}", "${:,.2f}", "{:.2f} €", "{:.4%}"])
    amounts = [form.format(cent / 100) for cent in cents]
    if uses_commas:
        amounts = [text.translate(str.maketrans(".,", ",.")) for text in amounts]
    layout = rng.choice(["%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M", "%b %d, %Y %I:%M %p"])

    def dates(offsets):
        return [(START + dt.timedelta(minutes=int(one))).strftime(layout) for one in offsets]

    rows = {"time": dates(range(30)), "code": codes, "price": amounts, "ready": dates(minutes)}
    pd.DataFrame(rows).to_csv(tmp_path / "log.csv", sep=";" if uses_commas else ",", index=False)
    network = market("a.code != b.code and a.ready - a.time < 9", "abs(a.price)")
    found = read(tmp_path / "log.csv", network)
    assert found["code"] == codes.tolist()
    assert found["price"] == pytest.approx(cents / 100)
    assert found["ready"] == (minutes - np.arange(30)).tolist()  # after each row's own arrival


def test_digits_in_the_logs_own_format_are_dates():
    log = pd.DataFrame({"time": [20240129, 20240130], "due": [20240131, 20240201], "fee": [5, 7]})
    found = read(log, market("a.due < b.due", "a.fee"), time_format="%Y%m%d")
    assert found["due"] == [2 * 1440] * 2 and found["fee"] == [5, 7]


def pool_after(env, steps):
    for _ in range(steps):
        env.step(env.action_space.n - 1)
    return env.unwrapped.pool().agents


def test_a_fitted_agents_dates_move_with_its_arrival():
    came = pd.date_range("2025-02-19", periods=50, freq="min")
    log = pd.DataFrame({"time": came, "ready": came + pd.Timedelta(minutes=7)})
    env = DynamicMatchingEnv(fit(load_network(market("a.ready < b.time")), log))
    env.reset(seed=0)
    agents = pool_after(env, 200)
    assert len(agents) > 1 and agents["ready"] - agents["time"] == pytest.approx(7)
    assert np.diff(agents["time"]) == pytest.approx(-np.diff(agents["wait"]))


def test_the_pool_has_the_logs_ids_and_the_columns_that_formulas_name():
    network = market("a.zone != b.zone", "a.fare")
    network["types"]["p"] |= {"patience": 100, "stay": "fixed"}
    rows = log_of(id=["x7", "007", None, "z"], zone=["n", "", "s", "e"], fare=[1, 2, 3, 4], note=0)
    fitted = read_arrivals(rows[:2], network).network
    env = DynamicMatchingEnv(fitted)
    env.reset(seed=0, options={"arrivals": read_arrivals(rows, fitted)})
    agents = pool_after(env, 2)
    assert agents[["log_id", "zone", "fare"]].tolist() == [
        ("x7", "n", 1),
        ("007", "", 2),
        ("", "s", 3),
    ]
    assert "note" not in agents.dtype.names
    later = pool_after(env.fork(seed=1), 1)  # its fourth agent is drawn, and is not the log's
    assert later["log_id"].tolist() == ["x7", "007", "", ""] and later["zone"][2] == "s"


def test_a_column_of_lists_is_refused_only_if_it_is_used():
    log = log_of(tags=[[1], [2]], id=[[1], [2]])
    assert len(read_arrivals(log, market())) == 2
    with pytest.raises(InputError, match="'tags' holds lists"):
        read(log, market("a.tags == b.tags"))


def test_a_number_is_read_by_the_decimal_mark_that_was_given():
    network = market(reward="a.x")
    assert read(log_of(x=["1.020", "980"]), network, decimal=",")["x"] == [1020, 980]
    with pytest.raises(InputError, match=r"column 'x': row 1.*--decimal"):
        read(log_of(x=["1,020", "980"]), network)


def test_a_column_holds_numbers_if_it_is_compared_with_one_that_does():
    network = market("a.w == b.x and a.x == b.y and a.y == b.z and a.z > 0")
    found = read(log_of(**dict.fromkeys("wxyz", ("01", "2"))), network)
    assert list(found.values()) == [[1, 2]] * 4


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "2"], [1, 2]),
        *(
            (cells, cells)
            for cells in (
                ["1", "b"],
                ["yes", "no"],
                ["1.2.10", "1.5"],
                ["01/02/2024", "02/03/2024"],
            )
        ),
    ],
)
def test_a_column_that_no_formula_tests_holds_numbers_if_all_its_cells_are(cells, expected):
    assert read(log_of(x=cells), market(x="x"))["x"] == expected


def test_letter_case_is_treated_as_in_types():
    log = log_of(x=["North", "south"], y=["South", "NORTH"])
    named = market("a.x in ['north', 'SOUTH'] and a.y in ['north', 'SOUTH']")
    assert read(log, named) == {"x": ["north", "SOUTH"], "y": ["SOUTH", "north"]}
    unnamed = market("a.x == b.y")
    with pytest.raises(InputError, match="--ignore-case"):
        read(log, unnamed)
    assert read(log, unnamed, case_sensitive=False)["y"] == ["south", "North"]
    assert read(log, unnamed, case_sensitive=True)["y"] == ["South", "NORTH"]


@pytest.mark.parametrize("name", ["wait", "id"])
def test_a_name_that_every_agent_has_is_a_column_only_through_a_trait(name):
    log = log_of(**{name: [700, 800]})
    with pytest.raises(InputError, match=f"its own {name}"):
        read(log, market(reward=f"a.{name}"))
    assert read(log, market(reward="a.past", past=name))[name] == [700, 800]


def test_a_network_that_an_earlier_release_fitted_keeps_its_columns():
    data = market("a.zone == b.zone", "a.wait")
    data["types"]["p"] |= {"rate": 1, "rows": {"columns": {"zone": [1.0], "wait": [7.0]}}}
    log = read_arrivals(log_of(zone=["01", "2"], wait=[3, 4]), data)
    assert log.network == load_network(data)


def test_a_guessed_encoding_must_spell_the_words_that_formulas_name(tmp_path):
    text = "time,city\n1,Москва\n2,Тверь\n"
    (tmp_path / "log.csv").write_bytes(text.encode("koi8-r"))
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path / "log.csv", market("a.city != 'Москва'"))


def test_a_word_that_is_named_for_one_column_does_not_respell_another():
    network = market("a.tier == 'a' and a.block == b.block")
    with pytest.raises(InputError, match="--ignore-case"):
        read(log_of(tier=["a", "a"], block=["A", "a"]), network)


def test_a_trait_that_is_a_number_in_one_type_makes_its_column_numbers():
    network = market("a.zone == b.zone", zone="zone_id")
    network["types"]["q"] = {"rate": 1, "traits": {"zone": "0"}}
    assert read(log_of(zone_id=["01", "2"]), network)["zone_id"] == [1, 2]


def test_a_fitted_network_reads_the_log_that_it_came_from():
    log = log_of(region=["north", ""])
    fitted = read_arrivals(log, market(region="region")).network
    assert compare(fitted, "max-reward", arrivals=log, episodes=1).table().reward.item() == 1


def test_a_file_may_lack_only_the_columns_that_its_rows_do_not_use():
    types = {"order": {"patience": 5}, "courier": {"patience": 5}}
    logs = [log_of(type=["order"] * 2, zone="n"), log_of(type=["courier"] * 2, area="n")]

    def read_with(when):
        matches = [{"types": list(types), "when": when, "reward": 1}]
        return read_arrivals(logs, {"time_unit": "day", "types": types, "matches": matches})

    assert len(read_with("a.zone == b.area")) == 4
    with pytest.raises(InputError, match=r"1 of log\[1\] has .* no cell in its file, as 'zone'"):
        read_with("a.zone == b.zone")


def test_each_files_encoding_is_checked(tmp_path):
    for encoding in ("utf-8", "koi8-r"):
        (tmp_path / encoding).write_bytes("time,city\n1,Москва\n2,Тверь\n".encode(encoding))
    with pytest.raises(InputError, match=r"koi8-r.*--encoding"):
        read_arrivals(sorted(tmp_path.iterdir()), market(), where="city!=Москва")


def test_a_named_word_or_column_settles_a_close_guess(tmp_path):
    text = "time,city,Größe\n" + "".join(f"{k},{['Tromsø', 'Bodø'][k % 2]},1\n" for k in range(30))
    (tmp_path / "log.csv").write_bytes(text.encode("cp1252"))
    found = read(tmp_path / "log.csv", market("a.city == b.city", "a.Größe"), where="city=Tromsø")
    assert found["city"] == ["Tromsø"] * 15


@pytest.mark.parametrize(
    ("times", "time_format"),
    [([1, 2], None), ([1714982400, 1714982460], "unix"), (["May 06", "May 07"], "%b %d")],
)
def test_dates_are_refused_beside_arrivals_that_have_none(times, time_format):
    log = pd.DataFrame({"time": times, "due": ["2024-05-06 09:00", "2024-05-06 10:00"]})
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="both alike"):
        read(log, market(reward="a.due"), time_format=time_format, time_zone="UTC")


@pytest.mark.parametrize(
    ("times", "due", "time_format"),
    [
        ([1714982400, 1714982460], [1714982700, 1714983000], "unix"),
        ([1714982400, 1714982460], [1714982700000, 1714983000000], "unix"),
        (["2024-05-06 08:00", "2024-05-06 08:01"], [1714982700, 1714983000], None),
        ([202405060800, 202405060801], [202405060859, 202405060900], None),
        ([1714982400, 1714982460], [1314982700, 1514983000], "unix"),
        ([45418.25, 45418.5], [45418.5, 45419], "excel"),
        ([0, 36000], [300, 36600], "seconds"),
    ],
)
def test_a_formula_never_takes_times_in_another_unit_for_minutes(times, due, time_format):
    log = pd.DataFrame({"time": times, "due": due, "fee": [5, 7]})
    with pytest.raises(InputError, match=r"column 'due'.*look like times.*minutes"):
        read(log, market("a.due > b.due + 10"), time_format=time_format)
    assert read(log, market(reward="a.fee"), time_format=time_format)["fee"] == [5, 7]


def test_unix_times_stand_as_they_are_in_a_network_of_seconds():
    log = pd.DataFrame({"time": [1714982400, 1714982460], "due": [1714982700, 1714983000]})
    network = market("a.due > b.due + 10") | {"time_unit": "second"}
    assert read(log, network, time_format="unix")["due"] == log["due"].tolist()
