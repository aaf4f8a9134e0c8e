"""Values for each type: by label where there are labels, and otherwise by position."""

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, load_network
from matchgym.market._by_type import values_by_type

WORDS = ("rider", "driver", "van")
FROM_ONE = ("1", "2", "3")
FROM_ZERO = ("0", "1", "2")
SHUFFLED = ("2", "0", "1")


def series(labels):
    """A Series with the values 10, 20 and so on."""
    return pd.Series([10 * (row + 1) for row in range(len(labels))], index=labels)


@pytest.mark.parametrize("given", [5, 0.5, "fixed", np.float64(2), np.array(2)])
def test_a_single_value_is_left_to_the_caller(given):
    assert values_by_type("rate", given, WORDS) is None


@pytest.mark.parametrize("types", [WORDS, FROM_ONE, FROM_ZERO])
@pytest.mark.parametrize("container", [list, tuple, np.array, pd.Series, pd.Index])
def test_values_with_no_labels_are_read_by_position(container, types):
    values = values_by_type("rate", container([10, 20, 30]), types)
    assert values == {types[0]: 10, types[1]: 20, types[2]: 30}


@pytest.mark.parametrize(
    ("given", "types", "expected"),
    [
        (series(["van", "rider", "driver"]), WORDS, {"van": 10, "rider": 20, "driver": 30}),
        (series(["van"]), WORDS, {"van": 10}),
        (series([3, 1, 2]), FROM_ONE, {"3": 10, "1": 20, "2": 30}),
        (series([2, 3]), FROM_ONE, {"2": 10, "3": 20}),
        (series(pd.RangeIndex(1, 4)), ("3", "2", "1"), {"1": 10, "2": 20, "3": 30}),
        (series([1, 2, 0]), FROM_ZERO, {"1": 10, "2": 20, "0": 30}),
        (pd.Series([10, 20, 30]).rename(str), SHUFFLED, {"0": 10, "1": 20, "2": 30}),
        ({0: 10, "2": 20}, SHUFFLED, {"0": 10, "2": 20}),
    ],
)
def test_labels_name_the_types(given, types, expected):
    assert values_by_type("rate", given, types) == expected


def test_the_row_numbers_that_a_filter_leaves_are_not_labels():
    assert values_by_type("rate", series([4, 5, 9]), WORDS) == {
        "rider": 10,
        "driver": 20,
        "van": 30,
    }


def test_two_readings_that_agree_are_not_refused():
    assert values_by_type("rate", pd.Series([7.0] * 3), SHUFFLED) == dict.fromkeys(SHUFFLED, 7)


@pytest.mark.parametrize(
    ("given", "types", "message"),
    [
        (series(["van", "ridr"]), WORDS, r"unknown type 'ridr'.*mean 'rider'.*to_numpy"),
        (series([2, 0, 1]), WORDS, r"unknown type '2'.*to_numpy"),
        (series([2, 0, 1]), FROM_ONE, "unknown type '0'"),
        (series([4, 5, 9]), FROM_ONE, "unknown type '4'"),
        (series(["van", "van"]), WORDS, "two values for type 'van'"),
        ({1: 10, "1": 20}, FROM_ONE, "two values for type '1'"),
        (pd.Series([10, 20, 30]), SHUFFLED, r"row numbers or type names.*to_numpy.*rename"),
        (pd.Series([10, 20]), FROM_ZERO, "row numbers or type names"),
        (pd.Series([10, 20]), FROM_ONE, "2 values for 3 types"),
        ([10, 20], WORDS, "2 values for 3 types"),
        (pd.DataFrame(np.ones((3, 3))), WORDS, "is a DataFrame"),
    ],
)
def test_what_could_be_misread_is_refused(given, types, message):
    with pytest.raises(InputError, match=message):
        values_by_type("rate", given, types)


def test_with_types_reads_a_series_by_its_labels():
    counts = pd.Series(list("4444333221")).value_counts()
    network = load_network("path4").with_types(rate=counts, patience=pd.Series({3: 5}))
    assert network.rates.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert network.patience.tolist() == [np.inf, np.inf, 5, np.inf]


def test_a_series_of_some_rates_in_another_unit_is_warned_of():
    with pytest.warns(UserWarning, match="shares of 1"):
        load_network("pair").with_types(rate=pd.Series({"1": 3}))
