"""What Excel, Parquet, Feather and pandas write is read as what it is."""

import datetime as dt
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest

from matchgym import InputError, load_network, read_arrivals

PAIR = {"types": ["a", "b"], "matches": [{"types": ["a", "b"], "reward": 1}]}
HEADER = ("type 1", "type 2", "reward")


def workbook(tmp_path, *rows, merged=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        book.active.merge_cells(merged)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


def test_merged_cells_fill_their_rows(tmp_path):
    path = workbook(tmp_path, HEADER, ("a", "x", 1), ("b", None, 2), ("c", "y", 3), merged="B2:B3")
    assert [m.types for m in load_network(path).matches] == [("a", "x"), ("b", "x"), ("c", "y")]
    rows = [("x", "a", "b", 2), ("x", "a", "c", 3), ("x", "b", "c", 4)]
    frame = pd.DataFrame(rows, columns=["type 1", "type 2", "type 3", "reward"])
    frame.set_index(["type 1", "type 2"]).to_excel(path)
    assert load_network(path) == load_network(frame)


@pytest.mark.parametrize(
    ("row", "merged", "message"),
    [
        (("b", "=B2", 2), None, "cell B3 is a formula with no saved value"),
        (("b", "#N/A", 2), None, "row 3: 'type 2' holds the error #N/A"),
        (("b", None, 2), "A3:B3", "A3:B3 are merged across columns"),
        (("b", dt.datetime(2024, 1, 2), 2), None, "row 3: type 2 is the date"),
    ],
)
def test_a_cell_with_no_known_value_is_refused(tmp_path, row, merged, message):
    with pytest.raises(InputError, match=message):
        load_network(workbook(tmp_path, HEADER, ("a", "x", 1), row, merged=merged))


def test_an_error_cell_is_a_fault_only_where_it_is_used(tmp_path):
    def read(*rows, **options):
        path = workbook(tmp_path, ("time", "type", "zone", "id", "site", "left"), *rows)
        matches = [{"types": ["a", "a"], "when": "a.zone == b.zone", "reward": 1}]
        types = {name: {"patience": 5} for name in "ab"}
        network = {"time_unit": "day", "types": types, "matches": matches}
        return read_arrivals(path, network, leave_column="left", **options).times.tolist()

    good = [(1, "a", "n", "#N/A", "x", 9), (2, "b", "#REF!", 2, "x", 9)]
    assert read(*good, ("#N/A", "#N/A", "#N/A", 3, "y", "#DIV/0!"), where="site=x") == [1, 2]
    with pytest.raises(InputError, match=r"an error as 'left' \(row 4\), such as #N/A"):
        read(*good, (3, "a", "n", 3, "x", "#N/A"))
    with pytest.raises(InputError, match=r"row 4 has an error such as #N/A.* as 'zone'"):
        read(*good, (3, "a", "#N/A", 3, "x", 9))


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_never_read(tmp_path, state):
    book = openpyxl.load_workbook(workbook(tmp_path, HEADER, ("old", "x", 1)))
    shown = book.create_sheet("Now")
    for row in (["A title"], HEADER, ("new", "x", 1)):
        shown.append(row)
    book.worksheets[0].sheet_state = state
    book.active = shown
    book.save(tmp_path / "book.xlsx")
    assert load_network(tmp_path / "book.xlsx").types == ("new", "x")


def test_a_formula_outside_the_table_does_no_harm(tmp_path):
    path = workbook(tmp_path, (*HEADER, "note"), ("a", "x", 1, "=1+1"), (None, None, None, "=2+2"))
    assert load_network(path).matches[0].types == ("a", "x")


@pytest.mark.parametrize("save", ["to_parquet", "to_feather", "to_csv"])
def test_an_index_is_what_it_was_in_pandas(tmp_path, save):
    matches = pd.DataFrame(
        {"patient": list("wxyz"), "donor": list("xyzw"), "reward": [2, 1, 4, 3]}
    ).sort_values("reward")
    getattr(matches, save)(tmp_path / "matches")
    assert load_network(tmp_path / "matches") == load_network(matches)
    for times in (pd.RangeIndex(3, 0, -1), pd.Index([9, 5, 4]), pd.to_timedelta([90, 50, 5], "s")):
        log = pd.DataFrame({"type": list("aab")}, index=times.rename("time"))
        getattr(log, save)(tmp_path / "log")
        assert read_arrivals(tmp_path / "log", PAIR).arrivals.tolist() == [1, 0, 0]


@pytest.mark.parametrize(
    "rewards",
    [
        [Decimal("0.1"), Decimal("2")],
        np.array([0.1, 2], np.float32),
        pd.array([0.1, 2], "Float32"),
        [b"0.1", b"2"],
        pd.Categorical([0.1, 2]),
    ],
)
@pytest.mark.parametrize(
    "names",
    [
        [b"7", b"8"],
        [7, 8],
        [7.0, 8.0],
        [Decimal("7.0"), Decimal("8.0")],
        pd.Categorical(["7", "8"]),
    ],
)
def test_numbers_and_names_of_every_dtype(tmp_path, rewards, names):
    frame = pd.DataFrame({"type 1": names, "type 2": "x", "reward": rewards})
    frame.to_parquet(tmp_path / "m.parquet")
    for source in (frame, tmp_path / "m.parquet"):
        assert load_network(source).matches == ((("7", "x"), 0.1), (("8", "x"), 2))


def test_a_folder_of_parts_is_one_table(tmp_path):
    market = {"types": ["a", "007"], "matches": [{"types": ["a", "007"], "reward": 1}]}
    frame = pd.DataFrame({"time": [3, 1, 2], "type": ["a", "a", "007"]})
    frame.to_parquet(tmp_path / "hive", partition_cols=["type"])
    assert read_arrivals(tmp_path / "hive", market).arrivals.tolist() == [0, 1, 0]
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/_SUCCESS").touch()
    for number, name in ((10, "a"), (2, "007")):
        pd.DataFrame({"type": [name]}).to_parquet(tmp_path / f"parts/part.{number}.parquet")
    assert read_arrivals(tmp_path / "parts", market).arrivals.tolist() == [1, 0]


def test_spaces_can_separate_cells(tmp_path):
    path = tmp_path / "rates.txt"
    path.write_text('  type   rate\na 40\n\n"b"  60 \n')
    assert load_network(PAIR, rates=path).rates.tolist() == [0.4, 0.6]
    path.write_text("type rate patience\na 40\n")
    with pytest.raises(InputError, match="line 2 has 2 cells"):
        load_network(PAIR, rates=path)
