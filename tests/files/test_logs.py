"""A log gives the same arrivals however it was saved, and a bad one is refused with its cause."""

import datetime as dt
import gzip

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from matchgym import InputError, load_network, read_arrivals

TYPES = ["NA", "007", "77", "Café"]
NETWORK = {"types": TYPES, "matches": [{"types": TYPES[:2], "reward": 1}]}
ROWS = [
    (dt.datetime(2024, 3, 14, 9, 0), "77"),
    (dt.datetime(2024, 3, 2, 13, 5), "NA"),
    (dt.datetime(2024, 3, 14, 9, 0), "Café"),
    (dt.datetime(2024, 3, 2, 8, 30), "007"),
    (dt.datetime(2024, 3, 13, 23, 59), "NA"),
]
ORDER = [1, 0, 0, 2, 3]  # the two rows that share a time keep their order
CLEAN = "time,type\n" + "".join(f"{time},{name}\n" for time, name in ROWS)


def read(tmp_path, content, network=NETWORK, **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_arrivals(path, network, **options)


def test_a_log_is_sorted_stably_and_gives_the_rates(tmp_path):
    log = read(tmp_path, CLEAN)
    assert log.arrivals.tolist() == ORDER
    assert log.network.rates.tolist() == [0.4, 0.2, 0.2, 0.2]
    rated = load_network(NETWORK).with_types(rate=1)
    assert read(tmp_path, CLEAN, rated).network == rated


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", " , ", "\xa0,")),
        "Arrivals, March\n\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.upper(),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace(",77", ",77.0"),
    ],
)
def test_other_ways_to_save_give_the_same(tmp_path, content):
    assert read(tmp_path, content).arrivals.tolist() == ORDER


@pytest.mark.parametrize(
    "layout",
    [
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d.%m.%Y %H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d %b %Y %H:%M",
        '"%B %d, %Y %I:%M %p"',
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M",
        "%Y-%m-%d %H:%M UTC",
        '"%d,%H%M"',
    ],
)
def test_other_date_spellings_give_the_same(tmp_path, layout):
    content = "time,type\n" + "".join(f"{time.strftime(layout)},{name}\n" for time, name in ROWS)
    assert read(tmp_path, content).arrivals.tolist() == ORDER


def test_workbooks_parquet_and_frames_give_the_same(tmp_path):
    frame = pd.DataFrame(ROWS, columns=["Time", "Type"])
    frame.to_parquet(tmp_path / "log.parquet")
    frame["Type"] = [77.0, *frame["Type"][1:]]
    frame.to_excel(tmp_path / "log.xlsx", index=False, startrow=2)
    for log in (tmp_path / "log.parquet", tmp_path / "log.xlsx", frame, frame.set_index("Time")):
        assert read_arrivals(log, NETWORK).arrivals.tolist() == ORDER


@pytest.mark.parametrize(
    ("later", "earlier"),
    [
        ("2024-03-01T10:00:00-05:00", "2024-03-01T12:00:00+02:00"),
        ("1 Mar 2024 11:30 UTC", "1 Mar 2024 12:00 GMT+1"),
        ("10", "9.5"),
        ("1700000000000000002", "1700000000000000001"),
        ("1:05 PM", "9:00 AM"),
    ],
)
def test_times_sort_as_times(tmp_path, later, earlier):
    assert read(tmp_path, f"time,type\n{later},NA\n{earlier},007\n").arrivals.tolist() == [1, 0]


def test_a_guessed_code_page_is_named_in_the_summary(tmp_path):
    network = {"types": ["такси", "гость"], "matches": [{"types": ["такси"], "reward": 1}]}
    log = read(tmp_path, "type\nгость\nТакси\n".encode("cp1251"), network)
    assert log.arrivals.tolist() == [1, 0]
    assert "1251" in log.summary and "guessed" not in read(tmp_path, CLEAN).summary


@pytest.mark.parametrize("page", ["koi8-r", "cp866", "mac-cyrillic"])
@pytest.mark.parametrize("where", ["city!=Москва", "город!=Москва"])
def test_a_wrong_guess_never_lets_a_filter_keep_every_row(tmp_path, page, where):
    text = "type,city,город\n" + "NA,Москва,Москва\n007,Тверь,Тверь\n" * 5
    network = NETWORK | {"types": TYPES[:2]}
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path, text.encode(page), network, where=where)
    assert len(read(tmp_path, text.encode(page), network, where=where, encoding=page)) == 5


@pytest.mark.parametrize(("word", "page"), [("Zürich", "cp1252"), ("Москва", "cp1251")])
@pytest.mark.parametrize("in_page", [1, 20, 39])
def test_a_word_in_two_encodings_is_refused(tmp_path, word, page, in_page):
    row = f"NA,{word}\n"
    content = b"type,city\n" + row.encode() * (40 - in_page) + row.encode(page) * in_page
    for encoding in (None, page):
        with pytest.raises(InputError, match=f"mixes encodings: '{word}'"):
            read(tmp_path, content, encoding=encoding)


@pytest.mark.parametrize(("words", "page"), [("Так Ні", "cp1251"), ("男 女 毛", "gb18030")])
def test_a_word_that_is_utf8_by_chance_is_no_mixture(tmp_path, words, page):
    text = "type,note\n" + "".join(f"NA,{word}\n" for word in words.split() * 6)
    assert (
        len(read(tmp_path, text.encode(page), encoding=page, where=f"note={words.split()[1]}")) == 6
    )


