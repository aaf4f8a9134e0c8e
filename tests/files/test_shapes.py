"""Logs in the shapes that organisations keep them in."""

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, load_network, read_arrivals
from matchgym._model.arrivals import timed_events

ONE_TYPE = {
    "time_unit": "minute",
    "types": {"a": {"rate": 1, "patience": 5, "stay": "fixed"}},
    "matches": [{"types": ["a", "a"], "reward": 1}],
}
DATES = ["2024-05-06", "2024-05-06", "2024-05-07"]
CLOCKS = ["08:00:00", "23:58:00", "00:01:00"]
MINUTES = [480, 1438, 1441]  # since Monday midnight


def read(columns, **options):
    return read_arrivals(pd.DataFrame(columns), ONE_TYPE, **options)


def stays(log):
    events = timed_events(log, log.network)
    return ((events["leaves"] - events["time"]) / 6e7).tolist()


@pytest.mark.parametrize("name", ["time", "arrival_time", "ArrivalTimes", "call_started"])
def test_a_date_is_joined_to_the_time_of_arrival_beside_it(name):
    log = read({"date": DATES, name: CLOCKS, "id": [1, 2, 3]})
    assert log.times.tolist() == MINUTES
    assert '"2024-05-06 08:00:00" is Mon 6 May 2024 08:00.' in log.summary
    full = [f"{date} {clock}" for date, clock in zip(DATES, CLOCKS, strict=True)]
    assert read({"date": DATES, name: full}).times.tolist() == MINUTES


@pytest.mark.parametrize("save", ["to_csv", "to_parquet", "to_feather", "to_excel"])
def test_a_column_of_times_that_is_not_used_is_named(tmp_path, save):
    frame = pd.DataFrame({"date": DATES, "vru": CLOCKS, "closed": DATES, "fare": [1, 2, 3]})
    getattr(frame, save)(tmp_path / "log.xlsx")
    with pytest.warns(UserWarning, match=r"'vru' may have the rest.*--time-column twice"):
        assert (
            "look like times: 'vru', 'closed'."
            in read_arrivals(tmp_path / "log.xlsx", ONE_TYPE).summary
        )
    log = read_arrivals(tmp_path / "log.xlsx", ONE_TYPE, time_column=["date", "vru"])
    assert "look like times: 'closed'." in log.summary


@pytest.mark.parametrize("columns", ["left", ["date", "left"]])
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_a_leaving_time_with_no_date_may_pass_midnight(columns, zone):
    given = {"date": DATES, "time": CLOCKS, "left": ["08:02:00", "00:03:00", "00:01:00"]}
    assert stays(read(given, leave_column=columns, time_zone=zone)) == [2, 5, 0]
    with pytest.raises(InputError, match="leave before it arrives"):
        read(given | {"left": ["07:59:00", "", ""]}, leave_column=columns)


def test_a_leaving_date_with_no_time_is_the_middle_of_what_is_left_of_it():
    left = ["2024-05-06", "2024-05-08", "2024-05-07"]
    log = read({"date": DATES, "time": CLOCKS, "left": left}, leave_column="left")
    assert stays(log) == [8 * 60, 2 + 36 * 60, 1439 / 2]
    assert "halfway" in log.summary


def test_stays_in_another_unit():
    given = {"time": [0, 1], "wait_sec": [90, 30], "wait": ["1:30", "0:30"]}
    assert stays(read(given, stay_column="wait_sec", stay_unit="second")) == [1.5, 0.5]
    assert stays(read(given, stay_column="wait", stay_unit="minutes")) == [1.5, 0.5]
    assert stays(read(given, stay_column="wait", stay_unit="hour")) == [90, 30]
    with pytest.raises(InputError, match=r"seems to count seconds.*--stay-unit second"):
        read(given, stay_column="wait_sec")
    with pytest.raises(InputError, match="--time-format seconds"):
        read({"t (s)": [0, 90]}, time_column="t (s)")


@pytest.mark.parametrize(
    "open_end",
    ["-", "—", "9999-12-31", "9999-12-31 23:59:59", "31/12/9999", "0000-00-00", "99991231"],
)
def test_one_who_still_waits_stays_until_the_log_ends_at_least(open_end):
    times = [f"2024-05-06 08:{minute}" for minute in (10, 12, 29)]
    log = read(
        {"time": times, "left": ["2024-05-06 08:30", open_end, open_end]}, leave_column="left"
    )
    assert stays(log) == [20, 18, 5]  # the last has the rest of its patience to come
    assert "2 were still waiting" in log.summary


