"""``Network.from_matrix`` with pandas objects: labels are followed, and row numbers are not."""

import numpy as np
import pandas as pd
import pytest

from matchgym import InputError, Network, load_network

NAMES = ["a", "b", "c"]
M = np.array([[1, 0], [1, 1], [0, 2]])
RATES = [1, 3, 4]
REWARDS = [2, 1]
FRAME = pd.DataFrame(M, index=NAMES, columns=["ab", "bcc"])
NAMED_RATES = pd.Series({"c": 4, "a": 1, "b": 3})
NAMED_REWARDS = pd.Series({"bcc": 1, "ab": 2})
SORTED_TABLE = pd.DataFrame(
    {"name": NAMES, "rate": RATES, "ab": M[:, 0], "bcc": M[:, 1]}, [2, 0, 1]
)


@pytest.mark.parametrize(
    "arguments",
    [
        (M, NAMED_RATES, REWARDS, NAMES),
        (M, NAMED_RATES, REWARDS, pd.Series(NAMES)),
        (FRAME, NAMED_RATES, NAMED_REWARDS, FRAME.index),
        (FRAME.loc[["b", "c", "a"]], NAMED_RATES, NAMED_REWARDS, NAMES),
        (FRAME, RATES, REWARDS, NAMES),
        (FRAME, pd.Series(RATES), pd.Series(REWARDS, [4, 7]), NAMES),
        (pd.DataFrame(M), pd.Series(RATES), pd.Series(REWARDS), pd.Series(NAMES)),
        (SORTED_TABLE[["ab", "bcc"]], SORTED_TABLE.rate, REWARDS, SORTED_TABLE.name),
        (M, SORTED_TABLE.rate.iloc[::-1], REWARDS, SORTED_TABLE.name),
    ],
)
def test_with_named_types(arguments):
    network = Network.from_matrix(*arguments)
    assert network.types == ("a", "b", "c")
    assert network.matrix.tolist() == M.tolist()
    assert network.rates.tolist() == [0.125, 0.375, 0.5]
    assert network.rewards.tolist() == [2, 1]


@pytest.mark.parametrize(
    "arguments",
    [
        (FRAME, NAMED_RATES, NAMED_REWARDS),
        (M, pd.Series({3: 4, 1: 1, 2: 3}), REWARDS),
        (M, pd.Series(RATES, NAMES), pd.Series(REWARDS, ["y", "x"])),
        (pd.DataFrame(M[::-1], index=["3", "2", "1"]), pd.Series(RATES, [1, 2, 3]), REWARDS),
        (SORTED_TABLE[["ab", "bcc"]], SORTED_TABLE.rate, REWARDS),
    ],
)
def test_with_numbered_types(arguments):
    assert Network.from_matrix(*arguments) == Network.from_matrix(M, RATES, REWARDS)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((M, NAMED_RATES.rename({"c": "x"}), REWARDS, NAMES), "unknown type 'x'"),
        ((FRAME.rename({"c": "a"}), RATES, REWARDS, NAMES), "M has two values for type 'a'"),
        ((FRAME.iloc[::-1], RATES, REWARDS, NAMES), "rates could follow either"),
        ((FRAME.iloc[::-1], pd.Series(RATES), REWARDS, NAMES), "rates could follow either"),
        ((FRAME, NAMED_RATES.rename({"c": "x"}), REWARDS), "rates must have the labels.*'x'"),
        ((FRAME, RATES, NAMED_REWARDS.rename({"ab": "x"})), "rewards must have the labels.*'x'"),
        ((M, pd.Series(RATES, [2, 0, 1]), REWARDS), "by number or by position"),
        ((M, RATES, pd.Series(REWARDS, [1, 0])), "by number or by position"),
        ((M, pd.Series(RATES), REWARDS, [2, 0, 1]), "row numbers or type names"),
    ],
)
def test_what_could_be_misread_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Network.from_matrix(*arguments)


def test_the_dict_form_takes_no_series():
    data = load_network("rides").to_dict()
    with pytest.raises(InputError, match="types must be a table"):
        Network(data | {"types": pd.Series(data["types"])})
    by_slot = pd.Series(range(8)).iloc[::-1]
    with pytest.raises(InputError, match="must be a number"):
        load_network("rides").with_types(rate={"north-2": by_slot})
