"""Known times, written in many ways, read back exactly or are refused with a cause."""

import datetime as dt
import itertools
import random
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from matchgym import InputError, read_arrivals
from matchgym._model.arrivals import timed_events

NETWORK = {"time_unit": "second", "types": {"a": 1}, "matches": [{"types": ["a"], "reward": 1}]}
FIRST_MONDAY = dt.datetime(1970, 1, 5)

# In these, {d} is a day with no leading zero, and so on.
DATES = [
    *(f"%Y{mark}%m{mark}%d" for mark in ("-", "/", ".", "_", " ", "")),
    *(f"%d{mark}%m{mark}%Y" for mark in ("-", "/", ".", ". ", "_", "")),
    *(f"%{a}{mark}%{b}{mark}%{c}" for a, b, c in ("dmy", "mdy", "ymd") for mark in ("-", "/", "")),
    *("%m/%d/%Y", "{m}/{d}/%Y", "{d}.{m}.%y", "%Y-{m}-{d}", "%Y年{m}月{d}日", "%m%d%Y"),
    *("%d %b %Y", "{d} %B %Y", "%d-%b-%y", "%d%b%Y", "%d%b%y", "%b {d}, %Y", "%Y-%b-%d"),
    *("%a %d %b %Y", "%A, %B {d}, %Y", "%a %d/%m/%Y", "%d %b", "%b {d}", "%d.%m.", "%Y-%j"),
]
JOINTS = [" ", " ", " ", "T", "_", "-", ":", ", ", " at ", "  ", "", " - ", "."]
CLOCKS = [
    *(f"%H{mark}%M" for mark in (":", ".", "-", "_", "h", "", " ")),
    *(f"%H{mark}%M{mark}%S" for mark in (":", ".", "-", "_", "")),
    *("{H}:%M", "{H}:{M}:{S}", "{H}%M", "{H}.%M", "%H:%M:%S.%f", "%H:%M:%S,{ms}", "%H:%M:%S:{ms}"),
    *("%I:%M %p", "{I}:%M:%S%p", "{I}:%M{p}", "{I}.%M %p", "{I} %p", "%p {I}:%M", "%H", "%H:%M h"),
]
ZONES = [""] * 12 + ["Z", " UTC", "+02:00", "-0500", " -03", "+05:45", " PST", " AEST", " HKT"]
ZONES += [" GMT+1", "+01:00[Europe/Paris]", " +0100 CET"]
PLACEHOLDERS = ["", "-", "n/a", "NULL", "0", "?", "0000-00-00", "now", "31/02/2024 10:00", "TBD"]