def test_a_far_date_in_a_column_of_dates_means_the_same():
    left = np.array(["2024-05-06T08:30", "9999-12-31"], "datetime64[s]")
    log = read(
        {"time": ["2024-05-06 08:10", "2024-05-06 08:12"], "left": left}, leave_column="left"
    )
    assert stays(log) == [20, 18]


def test_a_dash_that_cannot_mean_still_waiting_is_an_unknown_stay():
    log = read({"time": [0, 100, 200, 300], "left": ["-", "-", "-", "302"]}, leave_column="left")
    assert np.isnan(stays(log)).tolist() == [True, True, True, False]
    assert "unknown in 3 rows" in log.summary


def test_a_log_needs_no_types_if_it_is_clear_which_they_are(tmp_path):
    (tmp_path / "log.csv").write_text("Calls in May\n\ntime,id\n1,7\n2,8\n")
    assert read_arrivals(tmp_path / "log.csv", ONE_TYPE).arrivals.tolist() == [0, 0]
    two = ONE_TYPE | {"types": {"b": 1, "a": 1}}
    assert read_arrivals(tmp_path / "log.csv", two, type_name="a").arrivals.tolist() == [1, 1]
    with pytest.raises(InputError, match="--type-column, or the one type of all rows with --type"):
        read_arrivals(tmp_path / "log.csv", two)


def test_a_table_of_matches_can_have_a_clock():
    matches = pd.DataFrame({"type 1": ["a"], "type 2": ["b"], "reward": [1]})
    rates = pd.DataFrame({"type": ["a", "b"], "rate": [3, 5], "patience": ["0:30:00", "2:00:00"]})
    network = load_network(matches, rates=rates, time_unit="hour")
    assert (network.slot_rates.tolist(), network.patience.tolist()) == ([[3, 5]], [0.5, 2])
    for other, message in (("pair", "are shares"), ("rides", "counts minutes")):
        with pytest.raises(InputError, match=message):
            load_network(other, time_unit="hour")


SITES = {"time": [1, 2, 3, 4, "?"], "site": ["North", "south", "north", "east", "test"]}


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"where": {"site": "north"}}, [1, 3]),
        ({"where": ["site=north", "site=east"]}, [1, 3, 4]),
        ({"where": ["site!=test", "Site!=NORTH"]}, [2, 4]),
        ({"where": "site!=test", "since": 2, "before": "4"}, [2, 3]),
    ],
)
def test_rows_that_are_not_asked_for_are_counted_and_never_checked(options, times):
    log = read(SITES, **options)
    assert log.times.tolist() == times and "Of 5 rows, --where keeps" in log.summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": "site=nrth"}, "no row has 'nrth' as 'site'. Did you mean 'north'"),
        ({"where": "site"}, "takes COLUMN=VALUE"),
        ({"where": "site=north", "since": 9}, "the span leaves none"),
        ({"since": "2024-05-01"}, "--since takes a number"),
        ({"gave_up": "x"}, "go together"),
        ({"gave_up": "x", "outcome_column": "site"}, "needs a --leave-column"),
        ({"gaps": "drop"}, "unknown rule for gaps"),
        ({"where": "site=north", "simulate": "z"}, "unknown type 'z'"),
    ],
)
def test_a_bad_option_names_the_cause(options, message):
    with pytest.raises(InputError, match=message):
        read(SITES, **options)


def test_rows_are_not_lost_between_stray_quotation_marks(tmp_path):
    def rows(text):
        (tmp_path / "log.csv").write_text(text)
        return len(read_arrivals(tmp_path / "log.csv", ONE_TYPE))

    with pytest.raises(InputError, match=r"line 2: .*look like rows.*quotation mark"):
        rows('time,note\n1,"urgent\n2,\n3,a 12"\n4,\n')
    with pytest.raises(InputError, match=r"line 2: .*look like rows"):
        rows('who,time,note\nAl,1,"urgent\nBo,2,a 12"\nCy,4,\n')
    assert rows('"order\nnumber",time,note\n7,1,"two\nlines"\n8,2,\n') == 2
    assert rows('"order\nnumber",time\n7,1\n8,2\n') == 2


