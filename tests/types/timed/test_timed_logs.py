"""Logs with their own times and leaving times, and rates fitted to them."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, fit, load_network, plot_rates, read_arrivals
from tests.support import make

MARKET = {
    "time_unit": "hour",
    "cycle": {"length": 24, "slots": 2},
    "types": {"a": {"patience": 5, "stay": "fixed"}, "b": {"patience": 1, "stay": "fixed"}},
    "matches": [{"types": ["a", "b"], "reward": 1}],
}
WAIT = 1  # the action after the one match


def read(times, market=MARKET, options=None, **columns):
    """A log of arrivals of type a. ``options`` are arguments of ``read_arrivals``."""
    frame = pd.DataFrame({"time": times, "type": "a", **columns})
    return read_arrivals(frame, market, **(options or {}))


class Step(NamedTuple):
    time: float
    hour_of_day: float


def steps(log):
    """When every arrival and last call comes, by the clock and by the cycle."""
    env = make(log.network, last_call=True)
    obs, info = env.reset(options={"arrivals": log})
    found = []
    truncated = False
    while not truncated:
        phase = float(obs[-1])
        found.append(Step(info["time"], round(24 * phase, 3)))
        obs, _, _, truncated, info = env.step(WAIT)
    return found


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (["2024-05-01 06:00", "2024-05-01 18:30"], {}),
        (["1 May 2024 6:00 am", "1 May 2024 6:30 pm"], {}),
        (["01/05/2024 06:00", "01/05/2024 18:30"], {"date_order": "dmy"}),
        (["2024-05-01T06:00-07:00", "2024-05-01T18:30-07:00"], {}),
        (pd.to_datetime(["2024-05-01 06:00", "2024-05-01 18:30"]).tz_localize("Asia/Tokyo"), {}),
        ([202405010600, 202405011830], {}),
        ([1714543200, 1714588200], {"time_format": "unix"}),
        ([1714536000000, 1714581000000], {"time_format": "unix-ms", "time_zone": "Europe/Paris"}),
        ([45413.25, 45413 + 18.5 / 24], {"time_format": "excel"}),
        (["0600 on 1.5.24", "1830 on 1.5.24"], {"time_format": "%H%M on %d.%m.%y"}),
        ([54, 66.5], {}),
        (pd.to_timedelta([54, 66.5], "h"), {}),
    ],
)
def test_the_clock_counts_from_monday_midnight_local_time(times, options):
    assert steps(read(times, options=options)) == [(54, 6), (59, 11), (66.5, 18.5)]


def test_the_cycle_follows_local_time_when_clocks_change():
    log = read(["2024-10-26 12:00", "2024-10-27 12:00"], options={"time_zone": "Europe/London"})
    assert np.diff(log.times).tolist() == [25]
    first_arrival, _, second_arrival = steps(log)
    assert first_arrival.hour_of_day == second_arrival.hour_of_day == 12


@pytest.mark.parametrize(
    ("option", "cells"),
    [
        ("leave_column", ["2024-05-01 07:30", "", None]),
        ("leave_column", pd.to_datetime(["2024-05-01 07:30", None, None])),
        ("stay_column", [1.5, np.nan, np.nan]),
        ("stay_column", ["1,5", "", "NA"]),
        ("stay_column", ["1:30", "", ""]),
        ("stay_column", [dt.time(1, 30), None, None]),
        ("stay_column", pd.to_timedelta([90, None, None], "min")),
    ],
)
def test_a_blank_stay_falls_back_on_patience(option, cells):
    log = read(
        ["2024-05-01 06:00", "2024-05-01 08:00", "2024-05-02 00:00"], options={option: "x"}, x=cells
    )
    assert [step.time for step in steps(log)] == [54, 55.5, 56, 61, 72]


@pytest.mark.parametrize(
    ("times", "options", "columns", "message"),
    [
        (
            [1, 5],
            {"leave_column": "x"},
            {"x": [2, 4]},
            r"leave before it arrives \(row 2\), such as '4'",
        ),
        ([1, 5], {"stay_column": "x"}, {"x": [-2, 4]}, r"leave before it arrives \(row 1\)"),
        ([1, 5], {"stay_column": "x"}, {"x": ["soon", 4]}, "unreadable stay"),
        (
            [1, 5],
            {"leave_column": "x"},
            {"x": ["2024-05-01"] * 2},
            "arrive at a number but leave at a date",
        ),
        ([1714543200, 1714588200], {}, {}, "--time-format unix"),
        ([45413.25, 45413.77], {}, {}, "--time-format excel"),
        (["01/05/2024", "02/05/2024"], {}, {}, "changes the times.*--date-order"),
        ([3, 3], {}, {}, "one instant"),
        ([1, 5], {"stay_column": "x"}, {"x": ["2024-05-01"] * 2}, "give --leave-column"),
        ([1, 5], {"time_zone": "Mars", "time_format": "unix"}, {}, "unknown time zone"),
    ],
)
def test_bad_times_name_the_place_and_the_cause(times, options, columns, message):
    with pytest.raises(InputError, match=message):
        read(times, options=options, **columns)


def test_a_clock_and_a_log_need_each_other():
    with pytest.raises(InputError, match=r"no column of times. Is it 'ts'\?"):
        read_arrivals(pd.DataFrame({"ts": [1], "type": "a"}), MARKET)
    with pytest.raises(InputError, match="--stay-column needs a timed network"):
        read_arrivals(pd.DataFrame({"x": [1], "type": "1"}), "pair", stay_column="x")


def test_rates_are_arrivals_over_the_time_observed():
    """From hour 6 to hour 42 there are 18 hours of mornings, and 18 of afternoons."""
    frame = pd.DataFrame({"time": [6, 7, 13, 30, 31, 42], "type": list("aabaab")})
    assert fit(MARKET, frame).slot_rates * 18 == pytest.approx(np.array([[4, 0], [0, 2]]))
    steady = {key: value for key, value in MARKET.items() if key != "cycle"}
    assert fit(steady, frame).slot_rates * 36 == pytest.approx(np.array([[4, 2]]))
    with pytest.warns(UserWarning, match="1 of its 2 slots were never observed"):
        assert fit(MARKET, frame[:2].assign(type=["a", "b"])).slot_rates.tolist() == [[1, 1]] * 2
    with pytest.warns(UserWarning, match="no arrival of .?b"):
        assert not fit(MARKET, frame.assign(type="a")).slot_rates[:, 1].any()


@pytest.mark.parametrize("days", [7, 10, 14])
def test_a_coarse_stamp_stands_for_its_whole_day(days):
    dates = pd.date_range("2024-05-06", periods=days).repeat(100).strftime("%Y-%m-%d")
    frame = pd.DataFrame({"time": dates, "type": ["a", "b"] * (50 * days)})
    weekly = MARKET | {"time_unit": "day", "cycle": {"length": 7, "slots": 7}}
    assert fit(weekly, frame).slot_rates == pytest.approx(np.full((7, 2), 50))
    with pytest.warns(UserWarning, match="steps of 24 hours, longer than a slot"):
        fit(MARKET, frame)


def test_a_stay_in_two_parts_is_refused_where_it_could_be_minutes_and_seconds():
    market = MARKET | {"time_unit": "minute"}
    with pytest.raises(InputError, match="or minutes and seconds"):
        read([1, 5], market, {"stay_column": "x"}, x=["05:30", "45:10"])


def test_fitting_recovers_the_rates_that_made_a_log():
    rides = load_network("rides")
    n = len(rides.types)
    env = make(rides, horizon=None)
    env.reset(seed=0)
    rows = []
    for _ in range(60_000):
        obs, _, _, _, info = env.step(0)
        arrival = obs[n : 2 * n].argmax()  # one-hot, after the n queues
        rows.append((info["time"], rides.types[arrival]))
    frame = pd.DataFrame(rows, columns=["time", "type"])
    fitted = fit(rides.with_types(rate=1), frame)

    # A Poisson count over a time T gives its rate with a variance of rate / T.
    time_in_each_slot = frame["time"].iloc[-1] / rides.cycle.slots
    standard_error = np.sqrt(rides.slot_rates / time_in_each_slot)
    assert (abs(fitted.slot_rates - rides.slot_rates) < 4.5 * standard_error).all()
    assert fitted.patience.tolist() == rides.patience.tolist()
    assert len(plot_rates(fitted, frame).axes) == 10


def test_a_table_of_rates_takes_durations_and_laws_of_stay():
    table = pd.DataFrame(
        {
            "type": ["a", "b"],
            "rate": [3, 4],
            "patience": pd.to_timedelta([90, 30], "min"),
            "stay": ["Exponential", "fixed"],
        }
    )
    types = load_network(MARKET, rates=table).to_dict()["types"]
    assert types == {
        "a": {"rate": 3, "patience": 1.5},
        "b": {"rate": 4, "patience": 0.5, "stay": "fixed"},
    }