def write(time, layout):
    unpadded = {"d": time.day, "m": time.month, "H": time.hour, "M": time.minute, "S": time.second}
    unpadded |= {"I": (time.hour - 1) % 12 + 1, "p": "ap"[time.hour // 12]}
    return time.strftime(layout.format(ms=f"{time.microsecond // 1000:03}", **unpadded))


def some_layout(rng):
    """A layout and its clock. No reader could tell some from another, so those are not drawn."""
    date, joint, clock = rng.choice(DATES), rng.choice(JOINTS), rng.choice([*CLOCKS, "", ""])
    hour_passes_for_year = "y" not in date.lower() and ":" not in clock
    is_any_number = not joint and "{" in date + clock
    if hour_passes_for_year or is_any_number:
        return some_layout(rng)
    return (date + joint + clock + rng.choice(ZONES) if clock else date), clock


def as_precise_as(time, clock):
    """The time with only the parts that the layout writes."""
    lost = {"minute": "M", "second": "S", "microsecond": "%f|ms"}
    lost = {part: 0 for part, code in lost.items() if not re.search(code, clock)}
    return time.replace(**lost) if clock else dt.datetime(time.year, time.month, time.day)


def known_times(rng):
    start = dt.datetime(rng.randint(1995, 2035), rng.randint(1, 12), rng.randint(1, 28))
    milliseconds = rng.choice([1, 3, 20, 400]) * 86_400_000
    steps = sorted(rng.randrange(milliseconds) for _ in range(rng.choice([20, 60])))
    return [start + dt.timedelta(milliseconds=step) for step in steps]


def local_times(log):
    events = timed_events(log, log.network)
    return [FIRST_MONDAY + dt.timedelta(microseconds=e["time"] + e["shift"]) for e in events]


def read(cells, **options):
    return read_arrivals(pd.DataFrame({"time": cells, "type": "a"}), NETWORK, **options)


@pytest.mark.parametrize("seed", range(8))
def test_each_reads_back_exactly_or_is_refused(seed):
    rng = random.Random(seed)
    were_read = 0
    for _ in range(120):
        layout, clock = some_layout(rng)
        times = [as_precise_as(time, clock) for time in known_times(rng)]
        cells = [write(time, layout) for time in times]
        placeholders = rng.sample(PLACEHOLDERS, rng.choice([0, 0, 1]))
        with warnings.catch_warnings(action="ignore"):
            try:
                log = read(cells + placeholders, skip_invalid=bool(placeholders))
            except InputError as refusal:
                assert re.search("--time-format|--date-order|--decimal", str(refusal)), layout
                continue
        kept = local_times(log)
        assert len(kept) + log.skipped == len(cells + placeholders), layout
        assert kept == times if log.skipped == len(placeholders) else set(kept) <= set(times), (
            layout
        )
        were_read += 1
    assert were_read > 25


@pytest.mark.parametrize(
    "date",
    ["%Y-%m-%d", "%d/%m/%Y", "{m}/{d}/%y", "%d.%m.%Y", "%d-%b-%Y", "%a {d} %B %Y", "%b {d}, %Y"],
)
def test_the_usual_layouts_are_read_with_no_flag(date):
    times = [dt.datetime(2024, 3, 9, 7, 41, 13) + k * dt.timedelta(hours=37) for k in range(20)]
    for joint, clock, zone in itertools.product(
        (" ", "T", ", ", "_", "-"), ("%H:%M", "{H}:%M:%S", "{I}:%M %p", "%H.%M"), ("", " +01:00")
    ):
        cells = [write(time, date + joint + clock + zone) for time in times]
        assert local_times(read(cells)) == [as_precise_as(time, clock) for time in times], cells[0]


@pytest.mark.parametrize("layout", ["%Y%m%d %H%M", "%Y%m%d_%H%M%S", "%Y%m%d%H%M", "%d/%b/%Y:%H:%M"])
def test_so_are_some_that_run_together(layout):
    times = [dt.datetime(2024, 3, 9, 7, 41) + k * dt.timedelta(hours=37) for k in range(20)]
    assert local_times(read([time.strftime(layout) for time in times])) == times


@pytest.mark.parametrize("seed", range(3))
def test_a_format_means_what_it_does_to_strptime(seed):
    rng = random.Random(seed)
    dates = [date for date in DATES if "{" not in date and "y" in date.lower()]
    clocks = [clock for clock in CLOCKS if "{" not in clock]
    for _ in range(60):
        layout = rng.choice(dates) + rng.choice(JOINTS) + rng.choice(clocks)
        layout = rng.choice([layout, f"{layout}%z", f"[{layout} %z]", f"at {layout}"])
        zone = dt.timezone(dt.timedelta(minutes=rng.choice([-570, 0, 60])))
        cells = [time.replace(tzinfo=zone).strftime(layout) for time in known_times(rng)]
        expected = [dt.datetime.strptime(cell, layout).replace(tzinfo=None) for cell in cells]
        assert local_times(read(cells, time_format=layout)) == sorted(expected), layout


@pytest.mark.parametrize(
    ("cells", "layout", "minutes"),
    [
        (["240", "517", "1005"], "%H%M", [160, 317, 605]),
        ([5, 130, 1300], "%-H%M", [5, 90, 780]),
        (["01.05.24 5", "01.05.24 130"], "%d.%m.%y %-H%M", [5, 90]),
        (["01:00 PM", "14:00 PM"], "%H:%M %p", [780, 840]),
        (["2024-05-01_08-30", "2024-05-01_09-15"], "%Y-%m-%d_%H-%M", [510, 555]),
        (["2024-05-01 08:30 PST", "2024-05-01 09:15 PST"], None, [510, 555]),
        (["Tue Jan 5 08:30:00 UTC 2021"], "%a %b %d %H:%M:%S %Z %Y", [510]),
        ([90, 5400], "seconds", [1.5, 90]),
    ],
)
def test_times_of_day_that_are_easily_misread(cells, layout, minutes):
    assert (read(cells, time_format=layout).times / 60 % 1440).tolist() == minutes


@pytest.mark.parametrize(
    ("cells", "layout", "message"),
    [
        (["130", "1005"], "%H%M", "'130' has too few digits.*'%-H%M'"),
        (["2024-05-01-08:30", "2024-05-01-09:00"], None, "unreadable.*--time-format"),
        (["2024-05-01 08:00-09:00", "2024-05-01 09:00-10:00"], None, "unreadable.*--time-format"),
        (["Mon 1 May 2024", "Thu 2 May 2024"], None, r"unreadable time \(row 1\)"),
        (["Tue Jan  5 10:00:02 2021"], None, "unreadable.*--time-format"),
        (["13.05.08:15:20", "14.05.09:15:20"], None, "unreadable"),
        (["2024-05-01 08:00 EST", "2024-05-01 09:00 EDT"], None, "--time-zone"),
        (["May 1 08:15:20", "May 1 09:15:20"], None, "unreadable"),
        ([990101, 990102, 990131], None, "may be dates.*'%-y%m%d'"),
        ([1052024, 13052024], None, "may be dates.*'%-d%m%Y'"),
        ([100 * (8 + k // 9) + 7 * k % 60 for k in range(30)], None, "times of day.*'%-H%M'"),
        ([*range(500, 2400, 100), *range(2340, 2358), 2400], None, "times of day.*'%-H%M'"),
        ([*range(50000, 52000, 100), 235700, 240000], None, "times of day.*'%-H%M%S'"),
        (["2024-05-01T08:00+02:00", "2024-05-02"], None, "02:00' has a .* '2024-05-02' has none"),
        (["now", "today"], "%Y-%m-%d", "unreadable"),
        (["1"], "%Y-%m-%d %H:%m", "%M the minute"),
    ],
)
def test_what_has_two_meanings_is_refused(cells, layout, message):
    with pytest.raises(InputError, match=message):
        read(cells, time_format=layout)


def test_an_abbreviation_means_what_it_does_in_the_named_zone():
    log = read(["2024-05-01 08:00 PST", "2024-05-01 09:00 PST"], time_zone="Asia/Manila")
    assert [time.hour for time in local_times(log)] == [8, 9]
    log = read(["2024-10-27 01:30 IST", "2024-10-27 01:10 GMT"], time_zone="Europe/Dublin")
    assert np.diff(log.times).tolist() == [40 * 60]
    log = read(["2021-11-07 01:10 CST", "2021-11-07 01:50 CDT"], time_zone="America/Chicago")
    assert np.diff(log.times).tolist() == [20 * 60]
    with pytest.raises(InputError, match="Europe/London has no time called 'EST'"):
        read(["2024-01-01 08:00 EST"], time_zone="Europe/London")
    flight = pd.DataFrame({"time": ["2024-01-01 08:00 EST"], "left": ["2024-01-01 09:00 PST"]})
    with pytest.raises(InputError, match="zones alike"):
        read_arrivals(flight, NETWORK, leave_column="left")


def workbook(tmp_path, rows, formats, epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for letter, number_format in formats.items():
        for cell in book.active[letter][1:]:
            cell.number_format = number_format
    book.save(tmp_path / "log.xlsx")
    return tmp_path / "log.xlsx"


@pytest.mark.parametrize("epoch", [dt.datetime(1899, 12, 30), dt.datetime(1904, 1, 1)])
@pytest.mark.parametrize("shown_as", ["h:mm", "d h:mm", "mm:ss", "[h]:mm"])
def test_a_workbooks_cell_is_its_stored_number(tmp_path, epoch, shown_as):
    day = dt.datetime(2024, 5, 6)
    hours = [3, 24, 26, 24 * 70.5]
    rows = [["date", "time", "type", "stay"], *([day, h / 24, "a", h / 24] for h in hours)]
    path = workbook(tmp_path, rows, {"B": shown_as, "D": shown_as}, epoch)
    log = read_arrivals(path, NETWORK, stay_column="stay")
    assert local_times(log) == [day + dt.timedelta(hours=h) for h in hours]
    events = timed_events(log, log.network)
    assert ((events["leaves"] - events["time"]) / 3.6e9).tolist() == hours

    path = workbook(tmp_path, [["time", "type"], [(day - epoch).days + 0.25, "a"]], {}, epoch)
    assert local_times(read_arrivals(path, NETWORK, time_format="excel")) == [day.replace(hour=6)]


@pytest.mark.parametrize("cells", [["15-Jan-39", "15-Jan-41"], ["25/01/39", "25/01/41"]])
def test_a_doubtful_century_is_refused_and_not_skipped(cells):
    with pytest.raises(InputError, match=r"century of '.*41'"):
        read(cells, skip_invalid=True, date_order="dmy")
    assert len(read(["15-Jan-2039", "15-Jan-2041"])) == 2