@pytest.mark.parametrize("name", ["account_created", "call_time", "created"])
def test_a_column_about_something_else_does_not_replace_the_date(name):
    cells = ["4:10", "0:30", "2:00"] if name == "call_time" else ["2019-01-03 10:00"] * 3
    with pytest.warns(UserWarning, match=f"'{name}' may have the rest"):
        assert read({"date": DATES, name: cells}).times.tolist() == [0, 0, 1440]


def test_midnights_are_counted_before_rows_are_dropped():
    given = {"time": ["22:00", "23:00", "01:00", "23:30"], "site": list("abba")}
    assert read(given, time_format="in-order", where="site=a").times.tolist() == [1320, 2850]


def test_each_files_order_settles_its_own_repeated_hour():
    files = [
        pd.DataFrame({"time": [f"2024-10-27 {time}" for time in times]})
        for times in (("00:50", "01:50", "01:10"), ("00:40", "01:40", "01:20"))
    ]
    with pytest.raises(InputError, match="clocks go back"):
        read_arrivals(files, ONE_TYPE)
    times = read_arrivals(files, ONE_TYPE, time_zone="Europe/London").times
    assert np.diff(times).tolist() == [10, 50, 10, 20, 10]
    with pytest.raises(InputError, match=r"log\[1\] has no column 'time'"):
        read_arrivals([files[0], files[1].rename(columns={"time": "timestamp"})], ONE_TYPE)


def test_a_mark_that_another_column_contradicts_is_not_taken_from_the_separator(tmp_path):
    (tmp_path / "log.csv").write_text("time;left\n1.5;1,200\n5000.25;3\n")
    with pytest.raises(InputError, match="--decimal"):
        read_arrivals(tmp_path / "log.csv", ONE_TYPE, stay_column="left")


@pytest.mark.parametrize(
    ("day", "options"),
    [("", {"time_format": "in-order"}), ("2024-10-27 ", {"time_zone": "Europe/London"})],
)
def test_the_order_of_several_files_says_nothing_of_their_times(day, options):
    files = [pd.DataFrame({"time": [f"{day}01:10", f"{day}01:40"]}) for _ in range(2)]
    with pytest.raises(InputError, match=r"Add dates|repeated needs its offset"):
        read_arrivals(files, ONE_TYPE, **options)


def test_times_of_day_on_a_stand_in_date():
    log = read({"date": DATES, "time": [f"1899-12-30 {clock}" for clock in CLOCKS]})
    assert log.times.tolist() == MINUTES
    dotted = [f"12/30/1899 {clock.replace(':', '.')}" for clock in CLOCKS]
    assert read({"date": DATES, "arrival_time": dotted}).times.tolist() == MINUTES
    typed = pd.to_datetime(CLOCKS, format="%H:%M:%S")
    assert read({"date": pd.to_datetime(DATES), "time": typed}).times.tolist() == MINUTES
    came, left = (
        pd.to_datetime(x, format="%H:%M") for x in (["08:00", "09:00"], ["08:02", "09:03"])
    )
    assert stays(read({"time": came, "left": left}, leave_column="left")) == [2, 3]


def test_am_and_pm_in_a_column_of_their_own():
    given = {"date": DATES, "time": ["8:00", "11:58", "12:01"], "half": ["AM", "PM", "AM"]}
    with pytest.raises(InputError, match="'half' has am and pm"):
        read(given)
    assert read(given, time_column=["date", "time", "half"]).times.tolist() == MINUTES
    with pytest.warns(UserWarning, match="no hour is above 12"):
        read({"time": [f"2024-05-06 {hour}:15" for hour in (9, 10, 11, 12, 1, 2, 3)]})


def test_leaving_times_that_are_less_exact_than_arrivals():
    given = {"time": ["09:01:20", "09:02:00"], "left": ["09:01", "09:04"]}
    assert stays(read(given, leave_column="left")) == pytest.approx([1 / 3, 2.5])


def test_a_span_keeps_the_order_of_dates_that_was_given():
    given = {"time": ["2024-05-01 08:00", "2024-05-02 08:00"], "left": ["01/05/2024 09:00", ""]}
    assert stays(read(given, leave_column="left", date_order="dmy", before="02/05/2024")) == [60]
