"""Values for each type: by label where there are labels, and otherwise by position."""

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, Network, analysis, load_network
from matchgym._model.by_type import values_by_type
from matchgym.envs import DynamicMatchingEnv

WORDS = ("rider", "driver", "van")
FROM_ONE = ("1", "2", "3")
FROM_ZERO = ("0", "1", "2")
SHUFFLED = ("2", "0", "1")


def series(labels):
    """A Series with the values 10, 20 and so on."""
    return pd.Series([10 * (row + 1) for row in range(len(labels))], index=labels)


def named(labels):
    """The same with a named index, as ``groupby`` and ``set_index`` give."""
    return series(labels).rename_axis("type")


def network_of(types):
    return Network.from_matrix([[1, 0], [1, 1], [0, 1]], [1, 1, 1], [2, 1], types)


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
        (named([2, 3]), FROM_ONE, {"2": 10, "3": 20}),
        (named(pd.RangeIndex(1, 4)), ("3", "2", "1"), {"1": 10, "2": 20, "3": 30}),
        (series([3, 2, 1]), ("3", "2", "1"), {"3": 10, "2": 20, "1": 30}),
        (named([0, 1, 2]), SHUFFLED, {"0": 10, "1": 20, "2": 30}),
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
        (series([2, 3]), FROM_ONE, r"labels 2.* 3, which could be row numbers.*set_index"),
        (series([2, 1]), FROM_ONE, "row numbers or type names"),
        (series([1, 2, 3]), ("3", "2", "1"), "row numbers or type names"),
        (series([1, 2, 0]), SHUFFLED, "row numbers or type names"),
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
    network = load_network("path4").with_types(rate=counts, patience=pd.Series({"3": 5}))
    assert network.rates.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert network.patience.tolist() == [np.inf, np.inf, 5, np.inf]


def test_a_series_of_some_rates_in_another_unit_is_warned_of():
    with pytest.warns(UserWarning, match="shares of 1"):
        load_network("pair").with_types(rate=pd.Series({"1": 3}))


def test_a_filtered_column_is_refused_until_its_types_are_the_index():
    table = pd.DataFrame({"type": [1, 2, 3, 4], "length": [0, 6, 0, 8]})
    waiting = table[table.length > 0]
    env = DynamicMatchingEnv("path4")
    with pytest.raises(InputError, match="row numbers or type names"):
        env.reset(options={"queues": waiting.length})
    with pytest.raises(InputError, match="row numbers or type names"):
        env.network.with_types(patience=pd.Series([5, 6, 7, 8]).iloc[1:])
    obs, _info = env.reset(options={"queues": waiting.set_index("type").length})
    assert obs[:4].tolist() == [0, 6, 0, 8]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("given", "types", "expected"),
    [
        (series([0, 1, 2]), WORDS, [10, 20, 30]),
        (series([0, 1, 2]), FROM_ONE, [10, 20, 30]),
        (series([0, 1, 2]), FROM_ZERO, [10, 20, 30]),
        (series([3, 1, 2]), FROM_ONE, [20, 30, 10]),
        (named([0, 1, 2]), SHUFFLED, [30, 10, 20]),
    ],
)
def test_rates_are_read_alike_wherever_they_are_given(given, types, expected):
    network = network_of(types)
    wanted = network.with_types(rate=expected)
    assert network.with_types(rate=given) == wanted
    assert load_network(network, rates=given) == wanted
    assert Network.from_matrix(network.matrix, given, network.rewards, types) == wanted


def test_load_network_refuses_labels_that_could_be_row_numbers():
    with pytest.raises(InputError, match="row numbers or type names"):
        load_network(network_of(SHUFFLED), rates=series([0, 1, 2]))


@pytest.mark.parametrize(
    "queues",
    [
        {"1": 5},
        pd.Series({"2": 0, "1": 5}),
        pd.Series([5, 0]),
        [pd.Series({"2": 0, "1": 5})],
        pd.DataFrame({"2": [0], "1": [5]}),
        pd.DataFrame({"1": [5]}),
        pd.DataFrame([[5, 0]]),
    ],
)
def test_drift_reads_queues_by_their_labels(queues):
    assert analysis.drift("pair", "rg", queues=queues).queues.tolist() == [[5, 0]]


def test_drift_refuses_a_column_that_is_no_type():
    with pytest.raises(InputError, match="unknown type in queues 'x'"):
        analysis.drift("pair", "rg", queues=pd.DataFrame({"1": [5], "x": [0]}))
