"""A column of times is read by one layout, or refused with the flag to give."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, compare, read_arrivals

NETWORK = {"types": list("abcd"), "matches": [{"types": ["a", "b"], "reward": 1}]}


def order(columns, types="abcd", **options):
    """The types, one for each row, in the order that the log's times put them.

    ``columns`` is a dict of columns, or the cells of the one column ``time``.
    """
    if not isinstance(columns, dict):
        columns = {"time": columns}
    frame = pd.DataFrame(columns)
    frame["type"] = list(types)[: len(frame)]
    log = read_arrivals(frame, NETWORK, **options)
    return "".join(NETWORK["types"][i] for i in log.arrivals)


@pytest.mark.parametrize("half", ["am pm", "AM PM", "a.m. p.m."])
@pytest.mark.parametrize(
    "date", ["2024-05-01 ", "2024-5-1 ", "May 1, 2024 at ", "Wed 1st May 24 ", "5/13/2024 "]
)
def test_times_with_am_and_pm(half, date):
    am, pm = half.split()
    times = [f"3:00 {pm}", f"12:10 {am}", f"12:30 {pm}", f"8:00{am}"]
    assert order([date + time for time in times]) == "bdca"


@pytest.mark.parametrize(
    "times",
    [
        ["0 days 00:01:30", "0 days 00:00:05", "1 days 00:00:00"],
        ["25:00:00", "9:30:00", "100:00:00"],
        ["Jan 05, 2021 10:00:02 CST", "Jan 05, 2021 10:00:01 CST", "Feb 01, 2021 09:00:00 CST"],
        ["1,000.5", "999", "12,000"],
        [dt.time(9), dt.time(8, 30), dt.time(11)],
        [dt.date(2024, 5, 2), dt.datetime(2024, 5, 1, 9), dt.date(2024, 5, 3)],
        [dt.timedelta(hours=30), dt.time(8), dt.timedelta(days=2)],
        pd.PeriodIndex(["2024-05", "2024-04", "2025-01"], freq="M"),
        pd.array([2**60 + 1, 2**60, 2**60 + 2], "Int64"),
        pd.Categorical(["10", "9", "11"]),
    ],
)
def test_times_of_every_form_sort_as_times(times):
    assert order(times) == "bac"


DATES = ["2024-05-01", "2024-05-01", "2024-05-02", "2024-05-02"]
TIMES = ["09:00", "23:00", "08:00", "10:00"]


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"date": DATES, "time": TIMES}, {}),
        ({"Start Time": TIMES, "Start Date": DATES}, {}),
        ({"date": pd.to_datetime(DATES), "time": [dt.time.fromisoformat(t) for t in TIMES]}, {}),
        (
            {
                "date": pd.to_datetime(DATES).date,
                "time": pd.to_timedelta([f"{t}:00" for t in TIMES]),
            },
            {},
        ),
        ({"x": DATES, "y": TIMES}, {"time_column": ["x", "y"]}),
        ({"x": DATES, "y": TIMES}, {"time_column": ["y", "x"]}),
        ({"date": [f"{date} 12:00:00 AM" for date in DATES], "time": TIMES}, {}),
        ({"date": DATES[:1] * 4, "time": ["9:00", "23:00", "32:00", "34:00"]}, {}),
        (
            {"m": [5] * 4, "d": [1, 1, 2, 2], "h": [9, 23, 8, 10]},
            {"time_column": list("mdh"), "time_format": "%m %d %H"},
        ),
        ({"time": TIMES, "timestamp": [1, 2, 3, 4]}, {}),
        ({"request date": DATES, "arrival time": TIMES}, {}),
        ({"arrival date": DATES, "request time": TIMES}, {}),
    ],
)
def test_a_date_and_a_time_are_read_together(columns, options):
    backwards = {
        key: pd.Series(cells)[::-1].reset_index(drop=True) for key, cells in columns.items()
    }
    assert order(backwards, "dcba", **options) == "abcd"


@pytest.mark.parametrize(
    "times", [["23:40", "23:55", "00:05", "00:20"], ["09:00", "18:00", "08:00", "17:00"]]
)
def test_times_of_day_that_may_cross_midnight_are_refused(times):
    with pytest.raises(InputError, match=r"cross midnight.*in-order.*one-day"):
        order(times)
    assert order(times, time_format="in-order") == "abcd"
    assert order(times, time_format="one-day") == "".join("abcd"[k] for k in np.argsort(times))


def test_the_hour_that_repeats_needs_a_zone():
    times = [f"2024-10-27 {time}" for time in ("00:50", "01:45", "01:10", "02:05")]
    with pytest.raises(InputError, match=r"clocks go back.*--time-zone"):
        order(times)
    assert order(times, time_zone="Europe/London") == "abcd"
    assert order(times, time_zone="UTC") == "acbd"
    with pytest.raises(InputError, match=r"unreadable time \(row 1\).*skipped"):
        order(["2024-03-31 01:30", "2024-03-31 03:00"], time_zone="Europe/London")


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (
            ["2024-05-01 09:00", "2024-05-02 09:00", "3 May 2024"],
            {},
            r"row 3.*one layout.*--time-format",
        ),
        (["24-05-30", "24-06-01", "24-05-29"], {}, "--date-order dmy or --date-order ymd"),
        (["1,000", "999"], {}, r"--decimal \. or --decimal ,"),
        (["2024-05-01 10:00 IST", "2024-05-01 09:00 CET"], {}, "'IST' does not name one offset"),
        ({"date": DATES, "time": [*TIMES[:3], ""]}, {}, r"unreadable time \(row 4\)"),
        ({"date": [DATES[0], "", "", ""], "time": TIMES}, {}, "3 with an unreadable time"),
        (["2024-02-30", "2024-02-28"], {}, "unreadable time"),
        ({"date": DATES, "time": [900, 2300, 800, 1000]}, {}, "bare numbers.*--time-column"),
        (["1"], {"time_format": "%Q"}, "must be made of"),
    ],
)
def test_what_is_open_is_refused(columns, options, message):
    with pytest.raises(InputError, match=message):
        order(columns, **options)


def test_a_replay_says_which_columns_and_what_span():
    def note(**columns):
        log = pd.DataFrame({**columns, "type": ["a", "b"]})
        return compare(NETWORK, "lq", arrivals=log).notes[1]

    assert note(start_time=["2024-05-02", "2024-05-01"]) == (
        "Types are from 'type', and times from 'start_time'. It runs from 2024-05-01 to "
        '2024-05-02, where "2024-05-01" is Wed 1 May 2024 00:00.'
    )
    with pytest.warns(UserWarning, match="Is it 'pickup_time' or 'drop_time'"):
        assert "the file's order" in note(pickup_time=[2, 1], drop_time=[3, 4])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, "dcbadcba"),
        ({5: "3,cat,x"}, r"unknown type \(line 8\)"),
        ({5: "3,a,x,y"}, "line 8 has 4 cells"),
        ({5: "3,a,x,,"}, "dcaadcba"),
        ({5: "3,a", 0: "9,b"}, "dcaadcbb"),
        ({3: "", 5: "3,cat,x"}, r"unknown type \(line 8\)"),
        ({3: ",,", 4: " , "}, "dcbcba"),
        ({4: ",,note"}, r"blank type \(line 7\)"),
        ({3: '5,a,"two\nlines"', 5: "3,cat"}, r"unknown type \(line 9\)"),
        ({3: '5, "b", "x, y"'}, "dcbabcba"),
        ({3: '5,a,"open'}, "line 6.*quotation mark"),
        ({3: '5,a,a 12" pipe'}, "dcbaacba"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_irregular_rows_keep_their_places_and_their_lines(tmp_path, change, expected, ending):
    """``change`` replaces some rows of a regular file, by their number."""
    regular = {k: f"{8 - k},{'abcd'[k % 4]},x" for k in range(8)}
    lines = ["A title", "time,type,note", *(regular | change).values(), ""]
    (tmp_path / "log.csv").write_bytes(ending.join(lines).encode())
    if expected.isalpha():
        log = read_arrivals(tmp_path / "log.csv", NETWORK)
        assert "".join("abcd"[i] for i in log.arrivals) == expected
    else:
        with pytest.raises(InputError, match=expected):
            read_arrivals(tmp_path / "log.csv", NETWORK)


@pytest.mark.parametrize(
    ("times", "options", "cause"),
    [
        (["13/05/55", "14/05/55", "20/06/55"], {}, "'13/05/55'.*--time-format"),
        (["Feb 28", "Mar 01"], {"time_format": "%b %d"}, "February's length"),
    ],
)
def test_a_year_that_matters_is_not_guessed(times, options, cause):
    with pytest.raises(InputError, match=cause):
        order(times, **options)


@pytest.mark.parametrize("time_format", ["%b %d %H:%M", None])
def test_dates_with_no_year_never_put_january_before_december(time_format):
    network = {"types": ["a", "b"], "matches": [{"types": ["a", "b"], "reward": 1}]}
    rows = pd.DataFrame({"time": ["Dec 31 23:00", "Jan 01 01:00"], "type": ["a", "b"]})
    with pytest.raises(InputError, match=r"New Year|unreadable"):
        read_arrivals(rows, network, time_format=time_format)
    options = {"time_column": ["year", "time"], "time_format": "%Y %b %d %H:%M"}
    log = read_arrivals(rows.assign(year=[2024, 2025]), network, **options)
    assert log.arrivals.tolist() == [0, 1]


@pytest.mark.parametrize(("times", "code"), [(("Mon", "Tue"), "%a"), (("31", "01"), "%d")])
def test_days_with_no_month_are_never_put_in_the_wrong_order(times, code):
    network = {"types": ["a", "b"], "matches": [{"types": ["a", "b"], "reward": 1}]}
    rows = pd.DataFrame({"time": [f"{times[0]} 08:00", f"{times[1]} 07:00"], "type": ["a", "b"]})
    with pytest.raises(InputError, match="no month"):
        read_arrivals(rows, network, time_format=f"{code} %H:%M")
