import copy
import pickle

import networkx as nx
import numpy as np
import pytest

from matchgym import InputError, Network, load_network

RIDES = {
    "types": {"rider": 2, "driver": {"rate": 3, "patience": 50, "holding_cost": 0.01}},
    "matches": [{"types": ["rider", "driver"], "reward": 1.5}],
}


@pytest.mark.parametrize("ending", ["toml", "json"])
@pytest.mark.parametrize(
    "given",
    [
        RIDES,
        "kidney",
        load_network("paw").with_types(patience={"1": 5}),
        {"types": ['é "q"\n', "007"], "matches": [{"types": ["007"], "reward": 0}]},
    ],
)
def test_a_saved_network_loads_equal(tmp_path, ending, given):
    network = load_network(given)
    network.save(tmp_path / f"saved.{ending}")
    assert load_network(tmp_path / f"saved.{ending}") == network
    assert load_network(network.to_dict()) == pickle.loads(pickle.dumps(network)) == network


def test_every_input_gives_the_same_network():
    graph = nx.Graph()
    graph.add_nodes_from([(1, {"rate": 2}), (2, {"rate": 3})])
    graph.add_edge(1, 2, reward=1)
    matrix = Network.from_matrix([[1], [1]], [4, 6], [1])
    assert Network.from_networkx(graph) == load_network(graph) == matrix == load_network("pair")
    assert matrix.rates.tolist() == [0.4, 0.6]


def test_a_network_is_immutable():
    network = copy.deepcopy(load_network(RIDES))
    with pytest.raises(AttributeError):
        network.types = ()
    for array in (network.rates, network.rewards, network.matrix, network.plan.prices):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 9
    network.to_dict()["matches"].clear()
    assert network.with_types(patience={"rider": 5}).patience.tolist() == [5, 50]
    assert network == load_network(RIDES)


def _match(*types, **more):
    return {"types": list(types), "reward": 1, **more}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matches": [_match("rider", "drivr")]}, r"matches\[0\].*'drivr'.*mean 'driver'"),
        ({"types": {"rider": -1, "driver": 1}}, "'rider'.*not negative"),
        ({"types": {"rider": float("nan"), "driver": 1}}, "'rider'.*finite"),
        ({"types": {"rider": 10**400, "driver": 1}}, "'rider'.*limit"),
        ({"types": {"rider": "2", "driver": 1}}, "'rider'.*must be a number"),
        ({"types": {"rider": 0, "driver": 0}}, "every rate is 0"),
        ({"types": {"rider": {}, "driver": 1}}, "'rider' has no rate"),
        ({"types": {"rider": {"rate": 1, "patiense": 2}}}, "'rider'.*mean 'patience'"),
        ({"types": {"rider": {"rate": 1, "patience": 0.5}}}, "at least 1 period"),
        ({"types": ["rider", "rider"]}, "listed twice"),
        ({"types": [str(i) for i in range(5001)]}, "limit is 5,000"),
        ({"matches": [_match("rider", "driver"), _match("driver", "rider")]}, r"\[1\].*twice"),
        ({"matches": [_match("rider", rewrd=2)]}, "mean 'reward'"),
        ({"matches": [_match("rider", reward=float("inf"))]}, "reward must be finite"),
        ({"matches": []}, "at least one match"),
        ({"matchs": []}, "mean 'matches'"),
    ],
)
def test_bad_input_names_the_place_and_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        load_network(RIDES | change)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("n.toml", "[types\n", "n.toml.*not valid TOML.*line 1"),
        ("n.json", '{"types": {"a": 1, "a": 2}}', "'a' is given twice"),
        ("n.json", "[" * 100_000, "nested"),
        ("n.json", "[" * 40 + "]" * 40, "a network is a table"),
        ("n.toml", "\0\1\2", "not (a )?text"),
    ],
)
def test_a_broken_file_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=message):
        load_network(tmp_path / name)


def test_a_near_name_is_suggested():
    with pytest.raises(InputError, match="mean 'tree8'"):
        load_network("tre8")


@pytest.mark.parametrize("matrix", [[[1, 1]], [[0.5], [1]], [[-1], [1]], [[0], [0]]])
def test_a_bad_matrix_is_refused(matrix):
    with pytest.raises(InputError):
        Network.from_matrix(matrix, [1, 1], [1])


def test_kidney3_has_cycles_that_two_way_exchange_cannot_make():
    network = load_network("kidney3")
    groups = {tuple(sorted(match.types)) for match in network.matches}
    assert ("A-B", "B-O", "O-A") in groups  # A gives to A, B to B, and O to O
    assert ("O-A", "O-A", "O-O") not in groups
    assert np.array_equal(network.rewards, network.matrix.sum(axis=0))
    assert network.plan.value > load_network("kidney").plan.value


def test_an_accent_is_the_same_however_it_is_composed():
    market = load_network({"types": {"é": 1}, "matches": [{"types": ["e\u0301"], "reward": 1}]})
    assert market.matches[0].types == ("é",)


def test_one_rate_in_another_unit_than_the_shares_is_warned_of():
    with pytest.warns(UserWarning, match="shares of 1"):
        load_network("pair").with_types(rate={"1": 3})
