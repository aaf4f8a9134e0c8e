"""A table of matches and a table of rates give the network, or an error with its line."""

import io

import pandas as pd
import pytest

from matchgym import InputError, load_network

MATCHES = "type 1,type 2,type 3,reward\nNA,007,,1.5\n007,Zoë,77,1200\n"
RATES = "type,rate,patience\nNA,0.5,\n007,1.5,20\nZoë,1,\n77,1,\n"
EXPECTED = {
    "types": {"NA": 0.5, "007": {"rate": 1.5, "patience": 20}, "Zoë": 1, "77": 1},
    "matches": [
        {"types": ["NA", "007"], "reward": 1.5},
        {"types": ["007", "Zoë", "77"], "reward": 1200},
    ],
}


def load(tmp_path, matches, rates=None, saved_as="utf-8", **options):
    """Save the texts as files, and load them."""
    (tmp_path / "matches.csv").write_bytes(matches.encode(saved_as))
    if rates is not None:
        (tmp_path / "rates.csv").write_bytes(rates.encode(saved_as))
        options["rates"] = tmp_path / "rates.csv"
    return load_network(tmp_path / "matches.csv", **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("1200", '"1,200.00"').replace("77", "77.0"),
        lambda text: "Our market\n\n" + text.replace("type", " TYPE").replace("\n", "\r\n"),
    ],
)
def test_tables_give_the_network(tmp_path, change):
    assert load(tmp_path, change(MATCHES), change(RATES)) == load_network(EXPECTED)


def test_workbooks_and_frames_give_the_network(tmp_path):
    matches = pd.read_csv(io.StringIO(MATCHES), dtype=str, keep_default_na=False)
    rates = pd.read_csv(io.StringIO(RATES), dtype=str, keep_default_na=False)
    matches.astype({"reward": float}).to_excel(tmp_path / "matches.xlsx", index=False)
    assert load_network(tmp_path / "matches.xlsx", rates=rates) == load_network(EXPECTED)
    assert load_network(matches, rates=rates) == load_network(EXPECTED)


@pytest.mark.parametrize(
    ("page", "names"), [("cp1252", ("Zoë", "Café")), ("cp1251", ("водитель", "пассажир"))]
)
def test_a_guessed_code_page_is_announced(tmp_path, page, names):
    text = f"a,b,reward\n{','.join(names)},1\n"
    with pytest.warns(UserWarning, match=f"{page[2:]}.*--encoding"):
        assert load(tmp_path, text, saved_as=page).types == names
    assert load(tmp_path, text, saved_as=page, encoding=page).types == names


def test_letter_case_is_settled_by_a_flag(tmp_path):
    text = "a,b,reward\nx,y,1\nX,z,1\n"
    with pytest.raises(InputError, match=r"--case-sensitive.*--ignore-case"):
        load(tmp_path, text)
    assert load(tmp_path, text, case_sensitive=True).types == ("x", "y", "X", "z")
    assert load(tmp_path, text, case_sensitive=False).types == ("x", "y", "z")


def test_a_decimal_mark_is_settled_by_a_flag(tmp_path):
    text = 'a,b,reward\nx,y,"1,234"\n'
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        load(tmp_path, text)
    assert load(tmp_path, text, decimal=".").rewards.tolist() == [1234]
    assert load(tmp_path, text, decimal=",").rewards.tolist() == [1.234]


@pytest.mark.parametrize(
    ("matches", "rates", "message"),
    [
        (MATCHES + "007,NA,,2\n", RATES, "line 4.*listed twice, first on line 2"),
        (MATCHES + "NA,77,,\n", RATES, "line 4: the reward is blank"),
        (MATCHES + "NA,77,,much\n", RATES, "line 4: the reward must be a number"),
        (MATCHES.replace("reward", "rewrd"), RATES, "no column 'reward'.*'rewrd'"),
        (MATCHES, RATES.replace("Zoë", "Zoe"), "rates.csv.*no rate for 'Zoë'.*'Zoe'"),
        (MATCHES + "Total,,,7\n", RATES, "line 4: 'Total' looks like the total"),
        (MATCHES, RATES + "Summe,4,\n", "line 6: 'Summe' looks like the total"),
        (MATCHES, RATES.replace("patience", "patiance"), "column 'patiance'.*'patience'"),
        (MATCHES, RATES + "na,2,\n", "line 6.*listed twice"),
        (MATCHES, RATES.replace("0.5", "-0.5"), "line 2: the rate must be finite"),
    ],
)
def test_a_bad_table_names_the_line(tmp_path, matches, rates, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, matches, rates)


def test_rates_in_a_series_are_read_by_label_and_a_repeat_is_refused():
    assert load_network("pair", rates=pd.Series({2: 3, 1: 1})).rates.tolist() == [0.25, 0.75]
    with pytest.raises(InputError, match="two values for type '1'"):
        load_network("pair", rates=pd.Series([1, 2, 3], index=["1", "2", "1"]))
    with pytest.raises(InputError, match="must be a number"):
        load_network("pair", rates=pd.DataFrame([[1, 2], [3, 4]]).to_numpy())