def test_an_encoding_is_not_forced_on_a_unicode_file(tmp_path):
    assert read(tmp_path, CLEAN, encoding="cp1251").arrivals.tolist() == ORDER


def test_several_type_columns_are_joined(tmp_path):
    network = {"types": ["bike-7", "rider-7"], "matches": [{"types": ["bike-7"], "reward": 1}]}
    content = "at,event,station\n2,bike,7.0\n1,Rider,7\n"
    log = read(tmp_path, content, network, type_column=["event", "station"], time_column="at")
    assert log.arrivals.tolist() == [1, 0]


def test_ambiguous_dates_name_the_flag(tmp_path):
    content = "time,type\n01/02/2024,NA\n02/01/2024,007\n"
    with pytest.raises(InputError, match=r"'01/02/2024'.*--date-order"):
        read(tmp_path, content)
    assert read(tmp_path, content, date_order="mdy").arrivals.tolist() == [0, 1]
    assert read(tmp_path, content, date_order="dmy").arrivals.tolist() == [1, 0]


def test_types_that_differ_only_in_case_name_the_flag(tmp_path):
    network = {"types": ["ab", "AB"], "matches": [{"types": ["ab"], "reward": 1}]}
    assert read(tmp_path, "type\nAB\nab\n", network).arrivals.tolist() == [1, 0]
    with pytest.raises(InputError, match=r"differ only in case.*--case-sensitive"):
        read(tmp_path, "type\nAb\n", network)


def test_invalid_rows_stop_the_run_or_are_counted(tmp_path):
    content = CLEAN + "\n2024-03-20,\n2024-03-21,Cafe\nnow,NA\n2024-13-01,NA\n"
    with pytest.raises(InputError) as caught:
        read(tmp_path, content)
    for part in ("4 of 9", "blank type (line 8)", "mean 'Café'", "lines 10, 11", "--skip-invalid"):
        assert part in str(caught.value)
    with pytest.warns(UserWarning, match="skipped 4 of 9"):
        log = read(tmp_path, content, skip_invalid=True)
    assert log.arrivals.tolist() == ORDER
    assert log.skipped == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("type", "typ"), "no column 'type'.*mean 'typ'"),
        ("time,type\n", "no rows"),
        ("", "no header"),
        ("type,Type\nNA,NA\n", "2 columns are named"),
        ("time,type\n1,NA\n2,5,NA\n", "line 3 has 3 cells"),
        ('time,type,note\n1,NA,"open\n2,NA,\n', "line 2.*quotation mark"),
        ("time,type\n2024-01-01 10:00Z,NA\n2024-01-01 09:00,NA\n", "time zone"),
        ("time,type\n13/01/2024,NA\n01/13/2024,NA\n", "day first but"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04 broken", "xlsx"),
        (b"PAR1 broken", "Parquet"),
    ],
)
def test_a_bad_log_names_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(tmp_path, content)


def test_a_file_that_unzips_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("matchgym._files.tables.MOST_BYTES", 1 << 20)
    with pytest.raises(InputError, match="more than 1 MiB"):
        read(tmp_path, gzip.compress(b"type\n" + b"NA\n" * (1 << 20)))


@pytest.mark.parametrize("write", [parquet.write_table, feather.write_feather])
@pytest.mark.parametrize(
    "unused",
    [
        pa.array([dt.datetime(9999, 12, 31, 23, 59)] * 2, pa.timestamp("us", "Europe/Berlin")),
        pa.array([dt.datetime(1, 1, 1)] * 2, pa.timestamp("us", "America/New_York")),
        pa.array([2**31 - 1] * 2, pa.int32()).cast(pa.date32()),
        pa.array([34_200_000_000_123] * 2).cast(pa.time64("ns")),
        pa.array([[1], [2, 3]]),
        pa.array([{"x": 1}, None]),
        pa.array([b"\xff", b"\0"]),
        pa.array(["x", "y"]).dictionary_encode(),
        pa.nulls(2),
        pa.array([bytes(16)] * 2, pa.uuid()),
        pa.array([2**63 - 1] * 2, pa.timestamp("us")),
    ],
    ids=lambda column: str(column.type),
)
def test_a_column_that_is_not_used_cannot_fail(tmp_path, write, unused):
    write(pa.table({"time": [2, 1], "type": TYPES[:2], "note": unused}), tmp_path / "log")
    assert read_arrivals(tmp_path / "log", NETWORK).arrivals.tolist() == [1, 0]


def test_several_files_are_one_log(tmp_path):
    frame = pd.DataFrame(ROWS, columns=["time", "type"])
    frame[:2].to_csv(tmp_path / "one.csv")
    frame[2:4][["type", "time"]].to_parquet(tmp_path / "two.parquet")
    parts = [tmp_path / "one.csv", tmp_path / "two.parquet", frame[4:]]
    assert read_arrivals(parts, NETWORK).arrivals.tolist() == ORDER
    with pytest.raises(InputError, match=r"unknown type \(line 1 of log\[2\]\)"):
        read_arrivals([*parts[:2], frame[4:].assign(type="?")], NETWORK)
    with pytest.raises(InputError, match="given twice"):
        read_arrivals([parts[0], parts[0]], NETWORK)
